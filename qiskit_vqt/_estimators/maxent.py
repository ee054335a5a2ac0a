"""The maximum-entropy estimator."""

from dataclasses import dataclass, replace

import numpy as np

from .._data import ObservationTable
from .._solvers.likelihood import (
    Constraints,
    LeastSquares,
    SmoothProblem,
    fit_then_maximise_entropy,
    maximise_entropy,
)
from .._solvers.numerics import Solution
from .base import CertifiedEstimator


@dataclass(frozen=True, kw_only=True)
class MaxEnt(CertifiedEstimator):
    """The state of most entropy with tr(Eρ) = f for every measured effect.

        ρ = exp(Σ λE) / tr exp(Σ λE), with the λ that meet those constraints

    It is Jaynes' principle, as in section 3 of Gonçalves et al.

    When no state fits exactly, it is the one of most entropy among those that minimise
    Σ (tr(Eρ) - f)². That sum is the objective. The number of shots plays no part.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, MaxEnt()).state.probabilities().round(2).tolist()
    [0.9, 0.1]
    """

    name = "maxent"
    _title = "MaxEnt"
    _advice = "Try MaxLikMaxEnt with a small entropy_weight, such as 1e-4."

    def _solve(self, observations: ObservationTable, near: Solution | None) -> Solution:
        loss = observations.loss(LeastSquares)
        problem = SmoothProblem(observations.measured, loss)
        solution = newton_maxent(observations) or fit_then_maximise_entropy(problem, near)
        misfit = loss(observations.measured.forward(solution.state))[0]
        return replace(solution, objective=2 * misfit / float(loss.weights[0, 0]))


def newton_maxent(observations: ObservationTable) -> Solution | None:
    """Return the least-squares state of most entropy by Newton's method alone, if that is cheap."""
    constraints = Constraints(
        observations.measured, np.ones(observations.measured.shape, dtype=bool)
    )
    if not (observations.rate_known and constraints.is_small and observations.measured.inputs == 1):
        return None
    solution = maximise_entropy(constraints, observations.frequencies.ravel())
    return solution if solution.status == "optimal" else None
