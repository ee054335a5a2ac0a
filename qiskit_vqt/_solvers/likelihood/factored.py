"""Minimise a smooth convex function of a state, written as ρ = BB† with B normalised.

    minimise loss(tr E BB†) over B, until λ_min(G) ≥ tr Gρ - gap for the gradient G

The factorisation is that of Burer and Monteiro, Math. Program. 95, 329 (2003).

The run is a series of BFGS epochs. Between them the optimality gap is computed, B's spent
columns are dropped, and the rest are rescaled so that small eigenvalues move as fast as large.
A large state starts with few columns, and gains them along the gradient's lowest eigenvectors.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._measurement.maps import HVEC, hvec_times
from ..._util import Matrix, ProgressBar, dagger
from ..numerics import (
    Solution,
    Status,
    eigh_in_precision,
    is_above,
    krylov_space,
    normalised,
    random_block,
)
from .barrier import barrier_pays_after, central_path_factor
from .epoch import run_epoch
from .problem import DEPTH, SINGLE_DIM, SPARE, Optimality, SmoothProblem

# Twice the patience below. A usual fit takes hundreds.
_MAX_ITERATIONS = 80_000
# Short epochs drop spent columns early, and long ones keep the curvature that was learnt.
_FIRST_EPOCH, _LONGEST_EPOCH = 12, 150
# With entropy each step takes an eigendecomposition, so a check costs little more than a step.
_FIRST_ENTROPY_EPOCH = 8
# When the aim is still out of reach after so many iterations, a gap this small counts.
_PATIENCE = 40_000
# One unit of log-likelihood in ten million counts.
_ACCEPTED_GAP = 1e-7
# A tenth of the finest aim, so that the barrier's point can be certified at once.
_CENTRAL_GAP = 1e-11
# From this dimension, only the lowest eigenvectors of the gradient are followed.
_TRACKED_DIM = 128
# After a longer epoch the search for those goes deeper, as far as costs about as much.
_SHORT_EPOCH, _DEEPEST = 25, 64
# Single precision reaches about this gap and this gradient.
_SINGLE_GAP, _SINGLE_GRADIENT = 1e-6, 3e-7


def solve_factored(
    problem: SmoothProblem,
    aim: float,
    start: Matrix | Solution | None = None,
    label: str = "Likelihood",
    budget: int | None = None,
    is_certified: bool = True,
) -> Solution:
    """Descend until the gap is ``aim``. The result's ``restart`` is its last ``Optimality``.

    With a ``budget`` of steps, or unless ``is_certified``, the state is only a guess: it is never
    ``optimal``, and its gap is an estimate.
    """
    dim = problem.measured.dim
    weight = problem.entropy_weight
    is_tracked = dim >= _TRACKED_DIM and not weight
    is_single = dim >= SINGLE_DIM
    is_certified &= not budget
    factor = normalised(_first_factor(problem, start, is_tracked), problem.measured.inputs)[0]
    spare = random_block(dim, SPARE) if is_tracked else None
    first_epoch = _FIRST_ENTROPY_EPOCH if weight and dim >= SINGLE_DIM else _FIRST_EPOCH
    iterations = 0
    stalls = 0
    # The gap is about a fifth of the gradient. A guess is judged by its gap, so it aims lower.
    strictness = 0.3 if is_certified and not weight else 1.5
    accepted = max(aim, _ACCEPTED_GAP)
    turn = np.inf if budget else barrier_pays_after(problem)
    optimality = _reused_check(problem, start) or problem.optimality(factor, spare, is_single)
    with ProgressBar(label) as bar:
        while True:
            gap = optimality.gap
            wanted = aim if iterations < _PATIENCE else accepted
            is_over = stalls > 2 or iterations >= (budget or _MAX_ITERATIONS)
            if (gap <= wanted or is_over) and is_certified:
                if optimality.is_rough and wanted < _SINGLE_GAP:
                    optimality = problem.optimality(factor, spare)
                optimality, gap = _certified(problem, factor, optimality, wanted)
            if gap <= wanted or is_over:
                break
            if iterations >= turn:
                turn = np.inf
                with suppress(np.linalg.LinAlgError):
                    found = central_path_factor(problem, min(aim, _CENTRAL_GAP), bar.update)
                    if (central := problem.optimality(found)).gap < gap:
                        factor, optimality = found, central
                    continue
            factor, spare = _next_factor(optimality, full=weight > 0, is_tracked=is_tracked)
            length = min(first_epoch + iterations // (4 if is_tracked else 2), _LONGEST_EPOCH)
            if budget:  # A short last epoch would end with its new columns unsettled.
                length = max(length, 25)
                length = length if iterations + length + 20 <= budget else budget - iterations
            is_single &= gap > _SINGLE_GAP
            # Entropy makes the function strongly convex, and the gap a square of the gradient.
            tolerance = max(aim, (aim * weight) ** 0.5) / strictness
            tolerance = max(tolerance, _SINGLE_GRADIENT if is_single else 0)
            bar.note = f"gap {gap:.0e}"
            factor, steps = run_epoch(optimality, factor, length, tolerance, is_single, bar.update)
            if steps < length:
                stalls += steps == 0 and strictness > 100
                if is_single and (tolerance == _SINGLE_GRADIENT or steps == 0):
                    is_single = False
                else:
                    strictness *= 5
            iterations += steps
            # A long fit is mostly short of columns, which hide in a crowded spectrum.
            depth = min(length // 2, _DEEPEST) if length > _SHORT_EPOCH else DEPTH
            optimality = problem.optimality(factor, spare, is_single, depth)
    status: Status = "optimal" if gap <= accepted and is_certified else "stopped"
    state = factor @ dagger(factor)
    return Solution(
        state, status, "lbfgs", optimality.value, max(gap, 0), iterations, {}, optimality, factor
    )


def _reused_check(problem: SmoothProblem, start: Matrix | Solution | None) -> Optimality | None:
    """Return the start's last check, if only the weight on entropy has changed since."""
    if not (isinstance(start, Solution) and isinstance(start.restart, Optimality)):
        return None
    last = start.restart.problem
    is_alike = last.loss is problem.loss and last.linear is problem.linear
    # A channel's multiplier depends on the weight, and without entropy the start is changed.
    if is_alike and last.entropy_weight and problem.entropy_weight and last.measured.inputs == 1:
        return replace(start.restart, problem=problem)
    return None


def _certified(
    problem: SmoothProblem, factor: Matrix, optimality: Optimality, wanted: float
) -> tuple[Optimality, float]:
    """Return a check, and a gap that holds in the whole space and in double precision."""
    if optimality.is_whole and not optimality.is_rough:
        return optimality, optimality.gap
    if optimality.gap <= wanted and not problem.entropy_weight:
        if optimality.is_rough:
            misfit, slack = problem.slack(factor)
            optimality = replace(optimality, misfit=misfit, slack=slack)
        if is_above(HVEC.matrix(optimality.slack), -wanted):
            return optimality, wanted
    if not optimality.is_whole:
        # What that subspace missed, a wider one mostly finds far sooner than all the eigenvectors.
        vectors = eigh_in_precision(optimality.within)[1][:, : factor.shape[1] + SPARE]
        fresh = random_block(len(factor), SPARE, seed=2)
        wider = problem.optimality(
            factor, np.hstack([optimality.basis @ vectors[:, -SPARE:], fresh])
        )
        if wider.gap > wanted or wider.is_whole:
            return wider, wider.gap
    whole = problem.optimality(factor)
    return whole, whole.gap


def _first_factor(
    problem: SmoothProblem, start: Matrix | Solution | None, is_tracked: bool
) -> Matrix:
    dim = problem.measured.dim
    if start is None and is_tracked:
        gradient = problem.fit(np.eye(dim, dtype=np.float32).ravel() / dim)[1]
        block = np.linalg.qr(random_block(dim, SPARE))[0].astype(np.complex64)
        basis, within = krylov_space(partial(hvec_times, gradient), block, DEPTH)
        slopes, vectors = np.linalg.eigh(within)
        descents = slopes[SPARE] - slopes[:SPARE] + 1e-30
        known = (
            basis @ vectors[:, :SPARE] * np.sqrt((descents + 0.01 * descents[0]) / descents.sum())
        )
    elif start is None:
        return np.eye(dim, dtype=complex)
    elif isinstance(start, Solution) and start.factor is not None:
        known = start.factor
        if problem.entropy_weight and known.shape[1] >= dim:
            return known
    else:
        values, vectors = eigh_in_precision(start.state if isinstance(start, Solution) else start)
        known = vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])
    # A little of everything keeps each outcome possible.
    noise = random_block(dim, 4, seed=1) if is_tracked else np.eye(dim)
    return np.hstack([known, noise * (0.03 / np.linalg.norm(noise))])


def _next_factor(
    optimality: Optimality, full: bool, is_tracked: bool
) -> tuple[Matrix, Matrix | None]:
    """Return B without the columns that are empty and pushed to stay so, and the next in line."""
    basis = optimality.basis
    populations = optimality.populations
    dim = len(optimality.basis)
    if full:
        return basis * np.sqrt(np.maximum(populations, 1e-18)), None
    least = 1e-2 * min(optimality.gap, 1 / dim)
    small = populations < least
    kept = basis[:, ~small] * np.sqrt(populations[~small])
    if not (small.any() or is_tracked):
        return kept, None
    slopes, rotation = eigh_in_precision(optimality.within[small][:, small])
    # A column of zeros has no gradient, so directions that may yet fill get a seed.
    if not is_tracked:
        seeds = basis[:, small] @ rotation[:, slopes < optimality.gap] * np.sqrt(least)
        return np.hstack([kept, seeds]), None
    count = min(int((slopes < 0).sum()), max(SPARE, kept.shape[1] // 2))
    lowest = basis[:, small] @ rotation[:, : count + SPARE]
    seeds = lowest[:, :count] * np.sqrt(np.maximum(least, -0.02 * slopes[:count]))
    spare = np.hstack([lowest[:, count:], random_block(dim, SPARE)])[:, :SPARE]
    return np.hstack([kept, seeds]), spare
