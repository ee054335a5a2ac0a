"""Some Pauli strings of a state, read with half the work of finding all its coordinates.

The string with X part x and Z part z is ±Σ (-1)^(z·i) ρ[i, i ⊕ x]: a shuffle within each row,
and one Walsh-Hadamard transform down the columns.
"""

from functools import cache

import numpy as np
from scipy.linalg import hadamard

from ..._util import Indices, RealMatrix, Table, Vector

# Below, the calls outweigh the work. Above, the shuffle's indices would outweigh the state.
DIMS = (32, 64, 128, 256, 512, 1024)


class PauliStrings:
    """The product coordinates at ``indices``, times ``scale``, as a map from the hvec ones."""

    def __init__(self, dim: int, indices: Indices, scale: float) -> None:
        z, x = np.zeros_like(indices), np.zeros_like(indices)
        for qubit in range(dim.bit_length() - 1):
            z |= (indices >> qubit) & (1 << qubit)
            x |= (indices >> qubit + 1) & (1 << qubit)
        # Each Y brings a factor -i, and the hvec coordinates add the real and imaginary parts.
        factors = np.array([1, -1, -1, 1])[np.bitwise_count(z & x) % 4] * (scale / np.sqrt(dim))
        self._dim = dim
        self._places = z * dim + x
        self._factors = {size: factors.astype(f"f{size}") for size in (4, 8)}

    def read(self, hvec: Vector) -> Table:
        """Return the coordinates, in the shape of the indices and the precision of ``hvec``."""
        table = _transformed(hvec.take(_shuffle(self._dim)), self._dim)
        return table.take(self._places) * self._factors[hvec.itemsize]

    def combined(self, weights: Table) -> Vector:
        """Apply the transpose of :meth:`read`."""
        table = np.zeros(self._dim**2, weights.dtype)
        np.add.at(table, self._places.ravel(), (weights * self._factors[weights.itemsize]).ravel())
        return _transformed(table, self._dim).take(_shuffle(self._dim))


@cache
def _shuffle(dim: int) -> Indices:
    rows = np.arange(dim)[:, None]
    return (rows * dim + (rows ^ rows.T)).ravel()


@cache
def _factors(dim: int, itemsize: int) -> list[RealMatrix]:
    """Return Hadamard matrices of order at most 16 whose tensor product has this dimension."""
    qubits = dim.bit_length() - 1
    groups = np.array_split(np.arange(qubits), -(-qubits // 4))
    return [hadamard(2 ** len(group), f"f{itemsize}") for group in reversed(groups)]


def _transformed(table: Vector, dim: int) -> Vector:
    done = 1
    for factor in _factors(dim, table.itemsize):
        table = factor @ table.reshape(done, len(factor), -1)
        done *= len(factor)
    return table.ravel()
