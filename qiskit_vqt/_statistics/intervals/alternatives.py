"""The likelihood ratios that give the narrowest limits, chosen without looking at the counts.

The best ratios against an alternative σ, when the truth is about τ, are a = p(τ) / p(σ). The search
is for the σ that is hardest to tell from τ:

    minimise divergence(τ ‖ σ) + θ tr Aσ

However well it does, the offset μ is an eigenvalue that is computed afterwards, so the limit is
valid. A large σ needs a high rank only to match τ's white noise, and is slow to find. So a first
search lets σ share most of that noise. It is a start for the whole search, and a fallback.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data import ObservationTable
from ..._measurement.maps import HVEC, MeasurementMap, hvec_product
from ..._solvers.likelihood import Descent, Multinomial, SmoothProblem, floored
from ..._solvers.numerics import largest_mean, random_block
from ..._util import Matrix, Precisions, ProgressBar, Table, inner, run_pair, thin_factor
from .e_values import MIXTURE_WEIGHTS, EValue

# The ratios are tuned for the expected state with this much white noise, or more at few shots.
_ASSUMED_NOISE = 0.05
# From these dimensions the search starts at low rank, and is cut short.
_LOW_RANK_DIM, _LARGE_DIM = 128, 512
# The share of the noise that σ keeps in a first search, by side. An upper end's σ is purer than τ.
_KEPT_NOISE = {1: 0.95, -1: 0.5}
# The most steps of a large first search, those of both if it is quick, and those between checks.
_FIRST_STEPS, _BOTH_STEPS, _LARGE_EPOCH = 450, 240, 30
# A large search ends when its gap costs this share of the distance to the limit.
_FIRST_GAP, _WHOLE_GAP = 0.15, 0.03
# Any search ends when its gap costs this share of the threshold, or this much of the limit.
_LEAST_NATS, _LEAST_GAP = 0.02, 3e-4
# The fewest columns of a large search, and the most, whose steps take seconds at 12 qubits.
_FIRST_COLUMNS, _MOST_COLUMNS = 32, 384
# An alternative's rank, over the least that has as many parameters as were measured.
_SPARE_RANK = 1.5
# Each may change the slope by a factor of 3 or more, which spans any design.
_SLOPE_UPDATES = 6
# A slope that is a little low costs less than one that is high, if the truth is not τ.
_LEAST_CORRECTION, _MOST_CORRECTION = 0.85, 1.25
# The whole search starts with this share of the noise that the first kept. More would upset it.
_SEEDED_NOISE = 0.1


def tuned_e_values(
    observations: ObservationTable, operator: Matrix, near: Matrix, risk: float
) -> tuple[EValue, EValue]:
    """Return those for both limits. They are best if the truth is about the state ``near``."""
    design = _Design(observations, operator, near, threshold=-np.log(risk * MIXTURE_WEIGHTS[0]))
    lower, upper = (partial(_best_e_value, design, side) for side in (1, -1))
    return run_pair(lower, upper, observations.dim)


class _Design:
    """What both ends share: the measurement, the operator A, and the assumed state τ."""

    def __init__(
        self, observations: ObservationTable, operator: Matrix, near: Matrix, threshold: float
    ) -> None:
        assert observations.shots is not None
        dim = observations.dim
        self.measured = observations.measured
        self.shots = observations.shots
        self.weights = observations.weights
        self.exposure = observations.exposure
        self.operator = operator
        self.operator_hvec = HVEC.of(operator)
        self.threshold = threshold
        # The upper end says something only if the assumed state can be told from that one.
        self.noise = noise = min(0.5, max(_ASSUMED_NOISE, 10 * threshold / self.exposure))
        self.known = np.sqrt(1 - noise) * thin_factor(near, 1e-3 / dim)
        self.white = noise * self.measured.forward(np.eye(dim) / dim)
        self.assumed = floored((1 - noise) * self.measured.forward(near) + self.white)
        self.mean = (1 - noise) * inner(operator, near) + noise * np.trace(operator).real / dim


class _BesideNoise(Multinomial):
    """The divergence from a state that has some fixed probabilities added."""

    def __init__(self, assumed: Table, weights: Table, added: Table) -> None:
        super().__init__(assumed, weights)
        self._added = Precisions(added)

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        (added,) = self._added.like(probabilities)
        return super().__call__(probabilities + added)


class _Candidate(NamedTuple):
    """The ratios against an alternative, and about the limit that τ's counts would give.

    ``relative_gap`` is what the gap costs, as a share of the distance from τ's mean to the limit.
    The slope should be multiplied by ``correction``.
    """

    limit: float
    relative_gap: float
    correction: float
    slope: float
    ratios: Table
    factor: Matrix
    steps: int

    @property
    def has_good_slope(self) -> bool:
        """Whether another slope would gain little."""
        return _LEAST_CORRECTION < self.correction < _MOST_CORRECTION

    def agrees_with(self, previous: "_Candidate") -> bool:
        """Whether the divergence has settled, as it does long before the gap."""
        is_steady = (
            self.slope == previous.slope and 0.85 < self.correction / previous.correction < 1.15
        )
        return is_steady or self.relative_gap < 1 / 3


class _Search:
    """The search for one end's alternative: BB†, with the share ``kept`` of τ's white noise."""

    def __init__(self, design: _Design, side: int, kept: float) -> None:
        self._design = design
        self._side = side
        self._kept = kept * design.white
        self._free = free = 1 - kept * design.noise
        assumed = design.assumed / free
        self._loss = (
            _BesideNoise(assumed, design.weights, self._kept / free)
            if kept
            else Multinomial(assumed, design.weights)
        )

    def run(
        self, start: Matrix, slope: float, budget: int | None = None, tolerance: float = 0
    ) -> _Candidate:
        """Return the best candidate at convergence, at the ``budget``, or within ``tolerance``."""
        design = self._design
        descent = Descent(self._problem(slope), start)
        best = previous = None
        best_merit = (False, -np.inf)
        updates = 0
        with ProgressBar("Bounds") as bar:
            while not descent.is_exhausted and descent.iterations < (budget or np.inf):
                aim = max(_LEAST_NATS * design.threshold, _LEAST_GAP * slope) / design.exposure
                descent.advance(aim, _LARGE_EPOCH if budget else descent.usual_length, bar)
                found = self._candidate(descent, slope)
                has_converged = descent.optimality.gap <= aim
                # Short of convergence a limit may be flattered, by a check that missed a direction.
                if (merit := (has_converged, found.limit)) > best_merit or best is None:
                    best, best_merit = found, merit
                if budget and found.relative_gap < tolerance:
                    break
                # The first slope is a blind guess, which even a rough divergence improves.
                is_known = has_converged or previous is None or found.agrees_with(previous)
                previous = found
                if is_known and not found.has_good_slope and updates < _SLOPE_UPDATES:
                    slope *= found.correction
                    updates += 1
                    descent.switch_to(self._problem(slope))
                elif has_converged:
                    break
        assert best is not None
        return best

    def _problem(self, slope: float) -> SmoothProblem:
        design = self._design
        linear = self._side * slope / design.exposure * design.operator
        return SmoothProblem(design.measured, self._loss, linear)

    def _candidate(self, descent: Descent, slope: float) -> _Candidate:
        design = self._design
        check = descent.optimality
        factor = check.factor
        state = hvec_product(factor, factor)
        probabilities = design.measured.forward_hvec(state)
        alternative = floored(self._free * probabilities + self._kept)
        ratios = np.clip(design.assumed / alternative, 1e-9, 1e9)
        divergence = inner(design.shots * design.assumed, np.log(ratios))
        mean = self._side * inner(state, design.operator_hvec)
        gap = design.exposure * check.gap / slope
        excess = inner(design.shots * (ratios - 1), probabilities)
        limit = mean + (divergence - excess - design.threshold) / slope - gap
        # At the best slope the alternative is just distinguishable. Divergence grows as its square.
        correction = float(np.clip(np.sqrt(design.threshold / max(divergence, 1e-12)), 0.2, 3))
        reach = max(self._side * design.mean - limit, _LEAST_GAP)
        return _Candidate(limit, gap / reach, correction, slope, ratios, factor, descent.iterations)


def _best_e_value(design: _Design, side: int) -> EValue:
    """Return the e-value for the lower (side 1) or upper (side -1) end."""
    measured = design.measured
    slope = np.sqrt(design.threshold * design.exposure / (2 * design.noise))
    if measured.dim < _LARGE_DIM:
        start = _with_noise(design.known, design.noise, _expected_rank(measured))
        best = _Search(design, side, kept=0).run(start, slope)
    else:
        best = _best_of_two_searches(design, side, slope)
    slope = side * best.slope
    excess = measured.adjoint(design.shots * (best.ratios - 1)) - slope * design.operator
    return EValue(best.ratios, slope, largest_mean(excess, best.factor, measured.inputs))


def _best_of_two_searches(design: _Design, side: int, slope: float) -> _Candidate:
    kept = _KEPT_NOISE[side]
    rank = _expected_rank(design.measured)
    columns = max(int((1 - kept) * rank), _FIRST_COLUMNS)
    start = _with_noise(design.known, (1 - kept) * design.noise, columns)
    first = _Search(design, side, kept).run(start, slope, _FIRST_STEPS, _FIRST_GAP)
    if first.steps > _BOTH_STEPS / 2:  # The whole search is harder, and would not catch up.
        return first
    # Its first check adds the spare columns.
    more = int(rank / _SPARE_RANK) - first.factor.shape[1]
    start = _with_noise(
        first.factor, _SEEDED_NOISE * kept * design.noise, max(more, _FIRST_COLUMNS)
    )
    slope = min(slope, first.slope * first.correction)
    whole = _Search(design, side, kept=0).run(start, slope, _BOTH_STEPS - first.steps, _WHOLE_GAP)
    return max(first, whole, key=lambda each: each.limit)


def _expected_rank(measured: MeasurementMap) -> int:
    """Return the rank that matches all that was measured. Rank r has 2dr - r² parameters."""
    dim = measured.dim
    if dim < _LOW_RANK_DIM:
        return dim
    rank = dim - np.sqrt(max(dim**2 - measured.num_parameters(), 0))
    return min(int(_SPARE_RANK * rank) + 1, dim, _MOST_COLUMNS)


def _with_noise(factor: Matrix, noise: float, columns: int) -> Matrix:
    """Return the factor with this much noise, spread evenly over so many random columns."""
    spread = np.linalg.qr(random_block(len(factor), columns, seed=factor.shape[1]))[0]
    return np.hstack([factor, np.sqrt(noise / columns) * spread])
