"""Confidence limits on the means of bounded random variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..._util import Vector, log_sum_exp

# The largest tilt of one shot: from 10¹⁴ shots, to shots that all agree.
_LOG_TILTS = (np.log(1e-7), np.log(25))
# Staking everything would lose everything on one sample.
_LARGEST_STAKE = 0.99


@dataclass(frozen=True)
class Sample:
    """Independent draws of a variable between ``low`` and ``high``, each value with its count."""

    values: Vector
    counts: Vector
    low: float
    high: float

    @property
    def size(self) -> float:
        """The number of draws."""
        return float(self.counts.sum())

    @property
    def mean(self) -> float:
        """The mean of the draws."""
        return float(self.values @ self.counts) / self.size

    def scaled(self, factor: float, offset: float = 0.0) -> Self:
        """Return the sample of factor × the variable + offset."""
        low, high = sorted(factor * end + offset for end in (self.low, self.high))
        return type(self)(factor * self.values + offset, self.counts, low, high)


def chernoff_limit(samples: Sequence[Sample], risk: float, side: int, sharing: int = 1) -> float:
    """Return a lower (side -1) or an upper (+1) limit on the sum of the samples' true means.

    No variable spreads more than one that takes only its two ends (Hoeffding, J. Am. Stat. Assoc.
    58, 13 (1963)). Chernoff's bound for those is maximised over the means with a given sum, by
    a Lagrange multiplier. Any tilt and multiplier give a valid limit, so the search only sharpens
    it. If up to ``sharing`` samples come from the same shots, Hölder's inequality divides their
    sizes by that.
    """
    signed = [each.scaled(side) for each in samples]
    floor = sum(each.low for each in signed)
    varying = [each for each in signed if each.high - each.low > 1e-12]
    if not varying:
        return side * floor
    ranges = np.array([each.high - each.low for each in varying])
    sizes = np.array([each.size for each in varying]) / sharing
    observed = sum(each.mean - each.low for each in varying)
    steps = ranges / sizes

    def limit(log_tilt: float) -> float:
        tilt = np.exp(log_tilt) / steps.max()
        drops = -np.expm1(-tilt * steps)

        def given(log_multiplier: float) -> float:
            multiplier = np.exp(log_multiplier)
            means = np.clip(1 / drops - 1 / (multiplier * steps), 0, 1)
            exponent = tilt * observed + sizes @ np.log1p(-means * drops) - np.log(risk)
            return float(ranges @ means + exponent / multiplier)

        # Outside these, every mean is 0 or every mean is 1.
        least = np.log(drops / steps).min()
        most = (np.log(drops / steps) + tilt * steps).max()
        accuracy = {"xatol": 1e-5 * (most - least)}
        return float(minimize_scalar(given, bounds=(least, most), options=accuracy).fun)

    best = minimize_scalar(limit, bounds=_LOG_TILTS, options={"xatol": 0.02}).fun
    return side * (floor + min(float(best), float(ranges.sum())))


def betting_limit(sample: Sample, risk: float, side: int) -> float:
    """Return a lower (side -1) or an upper (+1) limit on the true mean, which adapts to the spread.

    A mean is rejected if betting against it multiplies the capital by 1 / risk (Waudby-Smith and
    Ramdas, J. R. Stat. Soc. B 86, 1 (2024)). The capital is split between fixed betting fractions,
    so the order of the draws does not matter.
    """
    signed = sample.scaled(-side)
    shares = np.maximum((signed.values - signed.low) / (signed.high - signed.low), 0)
    # The best fraction falls as 1 / √size.
    halvings = np.arange(1 + max(0.0, np.log2(sample.size) // 2))
    fractions = _LARGEST_STAKE / 2 ** halvings[:, None]

    def surplus(mean: float) -> float:
        capitals = np.log1p(fractions * (shares / mean - 1)) @ signed.counts
        return float(log_sum_exp(capitals) + np.log(risk / len(capitals)))

    least = brentq(surplus, 1e-12, 1) if surplus(1e-12) > 0 else 0.0
    return -side * (signed.low + least * (signed.high - signed.low))
