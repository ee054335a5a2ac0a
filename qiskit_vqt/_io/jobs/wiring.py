"""Which qubit each bit of a circuit reads, and in which basis."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from ..._targets import Cell, Step, steps_of
from ..._util import Matrix


class Wiring:
    """The measurements of a circuit as it was run."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit = circuit

    @cached_property
    def registers(self) -> dict[str, list[int]]:
        """The clbits of each register."""
        circuit = self.circuit
        return {each.name: [circuit.find_bit(bit).index for bit in each] for each in circuit.cregs}

    def qubits(self, clbits: Sequence[int]) -> tuple[int, ...] | None:
        """Return the qubit that each clbit read, or None if one of them read none."""
        if not all(clbit in self._measurements for clbit in clbits):
            return None
        return tuple(self._measurements[clbit][0] for clbit in clbits)

    def rotations(self, clbits: Sequence[int]) -> Matrix | None:
        """Return what was done to each qubit between a barrier and its measurement, if known."""
        return _unitaries([self._measurements.get(clbit, (0, None))[1] for clbit in clbits])

    def prepared_kets(self) -> Matrix | None:
        """Return the states of the first barrier's qubits, if only local gates precede it."""
        gates: dict[int, list[Step]] = {}
        for step in steps_of(self.circuit):
            if step.name == "barrier":
                if not _is_hosts(step):
                    break
                turns = _unitaries([gates.get(qubit, []) for qubit in step.qubits])
                return None if turns is None else turns[:, :, 0]
            if step.name == "reset":
                gates.pop(step.qubits[0], None)
            elif not step.is_idle:
                if not _is_local(step):
                    break
                gates.setdefault(step.qubits[0], []).append(step)
        return None

    @cached_property
    def _measurements(self) -> dict[Cell, tuple[int, list[Step] | None]]:
        # The host sets the rotations of a basis between two barriers.
        since: dict[int, list[Step] | None] = {}
        before: dict[int, list[Step] | None] = {}
        found: dict[Cell, tuple[int, list[Step] | None]] = {}
        for step in steps_of(self.circuit):
            for clbit in step.clbits:
                found.pop(clbit, None)  # It no longer holds what an earlier measurement read.
            for qubit in step.qubits:
                gates = since.get(qubit)
                if step.name == "measure" and not step.conditions:
                    is_fenced = gates == [] and before.get(qubit) is not None
                    found[step.clbits[0]] = qubit, before[qubit] if is_fenced else None
                    since[qubit] = None
                elif step.name == "barrier":
                    before[qubit] = gates
                    since[qubit] = [] if _is_hosts(step) else None
                elif gates is not None and not step.is_idle:
                    since[qubit] = [*gates, step] if _is_local(step) else None
        return found


def _is_hosts(barrier: Step) -> bool:
    """Twirling adds labelled barriers, and moves the gates around them into parameters."""
    return barrier.operation.label is None


def _is_local(step: Step) -> bool:
    return isinstance(step.operation, Gate) and len(step.qubits) == 1 and not step.conditions


def _unitaries(turns: Sequence[list[Step] | None]) -> Matrix | None:
    """Return the product of each list of one-qubit gates, or None if one is not known."""
    products = []
    for gates in turns:
        if gates is None:
            return None
        products.append(np.eye(2, dtype=complex))
        for step in gates:
            try:
                products[-1] = Operator(step.operation).data @ products[-1]
            except (QiskitError, TypeError):
                return None
    return np.array(products)
