"""A confidence interval for the fidelity to a pure state, valid at any number of shots.

Take any positive numbers a, one for each effect, chosen without looking at the counts n. With
N shots in a setting and R = Σ N (a - 1) E, the bet Π aⁿ exp(-tr Rρ) has a mean of at most 1, so
it exceeds 1/α with probability at most α. If R ⪯ μ + θ|ψ⟩⟨ψ|, then tr Rρ ≤ μ + θF, and
therefore θF ≥ Σ n log a - μ - log(1/α). A negative θ bounds F from above.

The best bet against a state σ, when the truth is about τ, is a = p(τ) / p(σ). The solver only
looks for the σ that is hardest to tell from τ. However well it does, μ is an eigenvalue that
is computed afterwards, so the interval is valid.
"""

import hashlib
import threading
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri

from .._arrays import Array, inner
from .._checks import number
from .._data import AnyData, Observations, Target, observations_of
from .._data.channels import target_of
from .._errors import InvalidDataError, warn
from .._losses import Multinomial
from .._maps.coordinates import PLAIN
from .._solvers.factored import solve_factored
from .._solvers.marginal import largest_mean
from .._solvers.smooth_problem import SmoothProblem
from .._solvers.solution import Solution
from .._threads import blas_threads_for, both
from .caveats import interval_warnings
from .readout_error import calibration_margin, robust_ratios

# The bets are tuned for the target with this much white noise, or more at few shots.
_ASSUMED_NOISE = 0.05
# Bets of several stakes are averaged, so that a state far from the assumed one loses little.
_STAKES = np.array([1.0, 0.6, 0.3, 0.1])
_STAKE_SHARES = np.array([0.55, 0.25, 0.13, 0.07])
_SLOPE_UPDATES = 4
_CACHED_DESIGNS = 16
# From these dimensions the search for a rival starts at low rank, and takes only so many steps.
_LOW_RANK_DIM, _LARGE_DIM = 128, 512
_TRIAL_STEPS, _FINAL_STEPS = 50, 160

_cache: dict[bytes, tuple["_Bet", "_Bet"]] = {}
_cache_lock = threading.Lock()


@dataclass(frozen=True)
class _Bet:
    """The odds a, with the slope θ and the offset μ that bound their mean."""

    odds: Array
    slope: float
    offset: float

    def limit(self, seen: Observations, risk: float) -> float:
        """Return the fidelity at which the averaged bets reach 1 / risk, within [0, 1]."""
        counts = seen.frequencies * seen.shots
        odds, scale = robust_ratios(seen, self.odds)
        # Calibration counts add an error δ of this variance to the mean, and E exp(sδ) is
        # exp(s² variance / 2). The best stake s falls as that error comes to dominate.
        variance = (calibration_margin(seen, seen.shots * (odds - 1), risk) / ndtri(risk)) ** 2
        stakes = _STAKES / np.sqrt(1 - variance / (2 * np.log(risk)))
        gains = np.array([inner(counts, np.log1p(stake * (odds - 1))) for stake in stakes])
        gains -= stakes**2 * variance / 2

        def excess(fidelity: float) -> float:
            logs = gains - stakes * scale * (self.offset + self.slope * fidelity)
            return float(logsumexp(logs, b=_STAKE_SHARES) + np.log(risk))

        trivial, opposite = (0.0, 1.0) if self.slope > 0 else (1.0, 0.0)
        if excess(trivial) <= 0:
            return trivial
        return opposite if excess(opposite) >= 0 else float(brentq(excess, 0, 1))


def fidelity_bounds(data: AnyData, target: Any, *, confidence: float = 0.95) -> tuple[float, float]:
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

    >>> data = TomographyData.from_counts({"ZZ": {"00": 500, "11": 500}})
    >>> [round(end, 1) for end in fidelity_bounds(data, [0.5**0.5, 0, 0, 0.5**0.5])]
    [0.0, 1.0]

    It costs a few likelihood fits, once for each target, list of settings and shots.
    """
    seen = observations_of(data)
    checked = target_of(target, seen.measured.dim, seen.measured.inputs)
    if reason := why_no_bounds(seen, checked):
        raise InvalidDataError(f"there is no fidelity interval: {reason}")
    bounds = interval(seen, checked, checked_confidence(confidence))
    for message in interval_warnings(seen, "fidelity", bounds):
        warn(message)
    return bounds or (0.0, 1.0)


def checked_confidence(confidence: Any) -> float:
    """Return a confidence level that is strictly between 0 and 1."""
    if not 0 < number(confidence, "confidence") < 1:
        raise InvalidDataError(f"confidence is {confidence}; expected a value between 0 and 1.")
    return float(confidence)


def why_no_bounds(seen: Observations, target: Target) -> str | None:
    """Return the reason that the interval does not apply, if there is one."""
    if not target.is_pure and seen.measured.inputs > 1:
        return "the target is not unitary, and the method needs one that is."
    if not target.is_pure:
        return "the target is mixed, and the method needs a pure one."
    if seen.shots is not None and not seen.rate_known:
        return "the effects form no POVM, so the rate of counts is not known."
    return why_not_counts(seen)


def why_not_counts(seen: Observations) -> str | None:
    """Return the reason that no interval applies, if there is one."""
    if seen.shots is None:
        return "the number of shots is not known."
    if seen.frequencies.min() < 0:
        return "a value is outside its physical range, so the data are not raw counts."
    return None


def interval(seen: Observations, target: Target, confidence: float) -> tuple[float, float] | None:
    """Return the interval, for data and a target that it applies to; None if its ends cross."""
    seen = seen.independent
    risk = (1 - confidence) / 2
    with blas_threads_for(seen.measured.dim):
        key = _design_key(seen, target, risk)
        bets = _cache.get(key) or _designs(seen, target, risk)
    with _cache_lock:
        _cache[key] = bets
        if len(_cache) > _CACHED_DESIGNS:
            del _cache[next(iter(_cache))]
    lower, upper = (bet.limit(seen, risk) for bet in bets)
    # The ends cross only when one has failed, or when no state explains the data.
    return (lower, upper) if lower <= upper else None


def _design_key(seen: Observations, target: Target, risk: float) -> bytes:
    """Return a fingerprint of all that the bets depend on. The counts are not part of it."""
    probe = np.random.default_rng(0).standard_normal(seen.measured.dim**2)
    parts = [seen.measured.forward(PLAIN.matrix(probe)), seen.shots, target.factor, risk]
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).digest()


def _designs(seen: Observations, target: Target, risk: float) -> tuple[_Bet, _Bet]:
    lower, upper = (partial(_design, seen, target, risk, side) for side in (1, -1))
    return both(lower, upper, seen.measured.dim)


def _design(seen: Observations, target: Target, risk: float, side: int) -> _Bet:
    """Return the bet for the lower (side 1) or upper (side -1) end."""
    assert seen.shots is not None
    measured, shots, exposure, projector = seen.measured, seen.shots, seen.exposure, target.matrix
    price = -np.log(risk * _STAKE_SHARES[0])
    # The upper end says something only if the assumed state can be told from the target.
    noise = min(0.5, max(_ASSUMED_NOISE, 10 * price / exposure))
    state = (1 - noise) * projector + noise * np.eye(measured.dim) / measured.dim
    assumed = np.maximum(measured.forward(state), 1e-300)
    loss = Multinomial(assumed, seen.weights)

    def rival(slope: float, start: Array | Solution | None, budget: int | None) -> Solution:
        problem = SmoothProblem(measured, loss, side * slope / exposure * projector)
        aim = max(0.05 * price, (3e-3 if budget else 3e-4) * slope) / exposure
        return solve_factored(problem, aim, start, "Fidelity bounds", budget)

    def bet_against(fit: Solution, slope: float) -> _Bet:
        odds = np.clip(assumed / np.maximum(measured.forward(fit.state), 1e-300), 1e-9, 1e9)
        excess = measured.adjoint(shots * (odds - 1)) - side * slope * projector
        return _Bet(odds, side * slope, largest_mean(excess, fit.factor, measured.inputs))

    def worth(bet: _Bet) -> float:
        return float(
            (inner(shots * assumed, np.log(bet.odds)) - bet.offset - price) / abs(bet.slope)
        )

    is_large, fits = measured.dim >= _LARGE_DIM, list[tuple[Solution, float]]()
    slope = np.sqrt(2 * price * exposure / (4 * noise))
    for _ in range(_SLOPE_UPDATES):
        start = fits[-1][0] if fits else None if measured.dim >= _LOW_RANK_DIM else state
        fits.append((rival(slope, start, _TRIAL_STEPS if is_large else None), slope))
        # The best slope makes the rival just distinguishable; the divergence grows as its square.
        divergence = exposure * loss(measured.forward(fits[-1][0].state))[0]
        factor = np.sqrt(price / max(divergence, 1e-12))
        if 0.8 < factor < 1.25:
            break
        slope *= np.clip(factor, 0.2, 3)
    if is_large:
        fits = [(rival(slope, fits[-1][0], _FINAL_STEPS), slope)]
    return max((bet_against(*each) for each in fits), key=worth)
