"""Readout errors: a calibration of some qubits, and the part of it that one circuit used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Array
from .._errors import InvalidDataError

_LEAST_CONTRAST = 1e-3


@dataclass(frozen=True, eq=False)
class Calibration:
    """Tables (read, prepared): a 2×2 one for each qubit, or a single one for all of them.

    They hold probabilities or, if ``is_counted``, counts. ``qubits`` are the physical ones.
    """

    tables: Array
    is_counted: bool = False
    qubits: tuple[int, ...] | None = None

    @property
    def width(self) -> int:
        """The number of qubits."""
        return len(self.tables) * (self.tables.shape[1].bit_length() - 1)

    def places(self, qubits: Sequence[int]) -> tuple[int, ...]:
        """Return where these physical qubits are in the tables."""
        covered = list(self.qubits or range(self.width))
        for qubit in qubits:
            if qubit not in covered:
                raise InvalidDataError(
                    f"the calibration of qubit {qubit} is missing; it covers qubits {covered}. "
                    "Give readout errors for every qubit that was read, or readout=False."
                )
        return tuple(covered.index(qubit) for qubit in qubits)

    def resampled(self, rng: np.random.Generator) -> Self:
        """Return the calibration as another run of its circuits might have found it."""
        if not self.is_counted:
            return self
        counts = self.tables.swapaxes(1, 2)
        totals = counts.sum(axis=2)
        shots = np.maximum(np.rint(totals), 1).astype(np.int64)
        drawn = rng.multinomial(shots, counts / totals[..., None])
        return replace(self, tables=drawn.swapaxes(1, 2).astype(float))


@dataclass(frozen=True, eq=False)
class Readout:
    """The errors of the sites of one circuit, which are at ``places`` in a calibration."""

    calibration: Calibration
    places: tuple[int, ...]
    is_twirled: bool = False

    @cached_property
    def factors(self) -> Array:
        """P(read | actual) as tensor factors: one for each site, or one for all of them."""
        tables = self.calibration.tables
        tables = tables / tables.sum(axis=1, keepdims=True)
        if tables.shape[1] == 2:
            factors = tables[list(self.places)]
        else:
            factors = _marginal(tables[0], self.places)[None]
        if not self.is_twirled:
            return factors
        # Random flips before the measurement leave only the chance of each pattern of errors.
        actual = np.arange(factors.shape[1])
        patterns = actual[:, None] ^ actual
        return factors[:, patterns, actual].mean(axis=2)[:, patterns]

    @property
    def is_local(self) -> bool:
        """Whether the sites' errors are independent."""
        return bool(self.factors.shape[1] == 2)

    @property
    def is_symmetric(self) -> bool:
        """Whether twirling the measurement would change nothing."""
        return bool(np.allclose(self.factors, replace(self, is_twirled=True).factors))

    @cached_property
    def identity(self) -> bytes:
        """Equal for equal errors."""
        return (self.factors.round(12) + 0.0).tobytes()

    def select(self, sites: Sequence[int]) -> Self:
        """Return the errors of some of the sites."""
        return replace(self, places=tuple(self.places[site] for site in sites))

    def checked(self) -> Self:
        """Return these errors, unless they leave nothing of some outcome."""
        least = np.linalg.svd(self.factors, compute_uv=False)[:, -1]
        if least.min() < _LEAST_CONTRAST:
            place = self.places[int(least.argmin())]
            qubit = (self.calibration.qubits or range(self.calibration.width))[place]
            name = f"qubit {qubit} reads 0 and 1" if self.is_local else "the qubits reads states"
            raise InvalidDataError(
                f"the assignment matrix of {name} alike, so their counts say nothing."
            )
        return self


def _marginal(matrix: Array, places: Sequence[int]) -> Array:
    """Return the errors of some qubits, in this order, averaged over the others' states."""
    width = len(matrix).bit_length() - 1
    kept = [width - 1 - place for place in reversed(places)]
    order = [*kept, *(axis for axis in range(width) if axis not in kept)]
    tensor = matrix.reshape((2,) * 2 * width).transpose(*order, *(width + axis for axis in order))
    size, rest = 2 ** len(places), 2 ** (width - len(places))
    return tensor.reshape(size, rest, size, rest).sum(axis=1).mean(axis=2)
