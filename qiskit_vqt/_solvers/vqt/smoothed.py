"""A start for VQT's ADMM, from the misfit alone with its corners rounded ever less.

Where the data fix the state, the misfit outweighs the rest of the objective, and a factored
descent covers most of the way at a fraction of ADMM's cost.
"""

from typing import NamedTuple

import numpy as np

from ..._util import Matrix, Precisions, ProgressBar, Table
from ..likelihood import Constraints, Descent, Loss, SmoothProblem, first_factor
from .problem import VQTProblem

# Smaller problems go to the interior-point method, or take ADMM no time.
_LEAST_DIM = 64
# The corners' widths, in units of each frequency's shot noise, and the steps spent on each.
_STAGES = ((1.0, 12), (0.2, 12), (0.05, 25), (0.01, 50), (0.002, 50))
# Below any gap that those steps reach.
_AIM = 1e-6


class WarmStart(NamedTuple):
    """A state, the multipliers of its measured probabilities, and the steps that found them."""

    state: Matrix
    multipliers: Table
    iterations: int


class _Huber(Loss):
    """Σ weight |p - f|, quadratic within ``widths`` of f. No p is negative, so f = 0 is smooth."""

    def __init__(self, frequencies: Table, weights: Table, widths: Table) -> None:
        super().__init__(frequencies, weights)
        centres = np.where(frequencies > 0, frequencies, -widths)
        self._tables = Precisions(centres, widths, -widths, weights / widths)

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        centres, highest, lowest, curvatures = self._tables.like(probabilities)
        misfit = probabilities - centres
        within = np.minimum(np.maximum(misfit, lowest), highest)
        gradient = curvatures * within
        by_row = np.vecdot(gradient, misfit) - np.vecdot(gradient, within) / 2
        return float(by_row.sum()), gradient

    def best_rate(self, probabilities: Table) -> float:
        return 1.0


def smoothed_start(problem: VQTProblem) -> WarmStart | None:
    """Return a point near the optimum, or None if the tie-break or the peak may have a say."""
    measured, dim = problem.measured, problem.measured.dim
    is_unconstrained = (
        problem.face is None and problem.max_tolerance is None and measured.inputs == 1
    )
    if dim < _LEAST_DIM or not is_unconstrained or measured.size < 16 * dim:
        return None
    scale = problem.weights.sum() / dim
    noise = np.sqrt(problem.scales * problem.scales.min())
    weights = problem.weights / scale
    losses = [_Huber(problem.frequencies, weights, width * noise) for width, _ in _STAGES]
    first = SmoothProblem(measured, losses[0])
    descent = Descent(first, first_factor(first))
    with ProgressBar("VQT start") as bar:
        for loss, (_, steps) in zip(losses, _STAGES, strict=True):
            descent.switch_to(SmoothProblem(measured, loss))
            descent.advance(_AIM, steps, bar)
    check = descent.optimality
    face = check.face(3 * max(check.gap, 0))
    is_narrow = face.shape[1] < min(dim // 2, check.basis.shape[1] // 2)
    if not (is_narrow and Constraints(measured, problem.weights > 0, face).fix_the_state()):
        return None
    state = check.state
    return WarmStart(state, scale * losses[-1](measured.forward(state))[1], descent.iterations)
