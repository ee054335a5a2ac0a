"""Setting labels and outcome keys. The rightmost character is qubit 0."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._util import Indices, InvalidDataError, counted, finite_array, number, quoted
from .maps import PAULI_LETTERS
from .outcomes import Outcomes

OBSERVABLE_LETTERS = "I" + PAULI_LETTERS

_SPACING = re.compile(r"[\s_,]")
_BITS = re.compile(r"(?:0b)?([01]+)")
_HEX = re.compile(r"0x[0-9a-f]+")


def clean_label(label: object, letters: str = PAULI_LETTERS) -> str:
    """Return the label in upper case and without spaces."""
    if hasattr(label, "to_label"):
        label = label.to_label()
    if not isinstance(label, str) or not (cleaned := _SPACING.sub("", label).upper()):
        raise InvalidDataError(f'a setting is {quoted(label)}; expected a label such as "XZ".')
    if unknown := cleaned.strip(letters):
        raise InvalidDataError(
            f"setting {quoted(label)} has the unknown letter {quoted(unknown[0])}; "
            f"expected {', '.join(sorted(letters))}."
        )
    return cleaned


def label_indices(labels: Iterable[str], letters: str = PAULI_LETTERS) -> Indices:
    """Return clean labels as rows of indices, qubit 0 first."""
    labels = list(labels)
    if not labels:
        raise InvalidDataError("there are no data: expected at least one setting.")
    for label in labels:
        if len(label) != len(labels[0]):
            raise InvalidDataError(
                f'setting "{label}" has {len(label)} letters but "{labels[0]}" has '
                f"{len(labels[0])}; all settings must have the same width."
            )
    return np.array([[letters.index(letter) for letter in reversed(label)] for label in labels])


def index_labels(settings: Indices, letters: str = PAULI_LETTERS) -> list[str]:
    """Return the labels of rows of indices."""
    return ["".join(letters[index] for index in reversed(row)) for row in settings.tolist()]


def outcome_index(outcome: object, label: str) -> int:
    """Return the number of an outcome given as bits, in hexadecimal or as an integer."""
    width = len(label)
    text = _SPACING.sub("", outcome).lower() if isinstance(outcome, str) else ""
    if bits := _BITS.fullmatch(text):
        found = len(bits[1])
        if found > width or (found < width and not text.startswith("0b")):
            raise InvalidDataError(
                f'setting "{label}" has the outcome {quoted(outcome)} with '
                f"{counted(found, 'bit')}; expected {width}, one for each letter."
            )
        return int(bits[1], 2)
    if _HEX.fullmatch(text):
        index = int(text, 16)
    elif isinstance(outcome, int | np.integer) and not isinstance(outcome, bool):
        index = int(outcome)
    else:
        raise InvalidDataError(
            f'setting "{label}" has the outcome {quoted(outcome)}; expected a string of {width} '
            "bits, each 0 or 1."
        )
    if not 0 <= index < 2**width:
        raise InvalidDataError(
            f'setting "{label}" has the outcome {quoted(outcome)}, which does not fit in '
            f"{width} bits, one for each letter."
        )
    return index


def outcomes_of(counts: object, label: str) -> Outcomes:
    """Return the outcomes of ``{outcome: count}``, or of a list with a count for each outcome."""
    width = len(label)
    if isinstance(counts, list | tuple | np.ndarray):
        values = finite_array(counts, f'the counts of setting "{label}"')
        if values.shape != (2**width,):
            raise InvalidDataError(
                f'setting "{label}" has a list of {values.size} counts; expected {2**width}.'
            )
        counts = dict(enumerate(values.tolist()))
    if not isinstance(counts, Mapping):
        raise InvalidDataError(
            f'setting "{label}" has {quoted(counts)}; expected a mapping from outcomes to counts.'
        )
    outcomes = bitstring_outcomes(counts, width) or Outcomes.from_integers(
        [outcome_index(outcome, label) for outcome in counts],
        [checked_count(count, outcome, label) for outcome, count in counts.items()],
        width,
    )
    if not outcomes.total:
        raise InvalidDataError(f'setting "{label}" has no counts; leave it out if it was not run.')
    return outcomes


def bitstring_outcomes(counts: Mapping[Any, Any], width: int) -> Outcomes | None:
    """Return the outcomes at once if they are bare bits and plain numbers, as nearly all are."""
    if set(map(type, counts)) != {str} or not set(map(type, counts.values())) <= {int, float}:
        return None
    if set(map(len, counts)) != {width} or not all(0 <= n < 1e15 for n in counts.values()):
        return None
    digits = np.frombuffer("".join(counts).encode("ascii", "replace"), np.uint8) - ord("0")
    if digits.max() > 1:
        return None
    return Outcomes(digits.reshape(-1, width)[:, ::-1], np.fromiter(counts.values(), float))


def checked_count(count: object, outcome: object, label: str) -> float:
    """Return a count. The tiny negative number that an exact simulator leaves is a zero."""
    if isinstance(count, float) and -1e-12 < count < 0:
        return 0.0
    return number(count, f'the count of "{outcome}" in setting "{label}"')
