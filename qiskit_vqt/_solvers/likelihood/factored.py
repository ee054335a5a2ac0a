"""Minimise a smooth convex function of a state, and certify the minimum.

    minimise loss(tr E BB†) over B, until λ_min(G) ≥ tr Gρ - gap for the gradient G

The descent's own checks are in a subspace or in single precision. The last one is in neither.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._measurement.maps import HVEC
from ..._util import Matrix, ProgressBar
from ..numerics import Solution, Status, eigh_in_precision, is_above, random_block
from .barrier import barrier_pays_after, central_path_factor
from .columns import first_factor
from .descent import SINGLE_GAP, Descent
from .problem import SPARE, Optimality, SmoothProblem

# When the aim is still out of reach after so many iterations, a gap this small counts.
_PATIENCE = 40_000
# One unit of log-likelihood in ten million counts.
_ACCEPTED_GAP = 1e-7
# A tenth of the finest aim, so that the barrier's point can be certified at once.
_CENTRAL_GAP = 1e-11


def solve_factored(
    problem: SmoothProblem,
    aim: float,
    near: Matrix | Solution | None = None,
    label: str = "Likelihood",
) -> Solution:
    """Descend from about the state ``near`` until the gap is proved to be ``aim``."""
    # Without entropy, the gap is about a fifth of the gradient.
    strictness = 1.5 if problem.entropy_weight else 0.3
    descent = Descent(problem, first_factor(problem, near), strictness)
    accepted = max(aim, _ACCEPTED_GAP)
    barriers_turn = barrier_pays_after(problem)
    with ProgressBar(label) as bar:
        while True:
            wanted = aim if descent.iterations < _PATIENCE else accepted
            gap = descent.optimality.gap
            if gap <= wanted or descent.is_exhausted:
                descent.optimality, gap = _certified(descent.optimality, descent.spare, wanted)
            if gap <= wanted or descent.is_exhausted:
                break
            if descent.iterations >= barriers_turn:
                barriers_turn = np.inf
                descent.optimality = _after_barrier(descent.optimality, aim, bar)
            else:
                descent.advance(aim, descent.usual_length, bar)
    check = descent.optimality
    status: Status = "optimal" if gap <= accepted else "stopped"
    return Solution(
        check.state,
        status,
        "lbfgs",
        check.value,
        max(gap, 0),
        descent.iterations,
        {},
        check,
        check.factor,
    )


def _after_barrier(optimality: Optimality, aim: float, bar: ProgressBar) -> Optimality:
    """Return the check of the barrier method's point, if that is the better."""
    problem = optimality.problem
    with suppress(np.linalg.LinAlgError):
        central = central_path_factor(problem, min(aim, _CENTRAL_GAP), bar.update)
        return min(optimality, problem.optimality(central), key=lambda check: check.gap)
    return optimality


def _certified(
    optimality: Optimality, spare: Matrix | None, wanted: float
) -> tuple[Optimality, float]:
    """Return a check, and a gap that holds in the whole space and in double precision."""
    problem = optimality.problem
    factor = optimality.factor
    if optimality.is_rough and wanted < SINGLE_GAP:
        optimality = problem.optimality(factor, spare)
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
