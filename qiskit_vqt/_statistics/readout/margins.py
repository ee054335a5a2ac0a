"""What an uncertain confusion matrix costs a likelihood ratio.

A test with the likelihood ratios a = 1 + w needs a bound on the mean wᵀAp of each setting, where
p holds the ideal probabilities and A is the true confusion matrix. It is computed with the
calibration's Â. Two steps make up for the difference:

- Systematic limits: w is lowered until Aᵀw ≤ Âᵀ(a - 1) for every A within them. This is exact.
- Calibration counts: the mean gets a confidence margin, to first order in A - Â. The rates' own
  Clopper-Pearson limits are combined by the method of Zou and Donner, Stat. Med. 27, 1693 (2008).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from ..._data import ObservationTable
from ..._measurement.maps import Kronecker
from ..._measurement.readout import Calibration, Readout
from ..._util import Indices, RealMatrix, Table

# Each pass leaves about the size of the limits times the last one's excess.
_PASSES = 8
# A likelihood ratio must stay positive, and one near 0 would lose everything on a single count.
_LEAST_RATIO = 0.02


def shot_noise_risk(observations: ObservationTable, risk: float) -> float:
    """Return the part of a risk that is set aside for the calibration's counts, if it has any."""
    sources = {each.calibration.uncertainty.source for each in observations.readouts}
    return risk / 2 if "counted" in sources else 0.0


def robust_ratios(observations: ObservationTable, ratios: Table) -> tuple[Table, float]:
    """Return ratios b and a scale s such that b - 1 has at most s times the mean of ratios - 1.

    The first mean is taken with any readout within the systematic limits, and the second with the
    calibration's.
    """
    if not any(each.calibration.uncertainty.is_systematic for each in observations.readouts):
        return ratios, 1.0
    weights = ratios - 1
    for readout, rows in rows_by_readout(observations):
        weights[rows] = _lowered(weights[rows], readout)
    scale = (1 - _LEAST_RATIO) / max(-weights.min(), 1 - _LEAST_RATIO)
    return 1 + scale * weights, scale


def largest_ratios(observations: ObservationTable, ratios: Table) -> Table:
    """Return b whose mean with the calibration's readout bounds that of the ratios with any other.

    Any other, that is, within the systematic limits.
    """
    raised = ratios.copy()
    for readout, rows in rows_by_readout(observations):
        if readout.calibration.uncertainty.is_systematic:
            inverse = Kronecker(list(np.linalg.inv(readout.factors)))
            raised[rows] = inverse.apply_transpose(
                _largest_means(ratios[rows], *readout.rate_limits())
            )
    return raised


def calibration_variance(observations: ObservationTable, weights: Table, risk: float) -> float:
    """Return the variance of the normal error that has :func:`calibration_margin` at this risk."""
    return float(calibration_margin(observations, weights, risk) / ndtri(risk)) ** 2


def calibration_margin(observations: ObservationTable, weights: Table, risk: float) -> float:
    """Return how much Σ weights × probabilities may exceed its value with the calibration's Â."""
    gradients: dict[bytes, tuple[Calibration, RealMatrix]] = {}
    for readout, rows in rows_by_readout(observations):
        calibration = readout.calibration
        if calibration.uncertainty.source == "counted":
            gradient = rate_gradient(readout, weights[rows], observations.frequencies[rows])
            _, others = gradients.get(calibration.identity, (calibration, 0))
            gradients[calibration.identity] = calibration, gradient + others
    variance = 0.0
    for calibration, gradient in gradients.values():
        lower, upper = calibration.measured_limits(risk)
        worst = np.where(gradient > 0, upper, lower)
        variance += float(np.sum((gradient * (worst - calibration.matrices)) ** 2))
    return float(np.sqrt(variance))


def rate_gradient(readout: Readout, weights: Table, probabilities: Table) -> RealMatrix:
    """Return the gradient of Σ weights × probabilities in the calibration's rates.

    The ideal probabilities, before the readout, are held fixed.
    """
    gradient = np.zeros(readout.factors.shape)
    for index, factor in enumerate(readout.factors):
        left, right = (_by_factor(each, index, len(factor)) for each in (weights, probabilities))
        gradient[index] = np.linalg.solve(factor, np.tensordot(right, left, ([0, 2], [0, 2]))).T
    return readout.rate_gradient(gradient)


def rows_by_readout(observations: ObservationTable) -> Iterator[tuple[Readout, Indices]]:
    """Yield each readout with the rows that were read through it."""
    model = observations.model
    for index, readout in enumerate(observations.readouts):
        yield readout, np.flatnonzero(model.choice == index)


def _lowered(weights: Table, readout: Readout) -> Table:
    """Return w with Aᵀw ≤ Âᵀ weights in every row, for every A within the limits."""
    limits = readout.rate_limits()
    inverse = Kronecker(list(np.linalg.inv(readout.factors)))
    allowed = Kronecker(list(readout.factors)).apply_transpose(weights)
    best = np.full(weights.shape, -np.inf)
    for _ in range(_PASSES):
        excess = _largest_means(weights, *limits) - allowed
        # A constant passes through every confusion matrix, so this much lower is always safe.
        safe = weights - excess.max(axis=1, keepdims=True)
        is_better = safe.sum(axis=1) > best.sum(axis=1)
        best[is_better] = safe[is_better]
        weights = weights - inverse.apply_transpose(excess)
    return best


def _largest_means(weights: Table, lower: RealMatrix, upper: RealMatrix) -> Table:
    """Return a bound on Aᵀw, entry by entry, taking the worst rates one factor at a time."""
    means = weights
    for index, (least, most) in enumerate(zip(lower, upper, strict=True)):
        before = _by_factor(means, index, len(least))
        after = before.copy()
        for read in range(len(least)):
            change = before[:, read, None] - before
            after += change * np.where(change > 0, most[read, :, None], least[read, :, None])
        means = after.reshape(weights.shape)
    return means


def _by_factor(table: Table, index: int, size: int) -> Table:
    """Return a table of outcomes with one tensor factor's digit as the middle of three axes."""
    return table.reshape(-1, size, size**index)
