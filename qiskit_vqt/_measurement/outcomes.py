"""The outcomes of one circuit, held sparsely so that they may be of any width."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Self

import numpy as np

from .._util import Indices, Numbers, Vector, to_bits


@dataclass(frozen=True, eq=False)
class Outcomes:
    """``counts[k]`` shots gave the row ``digits[k]``, site 0 first. Rows may repeat."""

    digits: Indices
    counts: Vector

    @classmethod
    def from_integers(cls, values: Iterable[int], counts: Iterable[float], width: int) -> Self:
        """Return the outcomes whose bits are those of these integers, which must fit."""
        return cls(to_bits(values, width), np.fromiter(counts, dtype=float))

    @classmethod
    def from_shots(cls, bits: Indices) -> Self:
        """Return the outcomes of an array (shots, bits)."""
        return cls(bits.astype(np.uint8, copy=False), np.ones(len(bits))).merged()

    @classmethod
    def from_table(cls, counts: Vector, shape: Sequence[int]) -> Self:
        """Return the outcomes of a row of counts, over sites with these numbers of outcomes."""
        (indices,) = counts.nonzero()
        digits = np.column_stack(np.unravel_index(indices, shape, order="F"))
        return cls(digits.astype(np.min_scalar_type(max(shape))), counts[indices].astype(float))

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> Self:
        """Return several runs as one."""
        if len(parts) == 1:
            return cls(parts[0].digits, parts[0].counts)
        digits = np.vstack([part.digits for part in parts])
        return cls(digits, np.concatenate([part.counts for part in parts]))

    @property
    def width(self) -> int:
        """The number of sites."""
        return int(self.digits.shape[1])

    @property
    def total(self) -> float:
        """The number of shots."""
        return float(self.counts.sum())

    def select(self, sites: Sequence[int]) -> Self:
        """Return the outcomes of these sites, in this order."""
        return type(self)(self.digits[:, list(sites)], self.counts).merged()

    def split(self, sites: Sequence[int], kept: Sequence[int]) -> list[tuple[list[int], Self]]:
        """Return each outcome of ``sites`` that occurred, with the outcomes of ``kept`` then."""
        values, which = np.unique(self.digits[:, list(sites)], axis=0, return_inverse=True)
        masks = (which.ravel() == index for index in range(len(values)))
        parts = [type(self)(self.digits[mask], self.counts[mask]).select(kept) for mask in masks]
        return list(zip(values.tolist(), parts, strict=True))

    def merged(self) -> Self:
        """Return the same outcomes, each listed once, and without those that never occurred."""
        first, which = self.classes()
        counts = np.bincount(which, self.counts, len(first))
        return type(self)(self.digits[first[counts != 0]], counts[counts != 0])

    def classes(self) -> tuple[Indices, Indices]:
        """Return a row for each distinct outcome, and each row's place among those."""
        base = max(2, int(self.digits.max(initial=0)) + 1)
        if base**self.width < 2**63:
            codes = self.indices([base] * self.width)
        else:
            packed = np.packbits(self.digits, axis=1) if base == 2 else self.digits
            codes = np.ascontiguousarray(packed).view(f"V{packed[0].nbytes if len(packed) else 1}")
        _, first, which = np.unique(codes.ravel(), return_index=True, return_inverse=True)
        return first, which

    def indices(self, shape: Sequence[int]) -> Indices:
        """Return each outcome's place in a dense table."""
        return self.digits @ np.cumprod([1, *shape], dtype=np.int64)[:-1]

    def table(self, shape: Sequence[int]) -> Numbers:
        """Return the dense row of counts."""
        return np.bincount(self.indices(shape), self.counts, prod(shape))

    def as_mapping(self) -> dict[str, float]:
        """Return the counts by bitstring, with site 0 on the right."""
        merged = self.merged()
        width = self.width
        text = (merged.digits[:, ::-1] + ord("0")).astype(np.uint8).tobytes().decode()
        keys = (text[start : start + width] for start in range(0, len(text), width))
        return dict(zip(keys, merged.counts.tolist(), strict=True))
