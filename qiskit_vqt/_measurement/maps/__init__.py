"""Measurement maps: the linear maps from a state to its outcomes' probabilities."""

from .base import MeasurementMap, qubit_dims
from .confusion import ConfusionMap
from .coordinates import HVEC, hvec_product, hvec_times, local_basis, product_coordinates
from .dense import DenseMap
from .frames import (
    PAULI_LETTERS,
    PAULI_MATRICES,
    PAULI_PROJECTORS,
    Frame,
    LocalFrame,
    PauliStringFrame,
)
from .kronecker import Kronecker, tensor
from .process import ProcessFrame, prepared_effects
from .product import ProductMap
from .rotated import RotatedMap
