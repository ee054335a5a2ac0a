"""Readout errors: a calibration of some qubits, and the part of it that one circuit used."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._util import Indices, InvalidDataError, RealMatrix
from .uncertainty import Uncertainty, clopper_pearson, confusion_matrices, rates_of

# Undoing errors that leave less contrast than this would take a million times the shots.
_LEAST_CONTRAST = 1e-3
_EXACT = Uncertainty()


@dataclass(frozen=True, eq=False)
class Calibration:
    """Tables (read, prepared): a 2×2 one for each qubit, or a single one for all of them.

    They hold probabilities or, if ``is_counted``, counts. ``qubits`` are the physical ones.
    """

    tables: RealMatrix
    is_counted: bool = False
    qubits: tuple[int, ...] | None = None
    uncertainty: Uncertainty = _EXACT

    @property
    def width(self) -> int:
        """The number of qubits."""
        return len(self.tables) * (self.tables.shape[1].bit_length() - 1)

    @cached_property
    def matrices(self) -> RealMatrix:
        """The tables as confusion matrices, P(read | actual)."""
        return self.tables / self.tables.sum(axis=1, keepdims=True)

    @cached_property
    def identity(self) -> bytes:
        """Equal for copies of one calibration, whose errors are then the same errors."""
        about = repr((self.qubits, self.uncertainty)).encode()
        return hashlib.sha256(self.tables.astype(float).tobytes() + about).digest()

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

    def measured_limits(self, risk: float | None) -> tuple[RealMatrix, RealMatrix]:
        """Return the limits that shot noise leaves the rates, each with this risk if any."""
        if risk is None or self.uncertainty.source != "counted":
            return rates_of(self.matrices), rates_of(self.matrices)
        lower, upper = clopper_pearson(self.tables, self.tables.sum(axis=1, keepdims=True), risk)
        return rates_of(lower), rates_of(upper)

    def resampled(self, rng: np.random.Generator) -> Self:
        """Return the calibration as another run of its circuits might have found it."""
        if not self.is_counted:
            return self
        counts = self.tables.swapaxes(1, 2)
        shots = np.maximum(np.rint(counts.sum(axis=2)), 1).astype(np.int64)
        if self.uncertainty.source == "counted":
            # An error that was never seen can still occur: half a count, as in Jeffreys' prior.
            counts = np.maximum(counts, 0.5 / (counts.shape[2] - 1))
        drawn = rng.multinomial(shots, counts / counts.sum(axis=2, keepdims=True))
        return replace(self, tables=drawn.swapaxes(1, 2).astype(float))

    def shifted(self, position: RealMatrix | float) -> Self:
        """Return exact rates within the systematic limits: position 0 is the lower, 1 the upper."""
        lower, upper = self.uncertainty.widened(*self.measured_limits(None))
        return type(self)(
            confusion_matrices(lower + position * (upper - lower)), qubits=self.qubits
        )


@dataclass(frozen=True, eq=False)
class Readout:
    """The errors of the sites of one circuit, which are at ``places`` in a calibration."""

    calibration: Calibration
    places: tuple[int, ...]
    is_twirled: bool = False

    @cached_property
    def factors(self) -> RealMatrix:
        """P(read | actual) as tensor factors: one for each site, or one for all of them."""
        return self._of_sites(self.calibration.matrices)

    @property
    def is_local(self) -> bool:
        """Whether the sites' errors are independent."""
        return bool(self.factors.shape[1] == 2)

    @property
    def is_symmetric(self) -> bool:
        """Whether twirling the measurement would change nothing."""
        return bool(np.allclose(self.factors, _twirled(self.factors)))

    @cached_property
    def identity(self) -> bytes:
        """Equal for equal errors that are equally well known."""
        uncertainty = self.calibration.uncertainty
        known = repr(uncertainty).encode()
        if uncertainty.source == "counted":
            known = self.calibration.identity + repr(self.places).encode()
        return (self.factors.round(12) + 0.0).tobytes() + known

    def rate_limits(self, risk: float | None = None) -> tuple[RealMatrix, RealMatrix]:
        """Return limits on the factors' rates: systematic and, given a risk, of shot noise."""
        calibration = self.calibration
        lower, upper = calibration.uncertainty.widened(*calibration.measured_limits(risk))
        return rates_of(self._of_sites(lower)), np.minimum(rates_of(self._of_sites(upper)), 1)

    def with_rates(self, rates: RealMatrix) -> Self:
        """Return the readout of the same sites with exactly these rates in its factors."""
        sites = tuple(range(len(self.places)))
        return type(self)(Calibration(confusion_matrices(rates)), sites, self.is_twirled)

    def rate_gradient(self, gradient: RealMatrix) -> RealMatrix:
        """Return a function's gradient in the calibration's rates, from that in the factors."""
        if self.is_twirled:
            gradient = _twirled(gradient)
        if self.calibration.tables.shape[1] == 2:
            whole = np.zeros(self.calibration.tables.shape)
            whole[list(self.places)] = gradient
        else:
            kept = _kept_bits(self.calibration.width, self.places)
            whole = gradient[:, kept[:, None], kept] * len(gradient[0]) / len(kept)
        # What a rate gains, the diagonal entry of its column loses.
        return whole - np.einsum("fii->fi", whole)[:, None]

    def select(self, sites: Sequence[int]) -> Self:
        """Return the errors of some of the sites."""
        return replace(self, places=tuple(self.places[site] for site in sites))

    def check_contrast(self) -> None:
        """Refuse errors that leave nothing of some outcome."""
        least = np.linalg.svd(self.factors, compute_uv=False)[:, -1]
        if least.min() >= _LEAST_CONTRAST:
            return
        if not self.is_local:
            raise InvalidDataError(
                "the assignment matrix of the qubits reads states alike, so their counts say "
                "nothing. Leave out any qubit that is stuck, with data.marginal or --qubits."
            )
        site = int(least.argmin())
        qubit = (self.calibration.qubits or range(self.calibration.width))[self.places[site]]
        raise InvalidDataError(
            f"the assignment matrix of qubit {qubit} reads 0 and 1 alike, or is missing, so its "
            f"counts say nothing. It is qubit {site} of these data: fit the others, with "
            "data.marginal or --qubits."
        )

    def _of_sites(self, matrices: RealMatrix) -> RealMatrix:
        """Return the factors of these sites, given matrices in the calibration's shape."""
        if matrices.shape[1] == 2:
            factors = matrices[list(self.places)]
        else:
            factors = _marginal(matrices[0], self.places)[None]
        return _twirled(factors) if self.is_twirled else factors


def _twirled(factors: RealMatrix) -> RealMatrix:
    """Random flips before the measurement leave only the chance of each pattern of errors."""
    actual = np.arange(factors.shape[1])
    patterns = actual[:, None] ^ actual
    return factors[:, patterns, actual].mean(axis=2)[:, patterns]


def _marginal(matrix: RealMatrix, places: Sequence[int]) -> RealMatrix:
    """Return the errors of some qubits, in this order, averaged over the others' states."""
    width = len(matrix).bit_length() - 1
    kept = [width - 1 - place for place in reversed(places)]
    order = [*kept, *(axis for axis in range(width) if axis not in kept)]
    tensor = matrix.reshape((2,) * 2 * width).transpose(*order, *(width + axis for axis in order))
    size, rest = 2 ** len(places), 2 ** (width - len(places))
    return tensor.reshape(size, rest, size, rest).sum(axis=1).mean(axis=2)


def _kept_bits(width: int, places: Sequence[int]) -> Indices:
    """Return, for each outcome of all the qubits, that of the qubits at these places."""
    outcomes = np.arange(2**width)[:, None]
    return (outcomes >> np.array(places) & 1) @ 2 ** np.arange(len(places))
