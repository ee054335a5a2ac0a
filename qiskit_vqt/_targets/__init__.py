"""What was meant to be prepared: a circuit's ideal state or channel, and checked targets."""

from .channels import as_state
from .circuits import (
    Targets,
    Wires,
    as_circuit,
    checked_target,
    condition_value,
    conditions_of,
    default_target,
    fingerprint,
    given_target,
    measures_first,
)
from .classical import Cell
from .cliffords import StabilizerLike, stabilizers_of
from .observables import ObservableLike, observable_matrix
from .simulation import UnsimulatedError, ideal_states, light_cone
from .spaces import ChoiSpace, StateSpace, size_in_words, space_of
from .stabilizers import StabilizerGroup, strings_of
from .states import QiskitTarget, Target, TargetLike, unmeasured_steps
from .steps import Step, final_measurements, steps_of
