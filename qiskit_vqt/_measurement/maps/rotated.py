"""The matrix-free measurement map of qubits that are each measured along any axis."""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Self

import numpy as np
from scipy.linalg import hadamard, lapack

from ..._util import Indices, Matrix, RealMatrix, Table, Vector
from .base import MeasurementMap
from .coordinates import product_coordinates
from .frames import bloch_effects
from .kronecker import Kronecker

# Past this order, the rank of one set of qubits' strings is taken to be full.
_MAX_RANKED = 2500


class _Strings:
    """Some qubits' Pauli strings, sorted by their support, and each row's weight on them.

    The parity of a set of qubits has the mean Σ weight × ⟨string⟩ over the strings on that set.
    """

    def __init__(self, axes: RealMatrix) -> None:
        self.weights = np.ones((1, len(axes)))
        supports = np.zeros(1, dtype=int)
        for site, axis in enumerate(axes.transpose(1, 2, 0)):
            self.weights = np.vstack([self.weights, *(self.weights * each for each in axis)])
            supports = np.concatenate([supports, *[supports + 2**site] * 3])
        self.order = np.argsort(supports, kind="stable")
        self.weights = self.weights[self.order]
        self.sizes = np.bincount(supports)
        self.indicator = np.repeat(np.eye(len(self.sizes)), self.sizes, axis=1)

    def runs(self) -> Iterator[slice]:
        """Yield the strings of each support."""
        ends = np.cumsum(self.sizes).tolist()
        return map(slice, [0, *ends], ends)


class RotatedMap(MeasurementMap):
    """Row k measures qubit q along the unit vector ``axes[k, q]``, in the order Z, X, Y.

    Applying it costs one multiplication for each row and each of the dim² Pauli strings.
    """

    def __init__(self, axes: RealMatrix) -> None:
        self.axes = axes
        rows, width, _ = axes.shape
        self.dim = 2**width
        self.shape = (rows, 2**width)
        self.coordinates = product_coordinates((2,) * width)
        self._mixer = Kronecker([hadamard(2) / np.sqrt(2)] * width)

    def apply(self, point: Vector) -> Table:
        low, high = self._halves
        table = point.reshape(-1, len(low.order))[high.order][:, low.order]
        parities = np.empty((len(high.sizes), len(low.sizes), len(self.axes)))
        for support, run in enumerate(high.runs()):
            partial = table[run].T @ high.weights[run]
            partial *= low.weights
            np.matmul(low.indicator, partial, out=parities[support])
        return self._mixer.apply(np.ascontiguousarray(parities.reshape(self.dim, -1).T))

    def apply_transpose(self, weights: Table) -> Vector:
        low, high = self._halves
        parities = np.ascontiguousarray(self._mixer.apply_transpose(weights).T)
        parities = parities.reshape(len(high.sizes), len(low.sizes), -1)
        table = np.empty((len(high.order), len(low.order)))
        for support, run in enumerate(high.runs()):
            partial = np.repeat(parities[support], low.sizes, axis=0)
            partial *= low.weights
            np.matmul(high.weights[run], partial.T, out=table[run])
        return table[np.argsort(high.order)][:, np.argsort(low.order)].ravel()

    def subset(self, rows: Indices) -> Self:
        return type(self)(self.axes[rows])

    def effects(self) -> Matrix:
        return bloch_effects(self.axes).reshape(self.size, self.dim, self.dim)

    def effect_sum(self) -> Matrix:
        return self.shape[0] * np.eye(self.dim, dtype=complex)

    def gram_diagonal(self) -> Vector:
        low, high = self._halves
        table = high.weights**2 @ (low.weights**2).T
        return table[np.argsort(high.order)][:, np.argsort(low.order)].ravel()

    def num_parameters(self) -> int:
        """Return the count, which is a sum over supports; for very large ones, an upper bound."""
        return self._num_parameters

    @cached_property
    def _num_parameters(self) -> int:
        rows, width, _ = self.axes.shape
        ranks = np.zeros(self.dim, dtype=int)
        for support in range(1, self.dim):
            sites = [site for site in range(width) if support >> site & 1]
            # Rows that are independent on some qubits stay so on more.
            is_full = any(ranks[support ^ 1 << site] == rows for site in sites)
            ranks[support] = rows if is_full else _rank(self.axes[:, sites])
        return int(ranks.sum())

    @cached_property
    def _halves(self) -> tuple[_Strings, _Strings]:
        # This cut balances the memory traffic of the weights and of the partial sums.
        cut = self.axes.shape[1] // 3
        return _Strings(self.axes[:, :cut]), _Strings(self.axes[:, cut:])


def _rank(axes: RealMatrix) -> int:
    """Return the rank of the rows' tensor products of axes."""
    rows = len(axes)
    strings = 3 ** axes.shape[1]
    if min(rows, strings) > _MAX_RANKED:
        return min(rows, strings)
    if rows <= strings:
        gram = reduce(np.multiply, (site @ site.T for site in axes.swapaxes(0, 1)))
    else:
        products = axes[:, 0]
        for site in axes.swapaxes(0, 1)[1:]:
            products = (products[:, :, None] * site[:, None, :]).reshape(rows, -1)
        gram = products.T @ products
    return int(lapack.dpstrf(gram, tol=1e-11 * gram.diagonal().max())[2])
