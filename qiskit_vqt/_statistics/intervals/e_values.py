"""Confidence limits on the mean of an operator 0 ⪯ A ⪯ 1, valid at any number of shots.

Take likelihood ratios a > 0, one for each effect, chosen without looking at the counts n. With N
shots in a setting and R = Σ N (a - 1) E,

    e = Π aⁿ exp(-tr Rρ)

has a mean of at most 1. It is an e-value (Waudby-Smith and Ramdas, J. R. Stat. Soc. B 86, 1
(2024)), and exceeds 1/α with probability at most α. If R ⪯ μ + θA, then tr Rρ ≤ μ + θ⟨A⟩, and
therefore θ⟨A⟩ ≥ Σ n log a - μ - log(1/α). A negative θ bounds ⟨A⟩ from above.

The best ratios against an alternative σ, when the truth is about τ, are a = p(τ) / p(σ). The solver
only looks for the σ that is hardest to tell from τ. However well it does, μ is an eigenvalue that
is computed afterwards, so the limit is valid.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..._data import ObservationTable
from ..._measurement.maps import HVEC, MeasurementMap
from ..._solvers.likelihood import Multinomial, SmoothProblem, solve_factored
from ..._solvers.numerics import Solution, largest_mean, random_block
from ..._util import Matrix, Table, dagger, inner, log_sum_exp, run_pair, thin_factor
from ..readout import calibration_variance, robust_ratios
from .conditions import why_not_counts

# The ratios are tuned for the expected state with this much white noise, or more at few shots.
_ASSUMED_NOISE = 0.05
# With the betting fraction s the ratios are 1 + s(a - 1). The e-values of several are averaged, so
# that a state far from the assumed one loses little.
_BETTING_FRACTIONS = np.array([1.0, 0.6, 0.3, 0.1])
# The design's own fraction gets most weight, and each smaller one half of the last.
_MIXTURE_WEIGHTS = np.array([0.55, 0.25, 0.13, 0.07])
# Each may change the slope by a factor of 3 or more, which spans any design.
_SLOPE_UPDATES = 4
# From these dimensions the search for an alternative starts at low rank, and is cut short.
_LOW_RANK_DIM, _LARGE_DIM = 128, 512
# A rough alternative costs only width, and a large one is slow to find.
_TRIAL_STEPS, _FINAL_STEPS = 15, 160
# A thin start has some columns to spare, up to a number whose steps take seconds at 12 qubits.
_SPARE_RANK, _MAX_START_RANK = 1.15, 384
# Below this a trial costs as much as a whole search.
_TRIAL_DIM = 16


@dataclass(frozen=True)
class EValue:
    """The likelihood ratios a, with the slope θ and the offset μ that bound their mean."""

    ratios: Table
    slope: float
    offset: float

    def limit(self, observations: ObservationTable, risk: float) -> float:
        """Return the ⟨A⟩ at which the mean e-value reaches 1 / risk, within [0, 1]."""
        assert observations.shots is not None
        counts = observations.frequencies * observations.shots
        ratios, scale = robust_ratios(observations, self.ratios)
        # Calibration counts add an error δ of this variance to the mean, and E exp(sδ) is
        # exp(s² variance / 2). The best fraction s falls as that error comes to dominate.
        variance = calibration_variance(observations, observations.shots * (ratios - 1), risk)
        fractions = _BETTING_FRACTIONS / np.sqrt(1 - variance / (2 * np.log(risk)))
        log_ratios = np.array(
            [inner(counts, np.log1p(fraction * (ratios - 1))) for fraction in fractions]
        )
        log_ratios -= fractions**2 * variance / 2

        def excess(mean: float) -> float:
            logs = log_ratios - fractions * scale * (self.offset + self.slope * mean)
            return log_sum_exp(logs + np.log(risk * _MIXTURE_WEIGHTS))

        trivial, opposite = (0.0, 1.0) if self.slope > 0 else (1.0, 0.0)
        if excess(trivial) <= 0:
            return trivial
        return opposite if excess(opposite) >= 0 else float(brentq(excess, 0, 1))


def why_no_e_values(observations: ObservationTable) -> str | None:
    """Return the reason that these data give none, if there is one."""
    if observations.shots is not None and not observations.rate_known:
        return "the effects form no POVM, so the rate of counts is not known."
    return why_not_counts(observations)


def tuned_e_values(
    observations: ObservationTable, operator: Matrix, near: Matrix, risk: float
) -> tuple[EValue, EValue]:
    """Return those for both limits. They are best if the truth is about the state ``near``."""
    lower, upper = (partial(_design, observations, operator, near, risk, side) for side in (1, -1))
    return run_pair(lower, upper, observations.dim)


def _design(
    observations: ObservationTable, operator: Matrix, near: Matrix, risk: float, side: int
) -> EValue:
    """Return the e-value for the lower (side 1) or upper (side -1) end."""
    assert observations.shots is not None
    measured = observations.measured
    shots = observations.shots
    exposure = observations.exposure
    threshold = -np.log(risk * _MIXTURE_WEIGHTS[0])
    # The upper end says something only if the assumed state can be told from that one.
    noise = min(0.5, max(_ASSUMED_NOISE, 10 * threshold / exposure))
    state = (1 - noise) * near + noise * np.eye(measured.dim) / measured.dim
    assumed = np.maximum(measured.forward(state), 1e-300)
    loss = Multinomial(assumed, observations.weights)

    def alternative(slope: float, start: Matrix | Solution | None, budget: int | None) -> Solution:
        problem = SmoothProblem(measured, loss, side * slope / exposure * operator)
        aim = max(0.05 * threshold, (3e-3 if budget else 3e-4) * slope) / exposure
        return solve_factored(problem, aim, start, "Bounds", budget, is_certified=False)

    def test_against(fit: Solution, slope: float) -> EValue:
        ratios = np.clip(assumed / np.maximum(measured.forward(fit.state), 1e-300), 1e-9, 1e9)
        excess = measured.adjoint(shots * (ratios - 1)) - side * slope * operator
        return EValue(ratios, side * slope, largest_mean(excess, fit.factor, measured.inputs))

    def expected_limit(e_value: EValue) -> float:
        return float(
            (inner(shots * assumed, np.log(e_value.ratios)) - e_value.offset - threshold)
            / abs(e_value.slope)
        )

    def slope_correction(fit: Solution) -> float:
        # At the best slope the alternative is just distinguishable. Divergence grows as its square.
        divergence = exposure * loss(measured.forward_hvec(HVEC.of(fit.state)))[0]
        correction = float(np.clip(np.sqrt(threshold / max(divergence, 1e-12)), 0.2, 3))
        # A slope that is a little low costs less than one that is high, if the truth is not τ.
        return 1.0 if 0.85 < correction < 1.25 else correction

    fit: Matrix | Solution | None = state
    if measured.dim >= _LOW_RANK_DIM:
        fit = _thin_start(measured, near, noise)
    slope = np.sqrt(2 * threshold * exposure / (4 * noise))
    # The divergence settles long before the gap, so a few steps tell how far off the slope is.
    for _ in range(_SLOPE_UPDATES if measured.dim >= _TRIAL_DIM else 0):
        fit = alternative(slope, fit, _TRIAL_STEPS)
        correction = slope_correction(fit)
        slope *= correction
        if 0.7 < correction < 1.4:
            break
    if measured.dim >= _LARGE_DIM:
        return test_against(alternative(slope, fit, _FINAL_STEPS), slope)
    e_values = []
    for _ in range(_SLOPE_UPDATES):
        fit = alternative(slope, fit, None)
        e_values.append(test_against(fit, slope))
        correction = slope_correction(fit)
        if correction == 1:
            break
        slope *= correction
    return max(e_values, key=expected_limit)


def _thin_start(measured: MeasurementMap, near: Matrix, noise: float) -> Solution:
    """Return about that state with white noise, in as few columns as an alternative has.

    An alternative matches nearly all the measured parameters, and a state of rank r has 2dr - r².
    """
    dim = measured.dim
    rank = dim - np.sqrt(max(dim**2 - measured.num_parameters(), 0))
    columns = min(int(_SPARE_RANK * rank) + 1, dim, _MAX_START_RANK)
    known = thin_factor(near, 1e-3 / dim)
    spread = np.linalg.qr(random_block(dim, columns))[0]
    factor = np.hstack([np.sqrt(1 - noise) * known, np.sqrt(noise / columns) * spread])
    return Solution(factor @ dagger(factor), "stopped", "start", np.inf, np.inf, 0, factor=factor)
