"""Standard errors from refitting resampled counts.

The error of a figure is its standard deviation over fits of counts drawn from the measured
frequencies (Efron, Ann. Stat. 7, 1 (1979)).
"""

from dataclasses import dataclass

import numpy as np

from .._data import ObservationTable
from .._estimators import Estimator
from .._solvers.numerics import Solution
from .._targets import Target
from .._util import (
    ConvergenceError,
    IncompatibleDataError,
    Matrix,
    Metadata,
    ProgressBar,
    RealMatrix,
    blas_threads_for,
    dagger,
    inner,
    spectrum_entropy,
)
from .metrics import Metrics, metric_values


@dataclass(frozen=True)
class Bootstrap:
    """Standard errors by name, the fidelity of each resample, and what failed."""

    errors: Metadata
    fidelities: list[float]
    failures: int
    failed_metrics: dict[str, str]


def figures_of(
    state: Matrix, target: Target | None, factor: Matrix | None = None
) -> dict[str, float]:
    """Return the entropy in bits, the purity and, with a target, the fidelity.

    A ``factor`` B with state = BB† gives the spectrum from the smaller B†B.
    """
    spectrum = np.linalg.eigvalsh(state if factor is None else dagger(factor) @ factor)
    entropy = spectrum_entropy(spectrum) / float(np.log(2))
    figures = {"entropy": entropy, "purity": min(1.0, inner(state, state))}
    return figures if target is None else {"fidelity": target.fidelity(state), **figures}


def run_bootstrap(
    observations: ObservationTable,
    estimator: Estimator,
    fit: Solution,
    target: Target | None,
    metrics: Metrics,
    seeds: list[np.random.SeedSequence],
    n_jobs: int | None,
) -> Bootstrap:
    """Refit one resample for each seed, so that the numbers do not depend on who runs which."""
    if not seeds:
        return Bootstrap({}, [], 0, {})
    from joblib import Parallel, delayed  # Late, to keep our own import quick.

    jobs = (delayed(_refit)(observations, estimator, fit, target, seed) for seed in seeds)
    samples: list[dict[str, float]] = []
    failed_metrics: dict[str, str] = {}
    # Running sums of the deviations from the fit keep the memory at two matrices.
    total, squares = np.zeros((2, 2, *fit.state.shape))
    # Held throughout, or threads that fit side by side would lift the limit for each other.
    with blas_threads_for(observations.dim), ProgressBar("Bootstrap", len(seeds), "fit") as bar:
        for result in Parallel(n_jobs=n_jobs, return_as="generator")(jobs):
            bar.update()
            if result is not None:
                figures, deviation = result
                # The user's functions stay in this process, so they need not be picklable.
                state = fit.state + deviation[0] + 1j * deviation[1]
                values, reasons = metric_values(metrics, observations.space, state)
                samples.append(figures | values)
                failed_metrics |= reasons
                total += deviation
                squares += deviation**2
    count = len(samples)
    errors = {}
    if count > 1:
        names = [name for name in samples[0] if name not in failed_metrics]
        errors = {name: float(np.std([each[name] for each in samples], ddof=1)) for name in names}
        real, imag = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
        errors |= {"state_real": real, "state_imag": imag}
    fidelities = [each["fidelity"] for each in samples if target is not None]
    return Bootstrap(errors, fidelities, len(seeds) - count, failed_metrics)


def _refit(
    observations: ObservationTable,
    estimator: Estimator,
    fit: Solution,
    target: Target | None,
    seed: np.random.SeedSequence,
) -> tuple[dict[str, float], RealMatrix] | None:
    rng = np.random.default_rng(seed)
    resample = observations.resampled(observations.frequencies, rng)
    if not resample.model.is_exact:
        resample = resample.with_readouts(resample.model.shifted(rng).readouts)
    with blas_threads_for(observations.dim):
        try:
            state = estimator._fit(resample, fit).state
        except (ConvergenceError, IncompatibleDataError):
            return None
        deviation = state - fit.state
        return figures_of(state, target), np.array([deviation.real, deviation.imag])
