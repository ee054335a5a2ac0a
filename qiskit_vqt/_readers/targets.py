"""Target states from files: circuits in OpenQASM or QPY, and arrays."""

import io
import os
import re
from typing import Any

from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.exceptions import MissingOptionalLibraryError

from .._data.storage import decode_complex
from .._errors import InvalidDataError, quoted
from .._files import check_nesting, decode_text, parse_literal, read_bytes, read_npy

_QASM = re.compile(r"^\s*(OPENQASM|qreg|qubit|include)\b", re.MULTILINE)
_QASM3 = re.compile(r"^\s*(OPENQASM\s+3|qubit\b)", re.MULTILINE)
# The parsers allocate whatever a register declares.
_HUGE_REGISTER = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*\d{5}")


def read_target(path: str | os.PathLike[str]) -> Any:
    """Return the circuit or array in a file, recognised by its contents."""
    contents = read_bytes(path)
    if contents.startswith(b"\x93NUMPY"):
        return read_npy(io.BytesIO(contents))
    if contents.startswith(b"QISKIT"):
        return _circuit(contents)
    text = decode_text(contents)
    if _QASM.search(text):
        check_nesting(text)
        if _HUGE_REGISTER.search(text):
            raise InvalidDataError("a register of the circuit is too large to be a target's.")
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
    try:
        if isinstance(source, bytes):
            circuits = qpy.load(io.BytesIO(source))
        elif _QASM3.search(source):
            circuits = [qasm3.loads(source)]
        else:
            legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            circuits = [qasm2.loads(source, include_path=(), custom_instructions=legacy)]
    except MissingOptionalLibraryError as error:
        raise InvalidDataError("OpenQASM 3 needs: pip install qiskit-qasm3-import") from error
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust parsers is not an Exception.
        raise InvalidDataError(f"the circuit cannot be read: {quoted(str(error))}") from error
    if len(circuits) != 1:
        raise InvalidDataError(f"the file holds {len(circuits)} circuits; expected one.")
    return circuits[0]
