"""Coincidence counts of polarisation projections, with H as |0⟩ and V as |1⟩."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_dense, check_qubits, number, positive_number
from ..._data import TomographyData, pool_of
from ..._data.records import SHARES_NOTE, AnyRecord, EffectRecord, Key
from ..._errors import InvalidDataError, located, quoted
from ..._maps.coordinates import tensor
from ..options import Options

_LETTERS = "HVDARL"
_DECORATION = re.compile(r"[\s_,|>⟩]")


class Projection(NamedTuple):
    """One projection's count, how long it was counted for, its row, and its state's key."""

    label: Any
    count: Any
    duration: float = 1.0
    row: int | None = None
    key: Key = ()


def is_projection(label: Any) -> bool:
    """Whether this is a string of polarisations."""
    letters = _letters(label)
    return bool(letters) and not letters.strip(_LETTERS)


def photon_records(
    projections: Sequence[Projection],
    options: Options,
    notes: tuple[str, ...] = (),
    are_shares: bool = False,
) -> list[AnyRecord]:
    """Return a record for each state. ``are_shares`` says that the values are no counts."""
    states: dict[Key, list[Projection]] = {}
    for projection in projections:
        states.setdefault(projection.key, []).append(projection)
    records = {key: pool_of(_data(each, options)).records[0] for key, each in states.items()}
    if are_shares:
        records = {key: _without_shots(each) for key, each in records.items()}
    return [replace(each, key=key, notes=each.notes + notes) for key, each in records.items()]


def _without_shots(record: AnyRecord) -> AnyRecord:
    assert isinstance(record, EffectRecord)
    return EffectRecord(replace(record.observations, shots=None), notes=(SHARES_NOTE,))


def _data(projections: Sequence[Projection], options: Options) -> TomographyData:
    """Return the data. The first letter is qubit 0, as photonics writes it, unless told not."""
    turn, half = 1j * options.circular_sign(), np.sqrt(0.5)
    amplitudes = [[1, 0], [0, 1], *([half, half * phase] for phase in (1, -1, turn, -turn))]
    kets = dict(zip(_LETTERS, np.array(amplitudes), strict=True))
    step = 1 if options.reversals(default="left")[0] else -1
    width = next((len(_letters(p.label)) for p in projections if is_projection(p.label)), 1)
    check_qubits(width)
    check_dense(len(projections), 2**width)
    effects, counts = [], []
    for label, count, duration, row, _ in projections:
        with located(f"row {row}" if row else ""):
            letters = _letters(label)
            if not is_projection(label) or len(letters) != width:
                raise InvalidDataError(
                    f"the projection is {quoted(label)}; expected {width} of the letters "
                    f"{', '.join(_LETTERS)}, the same width as the first."
                )
            weight = np.sqrt(positive_number(duration, "the duration"))
            effects.append(weight * tensor([kets[letter] for letter in letters[::step]]))
            counts.append(number(count, f"the count of {quoted(label)}"))
    return TomographyData.from_effects(effects, counts=counts)


def _letters(label: Any) -> str:
    return _DECORATION.sub("", str(label)).upper()
