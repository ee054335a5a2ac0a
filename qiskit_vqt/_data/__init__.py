"""Measured data, checked once and paired with their measurement map."""

from .data import TomographyData, observations_of, pool_of
from .observations import Observations
from .target import Target

__all__ = ["Observations", "Target", "TomographyData", "observations_of", "pool_of"]
