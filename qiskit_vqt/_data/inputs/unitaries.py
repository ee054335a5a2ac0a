"""Records from measurements in any local bases, as randomised measurements and shadows make."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._measurement import Outcomes, RotatedBasis, distinct_povms, outcomes_of, rotated_povms
from ..._measurement.maps import PAULI_PROJECTORS
from ..._util import InvalidDataError, Matrix, dagger, finite_array, located, quoted
from ..records import Record
from .counts import are_certainties, judge_values

# Matrices that were written with four decimals pass.
_ROUNDING = 1e-3
_FROM_BITS = "For bits whose last axis is the qubit, give bits @ 2 ** np.arange(bits.shape[-1])."


def unitary_records(unitaries: ArrayLike, outcomes: object) -> list[Record]:
    """Return a record for each row of unitaries (settings, qubits, 2, 2) and of outcomes."""
    povms = rotated_povms(_checked_unitaries(unitaries))
    count, width = povms.shape[:2]
    if isinstance(outcomes, str | Mapping) or not np.iterable(outcomes):
        raise InvalidDataError(
            f"outcomes is {quoted(outcomes)}; expected a row of shots, or counts, for each setting."
        )
    if len(rows := list(outcomes)) != count:
        raise InvalidDataError(f"there are {len(rows)} rows of outcomes for {count} settings.")
    _check_not_bits(rows, width)
    runs = []
    for index, row in enumerate(rows):
        with located(f"setting {index}"):
            runs.append(_outcomes(row, width))
    mappings = [row for row in rows if isinstance(row, Mapping)]
    has_shots, note = judge_values(runs, are_certainties(runs, mappings))
    notes = (note,) if note else ()

    matches = np.abs(povms[:, :, None] - PAULI_PROJECTORS).max(axis=(3, 4, 5)) < 1e-9
    basis = None
    settings = matches.argmax(axis=2)
    if not matches.any(axis=2).all():
        sites, choices = zip(*map(distinct_povms, povms.swapaxes(0, 1)), strict=True)
        basis = RotatedBasis(sites)
        settings = np.column_stack(choices)
    return [
        Record(tuple(setting), run, basis, has_shots, notes=notes)
        for setting, run in zip(settings.tolist(), runs, strict=True)
    ]


def _checked_unitaries(given: object) -> Matrix:
    unitaries = finite_array(given, "unitaries", complex)
    if unitaries.ndim != 4 or unitaries.shape[2:] != (2, 2) or not unitaries.size:
        raise InvalidDataError(
            f"unitaries has shape {unitaries.shape}; expected (settings, qubits, 2, 2)."
        )
    errors = np.abs(unitaries @ dagger(unitaries) - np.eye(2)).max(axis=(2, 3))
    if errors.max() > _ROUNDING:
        setting, qubit = np.argwhere(errors > _ROUNDING)[0]
        raise InvalidDataError(
            f"the matrix of setting {setting}, qubit {qubit} is not unitary: U U† is off the "
            f"identity by {errors[setting, qubit]:.2g}."
        )
    left, _, right = np.linalg.svd(unitaries)
    return left @ right


def _check_not_bits(rows: Sequence[object], width: int) -> None:
    """Refuse rows that could be the bits of one shot as well as that many shots."""
    if width > 1 and all(_are_bits(row, width) for row in rows):
        raise InvalidDataError(
            f"each setting has {width} outcomes, all 0 or 1, which could be the bits of one shot "
            f"or {width} shots. Give shots as counts by bitstring. {_FROM_BITS}"
        )


def _are_bits(row: object, width: int) -> bool:
    array = np.asarray(row, dtype=None if isinstance(row, np.ndarray) else object)
    return array.shape == (width,) and bool(np.isin(array, (0, 1)).all())


def _outcomes(row: object, width: int) -> Outcomes:
    if isinstance(row, Mapping):
        return outcomes_of(row, "U" * width)
    # NumPy would round integers of more than 63 bits.
    shots = np.array(row, dtype=None if isinstance(row, np.ndarray) else object, ndmin=1)
    if shots.ndim > 1 or not shots.size:
        raise InvalidDataError(
            f"the outcomes have shape {shots.shape}; expected an integer for each shot, whose bit "
            f"q is qubit q. {_FROM_BITS}"
        )
    values = shots.tolist()
    for value in values:
        is_whole = isinstance(value, int | np.integer) or (
            isinstance(value, float) and value.is_integer() and value < 2**53
        )
        if not (is_whole and 0 <= value < 2**width):
            raise InvalidDataError(
                f"the outcome {quoted(value)} is out of range; expected an integer from 0 to "
                f"2^{width} - 1, whose bit q is qubit q."
            )
    found = Outcomes.from_integers(map(int, values), np.ones(len(values)), width)
    return found.merged() if len(values) > 1 else found
