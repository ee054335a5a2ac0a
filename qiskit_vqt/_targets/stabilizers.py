"""A stabiliser state of any width, as the group of the Pauli strings that fix it.

A string without its sign is an integer of 2n bits: those of Z below those of X, with both for Y.
A product of strings is then their exclusive or. See Aaronson and Gottesman, Phys. Rev. A 70,
052328 (2004).
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import rustworkx

from .._util import BinarySpan, Indices, kernel, set_bits, to_bits, to_integers

# A letter's place here is its bit of Z plus twice its bit of X.
_LETTERS = "IZXY"


class StabilizerGroup:
    """Independent commuting generators on ``width`` qubits, and whether each has a minus sign."""

    def __init__(self, generators: Sequence[int], negated: Sequence[bool], width: int) -> None:
        self.generators = tuple(generators)
        self.width = width
        self._all_qubits = (1 << width) - 1
        # The lowest bits of each vector say which generators it is the product of.
        self._count = len(generators)
        self._products = BinarySpan(
            string << self._count | 1 << place for place, string in enumerate(generators)
        )
        # Each generator is i to this power, times its Xs, times its Zs.
        self._phases = [
            2 * bool(sign) + self._count_y(string)
            for string, sign in zip(generators, negated, strict=True)
        ]

    @classmethod
    def from_labels(cls, labels: Sequence[str]) -> Self:
        """Return the group of generators such as "+XX" and "-ZZ", whose last letter is qubit 0."""
        codes = np.array([[_LETTERS.index(letter) for letter in each[:0:-1]] for each in labels])
        return cls(strings_of(codes), [each[0] == "-" for each in labels], codes.shape[1])

    def labels(self, strings: Sequence[int]) -> list[str]:
        """Return the signed labels of elements of the group."""
        letters = np.array(list(_LETTERS))[self.codes(strings)[:, ::-1]].tolist()
        pairs = zip(strings, letters, strict=True)
        return ["+-"[self.is_negated(string)] + "".join(row) for string, row in pairs]

    def codes(self, strings: Sequence[int]) -> Indices:
        """Return a row for each string, qubit 0 first, with 0 to 3 for I, Z, X and Y."""
        bits = to_bits(strings, 2 * self.width)
        return bits[:, : self.width] + 2 * bits[:, self.width :]

    def support(self, string: int) -> int:
        """Return the qubits on which a string is not the identity, as bits."""
        return (string | string >> self.width) & self._all_qubits

    def part(self, string: int, qubits: int) -> int:
        """Return the string with the identity outside the qubits whose bits are set."""
        return string & (qubits | qubits << self.width)

    def __contains__(self, string: int) -> bool:
        return not self._products.remainder(string << self._count) >> self._count

    def is_negated(self, string: int) -> bool:
        """Whether the group holds this string with a minus sign."""
        product = 0
        phase = -self._count_y(string)
        for place in set_bits(self._products.remainder(string << self._count)):
            factor = self.generators[place]
            # The factor's Xs move to the left of the Zs so far.
            phase += self._phases[place] + 2 * (product & factor >> self.width).bit_count()
            product ^= factor
        return phase % 4 == 2

    def conflicts(self, strings: Sequence[int], setting: int) -> list[int]:
        """Return a linear image of each string, which is 0 just if the setting reads it."""
        width = self.width
        setting_x, setting_z = setting >> width, setting & self._all_qubits
        unread = self.part(-1, self._all_qubits ^ self.support(setting))
        return [
            (each & unread) << width | (each >> width & setting_z) ^ (each & setting_x)
            for each in strings
        ]

    def read_by(self, setting: int) -> list[int]:
        """Return generators of the subgroup that one setting reads, qubit by qubit."""
        return kernel(self.generators, self.conflicts(self.generators, setting), 2 * self.width)

    def on_qubits(self, qubits: Sequence[int]) -> Self:
        """Return the subgroup that acts on these qubits alone, of which the first becomes 0."""
        others = self._all_qubits ^ sum(1 << qubit for qubit in qubits)
        outside = [self.part(string, others) for string in self.generators]
        kept = [each for each, part in zip(self.generators, outside, strict=True) if not part]
        # The circuit's own generators come first, since they show where it failed.
        span = BinarySpan(kept)
        kept += filter(span.add, kernel(self.generators, outside, 2 * self.width))
        strings = strings_of(self.codes(kept)[:, list(qubits)])
        return type(self)(strings, list(map(self.is_negated, kept)), len(qubits))

    @cached_property
    def graph_generators(self) -> list[int]:
        """Generators that are a graph state's, up to a Clifford gate on each qubit."""
        width = self.width
        with_x = BinarySpan(string >> width for string in self.generators).basis
        turned = self._all_qubits ^ sum(1 << qubit for qubit in with_x)

        def hadamard(string: int) -> int:
            differing = (string ^ string >> width) & turned
            return string ^ (differing | differing << width)

        return list(map(hadamard, BinarySpan(map(hadamard, self.generators)).reduced_basis()))

    @cached_property
    def is_multipartite_entangled(self) -> bool:
        """Whether no cut splits the state, so that no biseparable one has a fidelity above ½."""
        supports = to_bits(map(self.support, self.graph_generators), self.width)
        graph = rustworkx.PyGraph.from_adjacency_matrix(supports.astype(float))
        return self.width > 1 and rustworkx.is_connected(graph)

    @cached_property
    def fingerprint(self) -> str:
        """A name that the groups of the same strings share, whatever their signs."""
        basis = BinarySpan(self.generators).reduced_basis()
        return hashlib.sha256(to_bits(basis, 2 * self.width).tobytes()).hexdigest()[:16]

    def _count_y(self, string: int) -> int:
        return (string & string >> self.width).bit_count()


def strings_of(codes: Indices) -> list[int]:
    """Return the strings of rows with 0 to 3 for I, Z, X and Y, qubit 0 first."""
    return to_integers(np.hstack([codes & 1, codes >> 1]))
