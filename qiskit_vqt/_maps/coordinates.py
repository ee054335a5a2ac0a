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
_FUSED_ORDER, _WHOLE_ORDER = 32, 64
# Longer arrays are transformed in pieces of this many entries, which stay in the cache.
_PIECE = 2**15
# Up to this dimension, fewer calls matter more than fewer operations.
_SMALL_DIM = 16


class PlainCoordinates:
    """The entries of Re H + Im H, which hold a Hermitian H whole and keep its norm."""

    def of(self, matrix: Array) -> Array:
        """Return the coordinates of a Hermitian matrix, or of each in a stack."""
        plain = matrix.real + matrix.imag
        return self.from_plain(plain.reshape(*matrix.shape[:-2], matrix.shape[-1] ** 2))

    def matrix(self, coordinates: Array) -> Array:
        """Return the Hermitian matrix with these coordinates."""
        dim = isqrt(coordinates.size)
        half = 0.5 * self.to_plain(coordinates).reshape(dim, dim)
        matrix = np.empty((dim, dim), dtype=complex)
        np.add(half, half.T, out=matrix.real)
        np.subtract(half, half.T, out=matrix.imag)
        return matrix

    def from_plain(self, plain: Array) -> Array:
        """Return these coordinates, given the plain ones."""
        return plain

    def to_plain(self, coordinates: Array) -> Array:
        """Return the plain coordinates, given these or a stack of them."""
        return coordinates


PLAIN = PlainCoordinates()


def plain_product(left: Array, right: Array) -> Array:
    """Return the plain coordinates of a Hermitian left right†, by one real product."""
    if len(left) <= _SMALL_DIM:
        product = left @ right.conj().T
        return (product.real + product.imag).ravel()
    return (_as_real((1 - 1j) * left) @ _as_real(right).T).ravel()


def plain_times(plain: Array, block: Array) -> Array:
    """Return H block for the H with these plain coordinates, in their precision."""
    square = plain.reshape(len(block), -1)
    if len(block) <= _SMALL_DIM:
        half = (0.5 + 0.5j) * square
        return (half + half.conj().T) @ block
    block = block.astype(np.result_type(plain, np.complex64), copy=False)
    image = square @ _as_real((0.5 + 0.5j) * block)
    image += square.T @ _as_real((0.5 - 0.5j) * block)
    return image.view(block.dtype)


def _as_real(matrix: Array) -> Array:
    return np.ascontiguousarray(matrix).view(matrix.real.dtype)


class Kronecker:
    """A tensor product of small real matrices, applied without being formed."""

    def __init__(self, factors: Sequence[Array]) -> None:
        runs = _fusable_runs([max(factor.shape) for factor in factors])
        blocks = [tensor([factors[site] for site in run]) for run in runs]
        self._blocks = {size: [each.astype(f"f{size}") for each in blocks] for size in (4, 8)}
        self._transposed = {
            size: [np.ascontiguousarray(block.T) for block in each]
            for size, each in self._blocks.items()
        }

    def apply(self, vectors: Array) -> Array:
        """Multiply the last axis of ``vectors`` by the product, in their precision."""
        size = 4 if vectors.dtype == np.float32 else 8
        return _contract(self._blocks[size], self._transposed[size][0], vectors)

    def apply_transpose(self, vectors: Array) -> Array:
        """Multiply the last axis of ``vectors`` by the transposed product."""
        size = 4 if vectors.dtype == np.float32 else 8
        return _contract(self._transposed[size], self._blocks[size][0], vectors)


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
        self._unpairing = [0, *(np.argsort(self._pairing) + 1).tolist()]
        phases = tensor([_phases(dim).astype(np.complex64) for dim in dims])
        self._signs = phases.real + phases.imag

    def from_plain(self, plain: Array) -> Array:
        coordinates = self._change.apply(
            plain.reshape(self._split).transpose(self._pairing).ravel()
        )
        coordinates *= self._signs
        return coordinates

    def to_plain(self, coordinates: Array) -> Array:
        paired = self._change.apply_transpose(self._signs * coordinates)
        unpaired = paired.reshape(-1, *self._paired).transpose(self._unpairing)
        return unpaired.reshape(coordinates.shape)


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
    if prod(orders) <= _WHOLE_ORDER:
        return [list(range(len(orders)))]
    runs: list[list[int]] = []
    for site, order in enumerate(orders):
        if not runs or order * prod(orders[other] for other in runs[-1]) > _FUSED_ORDER:
            runs.append([])
        runs[-1].append(site)
    return runs


def _contract(blocks: Sequence[Array], first_transposed: Array, vectors: Array) -> Array:
    if vectors.size <= 4 * _PIECE:
        return _contract_whole(blocks, first_transposed, vectors)
    widths = np.cumprod([block.shape[1] for block in blocks])
    low = max(1, int((widths <= _PIECE).sum()))
    rows, height = vectors.reshape(-1, widths[low - 1]), prod(map(len, blocks[:low]))
    result = np.empty((len(rows), height), np.result_type(vectors, first_transposed))
    for start in range(0, len(rows), step := max(1, _PIECE // rows.shape[1])):
        piece = rows[start : start + step]
        result[start : start + step] = _contract_whole(blocks[:low], first_transposed, piece)
    for block in blocks[low:]:
        stack = result.reshape(-1, block.shape[1], height)
        is_square = len(block) == block.shape[1]
        result = stack if is_square else np.empty((len(stack), len(block), height), result.dtype)
        for source, target in zip(stack, result, strict=True):
            for start in range(0, height, step := _PIECE // len(block)):
                target[:, start : start + step] = block @ source[:, start : start + step]
        height *= len(block)
    return result.reshape(*vectors.shape[:-1], height)


def _contract_whole(blocks: Sequence[Array], first_transposed: Array, vectors: Array) -> Array:
    if vectors.ndim == 1 and vectors.dtype == np.float32:
        # Each product cycles the axes, and is one call where the way below makes many small ones.
        for block in blocks:
            vectors = block @ vectors.reshape(-1, block.shape[1]).T
        return vectors.ravel()
    result = vectors.reshape(-1, len(first_transposed)) @ first_transposed
    done = result.shape[1]
    for block in blocks[1:]:
        result = block @ result.reshape(-1, block.shape[1], done)
        done *= len(block)
    return result.reshape(*vectors.shape[:-1], done)
