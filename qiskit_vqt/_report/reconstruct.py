"""The one path from data to a report."""

from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix

from .._checks import MAX_RESAMPLES, check_jobs, seed_sequence, whole_number
from .._data import AnyData, observations_of, pool_of
from .._data.channels import qiskit_target, target_of
from .._errors import InvalidDataError, warn
from .._estimators import DEFAULT_ESTIMATOR, Estimator, as_estimator
from .._statistics.bootstrap import Bootstrap, figures_of, run_bootstrap
from .._statistics.bounds import checked_confidence
from .._statistics.caveats import impossible_rates, overstated_rates
from .._threads import blas_threads_for
from .notes import (
    MIXED_AND_PARTIAL,
    PREPARATION_ERRORS,
    assumption_notes,
    blindness,
    conflict,
    convention_notes,
    drift_notes,
    entropy_notes,
    explained_bounds,
)
from .report import Report


def reconstruct(
    data: AnyData,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    *,
    target: Any = None,
    confidence: float | None = 0.95,
    bootstrap: int = 0,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Report:
    """Estimate the state or the process, and report what the data do and do not show.

    Args:
        data: What was measured.
        estimator: "maxlik_maxent", "maxent", "vqt_inf", "vqt", "bayesian", or an instance.
        target: The intended state: a vector, a density matrix or a circuit. For a process, a
            circuit, a gate, a unitary or a channel.
        confidence: The level of the fidelity and entropy intervals. None turns them off.
        bootstrap: The number of resamples behind ``Report.errors``, up to 100,000.
        seed: Makes the bootstrap and the Bayesian draws repeatable.
        n_jobs: Their workers, as in joblib, whose active backend is used.
        **options: The estimator's options.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, "vqt_inf").state.probabilities().round(3).tolist()
    [0.9, 0.1]
    """
    seen = observations_of(data)
    chosen = as_estimator(estimator, options)
    check_statistics(confidence, bootstrap, n_jobs)
    seeds = seed_sequence(seed).spawn(int(bootstrap))
    chosen = chosen._for_run(seed, n_jobs, len(seeds))
    if seeds and seen.shots is None:
        raise InvalidDataError("the bootstrap needs the number of shots, which these data lack.")
    dim, inputs = seen.measured.dim, seen.measured.inputs
    with blas_threads_for(dim):
        wanted = None if target is None else target_of(target, dim, inputs)
        fit = chosen._fit(seen)
        figures = figures_of(fit.state, wanted, fit.factor)
        if fit.posterior is not None:
            drawn = [figures_of(state, None) for state in fit.posterior.states()]
            figures |= {name: float(np.mean([each[name] for each in drawn])) for name in drawn[0]}
        bounds, notes = explained_bounds(seen, wanted, confidence, figures.get("fidelity"))
        blind, suggested = blindness(seen, wanted, figures.get("fidelity", 1.0))
        notes = [*convention_notes(seen, fit.state, wanted), *notes, *pool_of(data).notes]
        notes = [*filter(None, [fit.doubt]), *notes, *entropy_notes(seen, confidence)]
        measured_parameters = seen.measured.num_parameters()
    is_partial = measured_parameters < dim**2 - inputs**2
    notes += [PREPARATION_ERRORS] * (inputs > 1) + drift_notes(fit.evidence)
    if wanted is not None and not wanted.is_pure and is_partial and fit.posterior is None:
        notes.append(MIXED_AND_PARTIAL)
    notes += filter(None, [overstated_rates(seen), *assumption_notes(seen, confidence, len(seeds))])
    for warning in filter(None, (blind, conflict(seen), impossible_rates(seen))):
        notes.insert(0, warning)
        warn(warning)
    spread = Bootstrap({}, [], 0)
    if seeds:
        spread = run_bootstrap(seen, chosen, fit, wanted, seeds, n_jobs)
    if spread.failures:
        notes.append(
            f"{spread.failures} of {len(seeds)} bootstrap fits failed. The errors come from the "
            "rest, and may be too small."
        )
        warn(notes[-1])
    return Report(
        state=DensityMatrix(fit.state, dims=seen.dims),
        fidelity=figures.get("fidelity"),
        fidelity_bounds=bounds,
        confidence=None if bounds is None else checked_confidence(confidence),
        entropy=figures["entropy"],
        purity=figures["purity"],
        objective=float(fit.objective),
        converged=not fit.doubt,
        evidence=fit.evidence,
        errors=spread.errors,
        bootstrap_fidelities=tuple(spread.fidelities),
        bootstrap_failures=spread.failures,
        measured_parameters=measured_parameters,
        sees_target=None if wanted is None else not blind,
        suggested_settings=tuple(suggested),
        notes=tuple(notes),
        estimator=chosen,
        target=wanted and qiskit_target(wanted, seen.dims, seen.measured.input_dims),
        data=data,
        entropy_confidence=None if confidence is None else checked_confidence(confidence),
        _posterior=fit.posterior,
    )


def check_statistics(confidence: Any, bootstrap: Any, n_jobs: Any) -> None:
    """Refuse unusable options for the interval and the bootstrap."""
    if confidence is not None:
        checked_confidence(confidence)
    if whole_number(bootstrap, "bootstrap", most=MAX_RESAMPLES) == 1:
        raise InvalidDataError("bootstrap is 1; a spread needs at least 2 resamples.")
    check_jobs(n_jobs)
