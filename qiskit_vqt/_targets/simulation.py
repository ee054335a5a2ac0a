"""What a circuit ideally does to some of its qubits. Only what can influence them is simulated."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from qiskit.circuit import Instruction, Reset
from qiskit.circuit.library import CXGate, HGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, partial_trace

from .._util import InvalidDataError, quoted
from .classical import Cell, Memory, UnknownValueError
from .steps import CHANNELS, Loop, Step

State: TypeAlias = Statevector | DensityMatrix

# A state of this many qubits takes 64 MiB as a vector, and 16 MiB as a density matrix.
MAX_PURE_QUBITS, _MAX_MIXED_QUBITS = 22, 10
# All branches together then take 256 MiB.
_MAX_ENTRIES = 2**24
# A loop that repeats with a probability of 0.97 is over by then, to the accuracy below.
_MAX_TURNS = 1000
# Branches with less probability than this are rounding errors.
_NEGLIGIBLE = 1e-14
_DIAGONAL = ("cz", "cp", "crz", "cs", "csdg", "ccz", "rzz", "rz", "p", "z", "s", "sdg", "t", "tdg")


class UnsimulatedError(InvalidDataError):
    """What the circuit does cannot be found. The message names the cause."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the target circuit cannot be simulated: {cause}.")


class _Branch(NamedTuple):
    """One course of the measurements. The norm of its state is its probability."""

    memory: Memory
    state: State


def ideal_states(
    steps: Sequence[Step],
    outputs: Sequence[int],
    inputs: Sequence[int] = (),
    conditions: Sequence[int] = (),
    max_qubits: int = MAX_PURE_QUBITS,
) -> dict[int, State]:
    """Return the state of the outputs, for each value of the conditional clbits that can occur.

    With inputs it is the Choi state of the channel from those. The other qubits start in 0, and
    the other measurements are averaged over.

    Raises:
        UnsimulatedError: If a step that matters cannot be followed, or too many qubits matter.
    """
    # Each input is entangled with a reference qubit, under a number that no circuit has.
    references = [-1 - place for place in range(len(inputs))]
    pairs = []
    for reference, qubit in zip(references, inputs, strict=True):
        pairs += [Step("h", HGate(), (reference,)), Step("cx", CXGate(), (reference, qubit))]
    qubits = [*outputs, *references]
    kept = light_cone([*pairs, *steps], qubits, conditions)
    wires = dict.fromkeys([*qubits, *(qubit for step in kept for qubit in step.qubits)])
    if len(wires) > max_qubits:
        raise UnsimulatedError(
            f"the light cone of these qubits has {len(wires)} qubits, and the limit is {max_qubits}"
        )
    places = {qubit: place for place, qubit in enumerate(wires)}
    start = _Branch({}, Statevector.from_int(0, (2,) * len(places)))
    parts: dict[int, list[State]] = {}
    for memory, state in _run(kept, [start], places, frozenset(conditions)):
        value = sum(memory.get(clbit, 0) << place for place, clbit in enumerate(conditions))
        parts.setdefault(value, []).append(state)
    return {value: _mixture(states, len(qubits)) for value, states in sorted(parts.items())}


def light_cone(steps: Sequence[Step], qubits: Sequence[int], clbits: Sequence[int]) -> list[Step]:
    """Return the steps that can change the state of the qubits, or the clbits."""
    cone = set(qubits)
    wanted = set[Cell](clbits)
    kept = []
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


def _run(
    steps: Sequence[Step], branches: list[_Branch], places: dict[int, int], wanted: frozenset[Cell]
) -> list[_Branch]:
    """Return the branches after the steps. Only the ``wanted`` cells still matter by then."""
    last_reads = {cell: position for position, step in enumerate(steps) for cell in step.tested}
    for position, step in enumerate(steps):
        running = [each for each in branches if all(map(each.memory.get, step.conditions))]
        branches = [each for each in branches if not all(map(each.memory.get, step.conditions))]
        if step.name == "while":
            branches += _looped(step.operation, running, places, wanted.union(last_reads))
        else:
            branches += [new for old in running for new in _advanced(old, step, places)]
        if len(branches) > 1 and (step.clbits or step.tested):
            live = wanted.union(cell for cell, last in last_reads.items() if last > position)
            branches = _merged(branches, live)
        if len(branches) > 1 and sum(each.state.data.size for each in branches) > _MAX_ENTRIES:
            raise UnsimulatedError(
                f"its measurements give too many different states of {len(places)} qubits"
            )
    return branches


def _looped(
    loop: Loop, branches: list[_Branch], places: dict[int, int], wanted: frozenset[Cell]
) -> list[_Branch]:
    finished: list[_Branch] = []
    for _ in range(_MAX_TURNS):
        finished += [each for each in branches if not each.memory[loop.running]]
        finished = _merged(finished, wanted)
        branches = [each for each in branches if each.memory[loop.running]]
        if not branches:
            return finished
        branches = _run(loop.body, branches, places, wanted)
    raise UnsimulatedError(f"a while loop has not ended after {_MAX_TURNS:,} turns")


def _advanced(branch: _Branch, step: Step, places: dict[int, int]) -> list[_Branch]:
    memory, state = branch
    wires = [places[qubit] for qubit in step.qubits]
    if step.name == "store":
        try:
            return [_Branch({**memory, **step.operation(memory)}, state)]
        except UnknownValueError as error:
            raise UnsimulatedError(f"it has {error}") from None
    if step.name == "measure":
        outcomes = (state.evolve(Operator(np.diag(row)), wires) for row in np.eye(2))
        return [
            _Branch({**memory, step.clbits[0]: value}, outcome)
            for value, outcome in enumerate(outcomes)
            if _weight(outcome) > _NEGLIGIBLE
        ]
    if step.name == "reset" and isinstance(state, Statevector):
        # Its two Kraus operators keep each branch a vector, where a matrix may be too large.
        outcomes = (state.evolve(Operator([row, [0, 0]]), wires) for row in np.eye(2))
        found = [_Branch(memory, each) for each in outcomes if _weight(each) > _NEGLIGIBLE]
        return found if len(places) > _MAX_MIXED_QUBITS else [_summed(found)]
    if step.name in CHANNELS:
        if len(places) > _MAX_MIXED_QUBITS:
            raise UnsimulatedError(
                f"it has a channel on a state of {len(places)} qubits, and the limit is "
                f"{_MAX_MIXED_QUBITS}"
            )
        state = DensityMatrix(state)
    return [_Branch(memory, _evolved(state, step, wires))]


def _evolved(state: State, step: Step, wires: list[int]) -> State:
    operation = Reset() if step.name == "reset" else step.operation
    name = quoted(getattr(operation, "name", type(operation).__name__))
    unknown = UnsimulatedError(f"the instruction {name} is opaque, or holds one that is")
    if step.clbits:
        raise unknown
    try:
        return state.evolve(
            operation if isinstance(operation, Instruction) else Operator(operation), wires
        )
    except (QiskitError, TypeError) as error:
        if any(getattr(each, "parameters", None) for each in getattr(operation, "params", ())):
            raise UnsimulatedError(f"the gate {name} has an unbound parameter") from error
        raise unknown from error


def _merged(branches: Iterable[_Branch], live: frozenset[Cell]) -> list[_Branch]:
    """Forget the other cells, and add up the branches that are then alike, if that saves memory."""
    groups: dict[frozenset[tuple[Cell, object]], list[_Branch]] = {}
    for memory, state in branches:
        kept = {cell: value for cell, value in memory.items() if cell in live}
        groups.setdefault(frozenset(kept.items()), []).append(_Branch(kept, state))
    merged = []
    for group in groups.values():
        is_smaller = sum(each.state.data.size for each in group) >= group[0].state.dim ** 2
        merged += [_summed(group)] if is_smaller else group
    return merged


def _summed(branches: Sequence[_Branch]) -> _Branch:
    if len(branches) == 1:
        return branches[0]
    total = sum(DensityMatrix(each.state).data for each in branches)
    return _Branch(branches[0].memory, DensityMatrix(total))


def _weight(state: State) -> float:
    return float(abs(state.trace()))


def _mixture(states: list[State], width: int) -> State:
    """Return the normalised mixture of the states' first qubits."""
    total = sum(map(_weight, states))
    others = range(width, states[0].num_qubits)
    if len(states) == 1 and not others and isinstance(states[0], Statevector):
        return states[0] / np.sqrt(total)
    reduced = (partial_trace(state, others) if others else DensityMatrix(state) for state in states)
    return DensityMatrix(sum(state.data for state in reduced) / total)
