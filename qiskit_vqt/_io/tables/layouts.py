"""Tables: the long form, the wide form either way up, and lists of photon projections."""

import re
from collections.abc import Sequence

from ..._data import RATES_NOTE, Record, with_notes
from ..._util import InvalidDataError, quoted
from ..options import LoadOptions
from . import columns
from .entries import Entry, entry_records
from .notation import looks_numeric, number_reader, outcome_text
from .photons import Projection, is_projection, photon_records
from .sheet import Sheet, is_heading, is_label, setting_columns

_OUTCOME_HEADING = re.compile(
    r"(?:counts?|probability|prob|freq|outcome|n|p|c)?(0x[0-9a-f]+|\d[\d.e+]*)"
)

_SINGLE_SHOTS = "The table has no column of counts, so each row is read as one shot."

NumberedCell = tuple[int, str]


def table_records(sheet: Sheet, options: LoadOptions) -> list[Record]:
    """Return the records of a table."""
    _check_row_lengths(sheet)
    return with_notes(_records(sheet, options), *sheet.notes, *columns.empty_column_notes(sheet))


def _records(sheet: Sheet, options: LoadOptions) -> list[Record]:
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


def _long(sheet: Sheet, label: int, options: LoadOptions) -> list[Record]:
    outcome = _outcome_column(sheet)
    count = columns.count_column(sheet, options, outcome)
    if count is None and (shots := _single_shots(sheet, label, outcome, options)):
        return shots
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
    are_shares = columns.holds_shares(sheet, count)
    outcomes = _cells(sheet, outcome)
    values = _numbers(sheet, _column(sheet, count), not are_shares)
    shots_column, totals = _shots(sheet, outcome, count)
    extras = _extras(sheet, label, [outcome, count, shots_column], outcomes, values)
    rows = zip(sheet.rows, values, extras.runs, extras.keys, totals, strict=True)
    entries = [
        Entry(cells[label], cells[outcome], value, run, row, key, total)
        for (row, cells), value, run, key, total in rows
    ]
    return entry_records(entries, options, extras.notes, are_shares)


def _single_shots(
    sheet: Sheet, label: int, outcome: int | None, options: LoadOptions
) -> list[Record]:
    """Return the records of a table with a row for each shot; none if it is no such table."""
    if outcome is None:
        width = len(sheet.rows[0][1][label])
        holding = [
            column
            for column in columns.other_columns(sheet)
            if all(re.fullmatch(f"[01]{{{width}}}", outcome_text(c)) for c in _cells(sheet, column))
        ]
        outcome = holding[0] if len(holding) == 1 else None
    if outcome is None or (numbering := columns.shot_numbers(sheet, label, outcome)) is None:
        return []
    extras = _extras(sheet, label, [outcome, *numbering], _cells(sheet, outcome))
    entries = [
        Entry(cells[label], cells[outcome], 1, run, row, key)
        for (row, cells), run, key in zip(sheet.rows, extras.runs, extras.keys, strict=True)
    ]
    return entry_records(entries, options, (*extras.notes, _SINGLE_SHOTS))


def _rows_of_settings(
    sheet: Sheet, label: int, outcomes: dict[int, str], options: LoadOptions
) -> list[Record]:
    width = max(map(len, outcomes.values()))
    for column, heading in enumerate(sheet.header):
        # A word beside the bits of an outcome that has no column is a damaged heading.
        bits = set(re.findall(rf"(?<!\w)[01]{{{width}}}(?!\w)", heading)) - set(outcomes.values())
        is_extra = column > label and column not in outcomes and (bits or not is_heading(heading))
        if is_extra and any(cell for _, cells in sheet.rows for cell in cells[column : column + 1]):
            raise InvalidDataError(
                f"column {column + 1} has the heading {quoted(heading)}; expected an outcome, "
                "or the name of a column that holds no counts."
            )
    if len(set(outcomes.values())) < len(outcomes):
        headings = quoted([sheet.header[column] for column in outcomes], 200)
        raise InvalidDataError(
            f"several columns are of the same outcome: {headings}. Keep one of each."
        )
    shots_column, shots = _shots(sheet, *outcomes)
    extras = _extras(sheet, label, [*outcomes, shots_column])
    rows = zip(sheet.rows, extras.keys, shots, strict=True)
    about = {row: (key, total) for (row, _), key, total in rows}
    entries = [
        Entry(cells[label], outcomes[column], value, row, row, *about[row])
        for row, cells, column, value in _grid(sheet, list(outcomes))
    ]
    are_shares = all(columns.holds_shares(sheet, column) for column in outcomes)
    notes = extras.notes + _blanks(sheet, list(outcomes))
    return entry_records(entries, options, notes, are_shares)


def _columns_of_settings(sheet: Sheet, options: LoadOptions) -> list[Record]:
    filled = setting_columns(sheet.header)
    rest = columns.other_columns(sheet, *filled)
    outcome = _outcome_column(sheet, is_wide=len(rest) > 1)
    outcome = next(iter(rest), 0) if outcome is None else outcome
    if unnamed := [column for column in rest if column > outcome and not sheet.header[column]]:
        raise InvalidDataError(
            f"column {unnamed[0] + 1} has values, but no setting as its heading."
        )
    grid = _grid(sheet, filled)
    extras = columns.read_extras(
        {
            columns.heading(sheet, c): [cells[c] for _, cells, *_ in grid]
            for c in rest
            if c != outcome
        },
        [sheet.header[column] for _, _, column, _ in grid],
        [cells[outcome] for _, cells, *_ in grid],
    )
    entries = [
        Entry(sheet.header[column], cells[outcome], value, (column, run), row, key)
        for (row, cells, column, value), run, key in zip(
            grid, extras.runs, extras.keys, strict=True
        )
    ]
    are_shares = all(columns.holds_shares(sheet, column) for column in filled)
    return entry_records(entries, options, extras.notes + _blanks(sheet, filled), are_shares)


def _blanks(sheet: Sheet, filled: Sequence[int]) -> tuple[str, ...]:
    """Return a note if some counts of a wide table are left empty."""
    rows = [row for row, cells in sheet.rows if not all(cells[column] for column in filled)]
    return (f"Empty cells are read as no counts, first in row {rows[0]}.",) if rows else ()


def _grid(sheet: Sheet, filled: list[int]) -> list[tuple[int, list[str], int, float]]:
    """Return each count of a wide table after its row and column. An empty cell is zero."""
    places = [(row, cells, column) for row, cells in sheet.rows for column in filled]
    values = _numbers(sheet, [(row, cells[column] or "0") for row, cells, column in places])
    return [(*place, value) for place, value in zip(places, values, strict=True)]


def _projections(sheet: Sheet, label: int, options: LoadOptions) -> list[Record]:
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
    are_rates = columns.holds_rates(sheet, count)
    counts = _numbers(sheet, _column(sheet, count), not are_rates)
    times = [1.0] * len(counts)
    if duration is not None:
        times = _numbers(sheet, _column(sheet, duration), are_counts=False)
    if are_rates and duration is not None:
        counts = [rate * time for rate, time in zip(counts, times, strict=True)]
    extras = _extras(sheet, label, [duration, count], None, counts)
    rows = zip(sheet.rows, counts, times, extras.keys, strict=True)
    projections = [Projection(cells[label], n, t, row, key) for (row, cells), n, t, key in rows]
    if columns.holds_shares(sheet, count) and not (are_rates and duration is not None):
        return photon_records(projections, options, extras.notes, are_shares=True)
    return photon_records(projections, options, extras.notes + ((RATES_NOTE,) if are_rates else ()))


def _extras(
    sheet: Sheet,
    label: int,
    taken: Sequence[int | None],
    outcomes: Sequence[str] | None = None,
    counts: Sequence[float] | None = None,
) -> columns.Extras:
    rest: dict[str, list[str]] = {}
    for column in columns.other_columns(sheet, *taken):
        name = columns.heading(sheet, column)
        rest[f"{name} ({column + 1})" if name in rest else name] = _cells(sheet, column)
    return columns.read_extras(rest, _cells(sheet, label), outcomes, counts)


def _cells(sheet: Sheet, column: int) -> list[str]:
    return [cells[column] for _, cells in sheet.rows]


def _column(sheet: Sheet, column: int) -> list[NumberedCell]:
    return [(row, cells[column]) for row, cells in sheet.rows]


def _numbers(sheet: Sheet, cells: Sequence[NumberedCell], are_counts: bool = True) -> list[float]:
    read = number_reader((text for _, text in cells), sheet.delimiter, are_counts)
    values = []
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
