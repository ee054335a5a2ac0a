"""The state or process that an experiment is meant to make, whole and under each condition."""

import hashlib
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector, partial_trace

from .._circuits.simulation import branch_states, choi_state, ideal_state
from .._circuits.steps import final_measurements, steps_of
from .._data import Target
from .._data.bases import Basis, SiteBasis, pauli_basis
from .._data.branches import CIRCUIT_OUTCOME, MEASURED_INDEX, MEASURED_OUTCOME, Branch
from .._data.channels import qiskit_target
from .._errors import InvalidDataError, quoted


def as_circuit(source: Any) -> QuantumCircuit:
    """Return what prepares a state as a circuit whose bits are all in registers."""
    if not isinstance(source, QuantumCircuit):
        circuit = QuantumCircuit(source.num_qubits)
        if isinstance(source, Statevector):
            circuit.initialize(source)
        else:
            circuit.append(source, circuit.qubits)
        return circuit
    # The host rebuilds a circuit from its registers, which loses or reorders any other bits.
    qubits, clbits = (
        [bit for each in regs for bit in each] for regs in (source.qregs, source.cregs)
    )
    if qubits == source.qubits and clbits == source.clbits:
        return source
    sizes = [size for size in (source.num_qubits, source.num_clbits) if size]
    circuit = QuantumCircuit(*sizes, name=source.name, metadata=source.metadata)
    return circuit.compose(source)


def conditions_of(circuit: QuantumCircuit, listed: Any) -> list[int]:
    """Return the clbits of ``conditional_circuit_clbits``, in the order that the host reads."""
    listed = circuit.clbits if listed is True else listed or []
    return sorted(circuit.find_bit(bit).index if isinstance(bit, Clbit) else bit for bit in listed)


def own_target(circuit: QuantumCircuit, indices: Sequence[int], conditions: Sequence[int]) -> Any:
    """Return the circuit's ideal state, or its state for each condition; None if there is none."""
    steps = steps_of(circuit)
    if conditions:
        states = branch_states(steps, indices, conditions) or {}
        return {f"{value:0{len(conditions)}b}": state for value, state in states.items()} or None
    return None if measures_first(circuit, indices) else ideal_state(steps, indices)


def own_channel(circuit: QuantumCircuit, inputs: Sequence[int], outputs: Sequence[int]) -> Any:
    """Return the circuit's ideal process between these qubits, or None if there is none."""
    if measures_first(circuit, outputs):
        return None
    state = choi_state(steps_of(circuit), inputs, outputs)
    dims = (2,) * (len(inputs) + len(outputs))
    return None if state is None else qiskit_target(Target.of(state), dims, dims[: len(inputs)])


def measures_first(circuit: QuantumCircuit, indices: Sequence[int]) -> bool:
    """Whether the circuit ends by measuring a qubit that tomography measures again."""
    steps = steps_of(circuit)
    return any(steps[at].qubits[0] in indices for at in final_measurements(steps).values())


def checked_target(target: Any, dim: int | None) -> Any:
    """Return a target as Qiskit's state class, or targets by condition under bit strings."""
    if not isinstance(target, Mapping):
        return Target.of(target, dim).as_qiskit()
    return {
        f"{_condition(key):b}": Target.of(each, dim).as_qiskit() for key, each in target.items()
    }


def fingerprint(target: Any) -> str:
    """Return a name that equal targets share."""
    states = target if isinstance(target, Mapping) else {"": target}
    parts = [
        key.encode() + (np.round(state.data, 9) + 0.0).tobytes()
        for key, state in states.items()
        if isinstance(state, Statevector | DensityMatrix | Operator | Choi)
    ]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def branch_target(
    target: Any, branch: Branch, basis: Basis | None, fixed: Sequence[int]
) -> tuple[Any, str]:
    """Return a branch's target, or None with the reason if others have one."""
    if isinstance(target, Mapping):
        states = {_condition(key): state for key, state in target.items()}
        target = states.get(branch.condition.get(CIRCUIT_OUTCOME, 0))
        if target is None:
            return (
                None,
                "No fidelity or interval: this condition has no target, or ideally never occurs.",
            )
    if target is None or not fixed:
        return target, ""
    state = Target.of(target)
    basis = basis or pauli_basis(len(fixed) + len(branch.dims))
    if len(state.factor) != np.prod(basis.dims) or not isinstance(basis, SiteBasis):
        return target, ""
    # The target of the whole becomes what is left of it once these sites have been read.
    digits = np.unravel_index(
        branch.condition[MEASURED_OUTCOME], [basis.outcome_shape[s] for s in fixed], order="F"
    )
    left = DensityMatrix(state.matrix, basis.dims)
    for site, choice, digit in zip(fixed, branch.condition[MEASURED_INDEX], digits, strict=True):
        values, vectors = np.linalg.eigh(basis.povms[site][choice, digit])
        left = left.evolve(Operator((vectors * np.sqrt(np.maximum(values, 0))).conj().T), [site])
    if (weight := abs(left.trace())) < 1e-9:
        return None, "No fidelity or interval: the target never gives this condition."
    return partial_trace(left / weight, list(fixed)), ""


def _condition(key: Any) -> int:
    if isinstance(key, Integral):
        return int(key)
    if isinstance(key, str) and key.isdecimal():
        return int(key, 10 if key.strip("01") else 2)
    raise InvalidDataError(
        f"the target has the key {quoted(key)}; expected the outcomes of the conditional bits, "
        'such as "01".'
    )
