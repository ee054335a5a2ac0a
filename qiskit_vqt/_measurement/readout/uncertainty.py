"""How far the true readout error rates may be from those of a calibration.

A *rate* is an off-diagonal entry of a confusion matrix P(read | actual). Arrays of rates have the
shape of the matrices, (factors, read, actual), with zeros on the diagonal.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.special import betaincinv

from ..._util import InvalidDataError, RealMatrix, number

Source = Literal["given", "counted", "reported"]
SOURCES = ("given", "counted", "reported")
# In public records of ibm_marrakesh, two successive reports of one qubit's readout error differ by
# this factor at the median.
REPORTED_TOLERANCE = 2.0
# From here on a preparation is as often wrong as right, and calibrates nothing.
_MAX_PREPARATION_ERROR = 0.5


@dataclass(frozen=True)
class Uncertainty:
    """Where a calibration came from, and its systematic errors.

    Attributes:
        source: Matrices that the user vouches for ("given"), calibration counts with their shot
            noise ("counted"), or a device's own figures ("reported").
        tolerance: Each true rate is within this factor of the calibration's.
        preparation_error: At most this much of each rate was a wrongly prepared qubit.
        is_mean_only: Whether only the mean of each qubit's two rates was reported.
    """

    source: Source = "given"
    tolerance: float = 1.0
    preparation_error: float = 0.0
    is_mean_only: bool = False

    @property
    def is_systematic(self) -> bool:
        """Whether the rates may be wrong by more than their shot noise."""
        return self.tolerance > 1 or self.preparation_error > 0

    @property
    def is_exact(self) -> bool:
        """Whether the rates are taken as they are."""
        return self.source != "counted" and not self.is_systematic

    def declared(self, preparation_error: float | None, tolerance: float | None) -> Self:
        """Return this with what the user states of it. None states nothing."""
        check_uncertainty(preparation_error, tolerance)
        found = self
        if preparation_error is not None:
            found = replace(found, preparation_error=float(preparation_error))
        if tolerance is not None:
            found = replace(found, tolerance=float(tolerance))
        return found

    def widened(self, lower: RealMatrix, upper: RealMatrix) -> tuple[RealMatrix, RealMatrix]:
        """Return limits on the true rates, given limits on those that were measured."""
        if self.preparation_error:
            lower, upper = _without_wrong_preparations(lower, upper, self.preparation_error)
        if self.is_mean_only and self.tolerance > 1:
            # Either of a qubit's two rates may carry all of their sum.
            lower = 0 * lower
            upper = 2 * upper
        return lower / self.tolerance, np.minimum(upper * self.tolerance, 1)


def check_uncertainty(preparation_error: float | None, tolerance: float | None) -> None:
    """Refuse unusable values of the two public keywords."""
    if tolerance is not None:
        number(tolerance, "readout_tolerance", least=1)
    if preparation_error is None:
        return
    if number(preparation_error, "preparation_error") >= _MAX_PREPARATION_ERROR:
        raise InvalidDataError(
            f"preparation_error is {preparation_error}; expected a probability below "
            f"{_MAX_PREPARATION_ERROR}, such as 0.005 for half a per cent."
        )


def rates_of(matrices: RealMatrix) -> RealMatrix:
    """Return confusion matrices without their diagonals."""
    return matrices * (1 - np.eye(matrices.shape[-1]))


def confusion_matrices(rates: RealMatrix) -> RealMatrix:
    """Return the matrices with these rates, scaled down where a column's add up to more than 1."""
    totals = rates.sum(axis=-2, keepdims=True)
    return rates / np.maximum(totals, 1) + np.eye(rates.shape[-1]) * np.maximum(1 - totals, 0)


def clopper_pearson(
    hits: RealMatrix, trials: RealMatrix, risk: float
) -> tuple[RealMatrix, RealMatrix]:
    """Return limits on binomial probabilities, each of which fails with at most this risk."""
    misses = trials - hits
    # The limits at no hits and at no misses are 0 and 1, where the beta law is not defined.
    lower = betaincinv(np.where(hits > 0, hits, 1), misses + 1, risk)
    upper = betaincinv(hits + 1, np.where(misses > 0, misses, 1), 1 - risk)
    return np.where(hits > 0, lower, 0), np.where(misses > 0, upper, 1)


def _without_wrong_preparations(
    lower: RealMatrix, upper: RealMatrix, error: float
) -> tuple[RealMatrix, RealMatrix]:
    """Return limits on A, given limits on the measured M(x|y) = Σ A(x|z) P(z prepared | y meant).

    The term z = y bounds A from above. The other terms, each at its largest, bound it from below.
    """
    size = lower.shape[-1]
    states = np.arange(size)
    flips = np.bitwise_count(states[:, None] ^ states)
    upper = np.minimum(upper / (1 - error) ** flips.max(), 1)
    wrong = (upper + np.eye(size)) @ rates_of(error**flips)
    return rates_of(np.maximum(lower - wrong, 0)), upper
