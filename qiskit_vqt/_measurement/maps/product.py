"""The matrix-free measurement map of local settings."""

from functools import cached_property
from math import prod
from typing import Self

import numpy as np

from ..._util import Indices, Matrix, RealMatrix, Table, Vector
from .base import MeasurementMap
from .dense import DenseMap
from .frames import Frame, LocalFrame, effect_coordinates
from .kronecker import Kronecker

# The dense twin, which finds the rank for overcomplete bases, holds at most this many entries.
_MAX_TWIN_ENTRIES = 2**25


class ProductMap(MeasurementMap):
    """Some settings of a frame. Applying it costs O(dim² + size), up to logarithms."""

    def __init__(self, frame: Frame, settings: Indices) -> None:
        self.frame = frame
        self.settings = settings
        self.dim = prod(frame.dims)
        self.shape = (len(settings), frame.num_outcomes)
        self.coordinates = frame.coordinates
        self.input_dims = frame.input_dims

    @property
    def dims(self) -> tuple[int, ...]:
        dims = self.frame.dims
        return (*dims[:-1], *self.input_dims) if self.input_dims else dims

    def apply(self, point: Vector) -> Table:
        if self._whole is not None:
            return self._whole.apply(point)[None]
        gathered = self.frame.features(point).take(self._indices)
        return self.frame.mixer.apply(gathered)

    def apply_transpose(self, weights: Table) -> Vector:
        if self._whole is not None:
            return self._whole.apply_transpose(weights.ravel())
        unmixed = self.frame.mixer.apply_transpose(weights)
        scattered = np.zeros(self.frame.num_features, unmixed.dtype)
        np.add.at(scattered, self._indices.ravel(), unmixed.ravel())
        return self.frame.features_transpose(scattered)

    def subset(self, rows: Indices) -> Self:
        return type(self)(self.frame, self.settings[rows])

    def complement(self) -> Self:
        return type(self)(self.frame, self.frame.other_settings(self.settings))

    def effects(self) -> Matrix:
        return self.frame.effects(self.settings).reshape(self.size, self.dim, self.dim)

    def effect_sum(self) -> Matrix:
        return self.shape[0] * np.eye(self.dim, dtype=complex)

    @cached_property
    def feature_weights(self) -> Vector:
        """The diagonal D in AᵀA = KᵀDK, where K takes coordinates to features."""
        reads = np.bincount(self._indices.ravel(), minlength=self.frame.num_features)
        return self.frame.scale**2 * reads

    def add_feature_gram(self, gram: RealMatrix, weights: Table) -> None:
        """Add Σ weight × effect effectᵀ, with the effects written in the frame's features."""
        mixer = self.frame.mixer.apply(np.eye(self.shape[1]))
        cells = self._indices[:, :, None] * len(gram) + self._indices[:, None, :]
        np.add.at(gram.ravel(), cells.ravel(), ((mixer * weights[:, None]) @ mixer.T).ravel())

    def gram_diagonal(self) -> Vector:
        return self.frame.gram_diagonal(self.feature_weights)

    def num_parameters(self) -> int:
        """Return the count, or an upper bound for a large basis with dependent features."""
        return self._num_parameters

    @cached_property
    def _num_parameters(self) -> int:
        frame = self.frame
        if not frame.has_independent_features and self.size * self.dim**2 <= _MAX_TWIN_ENTRIES:
            return DenseMap(frame.effects(self.settings), self.input_dims).num_parameters()
        return frame.count_parameters(self.feature_weights > 0)

    @cached_property
    def _indices(self) -> Indices:
        return self.frame.feature_indices(self.settings)

    @cached_property
    def _whole(self) -> Kronecker | None:
        """The map as one tensor product, which it is if there is a single setting."""
        frame = self.frame
        if len(self.settings) != 1 or type(frame) is not LocalFrame:
            return None
        pairs = zip(frame.povms, self.settings[0], strict=True)
        return Kronecker([effect_coordinates(site[choice]) for site, choice in pairs])
