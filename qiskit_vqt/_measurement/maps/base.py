"""The interface between measurements and estimators."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import prod
from typing import Self

import numpy as np

from ..._util import Indices, Matrix, RealMatrix, Table, Vector
from .coordinates import HVEC, HermitianCoordinates

# More probabilities than the first are scanned in pieces of the second, which stay in the cache.
_WHOLE_SCAN, _SCAN_SIZE = 2**19, 2**17
# Up to this many entries, one matrix product is quicker than the calls of a fast transform.
_TINY_MATRIX = 2**17


def qubit_dims(dim: int) -> tuple[int, ...]:
    """Return a dimension as qubits if it is a power of two, and otherwise whole."""
    return (2,) * (dim.bit_length() - 1) if dim.bit_count() == 1 and dim > 1 else (dim,)


class MeasurementMap(ABC):
    """The map from a state ρ to the probabilities tr(E ρ) of a table of effects.

    The table has one row for each setting and one column for each outcome. For a channel, ρ is
    its Choi state, whose most significant factors are the inputs, of dimensions ``input_dims``.
    """

    dim: int
    shape: tuple[int, int]
    coordinates: HermitianCoordinates
    input_dims: tuple[int, ...] = ()

    @cached_property
    def inputs(self) -> int:
        """The dimension of a channel's input, and 1 for a state."""
        return prod(self.input_dims)

    @property
    def size(self) -> int:
        """The number of effects."""
        return self.shape[0] * self.shape[1]

    @property
    def dims(self) -> tuple[int, ...]:
        """The subsystems' dimensions, least significant first."""
        return (*qubit_dims(self.dim // self.inputs), *self.input_dims)

    @property
    def ideal(self) -> "MeasurementMap":
        """The map before any readout errors that follow it."""
        return self

    def complement(self) -> Self | None:
        """Return the map of the settings that were not measured, if this one knows them."""
        return None

    def forward(self, state: Matrix) -> Table:
        """Return tr(E state) for every effect."""
        return self.apply(self.coordinates.of(state))

    def adjoint(self, weights: Table) -> Matrix:
        """Return the sum of the effects with these weights."""
        return self.coordinates.matrix(self.apply_transpose(weights))

    def forward_hvec(self, hvec: Vector) -> Table:
        """Return :meth:`forward` of the matrix with these hvec coordinates."""
        if self.dense_rows is not None:
            return (self.dense_rows @ hvec).reshape(self.shape)
        return self.apply(self.coordinates.from_hvec(hvec))

    def adjoint_hvec(self, weights: Table) -> Vector:
        """Return the hvec coordinates of :meth:`adjoint`."""
        if self.dense_rows is not None:
            return weights.ravel() @ self.dense_rows
        return self.coordinates.to_hvec(self.apply_transpose(weights))

    @cached_property
    def dense_rows(self) -> RealMatrix | None:
        """The hvec coordinates of the effects, if they are few and small."""
        is_tiny = 0 < self.size * self.dim**2 <= _TINY_MATRIX
        return HVEC.of(self.effects()) if is_tiny else None

    def setting_maxima(self, state: Matrix) -> Vector:
        """Return each setting's largest probability, in bounded memory."""
        point = self.coordinates.of(state)
        if self.size <= _WHOLE_SCAN:
            return self.apply(point).max(axis=1)
        step = max(1, _SCAN_SIZE // self.shape[1])
        chunks = np.split(np.arange(self.shape[0]), range(step, self.shape[0], step))
        return np.concatenate([self.subset(rows).apply(point).max(axis=1) for rows in chunks])

    @abstractmethod
    def apply(self, point: Vector) -> Table:
        """Return :meth:`forward` of the matrix with these coordinates."""

    @abstractmethod
    def apply_transpose(self, weights: Table) -> Vector:
        """Return the coordinates of :meth:`adjoint`."""

    @abstractmethod
    def subset(self, rows: Indices) -> Self:
        """Return the map of some of the settings."""

    @abstractmethod
    def effects(self) -> Matrix:
        """Return the effects as matrices, shape (size, dim, dim)."""

    @abstractmethod
    def effect_sum(self) -> Matrix:
        """Return the sum of all the effects, or a matrix that no feasible ρ tells from it."""

    @abstractmethod
    def gram_diagonal(self) -> Vector:
        """Return about the diagonal of AᵀA, where A is :meth:`apply`: a preconditioner."""

    @abstractmethod
    def num_parameters(self) -> int:
        """Return how many of the state's dim² - inputs² real parameters the effects measure."""
