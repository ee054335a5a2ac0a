"""What a table's columns are: which holds the counts, and what the others that vary mean."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from ..._data.records import Key
from ..._errors import InvalidDataError, quoted
from ..options import Options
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
_PLAIN_COUNT = ("frequency", "freq", "n", "p", "value", "number", "num", "weight", "shots", "cc")
_NOT_COUNT = {
    "dark", "accidental", "accidentals", "single", "singles", "background", "error", "err", "std",
    "stderr", "sigma", "uncertainty", "expected", "ideal", "theory", "total", "time", "duration",
    "timestamp", "date", "index", "id", "row", "reads",
}  # fmt: skip
_RATE = {"rate", "rates", "hz", "khz", "cps", "percent", "percentage", "per"}
_REPEAT = {"run", "repeat", "repetition", "rep", "trial", "job", "batch", "timestamp", "shot"}
_STATE = {"state", "input", "prep", "preparation", "prepared", "target", "sample", "condition"}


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
    label = sheet.label_column or 0
    first = sheet.header[0].lower() if sheet.header else None
    has_index = label > 0 and first in ("", "#", "index", "id", "row", "unnamed: 0")
    return [
        column
        for column in range(int(has_index), min(len(cells) for _, cells in sheet.rows))
        if column not in (label, *taken) and any(cells[column] for _, cells in sheet.rows)
    ]


def count_column(sheet: Sheet, options: Options, *taken: int | None) -> int | None:
    """Return the column that was asked for, or that its heading shows to hold the counts."""
    if (wanted := options.take("column")) is not None:
        return _chosen(sheet, wanted)
    others = [c for c, text in enumerate(sheet.header) if _NOT_COUNT.intersection(_words(text))]
    exact = named(sheet, _COUNT[:4], *taken, whole=True)
    found = named(sheet, _COUNT, *taken, *others) if exact is None else exact
    if found is not None:
        return found
    # A vague heading is evidence only if no other column of numbers could be meant.
    vague = named(sheet, _PLAIN_COUNT, *taken, whole=True)
    rivals = [c for c in other_columns(sheet, *taken, vague, *others) if _could_count(sheet, c)]
    is_outcome_unnamed = len(rivals) == 1 and taken == (None,)
    return vague if not rivals or is_outcome_unnamed else None


def only_column(sheet: Sheet, columns: Sequence[int]) -> int:
    """Return the one column that is left to hold the counts, or ask which does."""
    numeric = [c for c in columns if any(looks_numeric(cells[c]) for _, cells in sheet.rows)]
    left = numeric or list(columns)
    if len(left) == 1 and not _NOT_COUNT.intersection(_words(heading(sheet, left[0]))):
        return left[0]
    raise InvalidDataError(
        f"row {sheet.rows[0][0]}: nothing shows which column holds the counts. Name it with "
        f"column= (--column); {_listing(sheet)}."
    )


def holds_rates(sheet: Sheet, column: int) -> bool:
    """Whether the heading says that the values are rates or percentages."""
    text = heading(sheet, column)
    return bool(_RATE.intersection(_words(text)) or re.search(r"%|/\s*s\b", text))


def read_extras(
    columns: Mapping[str, Sequence[str]],
    settings: Sequence[str],
    outcomes: Sequence[str] | None = None,
    counts: Sequence[float] | None = None,
) -> Extras:
    """Sort the other columns into preparations, labels of states, marks of repeats and the rest."""
    labels, marks, ignored = {}, [], []
    inputs = [n for n, c in columns.items() if holds_preparations(set(_words(n)), c, settings)]
    if len(inputs) > 1:
        raise InvalidDataError(
            f"several columns could be the preparation: {quoted(inputs)}. Keep one."
        )
    if inputs:
        labels[PREPARATION] = columns[inputs[0]]
        settings = [
            f"{each} {other}" for each, other in zip(columns[inputs[0]], settings, strict=True)
        ]
    for name, cells in columns.items():
        if name in inputs:
            continue
        role = _role(set(_words(name)), cells, settings, outcomes, counts)
        if role == "label":
            labels[name] = cells
        elif role == "repeat":
            marks.append(cells)
        elif role == "ignored":
            ignored.append(name)
    rows = range(len(settings))
    keys = [tuple((name, cells[row]) for name, cells in labels.items()) for row in rows]
    notes = (f"{IGNORED_COLUMN} {quoted(ignored, 200)}, which the file has beside the counts.",)
    return Extras(keys, [tuple(each[row] for each in marks) for row in rows], notes * bool(ignored))


def _role(
    words: set[str],
    cells: Sequence[str],
    settings: Sequence[str],
    outcomes: Sequence[str] | None,
    counts: Sequence[float] | None,
) -> str | None:
    """Return what a column is; None if it cannot matter."""
    values, pairs, distinct = set(cells), set(zip(cells, settings, strict=True)), set(settings)
    if len(values) == 1 or _restates(cells, settings, outcomes, counts):
        return None
    if words & _REPEAT and not words & _STATE:
        return "repeat"
    is_spread = len(pairs) > len(values) or len(distinct) == 1
    splits_settings = len(pairs) > len(distinct)
    if words & _STATE and (is_spread or splits_settings):
        return "label"
    if not (is_spread and splits_settings) or words & _NOT_COUNT - {"time", "date", "index", "id"}:
        return "ignored"
    if outcomes is None:
        # Another detector's counts differ in nearly every row, and a label does not.
        is_tally = counts is not None and len(distinct) > 1 and len(values) > len(cells) / 2
        return "ignored" if is_tally else "label"
    if not all(map(looks_numeric, values)):
        return "label"
    places = set(zip(settings, outcomes, strict=True))
    splits_cells = len(set(zip(cells, settings, outcomes, strict=True))) > len(places)
    return "label" if splits_cells and len(values) <= len(cells) / 2 else "ignored"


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
