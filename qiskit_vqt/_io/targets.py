"""Target states from files: circuits in OpenQASM or QPY, and arrays."""

import io
import os
import re

from qiskit import QuantumCircuit

from .._data.saved import decode_complex
from .._targets import TargetLike
from .._util import InvalidDataError, read_bytes
from .arrays import read_npy
from .circuits import QASM, parse_circuits
from .text import decode_text, parse_literal


def read_target(path: str | os.PathLike[str]) -> TargetLike:
    """Return the circuit or array in a file, recognised by its contents."""
    contents = read_bytes(path)
    if contents.startswith(b"\x93NUMPY"):
        return read_npy(io.BytesIO(contents))
    if contents.startswith(b"QISKIT"):
        return _circuit(contents)
    text = decode_text(contents)
    if QASM.search(text):
        return _circuit(text)
    if text.lstrip()[0] in "[{":
        return decode_complex(parse_literal(text), "the target")
    lines = text.replace('"', "").split("\n")
    rows = [re.split(r"[\s,;]+", line.split("#")[0].strip(" \t,;")) for line in lines]
    try:
        return [[complex(cell.replace("i", "j")) for cell in row] for row in rows if any(row)]
    except ValueError as error:
        raise InvalidDataError("expected a QASM or QPY circuit, or an array of numbers.") from error


def _circuit(source: bytes | str) -> QuantumCircuit:
    circuits = parse_circuits(source)
    if len(circuits) != 1:
        raise InvalidDataError(f"the file holds {len(circuits)} circuits; expected one.")
    return circuits[0]
