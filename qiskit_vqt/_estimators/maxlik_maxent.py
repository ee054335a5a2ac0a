"""The maximum-likelihood, maximum-entropy estimator."""

from dataclasses import dataclass, replace

from .._data import ObservationTable
from .._solvers.likelihood import (
    Gaussian,
    Loss,
    Multinomial,
    SmoothProblem,
    fit_then_maximise_entropy,
    likelihood_aim,
    solve_factored,
)
from .._solvers.numerics import Solution
from .._util import MAX_FULL_RANK_DIM, InvalidDataError, number, unknown_name
from .base import CertifiedEstimator
from .maxent import newton_maxent

_LIKELIHOODS: dict[str, type[Loss]] = {"multinomial": Multinomial, "gaussian": Gaussian}
# Probabilities are met to this accuracy when some state has them exactly.
_EXACT_FIT = 1e-8


@dataclass(frozen=True, kw_only=True)
class MaxLikMaxEnt(CertifiedEstimator):
    """The state of most entropy among those of greatest likelihood.

        maximise S(ρ) over the ρ that maximise Σ n log tr(Eρ)

    This is the estimator of Teo et al., Phys. Rev. Lett. 107, 020404 (2011), as section 5 of
    Gonçalves et al. states it.

    The objective is the log-likelihood per count that is lost against a perfect fit.

    Args:
        likelihood: "multinomial", or "gaussian" for the misfit Σ (Np - n)² / 2Np.
        entropy_weight: Above 0, maximise the log-likelihood per count plus this weight times
            the entropy in nats, in one stage. The state is then of full rank, and of at most 10
            qubits.

    A fit takes a few hundred steps, each costing dimension² × rank.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, MaxLikMaxEnt()).state.probabilities().round(2).tolist()
    [0.9, 0.1]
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

    def _solve(self, observations: ObservationTable, near: Solution | None) -> Solution:
        loss = observations.loss(_LIKELIHOODS[self.likelihood])
        weight = self.entropy_weight
        problem = SmoothProblem(observations.measured, loss, entropy_weight=weight)
        if weight and observations.dim > MAX_FULL_RANK_DIM:
            raise InvalidDataError(
                f"entropy_weight is limited to 10 qubits, or dimension {MAX_FULL_RANK_DIM}, as "
                "the state then has full rank. Leave it out, or fit data.marginal(qubits)."
            )
        if weight:
            # By Pinsker's inequality the trace distance to the optimum is below √(gap / 2 weight).
            aim = max(min(likelihood_aim(observations.dim), 1e-5 * weight), 1e-13 * (1 + weight))
            return solve_factored(problem, aim, near)
        # A state that gives the probabilities exactly is the likeliest, with no first stage.
        exact = newton_maxent(observations) if observations.shots is None else None
        if exact and exact.details["entropy_residual"] < _EXACT_FIT:
            return replace(exact, objective=0.0)
        return fit_then_maximise_entropy(problem, near)
