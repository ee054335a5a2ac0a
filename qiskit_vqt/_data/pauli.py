"""Observations from Pauli counts and from Pauli expectation values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import check_table, finite_array, number, positive_number
from .._errors import InvalidDataError, quoted
from .._maps import LocalBasis, PauliObservables, ProductMap
from .labels import OBSERVABLE_LETTERS, clean_label, label_indices, outcome_index
from .observations import Observations

# Rounded probabilities miss 1 by a little, and corrected expectation values can pass it.
SUM_TOLERANCE = 0.02
_MAX_EXPECTATION = 1.2


def counts_observations(counts: Any, shots: Any) -> Observations:
    """Return the observations of ``{setting: {outcome: count}}``, or of a list of such pairs."""
    runs = [(clean_label(label), outcomes) for label, outcomes in _pairs(counts, "counts")]
    rows = {label: row for row, label in enumerate(dict.fromkeys(label for label, _ in runs))}
    settings = label_indices(rows)
    dim = 2 ** settings.shape[1]
    check_table(dim, len(rows) * dim)
    given = None if shots is None else _shots_by_label(shots, rows)
    table = np.zeros((len(rows), dim))
    are_probabilities, are_whole = given is None, True
    for label, outcomes in runs:
        row = _row(label, outcomes)
        sums_to_one = abs(row.sum() - 1) <= SUM_TOLERANCE
        are_probabilities &= sums_to_one
        are_whole &= bool((row == np.rint(row)).all())
        if given is not None:
            if not sums_to_one and abs(row.sum() / given[label] - 1) > SUM_TOLERANCE:
                raise InvalidDataError(
                    f'the values of setting "{label}" add up to {row.sum():g}; with shots, '
                    f"expected probabilities that add up to 1, or {given[label]:g} counts."
                )
            row *= given[label] / row.sum()
        table[rows[label]] += row
    totals = table.sum(axis=1, keepdims=True)
    measured = ProductMap(LocalBasis.pauli(settings.shape[1]), settings)
    return Observations(
        measured, table / totals, None if are_probabilities and not are_whole else totals
    )


def expectation_observations(expectations: Any, shots: Any) -> Observations:
    """Return the observations of ``{Pauli string: value}``; repeated strings are averaged."""
    values: dict[str, list[float]] = {}
    for key, given in _pairs(expectations, "expectations"):
        label = clean_label(key, OBSERVABLE_LETTERS)
        name = f'the expectation value of "{label}"'
        is_array = isinstance(given, complex | np.ndarray) and np.ndim(given) == 0
        value = number(finite_array(given, name).item() if is_array else given, name, -np.inf)
        if abs(value) > _MAX_EXPECTATION:
            raise InvalidDataError(f"{name} is {value:g}; expected a value from -1 to 1.")
        if label.strip("I"):
            values.setdefault(label, []).append(value)
        elif abs(value - 1) > SUM_TOLERANCE:
            raise InvalidDataError(f"{name} is {value:g}; the identity's is always 1.")
    settings = label_indices(values, OBSERVABLE_LETTERS)
    means = np.array([[sum(runs) / len(runs)] for runs in values.values()])
    totals = None
    if shots is not None:
        each = _shots_by_label(shots, values)
        totals = np.array([[each[label] * len(runs)] for label, runs in values.items()])
    measured = ProductMap(PauliObservables(settings.shape[1]), settings)
    return Observations(measured, (1 + means * [1, -1]) / 2, totals)


def is_rounding_error(count: Any) -> bool:
    """Whether this is the tiny negative number that an exact simulator leaves for zero."""
    return isinstance(count, float) and -1e-12 < count < 0


def _pairs(source: Any, name: str) -> list[tuple[Any, Any]]:
    try:
        return [(key, value) for key, value in getattr(source, "items", lambda: source)()]
    except (TypeError, ValueError) as error:
        raise InvalidDataError(
            f"{name} is {quoted(source)}; expected a mapping from labels, or a list of pairs."
        ) from error


def _row(label: str, outcomes: Any) -> Array:
    row = np.zeros(2 ** len(label))
    if isinstance(outcomes, list | tuple | np.ndarray):
        values = finite_array(outcomes, f'the counts of setting "{label}"')
        if values.shape != row.shape:
            raise InvalidDataError(
                f'setting "{label}" has a list of {values.size} counts; expected {row.size}.'
            )
        outcomes = dict(enumerate(values.tolist()))
    if not isinstance(outcomes, Mapping):
        raise InvalidDataError(
            f'setting "{label}" has {quoted(outcomes)}; expected a mapping from outcomes to counts.'
        )
    for outcome, count in outcomes.items():
        index = outcome_index(outcome, label)
        if not is_rounding_error(count):
            row[index] += number(count, f'the count of "{outcome}" in setting "{label}"')
    if not row.any():
        raise InvalidDataError(f'setting "{label}" has no counts; leave it out if it was not run.')
    return row


def _shots_by_label(shots: Any, labels: Iterable[str]) -> dict[str, float]:
    if not isinstance(shots, Mapping):
        return dict.fromkeys(labels, positive_number(shots, "shots"))
    given = {clean_label(label, OBSERVABLE_LETTERS): value for label, value in shots.items()}
    return {label: positive_number(given.get(label), f'shots for "{label}"') for label in labels}
