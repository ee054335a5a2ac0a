"""A model of the entropy of BB† that needs no eigendecomposition.

The Gram matrix G = B†B has the spectrum of BB†. With p its diagonal, to second order in the rest,

    tr G log G = Σ p log p + Σ |G_ij|² (log p_i - log p_j) / 2(p_i - p_j)

Every state has a factor with orthogonal columns, at which the model and its gradient are exact.
"""

import numpy as np

from ..._measurement.maps import hvec_product, hvec_times
from ..._util import Matrix, dagger

# Keeps an empty column's logarithm finite, and its inverse square within single precision.
LEAST_POPULATION = 1e-18


class GramEntropy:
    """Minus the entropy, near a factor with orthogonal columns."""

    def __init__(self, origin: Matrix) -> None:
        logs = np.log(np.linalg.norm(origin, axis=0) ** 2 + LEAST_POPULATION)
        halves = np.abs(np.subtract.outer(logs, logs)) / 2 + 1e-6
        # Each divided difference is this over p_i + p_j, and only that sum is kept up to date.
        self._couplings = 2 * halves / np.tanh(halves)
        np.fill_diagonal(self._couplings, 0)

    def __call__(self, factor: Matrix) -> tuple[float, Matrix]:
        """Return the value, and half its gradient in B, up to a multiple of B."""
        bras = np.ascontiguousarray(dagger(factor))
        gram = hvec_product(bras, bras).reshape(len(bras), -1)
        populations = gram.diagonal() + LEAST_POPULATION
        overlaps = gram / np.add.outer(populations, populations)
        slopes = self._couplings * overlaps
        squares = slopes * overlaps
        logs = np.log(populations)
        value = populations @ logs + np.vdot(slopes, gram) / 2
        np.fill_diagonal(slopes, logs - (squares.sum(axis=0) + squares.sum(axis=1)) / 2)
        return float(value), dagger(hvec_times(slopes.ravel(), bras))
