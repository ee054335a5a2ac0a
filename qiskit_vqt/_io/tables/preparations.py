"""The column that makes a table one of a process."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..._data import Record
from ..._measurement import Preparation, checked_label, preparation_label, preparation_of
from ..._measurement.maps import PAULI_MATRICES
from ..._util import InvalidDataError, quoted

# The part of a key that holds a row's preparation until its record is made. No heading is empty.
PREPARATION = ""
_WHOLE_SETTINGS = "a process needs the counts of whole Pauli settings, such as XZ."
_BLOCH = re.compile(r"\[(\s*-?\d+(\.\d+)?(e[-+]?\d+)?\s*[,\]]){3}(?<=\])")


def holds_preparations(words: set[str], cells: Sequence[str], settings: Sequence[str]) -> bool:
    """Whether a column with these words in its heading names the inputs of a process."""
    is_named = bool(words & {"preparation", "preparations", "prep"})
    if not (is_named or words & {"input", "prepared", "initial"}) or len(values := set(cells)) < 2:
        return False
    if words & {"index", "idx", "id", "number", "time"}:
        return False
    known = [cell for cell in values if preparation_label(cell) or _BLOCH.fullmatch(cell)]
    if not all(cell.isdecimal() for cell in known):
        return 2 * len(known) > len(values)
    # Bits alone may well number several states.
    is_process = is_named and len(known) == len(values)
    if is_process and settings and set(map(len, known)) != {len(settings[0])}:
        raise _lost_characters(known)
    return is_process


def with_preparations(records: Sequence[Record], is_reversed: bool) -> list[Record]:
    """Return the records with their preparations moved out of their keys."""
    read = cache(lambda cell: _preparation(cell, is_reversed))
    cells = [dict(record.key).get(PREPARATION) for record in records]
    if any(cell is not None and each.basis for cell, each in zip(cells, records, strict=True)):
        raise InvalidDataError(_WHOLE_SETTINGS)
    if len({read(cell).dims for cell in cells if cell is not None}) > 1:
        raise _lost_characters(cells)
    return [
        record
        if cell is None
        else replace(record, preparation=read(cell), key=tuple(p for p in record.key if p[0]))
        for record, cell in zip(records, cells, strict=True)
    ]


def _preparation(cell: str, is_reversed: bool) -> Preparation:
    if _BLOCH.fullmatch(cell):
        x, y, z = json.loads(cell)
        return preparation_of(np.tensordot([1, z, x, y], PAULI_MATRICES, 1) / 2)
    return preparation_of(checked_label(cell)[:: -1 if is_reversed else 1])


def _lost_characters(cells: Sequence[str | None]) -> InvalidDataError:
    return InvalidDataError(
        f"the preparations {quoted(sorted(set(map(str, cells)), key=len))} may have lost signs or "
        "zeros, as in a spreadsheet. Write each as a ket, such as |0+>."
    )
