"""The maximum-entropy estimators."""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import MAX_FULL_RANK_DIM, number
from .._data import Observations
from .._errors import InvalidDataError, unknown_name
from .._losses import Gaussian, LeastSquares, Loss, Multinomial
from .._solvers.entropy import Constraints, maximise_entropy
from .._solvers.factored import solve_factored
from .._solvers.smooth_problem import SmoothProblem
from .._solvers.solution import Solution
from .._solvers.two_stage import fit_then_maximise_entropy, likelihood_aim
from .base import Estimator

_LIKELIHOODS: dict[str, type[Loss]] = {"multinomial": Multinomial, "gaussian": Gaussian}
_EXACT_FIT = 1e-8


@dataclass(frozen=True, kw_only=True)
class MaxEnt(Estimator):
    """The state of most entropy with tr(Eρ) = f for every measured effect.

    When no state fits exactly, it is the one of most entropy among those that minimise
    Σ (tr(Eρ) - f)². That sum is the objective. The number of shots plays no part.
    """

    name = "maxent"
    _title = "MaxEnt"
    _advice = "Try MaxLikMaxEnt with a small entropy_weight, such as 1e-4."

    def _solve(self, seen: Observations, near: Solution | None) -> Solution:
        loss = seen.loss(LeastSquares)
        problem = SmoothProblem(seen.measured, loss)
        solution = _direct(seen) or fit_then_maximise_entropy(problem, near)
        misfit = loss(seen.measured.forward(solution.state))[0]
        return replace(solution, objective=2 * misfit / float(loss.weights[0, 0]))


@dataclass(frozen=True, kw_only=True)
class MaxLikMaxEnt(Estimator):
    """The state of most entropy among those of greatest likelihood.

    The objective is the log-likelihood per count that is lost against a perfect fit.

    Args:
        likelihood: "multinomial", or "gaussian" for the misfit Σ (Np - n)² / 2Np.
        entropy_weight: Above 0, maximise the log-likelihood per count plus this weight times
            the entropy in nats, in one stage. The state is then of full rank, and of at most 10
            qubits.

    A fit takes a few hundred steps, each costing dimension² × rank.
    """

    likelihood: str = "multinomial"
    entropy_weight: float = 0.0

    name = "maxlik_maxent"
    _title = "MaxLik-MaxEnt"
    _advice = "Try a larger entropy_weight, such as 1e-4, which makes the optimum sharper."

    def __post_init__(self) -> None:
        if str(self.likelihood).lower() not in _LIKELIHOODS:
            raise unknown_name("likelihood", self.likelihood, _LIKELIHOODS)
        object.__setattr__(self, "likelihood", self.likelihood.lower())
        object.__setattr__(self, "entropy_weight", number(self.entropy_weight, "entropy_weight"))

    def _solve(self, seen: Observations, near: Solution | None) -> Solution:
        loss, weight = seen.loss(_LIKELIHOODS[self.likelihood]), self.entropy_weight
        problem = SmoothProblem(seen.measured, loss, entropy_weight=weight)
        if weight and seen.measured.dim > MAX_FULL_RANK_DIM:
            raise InvalidDataError(
                f"entropy_weight is limited to 10 qubits, or dimension {MAX_FULL_RANK_DIM}, as "
                "the state then has full rank. Leave it out, or fit data.marginal(qubits)."
            )
        if weight:
            # By Pinsker's inequality the trace distance to the optimum is below √(gap / 2 weight).
            aim = max(min(likelihood_aim(seen.measured.dim), 1e-5 * weight), 1e-13 * (1 + weight))
            return solve_factored(problem, aim, near)
        # A state that gives the probabilities exactly is the likeliest, with no first stage.
        exact = _direct(seen) if seen.shots is None else None
        if exact and exact.details["entropy_residual"] < _EXACT_FIT:
            return replace(exact, objective=0.0)
        return fit_then_maximise_entropy(problem, near)


def _direct(seen: Observations) -> Solution | None:
    """Return the least-squares state of most entropy by Newton's method alone, if that is cheap."""
    constraints = Constraints(seen.measured, np.ones(seen.measured.shape, dtype=bool))
    if not (seen.rate_known and constraints.is_small and seen.measured.inputs == 1):
        return None
    solution = maximise_entropy(constraints, seen.frequencies.ravel())
    return solution if solution.status == "optimal" else None
