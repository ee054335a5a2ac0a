"""What is estimated. This is the one place that tells a process from a state.

A process is held as its Choi state, so a state is the case of a single input, of dimension 1.
"""

from dataclasses import dataclass
from math import prod

import numpy as np
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector

from .._util import Dims, Matrix, counted
from .channels import channel_target
from .states import QiskitTarget, Target, TargetLike


@dataclass(frozen=True)
class StateSpace:
    """Density matrices on subsystems of these dimensions, least significant first."""

    output_dims: Dims
    input_dims: Dims = ()

    noun = "state"
    operation = "preparation"
    fidelity_name = "fidelity"
    matrix_name = "this estimate"
    impure_target = "the target is mixed, and the method needs a pure one."
    # The host's names for two of its analysis results.
    fidelity_result = "state_fidelity"
    positivity_result = "positive"

    @property
    def dims(self) -> Dims:
        """The dimensions of all the subsystems. The inputs are the most significant."""
        return (*self.output_dims, *self.input_dims)

    @property
    def dim(self) -> int:
        """The order of the density matrix."""
        return prod(self.dims)

    @property
    def inputs(self) -> int:
        """The dimension of the input."""
        return prod(self.input_dims)

    @property
    def free_parameters(self) -> int:
        """The number of real parameters, less those of the fixed marginal on the input."""
        return self.dim**2 - self.inputs**2

    def target(self, given: TargetLike) -> Target:
        """Check a user's target."""
        return Target.of(given, self.dim)

    def as_qiskit(self, state: Matrix) -> QiskitTarget:
        """Return a vector or a density matrix as Qiskit's class for it."""
        return (Statevector if state.ndim == 1 else DensityMatrix)(state, dims=self.dims)

    def channel(self, state: Matrix) -> Choi | None:
        """Return the channel that a density matrix stands for, if it stands for one."""
        return None

    def notes(self, state: Matrix) -> list[str]:
        """Return what a report must say of an estimate."""
        return []


class ChoiSpace(StateSpace):
    """The Choi states of channels, of trace 1."""

    noun = "process"
    operation = "gate"
    fidelity_name = "process fidelity"
    matrix_name = "this estimate's Choi state"
    impure_target = "the target is not unitary, and the method needs one that is."
    fidelity_result = "process_fidelity"
    positivity_result = "completely_positive"

    def target(self, given: TargetLike) -> Target:
        return channel_target(given, self.inputs, prod(self.output_dims))

    def as_qiskit(self, state: Matrix) -> Operator | Choi:
        dims = self.input_dims, self.output_dims
        if state.ndim == 1:
            return Operator(np.sqrt(self.inputs) * state.reshape(self.inputs, -1).T, *dims)
        return Choi(self.inputs * state, *dims)

    def channel(self, state: Matrix) -> Choi:
        return self.as_qiskit(state)

    def notes(self, state: Matrix) -> list[str]:
        notes = [
            "The preparations are taken as exact, so their errors are counted as the gate's, as "
            "are any errors of measurement that the model lacks."
        ]
        # The built-in estimators preserve the trace to rounding, but a user's need not.
        if not self.channel(state).is_tp(atol=1e-4):
            notes.append("This estimate does not preserve the trace. The intervals still hold.")
        return notes


def space_of(output_dims: Dims, input_dims: Dims) -> StateSpace:
    """Return the space of a process with these inputs or, with none, of a state."""
    return (ChoiSpace if input_dims else StateSpace)(output_dims, input_dims)


def size_in_words(dims: Dims) -> str:
    """Return the size of a system, as qubits if it is made of those."""
    return counted(len(dims), "qubit") if set(dims) == {2} else f"dimension {prod(dims)}"
