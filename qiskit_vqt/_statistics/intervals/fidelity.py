"""A confidence interval for the fidelity to a pure state, valid at any number of shots.

Take likelihood ratios a > 0, one for each effect, chosen without looking at the counts n. With N
shots in a setting and R = Σ N (a - 1) E,

    e = Π aⁿ exp(-tr Rρ)

has a mean of at most 1. It is an e-value (Waudby-Smith and Ramdas, J. R. Stat. Soc. B 86, 1
(2024)), and exceeds 1/α with probability at most α. If R ⪯ μ + θ|ψ⟩⟨ψ|, then tr Rρ ≤ μ + θF, and
therefore θF ≥ Σ n log a - μ - log(1/α). A negative θ bounds F from above.

The best ratios against an alternative σ, when the truth is about τ, are a = p(τ) / p(σ). The solver
only looks for the σ that is hardest to tell from τ. However well it does, μ is an eigenvalue that
is computed afterwards, so the interval is valid.
"""

import hashlib
import threading
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri

from ..._data import AnyData, ObservationTable, observations_of
from ..._measurement.maps import HVEC
from ..._solvers.likelihood import Multinomial, SmoothProblem, solve_factored
from ..._solvers.numerics import Solution, largest_mean
from ..._targets import Target, TargetLike
from ..._util import InvalidDataError, Matrix, Table, blas_threads_for, inner, run_pair, warn
from ..readout import calibration_margin, interval_warnings, robust_ratios
from .conditions import checked_confidence, why_not_counts

# The ratios are tuned for the target with this much white noise, or more at few shots.
_ASSUMED_NOISE = 0.05
# With the betting fraction s the ratios are 1 + s(a - 1). The e-values of several are averaged, so
# that a state far from the assumed one loses little.
_BETTING_FRACTIONS = np.array([1.0, 0.6, 0.3, 0.1])
# The design's own fraction gets most weight, and each smaller one half of the last.
_MIXTURE_WEIGHTS = np.array([0.55, 0.25, 0.13, 0.07])
# Each may change the slope by a factor of 3 or more, which spans any design.
_SLOPE_UPDATES = 4
# Enough for a study's inner loop. Each holds two tables.
_CACHED_DESIGNS = 16
# From these dimensions the search for an alternative starts at low rank, and is cut short.
_LOW_RANK_DIM, _LARGE_DIM = 128, 512
# A rough alternative costs only width, and a large one is slow to find.
_TRIAL_STEPS, _FINAL_STEPS = 50, 160

_cache: dict[bytes, tuple["_EValue", "_EValue"]] = {}
_cache_lock = threading.Lock()


@dataclass(frozen=True)
class _EValue:
    """The likelihood ratios a, with the slope θ and the offset μ that bound their mean."""

    ratios: Table
    slope: float
    offset: float

    def limit(self, observations: ObservationTable, risk: float) -> float:
        """Return the fidelity at which the mean e-value reaches 1 / risk, within [0, 1]."""
        assert observations.shots is not None
        counts = observations.frequencies * observations.shots
        ratios, scale = robust_ratios(observations, self.ratios)
        # Calibration counts add an error δ of this variance to the mean, and E exp(sδ) is
        # exp(s² variance / 2). The best fraction s falls as that error comes to dominate.
        variance = (
            calibration_margin(observations, observations.shots * (ratios - 1), risk) / ndtri(risk)
        ) ** 2
        fractions = _BETTING_FRACTIONS / np.sqrt(1 - variance / (2 * np.log(risk)))
        log_ratios = np.array(
            [inner(counts, np.log1p(fraction * (ratios - 1))) for fraction in fractions]
        )
        log_ratios -= fractions**2 * variance / 2

        def excess(fidelity: float) -> float:
            logs = log_ratios - fractions * scale * (self.offset + self.slope * fidelity)
            return float(logsumexp(logs, b=_MIXTURE_WEIGHTS) + np.log(risk))

        trivial, opposite = (0.0, 1.0) if self.slope > 0 else (1.0, 0.0)
        if excess(trivial) <= 0:
            return trivial
        return opposite if excess(opposite) >= 0 else float(brentq(excess, 0, 1))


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
    if observations.shots is not None and not observations.rate_known:
        return "the effects form no POVM, so the rate of counts is not known."
    return why_not_counts(observations)


def fidelity_interval(
    observations: ObservationTable, target: Target, confidence: float
) -> tuple[float, float] | None:
    """Return the interval, for data and a target that it applies to; None if its ends cross."""
    observations = observations.independent
    risk = (1 - confidence) / 2
    with blas_threads_for(observations.dim):
        key = _design_key(observations, target, risk)
        e_values = _cache.get(key) or _designs(observations, target, risk)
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


def _designs(
    observations: ObservationTable, target: Target, risk: float
) -> tuple[_EValue, _EValue]:
    lower, upper = (partial(_design, observations, target, risk, side) for side in (1, -1))
    return run_pair(lower, upper, observations.dim)


def _design(observations: ObservationTable, target: Target, risk: float, side: int) -> _EValue:
    """Return the e-value for the lower (side 1) or upper (side -1) end."""
    assert observations.shots is not None
    measured = observations.measured
    shots = observations.shots
    exposure = observations.exposure
    projector = target.matrix
    threshold = -np.log(risk * _MIXTURE_WEIGHTS[0])
    # The upper end says something only if the assumed state can be told from the target.
    noise = min(0.5, max(_ASSUMED_NOISE, 10 * threshold / exposure))
    state = (1 - noise) * projector + noise * np.eye(measured.dim) / measured.dim
    assumed = np.maximum(measured.forward(state), 1e-300)
    loss = Multinomial(assumed, observations.weights)

    def alternative(slope: float, start: Matrix | Solution | None, budget: int | None) -> Solution:
        problem = SmoothProblem(measured, loss, side * slope / exposure * projector)
        aim = max(0.05 * threshold, (3e-3 if budget else 3e-4) * slope) / exposure
        return solve_factored(problem, aim, start, "Fidelity bounds", budget)

    def test_against(fit: Solution, slope: float) -> _EValue:
        ratios = np.clip(assumed / np.maximum(measured.forward(fit.state), 1e-300), 1e-9, 1e9)
        excess = measured.adjoint(shots * (ratios - 1)) - side * slope * projector
        return _EValue(ratios, side * slope, largest_mean(excess, fit.factor, measured.inputs))

    def expected_limit(e_value: _EValue) -> float:
        return float(
            (inner(shots * assumed, np.log(e_value.ratios)) - e_value.offset - threshold)
            / abs(e_value.slope)
        )

    is_large = measured.dim >= _LARGE_DIM
    fits = list[tuple[Solution, float]]()
    slope = np.sqrt(2 * threshold * exposure / (4 * noise))
    for _ in range(_SLOPE_UPDATES):
        start = fits[-1][0] if fits else None if measured.dim >= _LOW_RANK_DIM else state
        fits.append((alternative(slope, start, _TRIAL_STEPS if is_large else None), slope))
        # At the best slope the alternative is just distinguishable. Divergence grows as its square.
        divergence = exposure * loss(measured.forward(fits[-1][0].state))[0]
        factor = np.sqrt(threshold / max(divergence, 1e-12))
        if 0.8 < factor < 1.25:
            break
        slope *= np.clip(factor, 0.2, 3)
    if is_large:
        fits = [(alternative(slope, fits[-1][0], _FINAL_STEPS), slope)]
    return max((test_against(*each) for each in fits), key=expected_limit)
