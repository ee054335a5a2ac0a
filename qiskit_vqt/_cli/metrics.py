"""The metrics that the command knows by name."""

import re
from collections.abc import Callable

from qiskit.quantum_info import (
    DensityMatrix,
    Pauli,
    concurrence,
    entanglement_of_formation,
    mutual_information,
)

from .._util import InvalidDataError, unknown_name

METRICS = {
    each.__name__: each for each in (concurrence, entanglement_of_formation, mutual_information)
}


def metric_named(name: str) -> Callable[[DensityMatrix], float]:
    """Return one of Qiskit's functions of a state, or the mean of a Pauli string."""
    if name in METRICS:
        return METRICS[name]
    if not re.fullmatch("[IXYZ]+", name):
        raise unknown_name("metric", name, [*METRICS, "or a Pauli string such as XZ"])

    def mean(state: DensityMatrix) -> float:
        if not isinstance(state, DensityMatrix) or state.num_qubits != len(name):
            raise InvalidDataError(f"these are not the data of a state of {len(name)} qubits.")
        return state.expectation_value(Pauli(name)).real

    return mean
