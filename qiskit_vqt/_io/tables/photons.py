"""Coincidence counts of polarisation projections, with H as |0⟩ and V as |1⟩."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._data import SHARES_NOTE, Key, Record
from ..._data.inputs import effect_records
from ..._measurement.maps import tensor
from ..._util import (
    InvalidDataError,
    Json,
    check_dense,
    check_qubits,
    located,
    number,
    positive_number,
    quoted,
)
from ..options import LoadOptions
from .preparations import with_preparations

_LETTERS = "HVDARL"
_DECORATION = re.compile(r"[\s_,|>⟩]")


class Projection(NamedTuple):
    """One projection's count, how long it was counted for, its row, and its state's key."""

    label: object
    count: Json
    duration: float = 1.0
    row: int | None = None
    key: Key = ()


def is_projection(label: object) -> bool:
    """Whether this is a string of polarisations."""
    letters = _letters(label)
    return bool(letters) and not letters.strip(_LETTERS)


def photon_records(
    projections: Sequence[Projection],
    options: LoadOptions,
    notes: tuple[str, ...] = (),
    are_shares: bool = False,
) -> list[Record]:
    """Return a record for each state. ``are_shares`` says that the values are no counts."""
    states: dict[Key, list[Projection]] = {}
    for projection in projections:
        states.setdefault(projection.key, []).append(projection)
    records = []
    for key, each in states.items():
        for record in _state_records(each, options):
            own = (SHARES_NOTE,) if are_shares else record.notes
            records.append(replace(record, key=key, has_shots=not are_shares, notes=own + notes))
    return with_preparations(records, is_reversed=False)


def _state_records(projections: Sequence[Projection], options: LoadOptions) -> list[Record]:
    """Return the records. The first letter is qubit 0, as photonics writes it, unless told not."""
    turn = 1j * options.circular_sign()
    half = np.sqrt(0.5)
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
    return effect_records(effects, None, counts, None, None)


def _letters(label: object) -> str:
    return _DECORATION.sub("", str(label)).upper()
