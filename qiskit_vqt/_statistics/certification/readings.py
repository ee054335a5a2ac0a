"""What each setting read of a stabiliser group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..._data import Pool, Record
from ..._measurement import LocalBasis, Outcomes, PauliStringBasis
from ..._measurement.maps import PAULI_MATRICES
from ..._measurement.readout import Readout
from ..._targets import StabilizerGroup, strings_of
from ..._util import Indices, InvalidDataError, Mask, RealMatrix, to_bits, to_integers
from .limits import Sample

# An axis this close to Z, X or Y is that one: a phase of π/2 typed as 1.57080 passes.
AXIS_ACCURACY = 1e-5


@dataclass(frozen=True, eq=False)
class Reading:
    """The shots of one setting, and the subgroup whose signs they show.

    Attributes:
        axes: The Bloch vector (z, x, y) of each qubit's outcome 0.
        setting: Its Pauli string, with the identity where an axis is not Z, X or Y.
        reversed_qubits: The bits of the qubits whose axis is -Z, -X or -Y.
        stabilizers: Generators of the subgroup.
        contrast: Below 1 for values with normal errors, whose shots are noisier by its inverse.
        is_expectation: Whether only one string's mean is known, which may share its shots.
    """

    group: StabilizerGroup
    axes: RealMatrix
    setting: int
    reversed_qubits: int
    stabilizers: Sequence[int]
    outcomes: Outcomes
    readout: Readout | None = None
    contrast: float = 1.0
    is_expectation: bool = False

    @property
    def shots(self) -> float:
        """The number of shots."""
        return self.outcomes.total

    def reads(self, strings: Sequence[int]) -> Mask:
        """Return for each element of the group whether the shots show its sign."""
        if self.is_expectation:
            return np.array([string == self.setting for string in strings])
        return np.array([not each for each in self.group.conflicts(strings, self.setting)])

    def supports(self, strings: Sequence[int]) -> csr_array:
        """Return a sparse row of bits for each string: the qubits on which it acts."""
        return csr_array(to_bits(map(self.group.support, strings), self.group.width))

    def failures(self, strings: Sequence[int]) -> Indices:
        """Return for each of these stabilisers and each outcome 1 if its sign was wrong, or 0."""
        group = self.group
        expected = [
            group.is_negated(string) + (group.support(string) & self.reversed_qubits).bit_count()
            for string in strings
        ]
        # Sums of bytes overflow, which keeps their parity.
        parities = self.supports(strings) @ self.outcomes.digits.T.astype(np.uint8, copy=False)
        return (parities ^ (np.array(expected) % 2).astype(np.uint8)[:, None]) & 1

    @cached_property
    def passes(self) -> Sample:
        """Whether each shot had every stabiliser right: on average, at least the fidelity."""
        passed = np.where(self.failures(self.stabilizers).any(axis=0), 0.0, 1.0)
        sample = Sample(passed, self.outcomes.counts, 0, 1)
        return sample.scaled(1 / self.contrast, (1 - 1 / self.contrast) / 2)


def readings_of(pool: Pool, group: StabilizerGroup) -> list[Reading]:
    """Return a reading for each row of the data."""
    basis = pool.model.basis
    if not (isinstance(basis, PauliStringBasis) or basis.is_projective):
        raise InvalidDataError(
            "a certificate needs Pauli settings, Pauli expectation values or a parity scan. For "
            "other measurements, use reconstruct or fidelity_bounds."
        )
    if not pool.has_shots:
        raise InvalidDataError(
            "a certificate needs the number of shots, which these data lack. Give it as shots."
        )
    if any(each.outcomes.counts.min() < 0 for each in pool.records):
        raise InvalidDataError(
            "a value is outside its physical range, so the data are not raw counts. Give the raw "
            "counts, and their readout errors as readout."
        )
    readings = []
    for axes, row in zip(_axes(pool), pool.rows, strict=True):
        is_along = np.abs(axes - np.rint(axes)).max(axis=1) < AXIS_ACCURACY
        codes = np.where(is_along & axes.any(axis=1), 1 + np.abs(axes).argmax(axis=1), 0)
        (setting,) = strings_of(codes[None])
        (reversed_qubits,) = to_integers(axes.sum(axis=1)[None] < 0)
        outcomes = Outcomes.joined([each.outcomes for each in row])
        reading = Reading(group, axes, setting, reversed_qubits, (), outcomes, row[0].readout)
        if isinstance(basis, PauliStringBasis):
            readings.append(_of_expectation(reading, codes, basis.contrast))
        else:
            readings.append(replace(reading, stabilizers=group.read_by(setting)))
    return readings


def drawn_readings(
    pool: Pool, readings: Sequence[Reading], group: StabilizerGroup
) -> tuple[list[list[Reading]], str]:
    """Return the runs of each random draw, with just the drawn stabiliser; or none, and why."""
    runs: dict[tuple[str, int], list[Reading]] = {}
    counts: dict[str, int] = {}
    for reading, row in zip(readings, pool.rows, strict=True):
        for record in row:
            if (draw := record.draw) is None:
                continue
            string = group.part(reading.setting, int(draw.support, 16))
            if draw.group != group.fingerprint or string not in group:
                return [], "they were drawn for another target"
            runs.setdefault((draw.seed, draw.index), []).append(_run(reading, record, string))
            counts[draw.seed] = max(draw.count, counts.get(draw.seed, 0))
    if missing := sum(counts.values()) - len(runs):
        return [], f"{missing:,} of the {sum(counts.values()):,} that were drawn are missing"
    return list(runs.values()), ""


def _run(reading: Reading, record: Record, string: int) -> Reading:
    return replace(reading, stabilizers=[string], outcomes=record.outcomes)


def _axes(pool: Pool) -> RealMatrix:
    """Return the Bloch vectors (rows, qubits, 3), which are 0 where nothing was measured."""
    basis, settings = pool.model.basis, pool.model.settings
    if not isinstance(basis, LocalBasis):
        return np.eye(4)[settings, 1:]
    pairs = zip(basis.povms, settings.T, strict=True)
    projectors = np.stack([site[choices, 0] for site, choices in pairs], axis=1)
    return np.tensordot(projectors, PAULI_MATRICES[1:], ([2, 3], [2, 1])).real


def _of_expectation(reading: Reading, codes: Indices, contrast: float) -> Reading:
    """Return the reading of one string's mean, with its sign as the bit of its first qubit."""
    digits = np.zeros((len(reading.outcomes.counts), len(codes)), dtype=np.uint8)
    digits[:, (codes > 0).argmax()] = reading.outcomes.digits[:, 0]
    return replace(
        reading,
        stabilizers=[reading.setting]
        if reading.setting and reading.setting in reading.group
        else [],
        outcomes=replace(reading.outcomes, digits=digits),
        contrast=contrast,
        is_expectation=True,
    )
