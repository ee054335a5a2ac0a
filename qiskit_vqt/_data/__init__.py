"""Measured data, checked once and paired with their measurement map."""

from .base import observations_of, pool_of
from .data import TomographyData
from .observations import Observations
from .process import AnyData, ProcessData, data_of
from .target import Target

__all__ = [
    "AnyData",
    "Observations",
    "ProcessData",
    "Target",
    "TomographyData",
    "data_of",
    "observations_of",
    "pool_of",
]
