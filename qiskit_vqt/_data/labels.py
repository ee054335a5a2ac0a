"""Setting labels and outcome keys. The rightmost character is qubit 0."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import check_qubits
from .._errors import InvalidDataError, quoted
from .._maps.families import PAULI_LETTERS

OBSERVABLE_LETTERS = "I" + PAULI_LETTERS

_SPACING = re.compile(r"[\s_,]")
_BITS = re.compile(r"(?:0b)?([01]+)")
_HEX = re.compile(r"0x[0-9a-f]+")


def clean_label(label: Any, letters: str = PAULI_LETTERS) -> str:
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
    check_qubits(len(cleaned))
    return cleaned


def label_indices(labels: Iterable[str], letters: str = PAULI_LETTERS) -> Array:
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


def index_labels(settings: Array, letters: str = PAULI_LETTERS) -> list[str]:
    """Return the labels of rows of indices."""
    return ["".join(letters[index] for index in reversed(row)) for row in settings.tolist()]


def outcome_index(outcome: Any, label: str) -> int:
    """Return the number of an outcome given as bits, in hexadecimal or as an integer."""
    width = len(label)
    text = _SPACING.sub("", outcome).lower() if isinstance(outcome, str) else ""
    if bits := _BITS.fullmatch(text):
        found = len(bits[1])
        if found > width or (found < width and not text.startswith("0b")):
            raise InvalidDataError(
                f'setting "{label}" has the outcome {quoted(outcome)} with {found} '
                f"bit{'s' * (found > 1)}; expected {width}, one for each letter."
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
