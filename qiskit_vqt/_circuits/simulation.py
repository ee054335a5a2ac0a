"""The ideal state of some of a circuit's qubits. Only what can influence them is simulated."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import ControlFlowOp, Instruction
from qiskit.circuit.library import CXGate, HGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, partial_trace

from .steps import Step

State: TypeAlias = Statevector | DensityMatrix

_MAX_PURE_QUBITS, _MAX_MIXED_QUBITS = 22, 10
_MAX_ENTRIES = 2**24
_CHANNELS = ("reset", "kraus", "superop", "quantum_channel")
_DIAGONAL = ("cz", "cp", "crz", "cs", "csdg", "ccz", "rzz", "rz", "p", "z", "s", "sdg", "t", "tdg")


def ideal_state(steps: Sequence[Step], qubits: Sequence[int]) -> State | None:
    """Return the state of these qubits, averaged over any measurements; None if out of reach."""
    return (branch_states(steps, qubits, []) or {}).get(0)


def choi_state(
    steps: Sequence[Step], inputs: Sequence[int], outputs: Sequence[int]
) -> State | None:
    """Return the Choi state of the channel between these qubits, with the others starting in 0."""
    pairs = []
    for place, qubit in enumerate(inputs):
        pairs += [Step("h", HGate(), (~place,)), Step("cx", CXGate(), (~place, qubit))]
    return ideal_state([*pairs, *steps], [*outputs, *(~place for place in range(len(inputs)))])


def branch_states(
    steps: Sequence[Step], qubits: Sequence[int], clbits: Sequence[int]
) -> dict[int, State] | None:
    """Return the state of the qubits for each value of the clbits that can occur."""
    kept = light_cone(steps, qubits, clbits)
    wires = dict.fromkeys([*qubits, *(qubit for step in kept for qubit in step.qubits)])
    places = {qubit: place for place, qubit in enumerate(wires)}
    is_pure = not any(step.name in _CHANNELS for step in kept)
    if len(places) > (_MAX_PURE_QUBITS if is_pure else _MAX_MIXED_QUBITS):
        return None
    start = (Statevector if is_pure else DensityMatrix).from_int(0, (2,) * len(places))
    # Each branch is its clbits and its state, whose norm holds its probability.
    branches = [(0, start)]
    for step in kept:
        try:
            branches = [new for old in branches for new in _advanced(*old, step, places)]
        except (QiskitError, TypeError):
            return None
        if len(branches) > 1 and len(branches) * start.data.size > _MAX_ENTRIES:
            return None
    parts: dict[int, list[State]] = {}
    for bits, state in branches:
        parts.setdefault(_value(bits, clbits), []).append(state)
    return {value: _mixed(states, len(qubits)) for value, states in sorted(parts.items())}


def light_cone(steps: Sequence[Step], qubits: Sequence[int], clbits: Sequence[int]) -> list[Step]:
    """Return the steps that can change the state of the qubits, or the clbits."""
    cone, wanted, kept = set(qubits), set(clbits), []
    # Diagonal gates commute, so one matters only if a later gate on its qubits is not diagonal.
    turned = set(qubits)
    for step in reversed(steps):
        is_diagonal = step.name in _DIAGONAL
        reached = turned if is_diagonal else cone
        if not step.is_idle and not (
            reached.isdisjoint(step.qubits) and wanted.isdisjoint(step.clbits)
        ):
            kept.append(step)
            cone.update(step.qubits)
            turned.update(() if is_diagonal else step.qubits)
            wanted |= step.tested
    touched: set[int] = set()
    needed = []
    for step in reversed(kept):
        if step.name != "reset" or not touched.isdisjoint(step.qubits):
            touched.update(step.qubits)
            needed.append(step)
    return needed


def _advanced(bits: int, state: State, step: Step, places: dict[int, int]) -> list[tuple[int, Any]]:
    if any((_value(bits, clbits) == value) != holds for clbits, value, holds in step.conditions):
        return [(bits, state)]
    operation, wires = step.operation, [places[qubit] for qubit in step.qubits]
    if step.name == "measure":
        (clbit,) = step.clbits
        outcomes = [state.evolve(Operator(np.diag(row)), wires) for row in np.eye(2)]
        return [
            (bits & ~(1 << clbit) | value << clbit, outcome)
            for value, outcome in enumerate(outcomes)
            if _weight(outcome) > 1e-14
        ]
    if step.clbits or isinstance(operation, ControlFlowOp):
        raise QiskitError("control flow that cannot be followed")
    operation = operation if isinstance(operation, Instruction) else Operator(operation)
    return [(bits, state.evolve(operation, wires))]


def _value(bits: int, clbits: Sequence[int]) -> int:
    return sum((bits >> clbit & 1) << place for place, clbit in enumerate(clbits))


def _weight(state: State) -> float:
    return float(abs(state.trace()))


def _mixed(states: list[State], width: int) -> State:
    """Return the normalised mixture of the states' first qubits."""
    total, others = sum(map(_weight, states)), range(width, states[0].num_qubits)
    if len(states) == 1 and not others and isinstance(states[0], Statevector):
        return states[0] / np.sqrt(total)
    reduced = (partial_trace(state, others) if others else DensityMatrix(state) for state in states)
    return DensityMatrix(sum(state.data for state in reduced) / total)
