"""Records from Pauli expectation values."""

import numpy as np

from ..._measurement import OBSERVABLE_LETTERS, PauliStringBasis, clean_label, label_indices
from ..._util import InvalidDataError, check_qubits, finite_array, number
from ..records import Record, records_from_table
from .counts import SUM_TOLERANCE, pairs_in, shots_by_label

# Corrected values can pass 1, by up to this much.
_MAX_EXPECTATION = 1.2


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
    settings = label_indices(labels, OBSERVABLE_LETTERS)
    check_qubits(
        settings.shape[1], "Give only the strings of a subsystem, without the other qubits."
    )
    totals = None
    if shots is not None:
        each = shots_by_label(shots, labels)
        totals = np.array([[each[label]] for label in labels])
    basis = PauliStringBasis((2,) * settings.shape[1])
    return records_from_table(basis, settings, (1 + np.array(values) * [1, -1]) / 2, totals)
