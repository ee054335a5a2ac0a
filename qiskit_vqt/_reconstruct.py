"""The one path from data to an estimate and its report."""

import numpy as np
from qiskit.quantum_info import DensityMatrix

from ._data import AnyData, observations_of, pool_of
from ._estimators import DEFAULT_ESTIMATOR, Estimator, as_estimator
from ._report import (
    Report,
    assumption_notes,
    blindness,
    check_statistics,
    conflict,
    convention_notes,
    entropy_notes,
    estimate_notes,
    explained_bounds,
)
from ._solvers.numerics import Solution
from ._statistics import Metrics, checked_metrics, figures_of, metric_values, run_bootstrap
from ._statistics.intervals import checked_confidence
from ._statistics.readout import impossible_rates, overstated_rates
from ._targets import Target, TargetLike
from ._util import InvalidDataError, Seed, blas_threads_for, quoted, seed_sequence, warn


def reconstruct(
    data: AnyData,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    *,
    target: TargetLike | None = None,
    confidence: float | None = 0.95,
    bootstrap: int = 0,
    seed: Seed = None,
    n_jobs: int | None = None,
    metrics: Metrics | None = None,
    **options: object,
) -> Report:
    """Estimate the state or the process, and report what the data do and do not show.

    Args:
        data: What was measured.
        estimator: "maxlik_maxent", "maxent", "vqt_inf", "vqt", "noise_aware", "bayesian", or
            an :class:`Estimator`.
        target: The intended state: a vector, a density matrix or a circuit. For a process, a
            circuit, a gate, a unitary or a channel.
        confidence: The level of the fidelity and entropy intervals. None turns them off.
        bootstrap: The number of resamples behind ``Report.errors``, up to 100,000.
        seed: Makes the bootstrap and any random estimator repeatable.
        n_jobs: Their workers, as in joblib, whose active backend is used.
        metrics: Real functions of the estimate by name, for ``Report.metrics``. Each takes a
            ``DensityMatrix``, or a ``Choi`` for a process. One that fails gives a note instead.
        **options: The estimator's options.

    Returns:
        The report. Its slower figures are computed when they are first read.

    Raises:
        InvalidDataError: If an argument cannot be used, or the estimator returns no state.
        IncompatibleDataError: If no state fits within VQT's ``max_tolerance``.
        ConvergenceError: If the solver stops short of its optimum.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, "vqt_inf").state.probabilities().round(3).tolist()
    [0.9, 0.1]
    """
    observations = observations_of(data)
    space = observations.space
    check_statistics(confidence, bootstrap, n_jobs)
    functions = checked_metrics(metrics)
    level = None if confidence is None else checked_confidence(confidence)
    seeds = seed_sequence(seed).spawn(int(bootstrap))
    chosen = as_estimator(estimator, options)._for_run(seed, n_jobs, len(seeds))
    if seeds and observations.shots is None:
        raise InvalidDataError("the bootstrap needs the number of shots, which these data lack.")

    with blas_threads_for(space.dim):
        wanted = None if target is None else space.target(target)
        fit = chosen._fit(observations)
        figures = _figures(fit, wanted)
        bounds, about_bounds = explained_bounds(
            observations, wanted, level, figures.get("fidelity")
        )
        blind, suggested = blindness(observations, wanted, figures.get("fidelity", 1.0), fit)
        measured_parameters = observations.measured.num_parameters()
        notes = [
            fit.convergence_warning,
            *convention_notes(observations, fit.state, wanted),
            *about_bounds,
            *pool_of(data).notes,
            *entropy_notes(observations, level),
            *space.notes(fit.state),
            *estimate_notes(fit, observations, wanted, measured_parameters, figures["entropy"]),
            overstated_rates(observations),
            *assumption_notes(observations, level, len(seeds)),
        ]
    warnings = blind, conflict(observations.agreement), impossible_rates(observations)
    for warning in filter(None, warnings):
        notes.insert(0, warning)
        warn(warning)

    values, reasons = metric_values(functions, space, fit.state)
    notes += [f"No metric {quoted(name)}: {reason}" for name, reason in reasons.items()]
    working = {name: functions[name] for name in values}

    spread = run_bootstrap(observations, chosen, fit, wanted, working, seeds, n_jobs)
    notes += [
        f"The metric {quoted(name)} has no error, since it failed on a resample: {reason}"
        for name, reason in spread.failed_metrics.items()
    ]
    if spread.failures:
        notes.append(
            f"{spread.failures} of {len(seeds)} bootstrap fits failed. The errors come from the "
            "rest, and may be too small."
        )
        warn(notes[-1])

    return Report(
        state=DensityMatrix(fit.state, dims=space.dims),
        fidelity=figures.get("fidelity"),
        fidelity_bounds=bounds,
        confidence=None if bounds is None else level,
        entropy=figures["entropy"],
        purity=figures["purity"],
        objective=float(fit.objective),
        converged=not fit.convergence_warning,
        evidence=fit.evidence,
        errors=spread.errors,
        bootstrap_fidelities=tuple(spread.fidelities),
        bootstrap_failures=spread.failures,
        measured_parameters=measured_parameters,
        sees_target=None if wanted is None else not blind,
        suggested_settings=tuple(suggested),
        notes=tuple(filter(None, notes)),
        estimator=chosen,
        target=wanted and space.as_qiskit(wanted.array),
        data=data,
        entropy_confidence=level,
        _metrics=tuple(values.items()),
        _posterior=fit.posterior,
    )


def _figures(fit: Solution, target: Target | None) -> dict[str, float]:
    """Return the estimate's figures or, for the entropy and purity of a posterior, their means."""
    figures = figures_of(fit.state, target, fit.factor)
    if fit.posterior is not None:
        drawn = [figures_of(state, None) for state in fit.posterior.states()]
        figures |= {name: float(np.mean([each[name] for each in drawn])) for name in drawn[0]}
    return figures
