"""Real orthonormal coordinates for Hermitian matrices.

The Hermitian vectorisation, hvec, lists the entries of Re H + Im H. It holds H whole and keeps its
norm. Every other set of coordinates is an orthogonal transform of it.
"""

from functools import cache, cached_property
from itertools import combinations
from math import isqrt, prod

import numpy as np
from scipy.linalg import helmert

from ..._util import Indices, Matrix, RealMatrix, Vector, kernels
from .kronecker import Kronecker, fusable_runs, tensor

# Up to this dimension, fewer calls matter more than fewer operations.
_SMALL_DIM = 16


class HermitianCoordinates:
    """The entries of Re H + Im H, which hold a Hermitian H whole and keep its norm."""

    def of(self, matrix: Matrix) -> Vector:
        """Return the coordinates of a Hermitian matrix, or of each in a stack."""
        hvec = matrix.real + matrix.imag
        return self.from_hvec(hvec.reshape(*matrix.shape[:-2], matrix.shape[-1] ** 2))

    def matrix(self, coordinates: Vector) -> Matrix:
        """Return the Hermitian matrix with these coordinates."""
        dim = isqrt(coordinates.size)
        half = 0.5 * self.to_hvec(coordinates).reshape(dim, dim)
        matrix = np.empty((dim, dim), complex)
        np.add(half, half.T, out=matrix.real)
        np.subtract(half, half.T, out=matrix.imag)
        return matrix

    def from_hvec(self, hvec: Vector) -> Vector:
        """Return these coordinates, given the hvec ones."""
        return hvec

    def to_hvec(self, coordinates: Vector) -> Vector:
        """Return the hvec coordinates, given these or a stack of them."""
        return coordinates


HVEC = HermitianCoordinates()


def hvec_product(left: Matrix, right: Matrix) -> Vector:
    """Return the hvec coordinates of a Hermitian left right†, by one real product."""
    if len(left) <= _SMALL_DIM:
        product = left @ right.conj().T
        return (product.real + product.imag).ravel()
    return (_as_real((1 - 1j) * left) @ _as_real(right).T).ravel()


def hvec_times(hvec: Vector, block: Matrix) -> Matrix:
    """Return H block for the H with these hvec coordinates, in their precision."""
    square = hvec.reshape(len(block), -1)
    if len(block) <= _SMALL_DIM:
        half = (0.5 + 0.5j) * square
        return (half + half.conj().T) @ block
    block = block.astype(np.result_type(hvec, np.complex64), copy=False)
    image = square @ _as_real((0.5 + 0.5j) * block)
    image += square.T @ _as_real((0.5 - 0.5j) * block)
    return image.view(block.dtype)


def _as_real(matrix: Matrix) -> RealMatrix:
    return np.ascontiguousarray(matrix).view(matrix.real.dtype)


class ProductCoordinates(HermitianCoordinates):
    """Coefficients in a product basis: normalised Paulis, or Gell-Mann matrices for qudits.

    Each basis matrix is a real matrix times a power of i, so the change from the hvec
    coordinates needs only real arithmetic and a sign.
    """

    def __init__(self, dims: tuple[int, ...]) -> None:
        self._dims = dims
        self._dim = prod(dims)
        self._is_of_qubits = set(dims) == {2} and len(dims) > 1
        runs = [[dims[site] for site in run] for run in fusable_runs([dim**2 for dim in dims])]
        blocks = [tensor([_real_basis(dim) for dim in run]) for run in runs]
        self._change = Kronecker([block.reshape(len(block), -1) for block in blocks])
        self._sizes = [prod(run) for run in reversed(runs)]

    def from_hvec(self, hvec: Vector) -> Vector:
        if self._is_of_qubits and kernels.accept(hvec):
            coordinates = np.empty(hvec.size, hvec.dtype)
            kernels.to_paulis(self._dim, np.ascontiguousarray(hvec), coordinates)
            return coordinates
        paired = hvec.reshape(-1, self._sizes[-1]).take(self._pairing, axis=0)
        coordinates = self._change.apply(paired.ravel())
        coordinates *= self._signs
        return coordinates

    def to_hvec(self, coordinates: Vector) -> Vector:
        if self._is_of_qubits and kernels.accept(coordinates) and coordinates.ndim == 1:
            coordinates = np.ascontiguousarray(coordinates)
            hvec = np.empty_like(coordinates)
            kernels.from_paulis(self._dim, coordinates, np.empty_like(hvec), hvec)
            return hvec
        paired = self._change.apply_transpose(self._signs * coordinates)
        pieces = paired.reshape(-1, len(self._pairing), self._sizes[-1])
        return pieces.take(self._unpairing, axis=1).reshape(coordinates.shape)

    @cached_property
    def _pairing(self) -> Indices:
        """The order that puts each run's row beside its column. The last run's move together."""
        runs = len(self._sizes)
        axes = [axis + half for axis in range(runs) for half in (0, runs)]
        places = np.arange(self._dim**2 // self._sizes[-1])
        return places.reshape(*self._sizes, *self._sizes[:-1]).transpose(axes[:-1]).ravel()

    @cached_property
    def _unpairing(self) -> Indices:
        return np.argsort(self._pairing)

    @cached_property
    def _signs(self) -> Vector:
        phases = tensor([_phases(dim).astype(np.complex64) for dim in self._dims])
        return phases.real + phases.imag


@cache
def product_coordinates(dims: tuple[int, ...]) -> ProductCoordinates:
    """Return the shared coordinates for sites of these dimensions."""
    return ProductCoordinates(dims)


def local_basis(dim: int) -> Matrix:
    """Return one site's orthonormal Hermitian basis; for a qubit, (I, Z, X, Y) / √2."""
    return _phases(dim)[:, None, None] * _real_basis(dim)


@cache
def _real_basis(dim: int) -> RealMatrix:
    basis = [np.diag(row) for row in helmert(dim, full=True)]
    for sign in (1, -1):
        for row, column in combinations(range(dim), 2):
            element = np.zeros((dim, dim))
            element[row, column], element[column, row] = np.sqrt(0.5), sign * np.sqrt(0.5)
            basis.append(element)
    return np.array(basis)


def _phases(dim: int) -> Matrix:
    return np.where(np.arange(dim**2) < dim * (dim + 1) // 2, 1, -1j)
