"""The array type and the few matrix helpers that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = NDArray[Any]
Table: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Dims: TypeAlias = tuple[int, ...]


def dagger(matrices: Array) -> Array:
    """Return the conjugate transpose of a matrix, or of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def from_spectrum(values: Array, vectors: Array) -> Array:
    """Return the Hermitian matrix with these eigenvalues and eigenvectors (columns)."""
    return (vectors * values) @ dagger(vectors)


def inner(left: Array, right: Array) -> float:
    """Return the real inner product, which is tr(left right) for Hermitian matrices."""
    return float(np.vdot(left, right).real)


def project_to_simplex(values: Array) -> Array:
    """Return the probability vector nearest to ``values``."""
    shifted = values - values.max()
    support = shifted[shifted > -1]
    while True:
        level = (support.sum() - 1) / support.size
        kept = support[support > level]
        if kept.size == support.size:
            return np.maximum(shifted - level, 0)
        support = kept


def nearest_state(matrix: Array) -> Array:
    """Return the density matrix nearest to a Hermitian matrix, in the Frobenius norm."""
    values, vectors = np.linalg.eigh(matrix)
    return from_spectrum(project_to_simplex(values), vectors)


def spectrum_entropy(eigenvalues: Array) -> float:
    """Return the entropy of a spectrum, in nats."""
    positive = eigenvalues[eigenvalues > 0]
    return max(0.0, float(-positive @ np.log(positive)))


def trace_distance(left: Array, right: Array) -> float:
    """Return half the trace norm of the difference of two Hermitian matrices."""
    return float(np.abs(np.linalg.eigvalsh(left - right)).sum() / 2)


def log_sum_exp(values: Array) -> float:
    """Return log Σ exp(value). SciPy's costs a hundred times as much on short arrays."""
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))
