"""A start for VQT's ADMM, from the misfit alone with its corners rounded ever less.

Where the data fix the state, the misfit outweighs the rest of the objective, and a factored
descent covers most of the way at a fraction of ADMM's cost.
"""

from typing import NamedTuple

import numpy as np

from ..._util import Matrix, Table, inner
from ..likelihood import Constraints, Loss, SmoothProblem, solve_factored
from .problem import VQTProblem

# Smaller problems go to the interior-point method, or take ADMM no time.
_LEAST_DIM = 64
# The corners' widths, in units of each frequency's shot noise, and the steps spent on each.
_STAGES = ((1.0, 12), (0.2, 12), (0.05, 25), (0.01, 50), (0.002, 50))


class WarmStart(NamedTuple):
    """A state, the multipliers of its measured probabilities, and the steps that found them."""

    state: Matrix
    multipliers: Table
    iterations: int


class _Huber(Loss):
    """Σ weight |p - f|, quadratic within ``widths`` of f. No p is negative, so f = 0 is smooth."""

    def __init__(self, frequencies: Table, weights: Table, widths: Table) -> None:
        super().__init__(frequencies, weights)
        self._widths = widths
        self._centres = np.where(frequencies > 0, frequencies, -widths)

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        misfit = probabilities - self._centres
        signs = np.clip(misfit / self._widths, -1, 1)
        gradient = self.weights * signs
        return inner(gradient, misfit - signs * self._widths / 2), gradient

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
    fit, iterations = None, 0
    for width, steps in _STAGES:
        loss = _Huber(problem.frequencies, problem.weights / scale, width * noise)
        fit = solve_factored(SmoothProblem(measured, loss), 1e-6, fit, "VQT start", steps)
        iterations += fit.iterations
    assert fit is not None
    face = fit.restart.face(3 * fit.gap)
    is_narrow = face.shape[1] < min(dim // 2, fit.restart.basis.shape[1] // 2)
    if not (is_narrow and Constraints(measured, problem.weights > 0, face).fix_the_state()):
        return None
    return WarmStart(fit.state, scale * loss(measured.forward(fit.state))[1], iterations)
