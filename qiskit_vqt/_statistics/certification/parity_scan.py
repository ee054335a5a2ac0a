"""The fidelity to a GHZ state, from its populations and a parity scan.

F = (P + C) / 2, where P is the population of 0…0 and 1…1, and C the coherence between them. As
the phase turns, the parity oscillates with the frequencies N, N - 2, …, and C is the amplitude at
N (Sackett et al., Nature 404, 256 (2000)). The lower frequencies are coherences among the other
states, so their amplitudes add up to at most 1 - P. That bounds what leaks into a weighted sum of
parities when the phases cannot tell the frequencies apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._targets import StabilizerGroup
from .limits import Sample, chernoff_limit
from .readings import AXIS_ACCURACY, Reading

# The weight of getting the frequency N right, against that of removing a lower one.
_PRIORITY = 1e4


@dataclass(frozen=True)
class ParityScan:
    """Populations, and parities whose weighted means add up to C, but for two errors.

    Attributes:
        leak: The largest weight that is left on a lower frequency.
        shortfall: How far the weight on the frequency N is from the right one.
        has_other_axes: Whether some phase is no Pauli setting.
    """

    populations: Sequence[Reading]
    parities: Sequence[Sample]
    leak: float
    shortfall: float
    has_other_axes: bool

    @classmethod
    def of(cls, readings: Sequence[Reading], group: StabilizerGroup) -> Self | None:
        """Return the scan, if the target is a GHZ state and the data hold one."""
        width = group.width
        all_z = (1 << width) - 1
        populations = [each for each in readings if each.setting == all_z]
        scan = [each for each in readings if _is_equatorial(each)]
        if not populations or len(scan) < 2 or readings[0].is_expectation:
            return None
        if (target_phase := _ghz_phase(group)) is None:
            return None
        phases = np.array([np.arctan2(each.axes[0, 2], each.axes[0, 1]) for each in scan])
        waves = np.exp(1j * np.outer(range(width, -1, -2), phases))
        wanted = np.zeros(len(waves), dtype=complex)
        wanted[0] = np.exp(1j * target_phase)
        scales = np.where(wanted, _PRIORITY, 1)
        # The last rows are the shot noise, which keeps the weights small if phases nearly coincide.
        rows = scales[:, None] * waves
        system = np.vstack([rows.real, rows.imag, np.diag([each.shots**-0.5 for each in scan])])
        values = np.concatenate([(scales * wanted).real, (scales * wanted).imag, 0 * phases])
        weights = np.linalg.lstsq(system, values)[0]
        errors = np.abs(waves @ weights - wanted)
        return cls(
            populations,
            [_parity(each).scaled(weight) for each, weight in zip(scan, weights, strict=True)],
            float(errors[1:].max()),
            float(errors[0]),
            any(not each.setting for each in scan),
        )

    def interval(self, risk: float) -> tuple[float, float]:
        """Return limits on the fidelity, each of which fails with at most this risk."""
        return self._limit(risk, -1), self._limit(risk, 1)

    def _limit(self, risk: float, side: int) -> float:
        # 2F = P + Σ weight × parity ± (leak × (1 - P) + shortfall × P)
        slope = 1 + side * (self.shortfall - self.leak)
        shots = sum(each.shots for each in self.populations)
        terms = [each.passes.scaled(slope * each.shots / shots) for each in self.populations]
        return (chernoff_limit([*terms, *self.parities], risk, side) + side * self.leak) / 2


def _ghz_phase(group: StabilizerGroup) -> float | None:
    """Return θ if the state is |0…0⟩ + exp(iθ) |1…1⟩."""
    pairs = [0b11 << qubit for qubit in range(group.width - 1)]
    if not pairs or any(pair not in group or group.is_negated(pair) for pair in pairs):
        return None
    all_x = (1 << group.width) - 1 << group.width
    for string, phase in ((all_x, 0.0), (all_x | 1, np.pi / 2)):  # X…XX and X…XY.
        if string in group:
            return phase + np.pi * group.is_negated(string)
    return None


def _is_equatorial(reading: Reading) -> bool:
    """Whether every qubit was measured along one axis in the plane of X and Y."""
    return bool(np.abs(reading.axes - reading.axes[0] * [0, 1, 1]).max() < AXIS_ACCURACY)


def _parity(reading: Reading) -> Sample:
    is_odd = reading.outcomes.digits.sum(axis=1) % 2
    return Sample(1 - 2.0 * is_odd, reading.outcomes.counts, -1, 1)
