"""A circuit as a flat list of steps on numbered bits.

Boxes, sub-circuits and ``for`` loops are opened. A branch becomes a store of its condition in a
cell of its own, followed by steps that run only if that cell is set. Only a ``while`` loop keeps
its body inside one step, since its length is not known.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    CASE_DEFAULT,
    Barrier,
    BreakLoopOp,
    CircuitInstruction,
    Clbit,
    ContinueLoopOp,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    Gate,
    Parameter,
    Store,
    WhileLoopOp,
)

from .._util import InvalidDataError
from .classical import Cell, Expression, Memory

CHANNELS = ("reset", "kraus", "superop", "quantum_channel")
# A gate wider than this is a whole layer, whose parts may lie outside a light cone.
_WIDEST_GATE = 10
# Following this many steps takes about a minute.
_MAX_STEPS = 1_000_000
_TOO_LONG = (
    f"the circuit is too long; the limit is {_MAX_STEPS:,} instructions, with loops unrolled."
)


@dataclass(frozen=True)
class Step:
    """An operation, which runs only if all the cells in ``conditions`` are set.

    ``name`` is the name of a standard gate or a channel, "measure", "barrier" or "idle"; "store",
    whose operation takes the memory to the cells that change; "while", whose operation is a
    :class:`Loop`; or "other". It writes the cells ``clbits``, and depends on those in ``reads``.
    """

    name: str
    operation: Any
    qubits: tuple[int, ...]
    clbits: tuple[Cell, ...] = ()
    conditions: tuple[Cell, ...] = ()
    reads: frozenset[Cell] = frozenset()

    @property
    def is_idle(self) -> bool:
        """Whether the step leaves an ideal state alone."""
        return self.name in ("barrier", "idle")

    @property
    def tested(self) -> frozenset[Cell]:
        """The cells that decide whether it runs, and what it does."""
        return self.reads.union(self.conditions)


@dataclass(frozen=True)
class Loop:
    """Steps that repeat while the cell ``running``, which they keep up to date, is set."""

    running: Cell
    body: tuple[Step, ...]


def steps_of(circuit: QuantumCircuit) -> list[Step]:
    """Return the steps of a circuit. An instruction with no known meaning is a step too."""
    return _listed(_Scope().steps(circuit, range(circuit.num_qubits), range(circuit.num_clbits)))


def final_measurements(steps: Sequence[Step]) -> dict[Any, int]:
    """Return the position of each measurement that nothing follows, by the clbit that it sets."""
    final: dict[Cell, int] = {}
    busy_qubits: set[int] = set()
    busy_cells: set[Cell] = set()
    for position in reversed(range(len(steps))):
        step = steps[position]
        is_unconditional = step.name == "measure" and not step.conditions
        if (
            is_unconditional
            and step.qubits[0] not in busy_qubits
            and step.clbits[0] not in busy_cells
        ):
            final[step.clbits[0]] = position
            busy_cells.add(step.clbits[0])
        elif not step.is_idle:
            busy_qubits.update(step.qubits)
            busy_cells.update(step.clbits, step.tested)
    return final


@dataclass(frozen=True)
class _Scope:
    """Where instructions stand: under which conditions, and in which loop.

    ``loop`` has the cells that ``break`` clears. The last is the one that ``continue`` clears.
    """

    conditions: tuple[Cell, ...] = ()
    loop: tuple[Cell, ...] = ()

    def steps(
        self, circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
    ) -> Iterator[Step]:
        qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
        clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
        for instruction in circuit.data:
            on = tuple(qubit_of[qubit] for qubit in instruction.qubits)
            into = tuple(clbit_of[clbit] for clbit in instruction.clbits)
            operation = instruction.operation
            if isinstance(operation, ControlFlowOp):
                yield from self._control_flow(operation, on, into, clbit_of)
            elif isinstance(operation, BreakLoopOp | ContinueLoopOp):
                cells = self.loop if isinstance(operation, BreakLoopOp) else self.loop[-1:]
                yield self._constant(dict.fromkeys(cells, False))
            elif isinstance(operation, Store):
                yield self._assignment(operation, clbit_of)
            elif (definition := _definition(instruction)) is not None:
                yield from self.steps(definition, on, into)
            else:
                yield from self._primitive(instruction, on, into)

    def _primitive(
        self, instruction: CircuitInstruction, qubits: tuple[int, ...], clbits: tuple[int, ...]
    ) -> Iterator[Step]:
        for name in _meanings(instruction):
            step = Step(name, instruction.operation, qubits, conditions=self.conditions)
            if name == "measure":
                step = replace(step, clbits=clbits)
            elif name == "other":
                step = replace(step, clbits=clbits, reads=frozenset(clbits))
            yield step

    def _control_flow(
        self,
        operation: ControlFlowOp,
        qubits: tuple[int, ...],
        clbits: tuple[int, ...],
        clbit_of: Mapping[Clbit, int],
    ) -> Iterator[Step]:
        if operation.name == "box":
            yield from self.steps(operation.blocks[0], qubits, clbits)
        elif operation.name in ("if_else", "switch_case"):
            choice, bodies = self._choice(operation, clbit_of)
            yield choice
            for cell, body in zip(choice.clbits, bodies, strict=True):
                inner = replace(self, conditions=(*self.conditions, cell))
                yield from inner.steps(body, qubits, clbits)
        elif operation.name == "while_loop":
            yield from self._while_loop(operation, qubits, clbits, clbit_of)
        elif operation.name == "for_loop" and isinstance(operation.params[0], range | tuple):
            yield from self._for_loop(operation, qubits, clbits)
        else:
            yield Step("other", operation, qubits, clbits, self.conditions, frozenset(clbits))

    def _choice(
        self, operation: ControlFlowOp, clbit_of: Mapping[Clbit, int]
    ) -> tuple[Step, list[QuantumCircuit]]:
        """Return the bodies of an ``if`` or a ``switch``, and the store that sets one's cell."""
        is_switch = operation.name == "switch_case"
        tested = Expression(operation.target if is_switch else operation.condition, clbit_of)
        cases = list(
            operation.cases_specifier()
            if is_switch
            else zip([(True,), (False,)], operation.blocks, strict=False)
        )
        cells = [object() for _ in cases]

        def choose(memory: Memory) -> dict[Cell, bool]:
            value = tested.value(memory)
            matches = (
                cell
                for cell, (values, _) in zip(cells, cases, strict=True)
                if value in values or CASE_DEFAULT in values
            )
            chosen = next(matches, None)
            return {cell: cell is chosen for cell in cells}

        return self._store(choose, cells, tested.cells), [body for _, body in cases]

    def _for_loop(
        self, operation: ForLoopOp, qubits: tuple[int, ...], clbits: tuple[int, ...]
    ) -> Iterator[Step]:
        values, variable, body = operation.params
        if len(values[: _MAX_STEPS + 1]) * len(body.data) > _MAX_STEPS:
            raise InvalidDataError(_TOO_LONG)
        running, in_turn = object(), object()
        can_jump = _can_jump(body)
        inner = _Scope((*self.conditions, in_turn), (running, in_turn)) if can_jump else self
        if can_jump:
            yield self._constant({running: True})
        for value in values if body.data else ():
            turn = body
            if can_jump:
                yield self._store(lambda memory: {in_turn: memory[running]}, [in_turn], {running})
            if isinstance(variable, Parameter):
                turn = body.assign_parameters({variable: value}, strict=False)
            elif variable is not None:
                yield inner._constant({variable.var: value})
            yield from inner.steps(turn, qubits, clbits)

    def _while_loop(
        self,
        operation: WhileLoopOp,
        qubits: tuple[int, ...],
        clbits: tuple[int, ...],
        clbit_of: Mapping[Clbit, int],
    ) -> Iterator[Step]:
        tested = Expression(operation.condition, clbit_of)
        running, in_turn = object(), object()

        def test(memory: Memory) -> dict[Cell, bool]:
            return dict.fromkeys((running, in_turn), bool(tested.value(memory)))

        inner = _Scope((in_turn,), (running, in_turn))
        body = _listed(inner.steps(operation.blocks[0], qubits, clbits))
        body.append(_Scope((running,))._store(test, (running, in_turn), tested.cells))
        writes = tuple({cell: None for step in body for cell in step.clbits})
        reads = frozenset[Cell]().union(*(step.tested for step in body))
        yield self._store(test, (running, in_turn), tested.cells)
        yield Step("while", Loop(running, tuple(body)), qubits, writes, self.conditions, reads)

    def _assignment(self, operation: Store, clbit_of: Mapping[Clbit, int]) -> Step:
        place, value = (Expression(each, clbit_of) for each in (operation.lvalue, operation.rvalue))
        return self._store(
            lambda memory: place.stored(value.value(memory), memory),
            tuple(place.cells),
            place.cells | value.cells,
        )

    def _constant(self, values: Memory) -> Step:
        return self._store(lambda _: values, tuple(values), ())

    def _store(
        self, change: Callable[[Memory], Memory], writes: Iterable[Cell], reads: Iterable[Cell]
    ) -> Step:
        return Step("store", change, (), tuple(writes), self.conditions, frozenset(reads))


def _listed(steps: Iterator[Step]) -> list[Step]:
    found = list(islice(steps, _MAX_STEPS + 1))
    if len(found) > _MAX_STEPS:
        raise InvalidDataError(_TOO_LONG)
    return found


def _definition(instruction: CircuitInstruction) -> QuantumCircuit | None:
    """Return the circuit that an instruction stands for, or None if it is to stay whole."""
    operation = instruction.operation
    if isinstance(operation, Gate) and operation.num_qubits <= _WIDEST_GATE:
        return None
    # A channel's definition, where it has one, leaves out that it is no unitary.
    is_channel = instruction.name in CHANNELS[1:] and not isinstance(operation, Gate)
    return None if is_channel else getattr(operation, "definition", None)


def _meanings(instruction: CircuitInstruction) -> list[str]:
    """Return the names of the steps that an instruction with no definition stands for."""
    name, operation = instruction.name, instruction.operation
    shape = len(instruction.qubits), len(instruction.clbits)
    if isinstance(operation, Gate):
        return [name if instruction.is_standard_gate() else "other"]
    if isinstance(operation, Barrier):
        return ["barrier"]
    if isinstance(operation, Delay) or name.startswith("save_"):  # Aer's snapshots.
        return ["idle"]
    # Devices have several of these, such as measure_2 and reset_2.
    if name.startswith("measure") and shape == (1, 1):
        return ["measure", "reset"] if name.startswith("measure_reset") else ["measure"]
    if name.partition("_")[0] == "reset" and shape == (1, 0):
        return ["reset"]
    return [name if name in CHANNELS else "other"]


def _can_jump(body: QuantumCircuit) -> bool:
    """Whether a loop's body has a ``break`` or a ``continue`` of its own."""
    for instruction in body.data:
        if instruction.name in ("break_loop", "continue_loop"):
            return True
        is_branch = instruction.name in ("if_else", "switch_case", "box")
        if is_branch and any(map(_can_jump, instruction.operation.blocks)):
            return True
    return False
