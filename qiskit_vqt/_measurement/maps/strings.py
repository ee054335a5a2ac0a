"""Some Pauli strings of a state, read with half the work of finding all its coordinates.

The string with X part x and Z part z is ±Σ (-1)^(z·i) ρ[i, i ⊕ x]: a shuffle within each row,
and one Walsh-Hadamard transform down the columns.

The two lowest qubits make tiles of 4 × 4 entries. A shuffle moves a tile's rows whole, which is
four times quicker than moving entries, and one matrix then transforms the tile.
"""

from functools import cache

import numpy as np
from scipy.linalg import hadamard

from ..._util import Indices, RealMatrix, Table, Vector

# Below, the calls outweigh the work.
LEAST_DIM = 32
_TILE = 4
# The columns are transformed in panels of at most this many entries, which stay in the cache.
_PANEL = 2**16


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
        self._places = _TILE * _tile_row(dim, z, x // _TILE) + x % _TILE
        self._factors = {size: factors.astype(f"f{size}") for size in (4, 8)}

    def read(self, hvec: Vector) -> Table:
        """Return the coordinates, in the shape of the indices and the precision of ``hvec``."""
        table = hvec.reshape(-1, _TILE).take(_shuffles(self._dim)[0], axis=0)
        _transform(table, self._dim, _tile_matrix(hvec.itemsize))
        values = table.take(self._places)
        values *= self._factors[hvec.itemsize]
        return values

    def combined(self, weights: Table) -> Vector:
        """Apply the transpose of :meth:`read`."""
        table = np.zeros(self._dim**2, weights.dtype)
        np.add.at(table, self._places.ravel(), (weights * self._factors[weights.itemsize]).ravel())
        _transform(table, self._dim, _tile_matrix(weights.itemsize).T)
        return table.reshape(-1, _TILE).take(_shuffles(self._dim)[1], axis=0).ravel()


def _tile_row(dim: int, row: Indices, tile_column: Indices) -> Indices:
    """Return where a tile's row is in a table (panel, tile's row, tile's column, row within)."""
    width = min(dim, _PANEL // dim) // _TILE
    panel, column = np.divmod(tile_column, width)
    return ((panel * (dim // _TILE) + row // _TILE) * width + column) * _TILE + row % _TILE


@cache
def _shuffles(dim: int) -> tuple[Indices, Indices]:
    """Return the orders that take the tiles' rows into that table, and back."""
    rows = np.arange(dim)[:, None]
    back = _tile_row(dim, rows, (rows // _TILE) ^ np.arange(dim // _TILE)).ravel()
    into = np.empty_like(back)
    into[back] = np.arange(len(back))
    return into, back


@cache
def _tile_matrix(itemsize: int) -> RealMatrix:
    """Return the whole transform of two qubits, from (i, j) to (z, x)."""
    i, j, z, x = np.indices((_TILE,) * 4)
    return (hadamard(_TILE)[i, z] * (i ^ j == x)).reshape(_TILE**2, -1).astype(f"f{itemsize}")


@cache
def _factors(dim: int, itemsize: int) -> list[RealMatrix]:
    """Return Hadamard matrices of order at most 16 whose tensor product has this dimension."""
    qubits = dim.bit_length() - 1
    groups = np.array_split(np.arange(qubits), -(-qubits // 4))
    return [hadamard(2 ** len(group), f"f{itemsize}") for group in reversed(groups)]


def _transform(table: Vector, dim: int, of_tile: RealMatrix) -> None:
    """Transform each panel in place."""
    for panel in table.reshape(-1, min(table.size, _PANEL)):
        partial = panel
        done = 1
        for factor in _factors(dim // _TILE, table.itemsize):
            partial = factor @ partial.reshape(done, len(factor), -1)
            done *= len(factor)
        np.matmul(partial.reshape(-1, _TILE**2), of_tile, out=panel.reshape(-1, _TILE**2))
