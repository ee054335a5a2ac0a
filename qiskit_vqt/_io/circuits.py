"""Circuits from OpenQASM and QPY, through Qiskit's parsers."""

import io
import re

from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.exceptions import MissingOptionalLibraryError

from .._util import InvalidDataError, quoted
from .text import check_nesting

QASM = re.compile(r"^\s*(OPENQASM|qreg|qubit|include)\b", re.MULTILINE)
_QASM3 = re.compile(r"^\s*(OPENQASM\s+3|qubit\b)", re.MULTILINE)
# The parsers allocate whatever a register declares.
_HUGE_REGISTER = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*\d{5}|\$\d{5}")


def parse_circuits(source: bytes | str) -> list[QuantumCircuit]:
    """Return the circuits of QPY bytes, or the one of OpenQASM text."""
    if isinstance(source, str):
        check_nesting(source)
        if _HUGE_REGISTER.search(source):
            raise InvalidDataError("a register of the circuit is too large.")
    try:
        if isinstance(source, bytes):
            return list(qpy.load(io.BytesIO(source)))
        if _QASM3.search(source):
            return [qasm3.loads(source)]
        circuit = qasm2.loads(
            source,
            include_path=(),
            custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except MissingOptionalLibraryError as error:
        raise InvalidDataError("OpenQASM 3 needs: pip install qiskit-qasm3-import") from error
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust parsers is not an Exception.
        raise InvalidDataError(f"the circuit cannot be read: {quoted(str(error))}") from error
    return [circuit]
