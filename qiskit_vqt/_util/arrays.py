"""The kinds of array, and the few matrix helpers that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

# A state, an effect or a factor, or a stack of them. It is complex unless it happens to be real.
Matrix: TypeAlias = NDArray[np.inexact]
RealMatrix: TypeAlias = NDArray[np.floating]
# A value for each effect, as (settings, outcomes); or a column, with one for each setting.
Table: TypeAlias = NDArray[np.floating]
# Coordinates of a Hermitian matrix, a spectrum, or any other flat list of reals.
Vector: TypeAlias = NDArray[np.floating]
# Settings, outcomes' digits, or places in another array.
Indices: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool]
Numbers: TypeAlias = NDArray[Any]
Dims: TypeAlias = tuple[int, ...]


class Precisions:
    """Constant real arrays, for a loop that runs in single or in double precision."""

    def __init__(self, *arrays: RealMatrix) -> None:
        self._arrays = arrays
        self._copies: dict[bool, list[RealMatrix]] = {}

    def like(self, other: Numbers) -> list[RealMatrix]:
        """Return them, contiguous and in the precision of ``other``. Each copy is made once."""
        is_single = other.dtype == np.float32
        if is_single not in self._copies:
            kind = np.float32 if is_single else float
            self._copies[is_single] = [np.ascontiguousarray(each, kind) for each in self._arrays]
        return self._copies[is_single]


def dagger(matrices: Matrix) -> Matrix:
    """Return the conjugate transpose of a matrix, or of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def from_spectrum(values: Vector, vectors: Matrix) -> Matrix:
    """Return the Hermitian matrix with these eigenvalues and eigenvectors (columns)."""
    return (vectors * values) @ dagger(vectors)


def thin_factor(state: Matrix, tolerance: float) -> Matrix:
    """Return B with BB† = state, by a pivoted Cholesky that stops at pivots of ``tolerance``."""
    triangle, order, rank, _ = lapack.zpstrf(state, tol=tolerance, lower=True)
    return np.tril(triangle[:, :rank])[np.argsort(order)]


def inner(left: Numbers, right: Numbers) -> float:
    """Return the real inner product, which is tr(left right) for Hermitian matrices."""
    return float(np.vdot(left, right).real)


def project_to_simplex(values: Vector) -> Vector:
    """Return the probability vector nearest to ``values``."""
    shifted = values - values.max()
    support = shifted[shifted > -1]
    while True:
        level = (support.sum() - 1) / support.size
        kept = support[support > level]
        if kept.size == support.size:
            return np.maximum(shifted - level, 0)
        support = kept


def nearest_state(matrix: Matrix) -> Matrix:
    """Return the density matrix nearest to a Hermitian matrix, in the Frobenius norm."""
    values, vectors = np.linalg.eigh(matrix)
    return from_spectrum(project_to_simplex(values), vectors)


def spectrum_entropy(eigenvalues: Vector) -> float:
    """Return the entropy of a spectrum, in nats."""
    positive = eigenvalues[eigenvalues > 0]
    return max(0.0, float(-positive @ np.log(positive)))


def trace_distance(left: Numbers, right: Numbers) -> float:
    """Return half the trace norm of the difference of two Hermitian matrices."""
    return float(np.abs(np.linalg.eigvalsh(left - right)).sum() / 2)


def log_sum_exp(values: Vector) -> float:
    """Return log Σ exp(value). SciPy's costs a hundred times as much on short arrays."""
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))
