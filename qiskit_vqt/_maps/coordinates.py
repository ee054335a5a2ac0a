"""Real orthonormal coordinates for Hermitian matrices.

Everywhere in this package, site 0 is the least significant factor of a tensor product.
"""

from collections.abc import Sequence
from functools import cache, reduce
from itertools import combinations
from math import isqrt, prod

import numpy as np
from scipy.linalg import helmert

from .._arrays import Array

# Sites are fused into factors of about this order, which suits a BLAS matrix product.
_FUSED_ORDER = 64


class PlainCoordinates:
    """The entries of Re H + Im H, which hold a Hermitian H whole and keep its norm."""

    def of(self, matrix: Array) -> Array:
        """Return the coordinates of a Hermitian matrix, or of each in a stack."""
        return (matrix.real + matrix.imag).reshape(*matrix.shape[:-2], matrix.shape[-1] ** 2)

    def matrix(self, coordinates: Array) -> Array:
        """Return the Hermitian matrix with these coordinates."""
        dim = isqrt(coordinates.size)
        half = 0.5 * coordinates.reshape(dim, dim)
        matrix = np.empty((dim, dim), dtype=complex)
        np.add(half, half.T, out=matrix.real)
        np.subtract(half, half.T, out=matrix.imag)
        return matrix


PLAIN = PlainCoordinates()


class Kronecker:
    """A tensor product of small real matrices, applied without being formed."""

    def __init__(self, factors: Sequence[Array]) -> None:
        runs = _fusable_runs([max(factor.shape) for factor in factors])
        self._blocks = [tensor([factors[site] for site in run]) for run in runs]
        self._transposed = [np.ascontiguousarray(block.T) for block in self._blocks]

    def apply(self, vectors: Array) -> Array:
        """Multiply the last axis of ``vectors`` by the product."""
        return _contract(self._blocks, self._transposed[0], vectors)

    def apply_transpose(self, vectors: Array) -> Array:
        """Multiply the last axis of ``vectors`` by the transposed product."""
        return _contract(self._transposed, self._blocks[0], vectors)


class ProductCoordinates(PlainCoordinates):
    """Coefficients in a product basis: normalised Paulis, or Gell-Mann matrices for qudits.

    Each basis matrix is a real matrix times a power of i, so the change from the plain
    coordinates needs only real arithmetic and a sign.
    """

    def __init__(self, dims: tuple[int, ...]) -> None:
        runs = [[dims[site] for site in run] for run in _fusable_runs([dim**2 for dim in dims])]
        blocks = [tensor([_real_basis(dim) for dim in run]) for run in runs]
        self._change = Kronecker([block.reshape(len(block), -1) for block in blocks])
        sizes = [prod(run) for run in reversed(runs)]
        self._split = (*sizes, *sizes)
        self._pairing = [axis + half for axis in range(len(runs)) for half in (0, len(runs))]
        self._paired = [self._split[axis] for axis in self._pairing]
        self._unpairing = np.argsort(self._pairing).tolist()
        phases = tensor([_phases(dim) for dim in dims])
        self._signs = phases.real + phases.imag

    def of(self, matrix: Array) -> Array:
        paired = super().of(matrix).reshape(self._split).transpose(self._pairing)
        return self._signs * self._change.apply(paired.ravel())

    def matrix(self, coordinates: Array) -> Array:
        paired = self._change.apply_transpose(self._signs * coordinates)
        return super().matrix(paired.reshape(self._paired).transpose(self._unpairing).ravel())


@cache
def product_coordinates(dims: tuple[int, ...]) -> ProductCoordinates:
    """Return the shared coordinates for sites of these dimensions."""
    return ProductCoordinates(dims)


def local_basis(dim: int) -> Array:
    """Return one site's orthonormal Hermitian basis; for a qubit, (I, Z, X, Y) / √2."""
    return _phases(dim)[:, None, None] * _real_basis(dim)


def tensor(factors: Sequence[Array]) -> Array:
    """Return the Kronecker product, along every axis, with the first factor least significant."""
    return reduce(lambda low, high: np.kron(high, low), factors)


@cache
def _real_basis(dim: int) -> Array:
    basis = [np.diag(row) for row in helmert(dim, full=True)]
    for sign in (1, -1):
        for row, column in combinations(range(dim), 2):
            element = np.zeros((dim, dim))
            element[row, column], element[column, row] = np.sqrt(0.5), sign * np.sqrt(0.5)
            basis.append(element)
    return np.array(basis)


def _phases(dim: int) -> Array:
    return np.where(np.arange(dim**2) < dim * (dim + 1) // 2, 1, -1j)


def _fusable_runs(orders: Sequence[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for site, order in enumerate(orders):
        if not runs or order * prod(orders[other] for other in runs[-1]) > _FUSED_ORDER:
            runs.append([])
        runs[-1].append(site)
    return runs


def _contract(blocks: Sequence[Array], first_transposed: Array, vectors: Array) -> Array:
    result = vectors.reshape(-1, len(first_transposed)) @ first_transposed
    done = result.shape[1]
    for block in blocks[1:]:
        result = block @ result.reshape(-1, block.shape[1], done)
        done *= len(block)
    return result.reshape(*vectors.shape[:-1], done)
