"""How often each of a set of generators failed, and which were never measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._design import covering_settings
from ..._measurement import index_labels
from ..._measurement.readout import clopper_pearson
from ..._targets import StabilizerGroup, strings_of
from ..._util import BinarySpan, Mask, Vector
from .readings import Reading


@dataclass(frozen=True)
class GeneratorCounts:
    """Generators with their failures and shots, and which of them each reading shows."""

    strings: Sequence[int]
    failures: Vector
    shots: Vector
    is_read: Mask
    contrast: float

    @classmethod
    def of(cls, readings: Sequence[Reading], group: StabilizerGroup) -> Self:
        """Return the counts of the target's own generators, or of others that were measured."""
        strings = _measured_generators(readings, group)
        is_read = np.array([reading.reads(strings) for reading in readings])
        failures = np.zeros(len(strings))
        for reading, row in zip(readings, is_read, strict=True):
            if row.any():
                read = [strings[place] for place in np.flatnonzero(row)]
                failures[row] += reading.failures(read) @ reading.outcomes.counts
        shots = np.array([reading.shots for reading in readings]) @ is_read
        return cls(strings, failures, shots, is_read, readings[0].contrast)

    def rates(self) -> list[float | None]:
        """Return each generator's failure rate, or None if it was not measured."""
        rates = self._at_full_contrast(self.failures / np.where(self.shots > 0, self.shots, 1))
        return [rate if n else None for rate, n in zip(rates.tolist(), self.shots, strict=True)]

    def upper_limits(self, risk: float) -> Vector:
        """Return limits on the true rates, which all hold but for this risk."""
        _, upper = clopper_pearson(self.failures, self.shots, risk / len(self.shots))
        return self._at_full_contrast(upper)

    def _at_full_contrast(self, rates: Vector) -> Vector:
        return np.clip((rates - (1 - self.contrast) / 2) / self.contrast, 0, 1)


def missing_settings(readings: Sequence[Reading], group: StabilizerGroup) -> list[str]:
    """Return settings with which the measured stabilisers would generate the whole group."""
    span = BinarySpan(string for reading in readings for string in reading.stabilizers)
    if len(span) == group.width:
        return []
    settings = covering_settings(group)
    gains = [sum(map(span.add, group.read_by(each))) for each in strings_of(settings + 1)]
    return index_labels(settings[np.flatnonzero(gains)])


def _measured_generators(readings: Sequence[Reading], group: StabilizerGroup) -> list[int]:
    """Return generators, as many of them measured as can be, in the order of their qubits."""
    is_read = np.any([reading.reads(group.generators) for reading in readings], axis=0)
    strings = [group.generators[place] for place in np.flatnonzero(is_read)]
    if len(strings) < group.width:
        span = BinarySpan(strings)
        others = {string for reading in readings for string in reading.stabilizers}
        lightest = sorted(others, key=lambda string: (group.support(string).bit_count(), string))
        strings += filter(span.add, [*lightest, *group.generators])
    return sorted(strings, key=group.support)
