"""The state or process that an experiment is meant to make, whole and under each condition."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector

from .._util import InvalidDataError, quoted
from .simulation import UnsimulatedError, ideal_states
from .spaces import StateSpace, space_of
from .states import QiskitTarget, Target, TargetLike, circuit_of
from .steps import Step, final_measurements, steps_of

# A target or, by the outcome of the conditional bits, several.
Targets: TypeAlias = QiskitTarget | Mapping[str, QiskitTarget]


@dataclass(frozen=True)
class Wires:
    """Where tomography attaches to a circuit: its measured and prepared qubits, and conditions."""

    outputs: Sequence[int]
    inputs: Sequence[int] = ()
    conditions: Sequence[int] = ()

    @property
    def space(self) -> StateSpace:
        """The space of what tomography then sees."""
        return space_of((2,) * len(self.outputs), (2,) * len(self.inputs))


def as_circuit(source: object) -> QuantumCircuit:
    """Return what is to be run as a circuit whose bits are all in registers."""
    if isinstance(source, Statevector) and source.num_qubits:
        circuit = QuantumCircuit(source.num_qubits)
        circuit.initialize(source)
        return circuit
    if not isinstance(source, QuantumCircuit):
        return _operation_circuit(source)
    # The host rebuilds a circuit from its registers, which loses or reorders any other bits.
    qubits, clbits = (
        [bit for each in regs for bit in each] for regs in (source.qregs, source.cregs)
    )
    if qubits == source.qubits and clbits == source.clbits:
        return source
    sizes = [size for size in (source.num_qubits, source.num_clbits) if size]
    circuit = QuantumCircuit(*sizes, name=source.name, metadata=source.metadata)
    return circuit.compose(source)


def _operation_circuit(source: object) -> QuantumCircuit:
    try:
        is_matrix = isinstance(source, np.ndarray | list | tuple)
        return circuit_of(UnitaryGate(source) if is_matrix else source)
    except (AttributeError, QiskitError, TypeError, ValueError) as error:
        advice = (
            " To fit data that were measured, use reconstruct."
            if hasattr(source, "with_readout")
            else ""
        )
        raise InvalidDataError(
            f"circuit is {quoted(source)}; expected a circuit, a gate, a unitary matrix or a "
            f"Statevector, on qubits.{advice}"
        ) from error


def conditions_of(circuit: QuantumCircuit, listed: object) -> list[int]:
    """Return the clbits of ``conditional_circuit_clbits``, in the order that the host reads."""
    if listed is None or isinstance(listed, bool):
        return list(range(circuit.num_clbits)) if listed else []
    numbers: dict[Hashable, int] = {bit: number for number, bit in enumerate(circuit.clbits)}
    numbers |= {number: number for number in range(circuit.num_clbits)}
    if not np.iterable(listed) or not all(isinstance(b, Hashable) and b in numbers for b in listed):
        raise InvalidDataError(
            f"conditional_circuit_clbits is {quoted(listed)}; expected True, or a list of some of "
            f"the circuit's {circuit.num_clbits} clbits."
        )
    return sorted({numbers[bit] for bit in listed})


def default_target(circuit: QuantumCircuit, wires: Wires) -> tuple[Targets | None, str]:
    """Return what the circuit ideally makes, or else None and the reason."""
    if not wires.conditions and measures_first(circuit, wires.outputs):
        return None, ""
    try:
        return _ideal(steps_of(circuit), wires), ""
    except UnsimulatedError as error:
        return None, f"No fidelity or interval: {error} Give the experiment a target."


def given_target(target: TargetLike, circuit: QuantumCircuit, wires: Wires) -> Targets:
    """Return a checked target. A circuit like the experiment's stands for the same part of it."""
    if isinstance(target, QuantumCircuit) and (own := _same_wires(target, circuit, wires)):
        steps = steps_of(target)
        final = final_measurements(steps)
        dropped = {position for clbit, position in final.items() if clbit not in own.conditions}
        return _ideal([step for at, step in enumerate(steps) if at not in dropped], own)
    if isinstance(target, Mapping):
        return checked_target(target, wires.space.dim)
    return wires.space.as_qiskit(wires.space.target(target).array)


def _same_wires(target: QuantumCircuit, circuit: QuantumCircuit, wires: Wires) -> Wires | None:
    """Return the wires of a target that match the experiment's, if it is a circuit like that."""
    if target == circuit:
        return wires
    starts = ends = list(range(target.num_qubits))
    if target.layout and not circuit.layout:
        starts, ends = target.layout.initial_index_layout(True), target.layout.final_index_layout()
    conditions = wires.conditions if max(wires.conditions, default=0) < target.num_clbits else ()
    every = list(range(circuit.num_qubits))
    is_whole = list(wires.outputs) == every and list(wires.inputs) in ([], every)
    # With nothing to select, the target's own measurements and layout give the order.
    if len(ends) != circuit.num_qubits or (is_whole and not conditions):
        return None
    return Wires([ends[q] for q in wires.outputs], [starts[q] for q in wires.inputs], conditions)


def _ideal(steps: Sequence[Step], wires: Wires) -> Targets:
    states = ideal_states(steps, wires.outputs, wires.inputs, wires.conditions)
    if wires.conditions:
        return {f"{value:0{len(wires.conditions)}b}": state for value, state in states.items()}
    return wires.space.as_qiskit(Target.of(states[0]).array) if wires.inputs else states[0]


def measures_first(circuit: QuantumCircuit, indices: Sequence[int]) -> bool:
    """Whether the circuit ends by measuring a qubit that tomography measures again."""
    steps = steps_of(circuit)
    return any(steps[at].qubits[0] in indices for at in final_measurements(steps).values())


def checked_target(target: TargetLike, dim: int | None) -> Targets:
    """Return a target as Qiskit's state class, or targets by condition under bit strings."""
    if not isinstance(target, Mapping):
        return Target.of(target, dim).as_qiskit()
    return {
        f"{condition_value(key):b}": Target.of(each, dim).as_qiskit()
        for key, each in target.items()
    }


def fingerprint(target: Targets | None) -> str:
    """Return a name that equal targets share."""
    states = target if isinstance(target, Mapping) else {"": target}
    parts = [
        key.encode() + (np.round(state.data, 9) + 0.0).tobytes()
        for key, state in states.items()
        if isinstance(state, Statevector | DensityMatrix | Operator | Choi)
    ]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def condition_value(key: object) -> int:
    if isinstance(key, Integral):
        return int(key)
    if isinstance(key, str) and key.isdecimal():
        return int(key, 10 if key.strip("01") else 2)
    raise InvalidDataError(
        f"the target has the key {quoted(key)}; expected the outcomes of the conditional bits, "
        'such as "01".'
    )
