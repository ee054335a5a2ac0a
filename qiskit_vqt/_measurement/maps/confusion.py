"""A measurement map followed by confusion matrices, which may differ between its settings."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._util import Indices, Matrix, RealMatrix, Table, Vector
from .base import MeasurementMap
from .kronecker import Kronecker, tensor


class ConfusionMap(MeasurementMap):
    """An ideal map, followed in each row by one of several matrices P(read | actual).

    Each matrix is given as tensor factors: one for each site, or one for all of them.
    ``choice`` holds each row's matrix.
    """

    def __init__(
        self, ideal: MeasurementMap, factors: Sequence[RealMatrix], choice: Indices
    ) -> None:
        self._ideal = ideal
        self.factors = tuple(factors)
        self.choice = choice
        self.dim, self.shape, self.coordinates = ideal.dim, ideal.shape, ideal.coordinates
        self.input_dims = ideal.input_dims
        self._groups = [
            (np.flatnonzero(choice == index), Kronecker(list(factors[index])))
            for index in np.unique(choice)
        ]

    @property
    def ideal(self) -> MeasurementMap:
        return self._ideal

    @property
    def dims(self) -> tuple[int, ...]:
        return self.ideal.dims

    def apply(self, point: Vector) -> Table:
        probabilities = self.ideal.apply(point)
        for rows, errors in self._groups:
            probabilities[rows] = errors.apply(probabilities[rows])
        return probabilities

    def apply_transpose(self, weights: Table) -> Vector:
        before_readout = np.empty(self.shape, weights.dtype)
        for rows, errors in self._groups:
            before_readout[rows] = errors.apply_transpose(weights[rows])
        return self.ideal.apply_transpose(before_readout)

    def subset(self, rows: Indices) -> Self:
        return type(self)(self.ideal.subset(rows), self.factors, self.choice[rows])

    def complement(self) -> Self | None:
        """Return the other settings, read as the first row is."""
        others = self.ideal.complement()
        if others is None:
            return None
        return type(self)(others, self.factors, np.full(others.shape[0], self.choice[0]))

    def effects(self) -> Matrix:
        ideal = self.ideal.effects().reshape(*self.shape, self.dim**2)
        matrices = np.array([tensor(list(each)) for each in self.factors])
        return (matrices[self.choice] @ ideal).reshape(self.size, self.dim, self.dim)

    def effect_sum(self) -> Matrix:
        return self.ideal.effect_sum()

    def gram_diagonal(self) -> Vector:
        return self.ideal.gram_diagonal()

    def num_parameters(self) -> int:
        return self.ideal.num_parameters()
