"""What was measured: bases, preparations and outcomes, and the model that joins them."""

from .bases import (
    Basis,
    LocalBasis,
    RotatedBasis,
    Setting,
    check_complete,
    common_basis,
    distinct_povms,
    pauli_basis,
    rotated_povms,
)
from .effects import EffectBasis, PauliStringBasis, effect_matrices
from .host_bases import JointBasis, mitigator_of, read_basis
from .labels import (
    OBSERVABLE_LETTERS,
    bitstring_outcomes,
    checked_count,
    clean_label,
    index_labels,
    label_indices,
    outcome_index,
    outcomes_of,
)
from .model import MeasurementModel
from .outcomes import Outcomes
from .preparations import (
    FOUR_LETTERS,
    SIX_LETTERS,
    Preparation,
    checked_label,
    host_preparation,
    lettered,
    preparation_label,
    preparation_of,
)
from .sic import sic_povm
