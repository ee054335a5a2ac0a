"""The stabiliser state that a Clifford circuit prepares."""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, StabilizerState

from .._util import InvalidDataError, counted, quoted, to_integers
from .stabilizers import StabilizerGroup
from .states import unmeasured_steps
from .steps import Step

StabilizerLike: TypeAlias = QuantumCircuit | Clifford | StabilizerState
_USE_SUBSYSTEMS = (
    "For other states, reconstruct subsystems, with SubsystemTomography or data.marginal(qubits)."
)


def stabilizers_of(target: StabilizerLike, width: int) -> StabilizerGroup:
    """Return the group of a target, which must be a pure stabiliser state of this width."""
    if isinstance(target, QuantumCircuit):
        steps, qubits = unmeasured_steps(target, 2**width)
        group = _group(_clifford(steps, target.num_qubits)).on_qubits(qubits)
        if len(group.generators) < width:
            raise InvalidDataError(
                "the target's measured qubits are entangled with its others, so their state is "
                f"mixed. {_USE_SUBSYSTEMS}"
            )
        return group
    if not isinstance(target, Clifford | StabilizerState):
        raise InvalidDataError(
            f"the target is a {type(target).__name__}; expected a Clifford circuit, a Clifford or "
            "a StabilizerState. For a vector or a matrix, use reconstruct or fidelity_bounds."
        )
    if target.num_qubits != width:
        raise InvalidDataError(
            f"the target has {counted(target.num_qubits, 'qubit')}, but the state that was "
            f"measured has {width}."
        )
    return _group(target if isinstance(target, Clifford) else target.clifford)


def _group(clifford: Clifford) -> StabilizerGroup:
    strings = to_integers(np.hstack([clifford.stab_z, clifford.stab_x]))
    return StabilizerGroup(strings, clifford.stab_phase.tolist(), clifford.num_qubits)


def _clifford(steps: Sequence[Step], num_qubits: int) -> Clifford:
    gates = QuantumCircuit(num_qubits)
    known: set[Hashable] = set()
    used: set[int] = set()
    for step in steps:
        if step.is_idle or (step.name == "reset" and used.isdisjoint(step.qubits)):
            continue
        if step.conditions or step.name in ("store", "while"):
            raise InvalidDataError(
                "the circuit is not a Clifford circuit: it has classical control flow. Give "
                f"certify a circuit of gates that makes the same state. {_USE_SUBSYSTEMS}"
            )
        # Standard gates are checked once for each angle.
        kind = id(step) if step.name == "other" else (step.name, repr(step.operation.params))
        if kind not in known:
            _check_clifford(step)
            known.add(kind)
        gates.append(step.operation, step.qubits, copy=False)
        used.update(step.qubits)
    return Clifford(gates)


def _check_clifford(step: Step) -> None:
    try:
        Clifford(step.operation)
    except (QiskitError, TypeError) as error:
        angles = getattr(step.operation, "params", ()) if step.name != "other" else ()
        shown = ", ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in angles)
        name = f"{step.operation.name}({shown})" if shown else step.operation.name
        raise InvalidDataError(
            f"the circuit is not a Clifford circuit: its first instruction that is no Clifford "
            f"gate is {quoted(name)}, on the qubits {quoted(list(step.qubits))}. {_USE_SUBSYSTEMS}"
        ) from error
