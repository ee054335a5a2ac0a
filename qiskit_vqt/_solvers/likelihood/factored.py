"""Minimise a smooth convex function of a state, written as ρ = BB† with B normalised.

    minimise loss(tr E BB†) over B, until λ_min(G) ≥ tr Gρ - gap for the gradient G

The factorisation is that of Burer and Monteiro, Math. Program. 95, 329 (2003).

The run is a series of BFGS epochs. Between them the optimality gap is computed, B's spent
columns are dropped, and the rest are rescaled so that small eigenvalues move as fast as large.
A large state starts with few columns, and gains them along the gradient's lowest eigenvectors.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._measurement.maps import HVEC, hvec_times
from ..._util import FullMemory, LimitedMemory, Matrix, Vector, dagger, minimise_bfgs, progress_bar
from ..numerics import Solution, Status, is_above, krylov_space, normalised, random_block
from .barrier import barrier_pays_after, central_path_factor
from .curvature import inverse_hessian
from .problem import DEPTH, SPARE, Optimality, SmoothProblem

# Twice the patience below. A usual fit takes hundreds.
_MAX_ITERATIONS = 80_000
# Short epochs drop spent columns early, and long ones keep the curvature that was learnt.
_FIRST_EPOCH, _LONGEST_EPOCH = 12, 150
# With entropy each step takes an eigendecomposition, so a check costs little more than a step.
_FIRST_ENTROPY_EPOCH = 8
# Up to here a dense inverse Hessian costs less than the two-loop recursion.
_FEW_VARIABLES = 256
# A fit whose epochs outgrow this is flatter than the Gauss-Newton matrix's damping allows for.
_NEWTON_EPOCH = 50
# When the aim is still out of reach after so many iterations, a gap this small counts.
_PATIENCE = 40_000
# One unit of log-likelihood in ten million counts.
_ACCEPTED_GAP = 1e-7
# A tenth of the finest aim, so that the barrier's point can be certified at once.
_CENTRAL_GAP = 1e-11
# From this dimension, only the lowest eigenvectors of the gradient are followed.
_TRACKED_DIM = 128
# Single precision is twice as fast, and reaches about this gap and this gradient.
_SINGLE_DIM, _SINGLE_GAP, _SINGLE_GRADIENT = 64, 1e-6, 3e-7

Metric = Callable[[Matrix], Matrix]


def solve_factored(
    problem: SmoothProblem,
    aim: float,
    start: Matrix | Solution | None = None,
    label: str = "Likelihood",
    budget: int | None = None,
) -> Solution:
    """Descend until the gap is ``aim``. The result's ``restart`` is its last ``Optimality``.

    With a ``budget`` of steps the state is only a guess: it is never ``optimal``, and its gap is
    an estimate.
    """
    dim = problem.measured.dim
    weight = problem.entropy_weight
    is_tracked = dim >= _TRACKED_DIM and not weight
    is_single = dim >= _SINGLE_DIM
    factor = normalised(_first_factor(problem, start, is_tracked), problem.measured.inputs)[0]
    spare = random_block(dim, SPARE) if is_tracked else None
    first_epoch = _FIRST_ENTROPY_EPOCH if weight and dim >= _SINGLE_DIM else _FIRST_EPOCH
    iterations = 0
    stalls = 0
    strictness = 1.5
    accepted = max(aim, _ACCEPTED_GAP)
    turn = np.inf if budget else barrier_pays_after(problem)
    with progress_bar(label) as bar:
        while True:
            optimality = problem.optimality(factor, spare)
            wanted = aim if iterations < _PATIENCE else accepted
            is_over = stalls > 2 or iterations >= (budget or _MAX_ITERATIONS)
            if (optimality.gap <= wanted or is_over) and not budget:
                optimality = _certified(problem, factor, optimality, wanted)
            if (gap := optimality.gap) <= wanted or is_over:
                break
            if iterations >= turn:
                turn = np.inf
                with suppress(np.linalg.LinAlgError):
                    found = central_path_factor(problem, min(aim, _CENTRAL_GAP), bar.update)
                    factor = found if problem.optimality(found).gap < gap else factor
                    continue
            factor, spare = _next_factor(optimality, full=weight > 0, is_tracked=is_tracked)
            length = min(first_epoch + iterations // (4 if is_tracked else 2), _LONGEST_EPOCH)
            if budget:  # A short last epoch would end with its new columns unsettled.
                length = max(length, 25)
                length = length if iterations + length + 20 <= budget else budget - iterations
            is_single &= gap > _SINGLE_GAP
            # Entropy makes the function strongly convex, and the gap a square of the gradient.
            tolerance = max(aim, np.sqrt(aim * weight)) / strictness
            tolerance = max(tolerance, _SINGLE_GRADIENT if is_single else 0)
            bar.set_postfix_str(f"gap {gap:.0e}", refresh=False)
            factor, steps = _epoch(
                problem, optimality, factor, length, tolerance, is_single, bar.update
            )
            if steps < length:
                stalls += steps == 0 and strictness > 100
                strictness = strictness * (1 if is_single else 5)
                is_single = False
            iterations += steps
    status: Status = "optimal" if gap <= accepted and not budget else "stopped"
    fit = Solution(
        factor @ dagger(factor), status, "lbfgs", optimality.value, max(gap, 0), iterations
    )
    return replace(fit, restart=optimality, factor=factor)


def _certified(
    problem: SmoothProblem, factor: Matrix, optimality: Optimality, wanted: float
) -> Optimality:
    """Return the optimality with a gap that holds in the whole space."""
    if optimality.is_whole:
        return optimality
    if optimality.gap <= wanted and is_above(HVEC.matrix(optimality.slack), -wanted):
        return replace(optimality, gap=wanted)
    # What that subspace missed, a wider one mostly finds far sooner than all the eigenvectors.
    lowest = optimality.basis @ np.linalg.eigh(optimality.within)[1][:, : factor.shape[1] + SPARE]
    fresh = random_block(len(factor), SPARE, seed=2)
    wider = problem.optimality(factor, np.hstack([lowest[:, -SPARE:], fresh]))
    return wider if wider.gap > wanted or wider.is_whole else problem.optimality(factor)


def _first_factor(
    problem: SmoothProblem, start: Matrix | Solution | None, is_tracked: bool
) -> Matrix:
    dim = problem.measured.dim
    if start is None and is_tracked:
        gradient = problem.fit(np.eye(dim).ravel() / dim)[1]
        block = np.linalg.qr(random_block(dim, SPARE))[0]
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
        if problem.entropy_weight and known.shape[1] == dim:
            return known
    else:
        values, vectors = np.linalg.eigh(start.state if isinstance(start, Solution) else start)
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
    slopes, rotation = np.linalg.eigh(optimality.within[small][:, small])
    # A column of zeros has no gradient, so directions that may yet fill get a seed.
    if not is_tracked:
        seeds = basis[:, small] @ rotation[:, slopes < optimality.gap] * np.sqrt(least)
        return np.hstack([kept, seeds]), None
    count = min(int((slopes < 0).sum()), max(SPARE, kept.shape[1] // 2))
    lowest = basis[:, small] @ rotation[:, : count + SPARE]
    seeds = lowest[:, :count] * np.sqrt(np.maximum(least, -0.02 * slopes[:count]))
    spare = np.hstack([lowest[:, count:], random_block(dim, SPARE)])[:, :SPARE]
    return np.hstack([kept, seeds]), spare


def _metric(optimality: Optimality, factor: Matrix, weight: float) -> Metric:
    """Return the inverse root of the curvature in B: a column's population plus a row's slack.

    The slack is known along its lowest eigenvectors, and elsewhere taken at its typical size.
    """
    (dim, rank) = factor.shape
    populations = np.linalg.norm(factor, axis=0) ** 2
    typical = np.linalg.norm(optimality.slack) / np.sqrt(4 * dim) + weight
    outer = (1 / np.sqrt(populations + typical)).astype(factor.real.dtype)
    is_flat = rank == dim and np.ptp(populations) < 1e-12  # A first slack says little of the last.
    if 2 * factor.size <= _FEW_VARIABLES or weight or is_flat:
        return lambda matrix: matrix * outer
    slopes, vectors = np.linalg.eigh(optimality.within)
    known = np.abs(slopes[: rank + SPARE, None]) / 2 + 3 * optimality.gap + 0.01 * typical
    extra = 1 / np.sqrt(populations + np.minimum(known, typical)) - outer
    rows = (optimality.basis @ vectors[:, : len(known)]).astype(factor.dtype)
    bras = dagger(rows)
    extra = extra.astype(outer.dtype)
    return lambda matrix: matrix * outer + rows @ (extra * (bras @ matrix))


def _epoch(
    problem: SmoothProblem,
    optimality: Optimality,
    first: Matrix,
    steps: int,
    tolerance: float,
    is_single: bool,
    advance: Callable[[], object],
) -> tuple[Matrix, int]:
    kind, rounding = (np.complex64, 3e-6) if is_single else (np.complex128, 1e-13)
    origin: Matrix = first.astype(kind)
    inputs = problem.measured.inputs
    metric = _metric(optimality, origin, problem.entropy_weight)

    def move(point: Vector) -> Matrix:
        return metric(point.view(complex).reshape(first.shape).astype(kind, copy=False))

    def function(point: Vector) -> tuple[float, Vector]:
        advance()
        factor, chain_rule = normalised(origin + move(point), inputs)
        value, gradient = problem.factor_gradient(factor.astype(kind, copy=False))
        slope = metric(chain_rule(gradient).astype(kind, copy=False))
        return value, 2 * slope.astype(complex, copy=False).ravel().view(float)

    memory = LimitedMemory()
    if 2 * first.size <= _FEW_VARIABLES:
        guess = None
        if steps <= _NEWTON_EPOCH:
            guess = inverse_hessian(problem, optimality, first, metric(np.ones(first.shape)))
        memory = FullMemory(guess)
        if guess is None:
            steps *= 4  # A full memory gains from every step.
    start = np.zeros(2 * first.size)
    point, taken = minimise_bfgs(function, start, steps, tolerance, memory, rounding)
    return normalised(first + move(point), inputs)[0], taken
