"""Readout errors: confusion matrices, where they come from, and how well they are known."""

from .calibration import Calibration, Readout
from .sources import ReadoutLike, ReadoutSource, counted_calibration, recounted
from .uncertainty import (
    SOURCES,
    Uncertainty,
    check_uncertainty,
    clopper_pearson,
    confusion_matrices,
    rates_of,
)
