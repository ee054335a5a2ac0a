"""Readout errors from wherever users have them, as one matrix P(read | actual) for each qubit."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit_experiments.data_processing import LocalReadoutMitigator

from .._arrays import Array
from .._checks import finite_array, whole_number
from .._errors import InvalidDataError

_SIMULATOR = re.compile("qiskit_aer|fake_provider")


def assignment_matrices(
    readout: Any, num_qubits: int, physical_qubits: Sequence[int] | None
) -> list[Array]:
    """Return the checked matrices of the measured qubits, qubit 0 first."""
    qubits = None
    if physical_qubits is not None:
        qubits = qubit_list(physical_qubits, "physical_qubits", num_qubits)
    if isinstance(readout, BackendV2):
        if qubits is None:
            raise InvalidDataError(
                "a backend's readout errors need physical_qubits, the device's qubits that "
                "were measured: a result does not record them."
            )
        readout = {qubit: _reported(readout, qubit) for qubit in qubits}
    elif isinstance(readout, LocalReadoutMitigator):
        readout = {qubit: readout.assignment_matrix([qubit]) for qubit in readout.qubits}
        if qubits is None and len(readout) == num_qubits:
            qubits = list(readout)
    if isinstance(readout, Mapping):
        return [_checked(matrix, qubit) for qubit, matrix in _select(readout, qubits, num_qubits)]
    if not isinstance(readout, list | tuple | np.ndarray):
        raise InvalidDataError(
            f"readout is a {type(readout).__name__}; expected a backend, a LocalReadoutMitigator, "
            "or a 2×2 matrix for each qubit."
        )
    matrices = finite_array(readout, "readout")
    if matrices.shape != (num_qubits, 2, 2):
        raise InvalidDataError(
            f"readout has shape {matrices.shape}; expected a 2×2 calibration matrix for each of "
            f"the {num_qubits} qubits."
        )
    return [_checked(matrix, qubit) for qubit, matrix in enumerate(matrices)]


def qubit_list(values: Any, name: str, length: int | None = None) -> list[int]:
    """Return distinct qubit numbers, ``length`` of them if that is given."""
    qubits = [whole_number(value, name) for value in finite_array(values, name).ravel().tolist()]
    if not qubits or len(set(qubits)) != len(qubits) or length not in (None, len(qubits)):
        raise InvalidDataError(f"{name} is {qubits}; expected {length or 'some'} distinct qubits.")
    return qubits


def _select(
    matrices: Mapping[Any, Any], qubits: list[int] | None, num_qubits: int
) -> list[tuple[int, Any]]:
    if qubits is None:
        qubits = list(range(num_qubits))
        if set(matrices) != set(qubits):
            raise InvalidDataError(
                f"the calibration is for qubits {list(matrices)}; give physical_qubits to say "
                f"which {num_qubits} were measured, and in what order."
            )
    for qubit in qubits:
        if qubit not in matrices:
            raise InvalidDataError(
                f"the calibration of qubit {qubit} is missing; it covers qubits {list(matrices)}."
            )
    return [(qubit, matrices[qubit]) for qubit in qubits]


def _reported(backend: BackendV2, qubit: int) -> list[list[float]]:
    """Return a device's two error rates, or else their mean twice."""
    measure = backend.target.get("measure", {}).get((qubit,))
    up = down = getattr(measure, "error", None)
    # A fake backend reports its device's two rates, but simulates their mean.
    if not any(_SIMULATOR.search(kind.__module__) for kind in type(backend).__mro__):
        with suppress(AttributeError, KeyError, QiskitError):
            reported = backend.properties().qubit_property(qubit)
            up, down = reported["prob_meas1_prep0"][0], reported["prob_meas0_prep1"][0]
    if up is None or down is None:
        raise InvalidDataError(
            f"the calibration of qubit {qubit} is missing: {backend.name} reports no readout error."
        )
    return [[1 - up, down], [up, 1 - down]]


def _checked(matrix: Any, qubit: int) -> Array:
    name = f"the assignment matrix of qubit {qubit}"
    matrix = finite_array(matrix, name)
    if matrix.shape != (2, 2) or matrix.min() < -1e-9:
        raise InvalidDataError(f"{name} is {matrix.tolist()}; expected 2×2 probabilities.")
    if np.abs(matrix.sum(axis=0) - 1).max() > 1e-4:
        raise InvalidDataError(
            f"{name} is {matrix.tolist()}; each column, P(read | actual), must add up to 1. "
            "If the rows do, as in Aer's ReadoutError, transpose it."
        )
    if abs(matrix[0, 0] - matrix[0, 1]) < 1e-3:
        raise InvalidDataError(f"{name} reads 0 and 1 alike, so the qubit's counts say nothing.")
    return np.maximum(matrix, 0) / np.maximum(matrix, 0).sum(axis=0)
