"""Randomised measurements in NumPy's .npz form."""

import io
from collections.abc import Mapping
from dataclasses import replace
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from .._data import Record
from .._data.inputs import unitary_records
from .._util import InvalidDataError, Numbers, located, quoted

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


def read_npy(file: BinaryIO) -> Numbers:
    """Return the array in NumPy's format. One that needs pickle is refused."""
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except (MemoryError, OverflowError, SyntaxError, TokenError, ValueError) as error:
        raise InvalidDataError(f"an array is damaged or is not plain numbers ({error}).") from error
