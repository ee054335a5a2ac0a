"""CSV and TSV: the long form, the wide form either way up, and lists of photon projections."""

import re
from collections.abc import Sequence

from .._data import TomographyData
from .._errors import InvalidDataError, quoted
from .counts import Entry, entries_data
from .notation import number_reader, outcome_text
from .options import Options
from .photons import Projection, is_projection, photon_data
from .sheet import Sheet, find_sheet, is_heading, is_label

# Column names, the likeliest first.
_OUTCOME = (
    "outcome", "outcomes", "bitstring", "bitstrings", "bits", "bit", "result", "state", "output",
    "readout", "key",
)  # fmt: skip
_COUNT = (
    "count", "counts", "coincidences", "coincidence", "occurrences", "hits", "events", "tally",
    "probability", "probabilities", "prob", "frequency", "freq", "n", "p", "value", "number",
    "num", "weight", "shots",
)  # fmt: skip
_SHOTS = ("shots", "total")
_DURATION = ("duration", "time", "seconds", "exposure")
_OUTCOME_HEADING = re.compile(
    r"(?:counts?|probability|prob|freq|outcome|n|p|c)?(0x[0-9a-f]+|\d[\d.e+]*)"
)

Cell = tuple[int, str]


def table_data(text: str, options: Options) -> TomographyData:
    """Return the data of delimited text."""
    sheet = find_sheet(text)
    _check_row_lengths(sheet)
    if sheet.label_column is None:
        return _columns_of_settings(sheet, options)
    labels = (text for _, text in _column(sheet, sheet.label_column) if is_label(text))
    if is_projection(next(labels, "")):
        return _projections(sheet, sheet.label_column, options)
    headings = [_OUTCOME_HEADING.fullmatch(outcome_text(cell)) for cell in sheet.header]
    outcomes = {column: match[1] for column, match in enumerate(headings) if match}
    outcomes.pop(sheet.label_column, None)
    if outcomes and _named(sheet, _OUTCOME) is None:
        return _rows_of_settings(sheet, sheet.label_column, outcomes, options)
    return _long(sheet, sheet.label_column, options)


def _long(sheet: Sheet, label: int, options: Options) -> TomographyData:
    outcome = _named(sheet, _OUTCOME)
    count = _named(sheet, _COUNT, taken=outcome)
    rest = _other_columns(sheet, label, outcome, count)
    if len(rest) == (outcome is None) + (count is None):
        outcome = rest.pop(0) if outcome is None else outcome
        count = rest.pop(0) if count is None else count
    if outcome is None or count is None:
        raise InvalidDataError(
            f"row {sheet.rows[0][0]}: expected the columns setting, outcome and count, or a "
            f"header that names the outcomes; found {quoted(sheet.header or sheet.rows[0][1])}."
        )
    values = _numbers(sheet, _column(sheet, count))
    entries = [
        Entry(cells[label], cells[outcome], value, row=row)
        for (row, cells), value in zip(sheet.rows, values, strict=True)
    ]
    return entries_data(entries, options, _shots(sheet, label, taken=count))


def _rows_of_settings(
    sheet: Sheet, label: int, outcomes: dict[int, str], options: Options
) -> TomographyData:
    for column, heading in enumerate(sheet.header):
        is_extra = column > label and column not in outcomes and not is_heading(heading)
        if is_extra and any(cell for _, cells in sheet.rows for cell in cells[column : column + 1]):
            raise InvalidDataError(
                f"column {column + 1} has the heading {quoted(heading)}; expected an outcome, "
                "or the name of a column that holds no counts."
            )
    entries = [
        Entry(cells[label], outcomes[column], value, row, row)
        for row, cells, column, value in _grid(sheet, list(outcomes))
    ]
    return entries_data(entries, options, _shots(sheet, label))


def _columns_of_settings(sheet: Sheet, options: Options) -> TomographyData:
    columns = [column for column, name in enumerate(sheet.header) if column and name]
    entries = [
        Entry(sheet.header[column], cells[0], value, column, row)
        for row, cells, column, value in _grid(sheet, columns)
    ]
    return entries_data(entries, options)


def _grid(sheet: Sheet, columns: list[int]) -> list[tuple[int, list[str], int, float]]:
    """Return each count of a wide table after its row and column. An empty cell is zero."""
    places = [(row, cells, column) for row, cells in sheet.rows for column in columns]
    values = _numbers(sheet, [(row, cells[column] or "0") for row, cells, column in places])
    return [(*place, value) for place, value in zip(places, values, strict=True)]


def _projections(sheet: Sheet, label: int, options: Options) -> TomographyData:
    duration = _named(sheet, _DURATION)
    count = _named(sheet, ("coincidences", "coincidence", *_COUNT), taken=duration)
    rest = _other_columns(sheet, label, duration)
    if count is None and len(rest) == 1:
        count = rest[0]
    first = sheet.rows[0][1]
    if count is None or any(is_projection(first[column]) for column in rest):
        raise InvalidDataError(
            f"row {sheet.rows[0][0]}: expected one column of projections, such as HV, and one "
            f"named coincidences; found {quoted(sheet.header or first)}."
        )
    counts = _numbers(sheet, _column(sheet, count))
    times = [1.0] * len(counts) if duration is None else _numbers(sheet, _column(sheet, duration))
    rows = zip(sheet.rows, counts, times, strict=True)
    return photon_data(
        [Projection(cells[label], n, t, row) for (row, cells), n, t in rows], options
    )


def _named(sheet: Sheet, names: Sequence[str], taken: int | None = None) -> int | None:
    """Return the column whose heading is one of the names or, failing that, has one as a word."""
    words = {
        column: re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower())
        for column, heading in enumerate(sheet.header)
        if column not in (sheet.label_column, taken)
    }
    for name in names:
        exact = [column for column, each in words.items() if "".join(each) == name]
        found = exact or [column for column, each in words.items() if name in each and name[1:]]
        if len(found) > 1:
            headings = quoted([sheet.header[column] for column in found])
            raise InvalidDataError(f'several columns could be "{name}": {headings}. Keep one.')
        if found:
            return found[0]
    return None


def _other_columns(sheet: Sheet, *taken: int | None) -> list[int]:
    """Return the filled columns that are not taken, less a leading one of row numbers."""
    first, label = sheet.rows[0][1], sheet.label_column or 0
    heading = sheet.header[0].lower() if sheet.header else None
    has_index = label > 0 and heading in ("", "#", "index", "id", "row")
    return [c for c, cell in enumerate(first) if cell and c not in taken and (c or not has_index)]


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


def _shots(sheet: Sheet, label: int, taken: int | None = None) -> dict[str, float] | None:
    column = _named(sheet, _SHOTS, taken)
    if column is None or not all(cells[column] for _, cells in sheet.rows):
        return None
    totals = _numbers(sheet, _column(sheet, column))
    return {cells[label]: total for (_, cells), total in zip(sheet.rows, totals, strict=True)}


def _check_row_lengths(sheet: Sheet) -> None:
    def length(cells: list[str]) -> int:
        return max(column for column, cell in enumerate(cells) if cell) + 1

    expected = length(sheet.header or sheet.rows[0][1])
    for row, cells in sheet.rows:
        if len(cells) < expected or length(cells) > expected:
            cause = "is the file truncated?" if len(cells) < expected else "is a comma unquoted?"
            raise InvalidDataError(f"row {row}: it has {len(cells)} cells, not {expected}; {cause}")
