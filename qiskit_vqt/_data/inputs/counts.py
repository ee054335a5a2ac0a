"""Records from the counts or probabilities of Pauli settings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._measurement import OBSERVABLE_LETTERS, Outcomes, clean_label, label_indices, outcomes_of
from ..._util import InvalidDataError, Json, Pairs, positive_number, quoted
from ..records import RATES_NOTE, SHARES_NOTE, Record, whole_where_close

# Rounded probabilities miss 1 by a little, and corrected expectation values can pass it.
SUM_TOLERANCE = 0.02


# By outcome, or as a list with a value for each outcome.
Counts: TypeAlias = Mapping[str, float] | Mapping[int, float] | ArrayLike
Shots: TypeAlias = float | Mapping[str, float] | None


def count_records(counts: object, shots: object) -> list[Record]:
    """Return the records of ``{setting: {outcome: count}}``, or of a list of such pairs."""
    pairs = pairs_in(counts, "counts")
    if pairs and isinstance(key := pairs[0][0], tuple) and len(key) == 2:
        raise InvalidDataError(
            f'a setting is {quoted(key)}; expected a label such as "XZ". For a preparation and a '
            "setting, use ProcessData.from_counts."
        )
    pairs = [(clean_label(label), outcomes) for label, outcomes in pairs]
    label_indices(label for label, _ in pairs)
    runs = [(label, outcomes_of(each, label)) for label, each in pairs]
    are_shares = are_certainties((each for _, each in runs), (each for _, each in pairs))
    return run_records(runs, shots, are_shares)


def are_certainties(runs: Iterable[Outcomes], given: Iterable[Any]) -> bool:
    """Whether these are probabilities that all happen to be 0.0 or 1.0, and not single shots.

    ``given`` has each run's values as the user wrote them, in a mapping or a list.
    """
    if any(outcomes.total != 1 for outcomes in runs):
        return False
    values = (each.values() if isinstance(each, Mapping) else each for each in given)
    return any(isinstance(value, float | np.floating) for each in values for value in each)


def run_records(
    runs: Sequence[tuple[str, Outcomes]], shots: object, are_shares: bool = False
) -> list[Record]:
    """Return the records of clean labels with their counts, or with their probabilities.

    ``are_shares`` says that the values are known to be no counts, whatever they add up to.
    """
    settings = label_indices(label for label, _ in runs)
    has_shots, note = True, ""
    if shots is not None:
        given = shots_by_label(shots, (label for label, _ in runs))
        runs = [(label, _scaled(label, each, given[label], are_shares)) for label, each in runs]
    else:
        has_shots, note = judge_values([outcomes for _, outcomes in runs], are_shares)
    return [
        Record(tuple(setting), outcomes, has_shots=has_shots, notes=(note,) if note else ())
        for setting, (_, outcomes) in zip(settings.tolist(), runs, strict=True)
    ]


def judge_values(runs: Sequence[Outcomes], are_shares: bool) -> tuple[bool, str]:
    """Return whether values that came with no number of shots stand for shots, and any note."""
    if not are_shares and all((each.counts == np.rint(each.counts)).all() for each in runs):
        return True, ""
    if all(sums_to_one(each.total) for each in runs):
        return False, ""
    if are_shares or all(sums_to_one(each.total / 100) for each in runs):
        return False, SHARES_NOTE
    return True, RATES_NOTE


def sums_to_one(total: float) -> bool:
    """Whether values with this sum could be rounded probabilities."""
    return abs(total - 1) <= SUM_TOLERANCE


def _scaled(label: str, outcomes: Outcomes, shots: float, are_shares: bool) -> Outcomes:
    total = outcomes.total
    if not (are_shares or any(sums_to_one(total / unit) for unit in (1, 100, shots))):
        raise InvalidDataError(
            f'the values of setting "{label}" add up to {total:g}; with shots, expected '
            f"probabilities that add up to 1 or to 100 per cent, or {shots:g} counts."
        )
    return Outcomes(outcomes.digits, whole_where_close(outcomes.counts * (shots / total)))


def pairs_in(source: Json, name: str) -> Pairs:
    """Return the items of a mapping, or of a list of pairs."""
    try:
        return [(key, value) for key, value in getattr(source, "items", lambda: source)()]
    except (TypeError, ValueError) as error:
        raise InvalidDataError(
            f"{name} is {quoted(source)}; expected a mapping from labels, or a list of pairs."
        ) from error


def shots_by_label(shots: object, labels: Iterable[str]) -> dict[str, float]:
    if not isinstance(shots, Mapping):
        return dict.fromkeys(labels, positive_number(shots, "shots"))
    given = {clean_label(label, OBSERVABLE_LETTERS): value for label, value in shots.items()}
    return {label: positive_number(given.get(label), f'shots for "{label}"') for label in labels}
