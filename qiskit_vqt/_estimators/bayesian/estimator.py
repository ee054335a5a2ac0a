"""The posterior mean."""

import time
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Self

import numpy as np

from ..._data import ObservationTable
from ..._measurement.maps import ProductMap
from ..._solvers.numerics import Solution
from ..._util import (
    InvalidDataError,
    ProgressBar,
    Seed,
    SharedProgress,
    check_jobs,
    seed_sequence,
    warn,
    whole_number,
)
from ..base import CertifiedEstimator, shared_seed
from .posterior import Posterior

# Past these sizes a chain takes many minutes.
_MAX_DIM, _MAX_OUTCOMES, _MAX_DENSE_ENTRIES = 64, 2**16, 2**21
# Chains agree if their means are closer together than their draws are to them.
_MAX_DISAGREEMENT = 0.8
# The limit of Brooks and Gelman, J. Comput. Graph. Stat. 7, 434 (1998), for short chains.
_MAX_R_HAT = 1.2
# A few steps diverge at the prior's walls; more show a region that the chains miss.
_MAX_DIVERGENT_SHARE = 0.05
# The least is what the diagnostics need, and the most would run for days.
_LIMITS = {"chains": (2, 64), "warmup": (20, 100_000), "draws": (10, 100_000)}
# All draws are kept, with their eigenvectors. This many numbers still fit a saved report.
_MAX_DRAWN_ENTRIES = 2**25


@dataclass(frozen=True, kw_only=True)
class BayesianMean(CertifiedEstimator):
    """The mean state of the posterior, under a prior of unknown rank and device-like noise.

        ρ̂ = ∫ ρ L(ρ) π(ρ) dρ / ∫ L(ρ) π(ρ) dρ, with the likelihood L = Π tr(Eρ)ⁿ

    This is the estimator of Blume-Kohout, New J. Phys. 12, 043034 (2010).

    It needs the ``bayesian`` extra, raw counts and at most 6 qubits. The objective is the
    log-likelihood per count that the mean loses against a perfect fit.

    Args:
        seed: Makes the draws repeatable.
        chains: How many chains run, up to 64, from starts that range from pure to mixed.
        warmup: The steps that each chain tunes itself for, up to 100,000.
        draws: The draws that each chain then keeps, four steps apart: up to 100,000, and
            2²⁵ / dimension² in all.
        n_jobs: The chains' workers, as in joblib. The default is a thread for each core.

    A fit takes seconds to a minute, and the first of each shape compiles for some seconds more.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> report = reconstruct(data, BayesianMean(seed=1, chains=2))
    >>> report.state.probabilities().round(1).tolist()
    [0.9, 0.1]
    """

    seed: int | None = None
    chains: int = 4
    warmup: int = 200
    draws: int = 150
    n_jobs: int | None = None

    name = "bayesian"
    _title = "Bayesian mean"
    _advice = "Try a longer warmup."

    def __post_init__(self) -> None:
        check_jobs(self.n_jobs)
        if self.seed is not None:
            object.__setattr__(self, "seed", whole_number(self.seed, "seed"))
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, whole_number(getattr(self, name), name, *limits))

    def _for_run(self, seed: Seed, n_jobs: int | None, bootstrap: int) -> Self:
        if bootstrap:
            raise InvalidDataError(
                "the Bayesian mean has no bootstrap; leave it out, and use the report's "
                "credible_interval."
            )
        seed = shared_seed(self.seed, seed)
        return replace(self, seed=seed, n_jobs=self.n_jobs or (n_jobs and int(n_jobs)))

    def _solve(self, observations: ObservationTable, near: Solution | None) -> Solution:
        _check_usable(observations, self.chains * self.draws)
        observations = observations.independent
        from joblib import Parallel, delayed

        from .chains import compiled, run_chain
        from .likelihood import likelihood_of
        from .mixing import mixing

        assert observations.shots is not None
        likelihood = likelihood_of(
            observations.measured, observations.frequencies * observations.shots, observations.shots
        )
        model = (likelihood, observations.space.dims, observations.rate_known)
        steps = (self.warmup, self.draws)
        starts = np.linspace(-1, 1, self.chains)
        seeds = seed_sequence(self.seed).spawn(self.chains)
        with ProgressBar("Sampling", self.chains, "chain") as bar:
            started = time.perf_counter()
            compiled(*model)
            compiling = time.perf_counter() - started
            runs = Parallel(n_jobs=self.n_jobs or -1, prefer="threads")(
                delayed(run_chain)(*model, steps, *start, SharedProgress(bar))
                for start in zip(starts, seeds, strict=True)
            )
        draws, taken, diverged = map(np.array, zip(*runs, strict=True))
        iterations = int(taken.sum()) + self.chains * self.warmup
        if not np.isfinite(draws).all():
            return Solution(np.eye(1), "stopped", "nuts", np.inf, np.inf, iterations)
        posterior = Posterior(draws, observations.space.dims)
        divergences = int(diverged.sum())
        r_hat, effective_size = mixing(posterior.traces)
        details = {"r_hat": r_hat, "ess": effective_size}
        details |= {"divergences": divergences, "compile_seconds": compiling}
        convergence_warning = _convergence_warning(
            posterior.disagreement, r_hat, divergences / taken.sum()
        )
        if convergence_warning:
            warn(convergence_warning)
        loss = observations.loss()(observations.measured.forward(posterior.mean))[0]
        gap = posterior.disagreement
        found = Solution(posterior.mean, "optimal", "nuts", loss, gap, iterations, details)
        return replace(found, posterior=posterior, convergence_warning=convergence_warning)


def _check_usable(observations: ObservationTable, draws: int) -> None:
    measured = observations.measured
    if measured.inputs > 1:
        raise InvalidDataError(
            "the Bayesian mean does not fit processes: its prior is over states, and its draws "
            "would not preserve the trace. Use the default estimator."
        )
    if observations.shots is None or observations.frequencies.min() < 0:
        raise InvalidDataError(
            "the Bayesian mean needs raw counts, or probabilities with shots. For exact "
            'probabilities use "maxent".'
        )
    is_product = isinstance(measured.ideal, ProductMap)
    most = _MAX_OUTCOMES if is_product else _MAX_DENSE_ENTRIES // measured.dim**2
    if measured.dim > _MAX_DIM or measured.size > most:
        raise InvalidDataError(
            f"the Bayesian mean is limited to 6 qubits, or dimension {_MAX_DIM}, and here to "
            f"{most:,} outcomes; found dimension {measured.dim} and {measured.size:,}. Use the "
            "default estimator."
        )
    if draws * measured.dim**2 > _MAX_DRAWN_ENTRIES:
        raise InvalidDataError(
            f"chains × draws is {draws:,}; the limit in dimension {measured.dim} is "
            f"{_MAX_DRAWN_ENTRIES // measured.dim**2:,}. Ask for fewer draws or chains."
        )
    if find_spec("blackjax") is None:
        raise InvalidDataError(
            'the Bayesian mean needs BlackJAX: pip install "qiskit-vqt[bayesian]", or in a '
            'clone pip install -e ".[bayesian]".'
        )


def _convergence_warning(disagreement: float, r_hat: float, divergent_share: float) -> str:
    if disagreement > _MAX_DISAGREEMENT:
        cause = f"chains disagree, by {disagreement:.1f} times their own spread"
    elif r_hat > _MAX_R_HAT:
        cause = f"chains have not mixed, with an R̂ of {r_hat:.2f}"
    elif divergent_share > _MAX_DIVERGENT_SHARE:
        cause = f"sampler diverged in {divergent_share:.0%} of its steps"
    else:
        return ""
    return (
        f"The Bayesian {cause}, so do not trust this estimate or its credible intervals. Measure "
        "more settings, or raise warmup and draws. The confidence intervals still hold."
    )
