"""A confidence interval for the fidelity to a pure state, valid at any number of shots.

    F = ⟨ψ|ρ|ψ⟩

is the mean of a projector, so its ends are those of the e-values, tuned for the target itself.
"""

import hashlib
import threading

import numpy as np

from ..._data import AnyData, ObservationTable, observations_of
from ..._measurement.maps import HVEC
from ..._targets import Target, TargetLike
from ..._util import InvalidDataError, blas_threads_for, warn
from ..readout import interval_warnings
from .alternatives import tuned_e_values
from .conditions import checked_confidence
from .e_values import EValue, why_no_e_values

# Enough for a study's inner loop. Each holds two tables.
_CACHED_DESIGNS = 16
_cache: dict[bytes, tuple[EValue, EValue]] = {}
_cache_lock = threading.Lock()


def fidelity_bounds(
    data: AnyData, target: TargetLike, *, confidence: float = 0.95
) -> tuple[float, float]:
    """Return (lower, upper), which hold the true fidelity with at least this confidence.

    The interval covers both shot noise and all that was not measured, and uses no estimator.
    It assumes independent shots, a target and settings chosen without looking at these counts,
    and a measurement that is exact but for the stated uncertainty of its readout errors. It warns
    if the counts contradict that.

    Args:
        data: Data with shots.
        target: A pure state: a vector, a ``Statevector`` or a circuit. For a process, a unitary
            or a circuit, and the interval is of the process fidelity.
        confidence: Between 0 and 1.

    Returns:
        The two ends. They are 0 and 1, with a warning, if no state explains the counts.

    Raises:
        InvalidDataError: If the shots are not known, or the target is mixed or of another size.

    >>> data = TomographyData.from_counts({"ZZ": {"00": 500, "11": 500}})
    >>> [round(end, 1) for end in fidelity_bounds(data, [0.5**0.5, 0, 0, 0.5**0.5])]
    [0.0, 1.0]

    It costs a few likelihood fits, once for each target, list of settings and shots.
    """
    observations = observations_of(data)
    checked = observations.space.target(target)
    if reason := why_no_bounds(observations, checked):
        raise InvalidDataError(f"there is no fidelity interval: {reason}")
    bounds = fidelity_interval(observations, checked, checked_confidence(confidence))
    for message in interval_warnings(observations, "fidelity", bounds):
        warn(message)
    return bounds or (0.0, 1.0)


def why_no_bounds(observations: ObservationTable, target: Target) -> str | None:
    """Return the reason that the interval does not apply, if there is one."""
    if not target.is_pure:
        return observations.space.impure_target
    return why_no_e_values(observations)


def fidelity_interval(
    observations: ObservationTable, target: Target, confidence: float
) -> tuple[float, float] | None:
    """Return the interval, for data and a target that it applies to; None if its ends cross."""
    observations = observations.independent
    risk = (1 - confidence) / 2
    with blas_threads_for(observations.dim):
        key = _design_key(observations, target, risk)
        e_values = _cache.get(key) or tuned_e_values(
            observations, target.matrix, target.matrix, risk
        )
    with _cache_lock:
        _cache[key] = e_values
        if len(_cache) > _CACHED_DESIGNS:
            del _cache[next(iter(_cache))]
    lower, upper = (e_value.limit(observations, risk) for e_value in e_values)
    # The ends cross only when one has failed, or when no state explains the data.
    return (lower, upper) if lower <= upper else None


def _design_key(observations: ObservationTable, target: Target, risk: float) -> bytes:
    """Return a fingerprint of all that the ratios depend on. The counts are not part of it."""
    probe = np.random.default_rng(0).standard_normal(observations.dim**2)
    parts = [
        observations.measured.forward(HVEC.matrix(probe)),
        observations.shots,
        target.factor,
        risk,
    ]
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).digest()
