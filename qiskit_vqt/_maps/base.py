"""The interface between measurements and estimators."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from .._arrays import Array
from .coordinates import PlainCoordinates

# Probabilities held at once while a long list of settings is scanned.
_SCAN_SIZE = 2**18


class MeasurementMap(ABC):
    """The map from a state ρ to the probabilities tr(E ρ) of a table of effects.

    The table has one row for each setting and one column for each outcome.
    """

    dim: int
    shape: tuple[int, int]
    coordinates: PlainCoordinates

    @property
    def size(self) -> int:
        """The number of effects."""
        return self.shape[0] * self.shape[1]

    @property
    def dims(self) -> tuple[int, ...]:
        """The subsystems' dimensions, least significant first."""
        dim = self.dim
        return (2,) * (dim.bit_length() - 1) if dim.bit_count() == 1 and dim > 1 else (dim,)

    @property
    def ideal(self) -> "MeasurementMap":
        """The map before any readout errors that follow it."""
        return self

    def complement(self) -> Self | None:
        """Return the map of the settings that were not measured, if this one knows them."""
        return None

    def forward(self, state: Array) -> Array:
        """Return tr(E state) for every effect."""
        return self.apply(self.coordinates.of(state))

    def adjoint(self, weights: Array) -> Array:
        """Return the sum of the effects with these weights."""
        return self.coordinates.matrix(self.apply_transpose(weights))

    def setting_maxima(self, state: Array) -> Array:
        """Return each setting's largest probability, in bounded memory."""
        point = self.coordinates.of(state)
        step = max(1, _SCAN_SIZE // self.shape[1])
        if self.shape[0] <= step:
            return self.apply(point).max(axis=1)
        chunks = np.split(np.arange(self.shape[0]), range(step, self.shape[0], step))
        return np.concatenate([self.subset(rows).apply(point).max(axis=1) for rows in chunks])

    @abstractmethod
    def apply(self, point: Array) -> Array:
        """Return :meth:`forward` of the matrix with these coordinates."""

    @abstractmethod
    def apply_transpose(self, weights: Array) -> Array:
        """Return the coordinates of :meth:`adjoint`."""

    @abstractmethod
    def subset(self, rows: Array) -> Self:
        """Return the map of some of the settings."""

    @abstractmethod
    def effects(self) -> Array:
        """Return the effects as matrices, shape (size, dim, dim)."""

    @abstractmethod
    def effect_sum(self) -> Array:
        """Return the sum of all the effects."""

    @abstractmethod
    def gram_diagonal(self) -> Array:
        """Return about the diagonal of AᵀA, where A is :meth:`apply`: a preconditioner."""

    @abstractmethod
    def num_parameters(self) -> int:
        """Return how many of the state's dim² - 1 real parameters the effects measure."""
