"""Linear algebra over GF(2). A vector is an integer, whose bit k is its entry k."""

from collections.abc import Iterable, Iterator

import numpy as np

from .arrays import Indices, Mask


class BinarySpan:
    """A subspace, held as a basis in echelon form: each vector under its highest bit."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.basis: dict[int, int] = {}
        self._pivots = 0
        for vector in vectors:
            self.add(vector)

    def __len__(self) -> int:
        return len(self.basis)

    def add(self, vector: int) -> bool:
        """Take in a vector, and return whether it was independent of the others."""
        while (pivot := vector.bit_length() - 1) in self.basis:
            vector ^= self.basis[pivot]
        if vector:
            self.basis[pivot] = vector
            self._pivots |= 1 << pivot
        return bool(vector)

    def remainder(self, vector: int) -> int:
        """Return the vector modulo the subspace: 0 if it lies in it."""
        while shared := vector & self._pivots:
            vector ^= self.basis[shared.bit_length() - 1]
        return vector

    def reduced_basis(self) -> tuple[int, ...]:
        """Return the basis in reduced echelon form, which equal subspaces share."""
        reduced = BinarySpan()
        for pivot in sorted(self.basis):
            reduced.add(reduced.remainder(self.basis[pivot]))
        return tuple(reduced.basis.values())


def kernel(vectors: Iterable[int], images: Iterable[int], width: int) -> list[int]:
    """Return a basis of what a linear map sends to 0, given the image of each of the vectors."""
    span = BinarySpan(
        image << width | vector for vector, image in zip(vectors, images, strict=True)
    )
    return [vector for pivot, vector in span.basis.items() if pivot < width]


def set_bits(vector: int) -> Iterator[int]:
    """Yield the positions of the ones, lowest first."""
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def to_integers(rows: Mask | Indices) -> list[int]:
    """Return each row of bits as an integer."""
    packed = np.packbits(rows, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def to_bits(vectors: Iterable[int], width: int) -> Indices:
    """Return a row of bits for each integer, which must fit."""
    size = max(1, -(-width // 8))
    raw = b"".join(vector.to_bytes(size, "little") for vector in vectors)
    packed = np.frombuffer(raw, dtype=np.uint8).reshape(-1, size)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")
