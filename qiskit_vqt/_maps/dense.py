"""The measurement map of arbitrary effects."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import orth

from .._arrays import Array
from .base import MeasurementMap
from .coordinates import PLAIN


class DenseMap(MeasurementMap):
    """Effects in any dimension, given as an array (settings, outcomes, dim, dim)."""

    def __init__(self, effects: Array) -> None:
        self._effects = effects
        self.dim = effects.shape[-1]
        self.shape = (effects.shape[0], effects.shape[1])
        self.coordinates = PLAIN
        self.rows = PLAIN.of(self.effects())

    def apply(self, point: Array) -> Array:
        return (self.rows @ point).reshape(self.shape)

    def apply_transpose(self, weights: Array) -> Array:
        return weights.ravel() @ self.rows

    def subset(self, rows: Array) -> Self:
        return type(self)(self._effects[rows])

    def effects(self) -> Array:
        return self._effects.reshape(self.size, self.dim, self.dim)

    def effect_sum(self) -> Array:
        return self.effects().sum(axis=0)

    def num_parameters(self) -> int:
        return int(self._span.shape[1]) - 1

    def seen_part(self, matrix: Array) -> Array:
        return PLAIN.matrix(self._span @ (PLAIN.of(matrix) @ self._span))

    @cached_property
    def _span(self) -> Array:
        rows = np.vstack([self.rows, np.eye(self.dim).ravel()])
        norms = np.linalg.norm(rows, axis=1)
        return orth(rows[norms > 0].T / norms[norms > 0], rcond=1e-7)
