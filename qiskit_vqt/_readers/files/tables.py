"""Tables: the long form, the wide form either way up, and lists of photon projections."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..._data.records import RATES_NOTE, AnyRecord
from ..._errors import InvalidDataError, quoted
from ..options import Options
from . import columns
from .entries import Entry, entry_records
from .notation import looks_numeric, number_reader, outcome_text
from .photons import Projection, is_projection, photon_records
from .preparations import PREPARATION, WHOLE_SETTINGS
from .sheet import Sheet, is_heading, is_label

_OUTCOME_HEADING = re.compile(
    r"(?:counts?|probability|prob|freq|outcome|n|p|c)?(0x[0-9a-f]+|\d[\d.e+]*)"
)

Cell = tuple[int, str]


def table_records(sheet: Sheet, options: Options) -> list[AnyRecord]:
    """Return the records of a table."""
    _check_row_lengths(sheet)
    if sheet.label_column is None:
        return _columns_of_settings(sheet, options)
    labels = (text for _, text in _column(sheet, sheet.label_column) if is_label(text))
    if is_projection(next(labels, "")):
        return _projections(sheet, sheet.label_column, options)
    headings = [_OUTCOME_HEADING.fullmatch(outcome_text(cell)) for cell in sheet.header]
    outcomes = {column: match[1] for column, match in enumerate(headings) if match}
    outcomes.pop(sheet.label_column, None)
    if outcomes and _outcome_column(sheet, is_wide=len(outcomes) > 1) is None:
        return _rows_of_settings(sheet, sheet.label_column, outcomes, options)
    return _long(sheet, sheet.label_column, options)


def _outcome_column(sheet: Sheet, is_wide: bool = False) -> int | None:
    # "state" can also head the names of several states.
    names = [name for name in columns.OUTCOME if name != "state"]
    found = columns.named(sheet, names)
    if found is None and not is_wide and (found := columns.named(sheet, ["state"])) is not None:
        return found if _holds_outcomes(sheet, found) else None
    return found


def _holds_outcomes(sheet: Sheet, column: int) -> bool:
    return any(re.match(r"\d", outcome_text(cells[column])) for _, cells in sheet.rows)


def _long(sheet: Sheet, label: int, options: Options) -> list[AnyRecord]:
    outcome = _outcome_column(sheet)
    count = columns.count_column(sheet, options, outcome)
    if outcome is None:
        rest = [c for c in columns.other_columns(sheet, count) if _holds_outcomes(sheet, c)]
        if len(rest) != 1 + (count is None):
            raise InvalidDataError(
                f"row {sheet.rows[0][0]}: expected the columns setting, outcome and count, or a "
                f"header that names the outcomes; found {quoted(sheet.header or sheet.rows[0][1])}."
            )
        outcome = rest[0]
    if count is None:
        count = columns.only_column(sheet, columns.other_columns(sheet, outcome))
    values, outcomes = _numbers(sheet, _column(sheet, count)), _cells(sheet, outcome)
    shots_column, shots = _shots(sheet, outcome, count)
    extras = _extras(sheet, label, [outcome, count, shots_column], outcomes, values)
    rows = zip(sheet.rows, values, extras.runs, extras.keys, shots, strict=True)
    entries = [
        Entry(cells[label], cells[outcome], value, run, row, key, total)
        for (row, cells), value, run, key, total in rows
    ]
    are_rates = columns.holds_rates(sheet, count) and not options.has("shots") and not shots[0]
    records = entry_records(entries, options, extras.notes)
    return [
        replace(each, notes=(*each.notes, RATES_NOTE)) if are_rates and each.has_shots else each
        for each in records
    ]


def _rows_of_settings(
    sheet: Sheet, label: int, outcomes: dict[int, str], options: Options
) -> list[AnyRecord]:
    for column, heading in enumerate(sheet.header):
        is_extra = column > label and column not in outcomes and not is_heading(heading)
        if is_extra and any(cell for _, cells in sheet.rows for cell in cells[column : column + 1]):
            raise InvalidDataError(
                f"column {column + 1} has the heading {quoted(heading)}; expected an outcome, "
                "or the name of a column that holds no counts."
            )
    shots_column, shots = _shots(sheet, *outcomes)
    extras = _extras(sheet, label, [*outcomes, shots_column])
    rows = zip(sheet.rows, extras.keys, shots, strict=True)
    about = {row: (key, total) for (row, _), key, total in rows}
    entries = [
        Entry(cells[label], outcomes[column], value, row, row, *about[row])
        for row, cells, column, value in _grid(sheet, list(outcomes))
    ]
    return list(entry_records(entries, options, extras.notes))


def _columns_of_settings(sheet: Sheet, options: Options) -> list[AnyRecord]:
    filled = [column for column, name in enumerate(sheet.header) if column and name]
    entries = [
        Entry(sheet.header[column], cells[0], value, column, row)
        for row, cells, column, value in _grid(sheet, filled)
    ]
    return list(entry_records(entries, options))


def _grid(sheet: Sheet, filled: list[int]) -> list[tuple[int, list[str], int, float]]:
    """Return each count of a wide table after its row and column. An empty cell is zero."""
    places = [(row, cells, column) for row, cells in sheet.rows for column in filled]
    values = _numbers(sheet, [(row, cells[column] or "0") for row, cells, column in places])
    return [(*place, value) for place, value in zip(places, values, strict=True)]


def _projections(sheet: Sheet, label: int, options: Options) -> list[AnyRecord]:
    # "Counts per second" or "total counts" is no duration, and neither is the time of day.
    counted = [c for c, text in enumerate(sheet.header) if re.search("count|coinc", text.lower())]
    duration = columns.named(sheet, columns.DURATION, *counted)
    if duration is not None and not any(map(looks_numeric, _cells(sheet, duration))):
        duration = None
    count = columns.count_column(sheet, options, duration, label)
    rest = columns.other_columns(sheet, duration, count)
    halves = [c for c in rest if all(map(is_projection, _cells(sheet, c)))]
    if halves and columns.named(sheet, ["input", "state", "prepared"]) not in halves:
        raise InvalidDataError(
            f"row {sheet.rows[0][0]}: expected one column of projections, such as HV, and one "
            f"named coincidences; found {quoted(sheet.header or sheet.rows[0][1])}."
        )
    count = columns.only_column(sheet, rest) if count is None else count
    counts = _numbers(sheet, _column(sheet, count))
    are_rates = columns.holds_rates(sheet, count)
    times = [1.0] * len(counts) if duration is None else _numbers(sheet, _column(sheet, duration))
    if are_rates and duration is not None:
        counts = [rate * time for rate, time in zip(counts, times, strict=True)]
    extras = _extras(sheet, label, [duration, count], None, counts)
    rows = zip(sheet.rows, counts, times, extras.keys, strict=True)
    if any(PREPARATION in dict(key) for key in extras.keys):
        raise InvalidDataError(WHOLE_SETTINGS)
    projections = [Projection(cells[label], n, t, row, key) for (row, cells), n, t, key in rows]
    return photon_records(projections, options, extras.notes + (RATES_NOTE,) * are_rates)


def _extras(
    sheet: Sheet,
    label: int,
    taken: Sequence[int | None],
    outcomes: Sequence[str] | None = None,
    counts: Sequence[float] | None = None,
) -> columns.Extras:
    rest = {
        columns.heading(sheet, c): _cells(sheet, c) for c in columns.other_columns(sheet, *taken)
    }
    return columns.read_extras(rest, _cells(sheet, label), outcomes, counts)


def _cells(sheet: Sheet, column: int) -> list[str]:
    return [cells[column] for _, cells in sheet.rows]


def _column(sheet: Sheet, column: int) -> list[Cell]:
    return [(row, cells[column]) for row, cells in sheet.rows]


def _numbers(sheet: Sheet, cells: Sequence[Cell]) -> list[float]:
    read, values = number_reader((text for _, text in cells), sheet.delimiter), []
    for row, text in cells:
        try:
            values.append(read(text))
        except InvalidDataError as error:
            raise InvalidDataError(f"row {row}: {error}") from None
    return values


def _shots(sheet: Sheet, *taken: int) -> tuple[int | None, Sequence[float | None]]:
    """Return the column of each setting's shots, and its values."""
    column = columns.named(sheet, columns.SHOTS, *taken)
    if column is None or not all(map(looks_numeric, _cells(sheet, column))):
        return None, [None] * len(sheet.rows)
    return column, _numbers(sheet, _column(sheet, column))


def _check_row_lengths(sheet: Sheet) -> None:
    def length(cells: list[str]) -> int:
        return max(column for column, cell in enumerate(cells) if cell) + 1

    expected = length(sheet.header or sheet.rows[0][1])
    for row, cells in sheet.rows:
        if len(cells) < expected or length(cells) > expected:
            cause = "is the file truncated?" if len(cells) < expected else "is a comma unquoted?"
            raise InvalidDataError(f"row {row}: it has {len(cells)} cells, not {expected}; {cause}")
