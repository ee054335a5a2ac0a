"""The state that was meant to be prepared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector, partial_trace

from .._arrays import Array, dagger
from .._checks import MAX_QUBITS, check_qubits, check_table, finite_array
from .._errors import InvalidDataError

_ROUNDING = 5e-3
_MAX_SIMULATED_QUBITS = 22


@dataclass(frozen=True, eq=False)
class Target:
    """A state, held as a factor B of BB† with one column for each eigenvalue above zero."""

    factor: Array

    @classmethod
    def of(cls, target: Any, dim: int | None = None) -> Self:
        """Check a vector, a density matrix or a circuit, and its dimension if one is given."""
        if isinstance(target, StabilizerState):
            target = target.clifford.to_circuit()
        if isinstance(target, QuantumCircuit):
            target = _circuit_target(target, dim)
        array = finite_array(target, "the target", complex)
        if array.ndim == 2 and 1 in array.shape:
            array = array.ravel()
        if array.ndim not in (1, 2) or array.shape[0] != array.shape[-1] or not array.size:
            raise InvalidDataError(
                f"the target has shape {array.shape}; expected a vector or a square matrix."
            )
        if dim not in (None, len(array)):
            raise InvalidDataError(
                f"the target has dimension {len(array)}; expected {dim}, the size of the state "
                "that was measured."
            )
        check_table(len(array), 0)
        factor = array[:, None] if array.ndim == 1 else _matrix_factor(array)
        size = float(np.linalg.norm(factor))
        if abs(size**2 - 1) > 2 * _ROUNDING:
            raise InvalidDataError(
                f"the target is not normalised: its probabilities add up to {size**2:.4g}, not 1."
            )
        return cls(factor / size)

    @property
    def is_pure(self) -> bool:
        """Whether the state is a single vector."""
        return bool(self.factor.shape[1] == 1)

    @property
    def matrix(self) -> Array:
        """The density matrix."""
        return self.factor @ dagger(self.factor)

    def as_qiskit(self, dims: tuple[int, ...] | None = None) -> Statevector | DensityMatrix:
        """Return the state as Qiskit's class for it."""
        if self.is_pure:
            return Statevector(self.factor[:, 0], dims=dims)
        return DensityMatrix(self.matrix, dims=dims)

    def fidelity(self, state: Array) -> float:
        """Return the fidelity, in the squared convention."""
        overlaps = np.linalg.eigvalsh(dagger(self.factor) @ state @ self.factor)
        return min(1.0, float(np.sqrt(overlaps[overlaps > 1e-15]).sum() ** 2))


def ideal_state(
    circuit: QuantumCircuit, indices: Sequence[int]
) -> Statevector | DensityMatrix | None:
    """Return the state of these qubits, or None if the circuit has no one such state in reach.

    Only the qubits that can influence them are simulated, however wide the circuit is.
    """
    cone: dict[Qubit, None] = dict.fromkeys(circuit.qubits[index] for index in indices)
    kept = []
    for step in reversed(circuit.data):
        if step.name not in ("barrier", "delay") and any(qubit in cone for qubit in step.qubits):
            if step.clbits or step.is_control_flow():
                return None
            cone |= dict.fromkeys(step.qubits)
            kept.append(step)
    if len(cone) > _MAX_SIMULATED_QUBITS:
        return None
    small, touched, is_pure = QuantumCircuit(list(cone)), set[Qubit](), True
    for step in reversed(kept):
        resets = step.name in ("reset", "initialize") and not touched.isdisjoint(step.qubits)
        is_pure &= not resets and step.name not in ("kraus", "superop", "quantum_channel")
        touched.update(step.qubits)
        small.append(step)
    if not is_pure and len(cone) > MAX_QUBITS:
        return None
    try:
        state = Statevector(small) if is_pure else DensityMatrix(small)
    except (QiskitError, TypeError):
        return None
    others = range(len(indices), len(cone))
    return partial_trace(state, others) if others else state


def _circuit_target(circuit: QuantumCircuit, dim: int | None) -> Statevector | DensityMatrix:
    if dim not in (None, 2**circuit.num_qubits):
        raise InvalidDataError(
            f"the target circuit has {circuit.num_qubits} qubits, but the state that was "
            f"measured has dimension {dim}."
        )
    check_qubits(circuit.num_qubits)
    state = ideal_state(circuit.remove_final_measurements(inplace=False), range(circuit.num_qubits))
    if state is None:
        raise InvalidDataError(
            "the target circuit prepares no single state: it has a mid-circuit measurement, "
            "control flow, an unbound parameter or an opaque gate."
        )
    return state


def _matrix_factor(matrix: Array) -> Array:
    if np.abs(matrix - dagger(matrix)).max() > _ROUNDING:
        raise InvalidDataError("the target is not Hermitian, so it is not a density matrix.")
    values, vectors = np.linalg.eigh((matrix + dagger(matrix)) / 2)
    if values[0] < -_ROUNDING:
        raise InvalidDataError(
            f"the target is not positive: it has the eigenvalue {values[0]:.3g}."
        )
    # The negative eigenvalues show how far rounding has moved the zero ones.
    kept = values > max(1e-10, -3 * values[0])
    return vectors[:, kept] * np.sqrt(values[kept])
