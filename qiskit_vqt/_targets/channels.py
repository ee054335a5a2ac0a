"""Channels as Choi states, of trace 1 and with the input as the most significant factor."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import (
    PTM,
    Chi,
    Choi,
    DensityMatrix,
    Kraus,
    Operator,
    StabilizerState,
    Statevector,
    Stinespring,
    SuperOp,
)

from .._util import InvalidDataError, Matrix, check_process, counted, finite_array
from .simulation import UnsimulatedError, ideal_states
from .states import QiskitTarget, Target, TargetLike, circuit_of, unmeasured_steps

_CHANNEL_CLASSES = (Chi, Choi, Kraus, PTM, Stinespring, SuperOp)
# A unitary that was typed with three decimals passes.
_ROUNDING = 1e-2


def channel_target(target: TargetLike, inputs: int, outputs: int) -> Target:
    """Check a circuit, a gate, a unitary or a channel between spaces of these dimensions."""
    check_process(inputs, outputs)
    if isinstance(target, Statevector | DensityMatrix | StabilizerState):
        raise InvalidDataError(
            "the target is a state, but these are process data; expected a circuit, a gate, a "
            "unitary or a channel."
        )
    if (width := getattr(target, "num_qubits", None)) and not isinstance(target, QuantumCircuit):
        _check_size((2**width,) * 2, inputs, outputs)
    if isinstance(target, Instruction):
        target = circuit_of(target)
    if isinstance(target, QuantumCircuit):
        return Target.of(_circuit_choi(target, inputs, outputs))
    if isinstance(target, _CHANNEL_CLASSES) or hasattr(target, "to_quantumchannel"):
        channel = Choi(target)
        _check_size(channel.dim, inputs, outputs)
        state = as_state(channel)
        marginal = np.einsum("iaja->ij", state.reshape(inputs, outputs, inputs, outputs))
        _check_identity(inputs * marginal, "does not preserve the trace")
        return Target.of(state, name="the target's Choi matrix")
    matrix = _matrix(target)
    _check_size(matrix.shape[::-1], inputs, outputs)
    _check_identity(matrix.conj().T @ matrix, "is not unitary")
    return Target.of(as_state(Operator(matrix)))


def as_state(target: QiskitTarget) -> Matrix:
    """Return the vector or matrix of a state, or of the Choi state of an operator or a channel."""
    if isinstance(target, Operator):
        return target.data.T.ravel() / np.sqrt(target.dim[0])
    return target.data / target.dim[0] if isinstance(target, Choi) else target.data


def _matrix(target: TargetLike) -> Matrix:
    if hasattr(target, "to_matrix"):
        try:
            target = target.to_matrix()
        except (QiskitError, TypeError) as error:
            raise InvalidDataError(f"the target has no matrix: {error}") from error
    matrix = finite_array(target, "the target", complex)
    if matrix.ndim != 2:
        raise InvalidDataError(f"the target has shape {matrix.shape}; expected a unitary matrix.")
    return matrix


def _circuit_choi(
    circuit: QuantumCircuit, inputs: int, outputs: int
) -> Statevector | DensityMatrix:
    layout = circuit.layout
    starts = layout.initial_index_layout(True) if layout else range(circuit.num_qubits)
    if 2 ** len(starts) != inputs:
        _check_size((2 ** len(starts),) * 2, inputs, outputs)
    steps, ends = unmeasured_steps(circuit, outputs)
    try:
        return ideal_states(steps, ends, starts)[0]
    except UnsimulatedError as error:
        raise InvalidDataError(f"{error} Give the target as a unitary or a channel.") from error


def _check_size(found: tuple[int, ...], inputs: int, outputs: int) -> None:
    if tuple(found) != (inputs, outputs):
        is_choi = tuple(found) == (inputs * outputs,) * 2
        advice = " If it is a Choi matrix, give it as Choi(matrix)." if is_choi else ""
        raise InvalidDataError(
            f"the target takes {_size(found[0])} to {_size(found[1])}, but the process that was "
            f"measured takes {_size(inputs)} to {_size(outputs)}.{advice}"
        )


def _size(dim: int) -> str:
    qubits = int(dim).bit_length() - 1
    return counted(qubits, "qubit") if dim == 2**qubits else f"dimension {dim}"


def _check_identity(matrix: Matrix, fault: str) -> None:
    if (error := np.abs(matrix - np.eye(len(matrix))).max()) > _ROUNDING:
        raise InvalidDataError(f"the target {fault}: it is off by {error:.2g}.")
