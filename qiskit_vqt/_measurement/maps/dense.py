"""The measurement map of arbitrary effects."""

from typing import Self

import numpy as np

from ..._util import Indices, Matrix, Table, Vector
from .base import MeasurementMap
from .coordinates import HVEC


class DenseMap(MeasurementMap):
    """Effects in any dimension, given as an array (settings, outcomes, dim, dim)."""

    def __init__(self, effects: Matrix, input_dims: tuple[int, ...] = ()) -> None:
        self._effects = effects
        self.input_dims = input_dims
        self.dim = effects.shape[-1]
        self.shape = (effects.shape[0], effects.shape[1])
        self.coordinates = HVEC
        self.rows = HVEC.of(self.effects())

    def apply(self, point: Vector) -> Table:
        return (self.rows @ point).reshape(self.shape)

    def apply_transpose(self, weights: Table) -> Vector:
        return weights.ravel() @ self.rows

    def subset(self, rows: Indices) -> Self:
        return type(self)(self._effects[rows], self.input_dims)

    def effects(self) -> Matrix:
        return self._effects.reshape(self.size, self.dim, self.dim)

    def effect_sum(self) -> Matrix:
        return self.effects().sum(axis=0)

    def gram_diagonal(self) -> Vector:
        return (self.rows**2).sum(axis=0)

    def num_parameters(self) -> int:
        units = np.eye(self.inputs**2).reshape(-1, self.inputs, self.inputs)
        fixed = np.kron(units, np.eye(self.dim // self.inputs)).reshape(len(units), -1)
        rows = np.vstack([self.rows, fixed])
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rank = np.linalg.matrix_rank(rows / np.where(norms > 0, norms, 1), rtol=1e-7)
        return int(rank) - len(fixed)
