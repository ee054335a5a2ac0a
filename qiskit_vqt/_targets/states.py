"""The state that was meant to be prepared."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, Operation
from qiskit.quantum_info import Choi, DensityMatrix, Operator, StabilizerState, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator

from .._util import InvalidDataError, Matrix, check_qubits, check_table, dagger, finite_array
from .simulation import UnsimulatedError, ideal_states
from .steps import Step, final_measurements, steps_of

# A state that was typed with three decimals passes.
_ROUNDING = 5e-3


QiskitTarget: TypeAlias = Statevector | DensityMatrix | Operator | Choi
# A state, an operator or a channel as any of Qiskit's classes, a circuit, a gate or an array.
TargetLike: TypeAlias = QiskitTarget | BaseOperator | QuantumCircuit | Instruction | ArrayLike


@dataclass(frozen=True, eq=False)
class Target:
    """A state, held as a factor B of BB† with one column for each eigenvalue above zero."""

    factor: Matrix

    @classmethod
    def of(cls, target: TargetLike, dim: int | None = None, name: str = "the target") -> Self:
        """Check a vector, a density matrix or a circuit, and its dimension if one is given."""
        if isinstance(target, StabilizerState):
            target = target.clifford.to_circuit()
        if isinstance(target, Instruction):
            target = circuit_of(target)
        if isinstance(target, QuantumCircuit):
            target = _circuit_target(target, dim)
        array = finite_array(target, name, complex)
        if array.ndim == 2 and 1 in array.shape:
            array = array.ravel()
        if array.ndim not in (1, 2) or array.shape[0] != array.shape[-1] or not array.size:
            raise InvalidDataError(
                f"{name} has shape {array.shape}; expected a vector or a square matrix."
            )
        if dim not in (None, len(array)):
            raise InvalidDataError(
                f"{name} has dimension {len(array)}; expected {dim}, the size of the state "
                "that was measured."
            )
        check_table(len(array), 0)
        factor = array[:, None] if array.ndim == 1 else _matrix_factor(array, name)
        size = float(np.linalg.norm(factor))
        if abs(size**2 - 1) > 2 * _ROUNDING:
            raise InvalidDataError(
                f"{name} is not normalised: its probabilities add up to {size**2:.4g}, not 1."
            )
        return cls(factor / size)

    @property
    def is_pure(self) -> bool:
        """Whether the state is a single vector."""
        return bool(self.factor.shape[1] == 1)

    @property
    def matrix(self) -> Matrix:
        """The density matrix."""
        return self.factor @ dagger(self.factor)

    @property
    def array(self) -> Matrix:
        """The state vector if there is one, and otherwise the density matrix."""
        return self.factor[:, 0] if self.is_pure else self.matrix

    def as_qiskit(self) -> Statevector | DensityMatrix:
        """Return the state as Qiskit's class for it."""
        return (Statevector if self.is_pure else DensityMatrix)(self.array)

    def fidelity(self, state: Matrix) -> float:
        """Return the fidelity, in the squared convention."""
        overlaps = np.linalg.eigvalsh(dagger(self.factor) @ state @ self.factor)
        return min(1.0, float(np.sqrt(overlaps[overlaps > 1e-15]).sum() ** 2))


def circuit_of(operation: Operation) -> QuantumCircuit:
    """Return the circuit of one instruction or operator."""
    circuit = QuantumCircuit(operation.num_qubits, getattr(operation, "num_clbits", 0))
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def unmeasured_steps(circuit: QuantumCircuit, dim: int | None) -> tuple[list[Step], list[int]]:
    """Return the steps before the final measurements, and the qubits in the order of those."""
    steps = steps_of(circuit)
    final = final_measurements(steps)
    read = {clbit: steps[position].qubits[0] for clbit, position in sorted(final.items())}
    last = set(final.values())
    return [s for at, s in enumerate(steps) if at not in last], _qubit_order(circuit, read, dim)


def _circuit_target(circuit: QuantumCircuit, dim: int | None) -> Statevector | DensityMatrix:
    steps, qubits = unmeasured_steps(circuit, dim)
    check_qubits(len(qubits))
    try:
        return ideal_states(steps, qubits)[0]
    except UnsimulatedError as error:
        raise InvalidDataError(f"{error} Give the target as a vector or a matrix.") from error


def _qubit_order(circuit: QuantumCircuit, read: dict[int, int], dim: int | None) -> list[int]:
    layout = circuit.layout
    logical = list(layout.final_index_layout() if layout else range(circuit.num_qubits))
    dim = dim or 2 ** len(logical)
    by_register = [
        [read[index] for bit in register if (index := circuit.find_bit(bit).index) in read]
        for register in circuit.cregs
    ]
    for orders in ([list(read.values())], by_register):
        fitting = {tuple(each) for each in orders if 2 ** len(each) == 2 ** len(set(each)) == dim}
        if len(fitting) == 1 and read:
            return list(fitting.pop())
    if 2 ** len(logical) != dim:
        measured = f" and measures {len(read)}" if read else ""
        size = f"{dim.bit_length() - 1} qubits" if dim.bit_count() == 1 else f"dimension {dim}"
        raise InvalidDataError(
            f"the target circuit has {len(logical)} qubits{measured}, but the state that was "
            f"measured has {size}. End the circuit with measurements of just those qubits."
        )
    if [qubit for qubit in logical if qubit in read.values()] != [*dict.fromkeys(read.values())]:
        raise InvalidDataError(
            "the target circuit measures some of its qubits, out of order, so it does not say "
            "which is qubit 0. Measure them all, or none."
        )
    return logical


def _matrix_factor(matrix: Matrix, name: str) -> Matrix:
    if np.abs(matrix - dagger(matrix)).max() > _ROUNDING:
        raise InvalidDataError(f"{name} is not Hermitian, so it is not a density matrix.")
    values, vectors = np.linalg.eigh((matrix + dagger(matrix)) / 2)
    if values[0] < -_ROUNDING:
        raise InvalidDataError(f"{name} is not positive: it has the eigenvalue {values[0]:.3g}.")
    # The negative eigenvalues show how far rounding has moved the zero ones.
    kept = values > max(1e-10, -3 * values[0])
    return vectors[:, kept] * np.sqrt(values[kept])
