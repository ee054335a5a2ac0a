"""What a table's columns are: which holds the counts, and what the others that vary mean."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from ..._data import Key
from ..._util import InvalidDataError, quoted
from ..options import LoadOptions
from .notation import looks_numeric, outcome_text
from .preparations import PREPARATION, holds_preparations
from .sheet import Sheet

IGNORED_COLUMN = "Not used, although it may matter:"

# Column names, the likeliest first. A plain word counts only as the whole heading.
OUTCOME = (
    "outcome", "outcomes", "bitstring", "bitstrings", "bits", "bit", "result", "state", "output",
    "readout", "key",
)  # fmt: skip
SHOTS = ("shots", "total")
DURATION = ("duration", "time", "seconds", "exposure")
_COUNT = (
    "coincidences", "coincidence", "count", "counts", "occurrences", "hits", "events", "tally",
    "probability", "probabilities", "prob",
)  # fmt: skip
_VAGUE_COUNT = ("frequency", "freq", "n", "p", "value", "number", "num", "weight", "shots", "cc")
_NOT_COUNT = {
    "dark", "accidental", "accidentals", "single", "singles", "background", "error", "err", "std",
    "stderr", "sigma", "uncertainty", "expected", "ideal", "theory", "total", "time", "duration",
    "timestamp", "date", "index", "id", "row", "reads",
}  # fmt: skip
_RATE = {"rate", "rates", "hz", "khz", "cps", "percent", "percentage", "per"}
_REPEAT = {"run", "repeat", "repetition", "rep", "trial", "job", "batch", "timestamp", "shot"}
_STATE = {"state", "input", "prep", "preparation", "prepared", "target", "sample", "condition"}
_REMARK = {"note", "notes", "remark", "remarks", "comment", "comments", "memo", "annotation"}
_ORDINAL = {"index", "idx", "id", "row", "time", "date"}


@dataclass(frozen=True)
class Extras:
    """For each row, its state's key and what tells its run from repeats; and what was left out."""

    keys: list[Key]
    runs: list[Hashable]
    notes: tuple[str, ...]


def heading(sheet: Sheet, column: int) -> str:
    """Return a column's heading, or its number if it has none."""
    return (sheet.header[column] if column < len(sheet.header) else "") or f"column {column + 1}"


def named(
    sheet: Sheet, names: Sequence[str], *taken: int | None, whole: bool = False
) -> int | None:
    """Return the column whose heading is one of the names or, failing that, has one as a word."""
    words = {
        column: _words(text)
        for column, text in enumerate(sheet.header)
        if column not in (sheet.label_column, *taken)
    }
    for name in names:
        found = [column for column, each in words.items() if "".join(each) == name]
        if not (found or whole):
            found = [column for column, each in words.items() if name in each]
        if len(found) > 1:
            headings = quoted([sheet.header[column] for column in found], 200)
            advice = "Name the counts with column= (--column)." if names is _COUNT else "Keep one."
            raise InvalidDataError(f'several columns could be "{name}": {headings}. {advice}')
        if found:
            return found[0]
    return None


def other_columns(sheet: Sheet, *taken: int | None) -> list[int]:
    """Return the filled columns that are not taken, less a leading one of row numbers."""
    label = sheet.label_column
    first = sheet.header[0].lower() if sheet.header else None
    has_index = bool(label) and first in ("", "#", "index", "id", "row", "unnamed: 0")
    return [
        column
        for column in range(int(has_index), min(len(cells) for _, cells in sheet.rows))
        if column not in (label, *taken) and any(cells[column] for _, cells in sheet.rows)
    ]


def count_column(sheet: Sheet, options: LoadOptions, *taken: int | None) -> int | None:
    """Return the column that was asked for, or that its heading shows to hold the counts."""
    if (wanted := options.take("column")) is not None:
        return _chosen(sheet, wanted)
    others = [c for c, text in enumerate(sheet.header) if _NOT_COUNT.intersection(_words(text))]
    exact = named(sheet, _COUNT[:4], *taken, whole=True)
    found = named(sheet, _COUNT, *taken, *others) if exact is None else exact
    if found is not None:
        return found
    # A vague heading is evidence only if no other column of numbers could be meant.
    vague = named(sheet, _VAGUE_COUNT, *taken, whole=True)
    alternatives = [
        c for c in other_columns(sheet, *taken, vague, *others) if _could_count(sheet, c)
    ]
    is_outcome_unnamed = len(alternatives) == 1 and taken == (None,)
    return vague if not alternatives or is_outcome_unnamed else None


def only_column(sheet: Sheet, columns: Sequence[int]) -> int:
    """Return the one column that is left to hold the counts, or ask which does."""
    numeric = [c for c in columns if any(looks_numeric(cells[c]) for _, cells in sheet.rows)]
    left = numeric or list(columns)
    not_counts = _NOT_COUNT | _REPEAT | (_STATE - {"sample"})
    if len(left) == 1 and not_counts.isdisjoint(_words(heading(sheet, left[0]))):
        return left[0]
    raise InvalidDataError(
        f"row {sheet.rows[0][0]}: nothing shows which column holds the counts. Name it with "
        f"column= (--column); {_listing(sheet)}."
    )


def holds_rates(sheet: Sheet, column: int) -> bool:
    """Whether the heading says that the values are rates or percentages."""
    text = " ".join([heading(sheet, column), *sheet.units[column : column + 1]])
    return bool(_RATE.intersection(_words(text)) or re.search(r"%|/\s*s\b", text))


def holds_shares(sheet: Sheet, column: int) -> bool:
    """Whether the heading says that the values are no counts."""
    words = _words(heading(sheet, column))
    return holds_rates(sheet, column) or any(word.startswith("prob") for word in words)


def shot_numbers(sheet: Sheet, label: int, outcome: int) -> list[int] | None:
    """Return the columns that number the rows if each row is one shot, and otherwise None."""
    numbering = []
    for column in other_columns(sheet, outcome):
        cells = [row[column] for _, row in sheet.rows]
        words = set(_words(heading(sheet, column)))
        if words & (_ORDINAL | {"shot", "timestamp"}) or (
            not words - {"column"} and _counts_up(cells)
        ):
            numbering.append(column)
        elif any(map(looks_numeric, cells)) and not words & (_REPEAT | _STATE | _REMARK):
            return None
    others = [label, *other_columns(sheet, outcome, *numbering)]
    pairs = Counter((tuple(row[c] for c in others), row[outcome]) for _, row in sheet.rows)
    # Each outcome once is a table of counts that has lost them.
    is_list = max(pairs.values()) > 1 or len({setting for setting, _ in pairs}) == len(pairs) > 1
    is_named = any("shot" in _words(heading(sheet, column)) for column in numbering)
    return numbering if is_list or is_named else None


def empty_column_notes(sheet: Sheet) -> tuple[str, ...]:
    """Return a note if the column that should tell states or inputs apart is empty."""
    empty = [
        text
        for column, text in enumerate(sheet.header)
        if (_STATE | {"preparations", "initial"}).intersection(_words(text))
        and not any(cell for _, cells in sheet.rows for cell in cells[column : column + 1])
    ]
    note = f"{IGNORED_COLUMN} {quoted(empty, 200)}, which is empty, so all rows are of one state."
    return (note,) if empty else ()


def read_extras(
    columns: Mapping[str, Sequence[str]],
    settings: Sequence[str],
    outcomes: Sequence[str] | None = None,
    counts: Sequence[float] | None = None,
) -> Extras:
    """Sort the other columns into preparations, labels of states, marks of repeats and the rest."""
    labels = {}
    marks = []
    ignored = []
    inputs = [n for n, c in columns.items() if holds_preparations(set(_words(n)), c, settings)]
    if len(inputs) > 1:
        raise InvalidDataError(
            f"several columns could be the preparation: {quoted(inputs)}. Keep one."
        )
    if inputs:
        _check_filled(inputs[0], columns[inputs[0]])
        labels[PREPARATION] = columns[inputs[0]]
        settings = [
            f"{each} {other}" for each, other in zip(columns[inputs[0]], settings, strict=True)
        ]
    for name, cells in columns.items():
        if name in inputs:
            continue
        _check_filled(name, cells)
        role = _role(set(_words(name)), cells, settings, outcomes, counts)
        if role == "label":
            labels[name] = _same_names(
                cells, list(zip(settings, outcomes or settings, strict=True))
            )
        elif role == "repeat":
            marks.append(cells)
        elif role == "ignored":
            ignored.append(name)
    rows = range(len(settings))
    keys = [tuple((name, cells[row]) for name, cells in labels.items()) for row in rows]
    notes = (f"{IGNORED_COLUMN} {quoted(ignored, 200)}, which the file has beside the counts.",)
    return Extras(
        keys, [tuple(each[row] for each in marks) for row in rows], notes if ignored else ()
    )


def _check_filled(name: str, cells: Sequence[str]) -> None:
    words = set(_words(name))
    if words & _STATE and not words & _REMARK and any(cells) and not all(cells):
        raise InvalidDataError(
            f"the column {quoted(name)} is empty in some rows, as under merged cells, so they "
            "belong to no state. Fill it in every row."
        )


def _same_names(cells: Sequence[str], places: Sequence[Hashable]) -> list[str]:
    """Return the names, with a stray kind of space undone.

    Names that differ only so are different states if both have a count in the same place.
    """
    spellings: dict[str, dict[str, set[Hashable]]] = {}
    for cell, place in zip(cells, places, strict=True):
        spellings.setdefault(" ".join(cell.split()), {}).setdefault(cell, set()).add(place)
    usual: dict[str, str] = {}
    for group in spellings.values():
        if len(set().union(*group.values())) == sum(map(len, group.values())):
            usual |= dict.fromkeys(group, max(group, key=lambda name: len(group[name])))
    return [usual.get(cell, cell) for cell in cells]


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether these are the numbers from 0 or 1 upwards, perhaps starting again."""
    if len(cells) < 3 or not all(cell.isdecimal() and len(cell) < 16 for cell in cells):
        return False
    numbers = list(map(int, cells))
    steps_up = all(new in (old + 1, numbers[0]) for old, new in pairwise(numbers))
    return numbers[0] < 2 < max(numbers) and steps_up


def _role(
    words: set[str],
    cells: Sequence[str],
    settings: Sequence[str],
    outcomes: Sequence[str] | None,
    counts: Sequence[float] | None,
) -> str | None:
    """Return what a column is; None if it cannot matter."""
    values = set(cells)
    pairs = set(zip(cells, settings, strict=True))
    distinct = set(settings)
    if len(values) == 1 or _restates(cells, settings, outcomes, counts):
        return None
    if words & _REMARK or ("" in values and not words & (_STATE | _REPEAT)):
        return "ignored"
    if words & _REPEAT and not words & _STATE:
        return "repeat"
    is_spread = len(pairs) > len(values) or len(distinct) == 1
    splits_settings = len(pairs) > len(distinct)
    names_outcomes = len(distinct) > 1 and _is_function_of(cells, outcomes)
    if words & _STATE and (is_spread or splits_settings) and not names_outcomes:
        return "label"
    if not (is_spread and splits_settings) or words & _NOT_COUNT - {"time", "date", "index", "id"}:
        return "ignored"
    if outcomes is None:
        # Another detector's counts differ in nearly every row, and a label does not.
        is_tally = counts is not None and len(distinct) > 1 and len(values) > len(cells) / 2
        return "ignored" if is_tally else "label"
    places = set(zip(settings, outcomes, strict=True))
    splits_cells = len(set(zip(cells, settings, outcomes, strict=True))) > len(places)
    if not all(map(looks_numeric, values)):
        return "label" if splits_cells else "ignored"
    return "label" if splits_cells and len(values) <= len(cells) / 2 else "ignored"


def _is_function_of(cells: Sequence[str], outcomes: Sequence[str] | None) -> bool:
    """Whether each outcome always has the same cell, as with "up" and "down"."""
    if outcomes is None:
        return False
    return len(set(zip(cells, outcomes, strict=True))) == len(set(outcomes)) < len(outcomes)


def _restates(
    cells: Sequence[str],
    settings: Sequence[str],
    outcomes: Sequence[str] | None,
    counts: Sequence[float] | None,
) -> bool:
    """Whether the column only spells the setting or outcome anew, or scales the counts."""
    if len(set(zip(cells, settings, strict=True))) == len(set(settings)) and all(
        setting.lower() in cell.lower() for cell, setting in zip(cells, settings, strict=True)
    ):
        return True
    if outcomes is None or counts is None:
        return False
    texts = map(outcome_text, outcomes)
    if all(outcome_text(cell) in _spellings(text) for cell, text in zip(cells, texts, strict=True)):
        return True
    totals: dict[str, float] = {}
    for setting, count in zip(settings, counts, strict=True):
        totals[setting] = totals.get(setting, 0) + count
    try:
        numbers = [float(cell.removesuffix("%").replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    shares = [
        count / (totals[setting] or 1) for setting, count in zip(settings, counts, strict=True)
    ]
    return any(
        all(
            abs(value / scale - share) < 0.006 for value, share in zip(numbers, shares, strict=True)
        )
        for scale in (1, 100)
    )


def _spellings(text: str) -> tuple[str, ...]:
    is_bits = 0 < len(text) < 64 and not text.strip("01")
    return (text, str(int(text, 2)), hex(int(text, 2))) if is_bits else (text,)


def _could_count(sheet: Sheet, column: int) -> bool:
    cells = {row[column] for _, row in sheet.rows}
    is_mark = (_REPEAT | _STATE).intersection(_words(heading(sheet, column)))
    return len(cells) > 1 and all(map(looks_numeric, cells)) and not is_mark


def _chosen(sheet: Sheet, wanted: object) -> int:
    names = [heading(sheet, column).lower() for column in range(len(sheet.rows[0][1]))]
    text = str(wanted).strip().lower()
    found = [column for column, name in enumerate(names) if name == text]
    if not found and text.isdecimal() and 0 < int(text) <= len(names):
        found = [int(text) - 1]
    if len(found) != 1 or found[0] == sheet.label_column:
        raise InvalidDataError(
            f"column is {quoted(wanted)}; expected the heading or the number of one column of "
            f"counts, and {_listing(sheet)}."
        )
    return found[0]


def _listing(sheet: Sheet) -> str:
    width = len(sheet.header or sheet.rows[0][1])
    return f"the columns are {quoted([heading(sheet, c) for c in range(width)], 400)}"


def _words(text: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())
