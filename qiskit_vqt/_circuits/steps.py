"""A circuit as a flat list of steps on numbered bits, with boxes and sub-circuits opened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate

# A gate wider than this is a whole layer, whose parts may lie outside a light cone.
_WIDEST_GATE = 10
_IDLE = ("barrier", "delay")


@dataclass(frozen=True)
class Step:
    """An operation. It runs only if, for each (clbits, value, holds), the test comes out so."""

    name: str
    operation: Any
    qubits: tuple[int, ...]
    clbits: tuple[int, ...] = ()
    conditions: tuple[tuple[tuple[int, ...], int, bool], ...] = ()

    @property
    def is_idle(self) -> bool:
        """Whether the step leaves an ideal state alone."""
        return self.name in _IDLE

    @property
    def tested(self) -> set[int]:
        """The clbits that decide whether it runs."""
        return {clbit for clbits, _, _ in self.conditions for clbit in clbits}


def steps_of(circuit: QuantumCircuit) -> list[Step]:
    """Return the steps. Control flow that cannot be opened stays as one step."""
    return list(_steps(circuit, range(circuit.num_qubits), range(circuit.num_clbits), ()))


def final_measurements(steps: Sequence[Step]) -> dict[int, int]:
    """Return the position of each measurement that nothing follows, by the clbit that it sets."""
    final: dict[int, int] = {}
    busy_qubits: set[int] = set()
    busy_clbits: set[int] = set()
    for position in reversed(range(len(steps))):
        step = steps[position]
        is_plain = step.name == "measure" and not step.conditions
        if is_plain and step.qubits[0] not in busy_qubits and step.clbits[0] not in busy_clbits:
            final[step.clbits[0]] = position
            busy_clbits.add(step.clbits[0])
        elif not step.is_idle:
            busy_qubits.update(step.qubits)
            busy_clbits.update(step.clbits, step.tested)
    return final


def _steps(
    circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int], conditions: Any
) -> Iterator[Step]:
    qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
    clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
    for instruction in circuit.data:
        name, operation = instruction.name, instruction.operation
        on = tuple(qubit_of[qubit] for qubit in instruction.qubits)
        into = tuple(clbit_of[clbit] for clbit in instruction.clbits)
        if name == "if_else" and (test := _test(operation, clbit_of)):
            for body, holds in zip(operation.blocks, (True, False), strict=False):
                yield from _steps(body, on, into, (*conditions, (*test, holds)))
        elif (bodies := _bodies(operation)) is not None:
            for body in bodies:
                yield from _steps(body, on, into, conditions)
        else:
            # Devices have several measure instructions, such as measure_2.
            is_measure = name.startswith("measure") and len(on) == len(into) == 1
            yield Step("measure" if is_measure else name, operation, on, into, conditions)


def _test(operation: Any, clbit_of: dict[Clbit, int]) -> tuple[tuple[int, ...], int] | None:
    """Return the clbits and value of a plain condition that its branches do not change."""
    if not isinstance(operation.condition, tuple):
        return None
    if any(step.clbits for body in operation.blocks for step in steps_of(body)):
        return None
    bits, value = operation.condition
    return tuple(clbit_of[bit] for bit in ([bits] if isinstance(bits, Clbit) else bits)), int(value)


def _bodies(operation: Any) -> list[QuantumCircuit] | None:
    """Return the circuits that the operation stands for, or None if it is to stay whole."""
    if operation.name == "box":
        return list(operation.blocks)
    if operation.name == "for_loop":
        values, variable, body = operation.params
        if variable not in set(body.parameters):
            return [body] * len(values)
        return [body.assign_parameters({variable: value}) for value in values]
    if isinstance(operation, Gate) and operation.num_qubits <= _WIDEST_GATE:
        return None
    if operation.name in (*_IDLE, "kraus", "superop", "quantum_channel"):
        return None
    definition = getattr(operation, "definition", None)
    return None if definition is None else [definition]
