"""Records from Pauli expectation values."""

from collections.abc import Sequence

import numpy as np

from ..._measurement import OBSERVABLE_LETTERS, PauliStringBasis, clean_label, label_indices
from ..._util import Indices, InvalidDataError, Vector, check_qubits, counted, finite_array, number
from ..records import Record, records_from_table, with_notes
from .counts import SUM_TOLERANCE, pairs_in, shots_by_label

# Corrected values can pass 1, by up to this much.
_MAX_EXPECTATION = 1.2
# At this contrast values up to ±4 are frequencies, and the variance is the same to 7% from -1 to 1.
_CONTRAST = 0.25
_NORMAL_NOTE = (
    "The values are taken as normal, with their stated standard errors. The intervals do not cover "
    "any bias that error mitigation left in them."
)


def expectation_records(expectations: object, shots: object) -> list[Record]:
    """Return the records of ``{Pauli string: value}``, or of a list of such pairs."""
    labels, values = [], []
    for key, given in pairs_in(expectations, "expectations"):
        label = clean_label(key, OBSERVABLE_LETTERS)
        name = f'the expectation value of "{label}"'
        is_array = isinstance(given, complex | np.ndarray) and np.ndim(given) == 0
        value = number(finite_array(given, name).item() if is_array else given, name, -np.inf)
        if abs(value) > _MAX_EXPECTATION:
            raise InvalidDataError(f"{name} is {value:g}; expected a value from -1 to 1.")
        if label.strip("I"):
            labels.append(label)
            values.append([value])
        elif abs(value - 1) > SUM_TOLERANCE:
            raise InvalidDataError(f"{name} is {value:g}; the identity's is always 1.")
    settings = _strings(labels)
    totals = None
    if shots is not None:
        each = shots_by_label(shots, labels)
        totals = np.array([[each[label]] for label in labels])
    basis = PauliStringBasis((2,) * settings.shape[1])
    return records_from_table(basis, settings, (1 + np.array(values) * [1, -1]) / 2, totals)


def estimated_records(labels: Sequence[str], values: Vector, errors: Vector) -> list[Record]:
    """Return the records of values with standard errors, which may lie past ±1.

    A value v is held as N shots of the effects (1 ± cP) / 2. With N = (1 - c²) / (cσ)² its variance
    is at least σ² in every state, so all that works on counts works on these.
    """
    if (sizes := np.abs(values)).max() > 1 / _CONTRAST:
        worst = int(sizes.argmax())
        raise InvalidDataError(
            f'the expectation value of "{labels[worst]}" is {values[worst]:g}, '
            "which no state is near. Leave that observable out."
        )
    settings = _strings(labels)
    basis = PauliStringBasis((2,) * settings.shape[1], _CONTRAST)
    frequencies = (1 + _CONTRAST * np.outer(values, [1, -1])) / 2
    shots = (1 - _CONTRAST**2) / (_CONTRAST * errors[:, None]) ** 2
    notes = [_NORMAL_NOTE]
    if past := int((sizes > 1).sum()):
        notes.append(f"Kept as given: {counted(past, 'value')} past ±1, up to {sizes.max():.4f}.")
    return with_notes(records_from_table(basis, settings, frequencies, shots), *notes)


def _strings(labels: Sequence[str]) -> Indices:
    settings = label_indices(labels, OBSERVABLE_LETTERS)
    check_qubits(
        settings.shape[1], "Give only the strings of a subsystem, without the other qubits."
    )
    return settings
