"""Randomised measurements in NumPy's .npz form."""

import io
from collections.abc import Mapping
from dataclasses import replace

from ..._data.records import Record
from ..._data.unitaries import unitary_records
from ..._errors import InvalidDataError, located, quoted
from ..._files import read_npy

_NAMES = ("unitaries", "outcomes")


def is_npz(files: Mapping[str, bytes]) -> bool:
    """Whether an archive holds only NumPy arrays."""
    return bool(files) and all(each.startswith(b"\x93NUMPY") for each in files.values())


def npz_records(files: Mapping[str, bytes]) -> list[Record]:
    """Return the records of the arrays ``unitaries`` and ``outcomes``. Nothing is unpickled."""
    named = {name.removesuffix(".npy"): contents for name, contents in files.items()}
    if not set(_NAMES) <= set(named):
        raise InvalidDataError(
            f"the arrays are {quoted(list(named))}; expected unitaries, of shape (settings, "
            "qubits, 2, 2), and outcomes, of shape (settings, shots)."
        )
    arrays = []
    for name in _NAMES:
        with located(name):
            arrays.append(read_npy(io.BytesIO(named.pop(name))))
    records = unitary_records(*arrays)
    if named:
        note = f"The file's other arrays were not read: {quoted(list(named))}."
        records[0] = replace(records[0], notes=(*records[0].notes, note))
    return records
