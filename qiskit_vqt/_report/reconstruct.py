"""The one path from data to a report."""

import warnings
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix

from .._checks import seed_sequence, whole_number
from .._data import Observations, Target, TomographyData, observations_of
from .._errors import InvalidDataError, quoted
from .._estimators import DEFAULT_ESTIMATOR, Estimator, as_estimator
from .._statistics.bootstrap import Bootstrap, figures_of, run_bootstrap
from .._statistics.bounds import checked_confidence, interval, why_no_bounds
from .._statistics.choose import next_settings
from .._statistics.diagnostics import VISIBLE_FIDELITY, best_case_fidelity
from .._threads import blas_threads_for
from .report import Report

_MAX_DEFAULT_BOUNDS_DIM = 256
_MIXED_AND_PARTIAL = (
    "Partial data seldom fix a mixed state: others that fit about as well can have a very "
    "different fidelity and entropy. Compare a fit with entropy_weight = dimension / total shots."
)


def reconstruct(
    data: TomographyData,
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    *,
    target: Any = None,
    confidence: float | None = 0.95,
    bootstrap: int = 0,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Report:
    """Estimate the state, and report what the data do and do not show.

    Args:
        data: What was measured.
        estimator: "maxlik_maxent", "maxent", "vqt_inf", "vqt", or an instance.
        target: The intended state: a vector, a density matrix or a circuit.
        confidence: The level of the fidelity interval. None turns it off.
        bootstrap: The number of resamples behind ``Report.errors``.
        seed: Makes the bootstrap repeatable.
        n_jobs: The bootstrap's workers, as in joblib, whose active backend is used.
        **options: The estimator's options.

    >>> data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    >>> reconstruct(data, "vqt_inf").state.probabilities().round(3).tolist()
    [0.9, 0.1]
    """
    seen = observations_of(data)
    chosen = as_estimator(estimator, options)
    check_statistics(confidence, bootstrap, n_jobs)
    seeds = seed_sequence(seed).spawn(int(bootstrap))
    if seeds and seen.shots is None:
        raise InvalidDataError("the bootstrap needs the number of shots, which these data lack.")
    with blas_threads_for(data.dim):
        wanted = None if target is None else Target.of(target, data.dim)
        fit = chosen._fit(seen)
        figures = figures_of(fit.state, wanted)
        bounds, notes = _bounds(seen, wanted, confidence)
        blindness, suggested = _blindness(seen, wanted, figures.get("fidelity", 1.0))
        measured_parameters = seen.measured.num_parameters()
    if wanted is not None and not wanted.is_pure and measured_parameters < data.dim**2 - 1:
        notes.append(_MIXED_AND_PARTIAL)
    if blindness:
        notes.insert(0, blindness)
        warnings.warn(blindness, stacklevel=2)
    spread = Bootstrap({}, [], 0)
    if seeds:
        spread = run_bootstrap(seen, chosen, fit, wanted, seeds, n_jobs)
    if spread.failures:
        notes.append(
            f"{spread.failures} of {len(seeds)} bootstrap fits failed. The errors come from the "
            "rest, and may be too small."
        )
        warnings.warn(notes[-1], stacklevel=2)
    return Report(
        state=DensityMatrix(fit.state, dims=seen.dims),
        fidelity=figures.get("fidelity"),
        fidelity_bounds=bounds,
        confidence=None if bounds is None else checked_confidence(confidence),
        entropy=figures["entropy"],
        purity=figures["purity"],
        objective=float(fit.objective),
        converged=fit.status == "optimal",
        evidence=fit.evidence,
        errors=spread.errors,
        bootstrap_fidelities=tuple(spread.fidelities),
        bootstrap_failures=spread.failures,
        measured_parameters=measured_parameters,
        sees_target=None if wanted is None else not blindness,
        suggested_settings=tuple(suggested),
        notes=tuple(notes),
        estimator=chosen,
        target=None if wanted is None else wanted.as_qiskit(seen.dims),
        data=data,
    )


def check_statistics(confidence: Any, bootstrap: Any, n_jobs: Any) -> None:
    """Refuse unusable options for the interval and the bootstrap."""
    if confidence is not None:
        checked_confidence(confidence)
    if whole_number(bootstrap, "bootstrap") == 1:
        raise InvalidDataError("bootstrap is 1; a spread needs at least 2 resamples.")
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise InvalidDataError(
            f"n_jobs is {quoted(n_jobs)}; expected a count, or -1 for all cores."
        )


def _bounds(
    seen: Observations, target: Target | None, confidence: float | None
) -> tuple[tuple[float, float] | None, list[str]]:
    """Return the interval with its assumptions, or None with the reason."""
    if confidence is None:
        return None, []
    if target is None:
        return None, ["No fidelity or interval: no target was given."]
    if reason := why_no_bounds(seen, target):
        return None, [f"No fidelity interval: {reason}"]
    if seen.measured.dim > _MAX_DEFAULT_BOUNDS_DIM:
        return None, [
            "No fidelity interval: above 8 qubits it takes minutes; call fidelity_bounds."
        ]
    notes = []
    if seen.pauli_strings is not None:
        notes.append("The interval assumes that each expectation value had shots of its own.")
    if seen.is_mitigated:
        notes.append(
            "The interval takes the readout calibration as exact, and the errors as independent "
            "between qubits."
        )
    return interval(seen, target, confidence), notes


def _blindness(seen: Observations, target: Target | None, fidelity: float) -> tuple[str, list[str]]:
    """Return a warning and better settings, if the low fidelity is the settings' fault."""
    if target is None or fidelity >= VISIBLE_FIDELITY:
        return "", []
    best_case = best_case_fidelity(seen, target)
    if best_case >= VISIBLE_FIDELITY:
        return "", []
    warning = (
        "These settings cannot see the target: even a perfect preparation would show a "
        f"fidelity of about {best_case:.2f}."
    )
    if seen.pauli_settings is None:
        return warning, []
    taken, width = seen.pauli_settings.shape
    count = min(max(2, width), 3**width - taken)
    suggested = next_settings(count, width, target, seen, np.random.default_rng(0)) if count else []
    return f"{warning} Measure {', '.join(suggested)} next." if suggested else warning, suggested
