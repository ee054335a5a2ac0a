"""Measurement maps: the linear maps from a state to outcome probabilities."""

from .base import MeasurementMap
from .dense import DenseMap
from .families import LocalBasis, PauliObservables
from .misread import MisreadMap
from .product import ProductMap
from .rotated import RotatedMap

__all__ = [
    "DenseMap",
    "LocalBasis",
    "MeasurementMap",
    "MisreadMap",
    "PauliObservables",
    "ProductMap",
    "RotatedMap",
]
