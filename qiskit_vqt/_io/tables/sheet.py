"""Where the table is in delimited text or a grid of cells: its delimiter, header and rows."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ..._util import InvalidDataError, quoted
from .notation import Number, looks_numeric, outcome_text
from .photons import is_projection
from .skipped import Row, data_rows, is_units, skipped_note

_DELIMITERS = ("\t", ";", ",", "|", " ")
# No title is this long, and each delimiter is tried on these rows.
_SEARCHED_ROWS = 200
_PAULIS = re.compile(r"[XYZI][XYZI\s_,]*", re.IGNORECASE)
_HEADING = re.compile(r"[^\W\d_]\D*\d?\W?")
_NOT_NUMBERS = ("nan", "na", "n/a", "inf", "infinity", "none", "null")
_LABEL_HEADINGS = ("setting", "basis", "projection", "measurement")
NO_TABLE = (
    "there are no data: no row has a setting such as XZ, or a projection such as HV, beside a "
    "number. Expected JSON, or a table of settings, outcomes and counts."
)

_QUOTES = ("''", '""', "“”", "‘’")


@dataclass(frozen=True)
class Sheet:
    """A table's numbered rows. ``label_column`` is None if the labels are in the header.

    Cells that were never text have no ``delimiter``. ``units`` is the row of units under the
    header, if any, and ``notes`` name the rows that were left out.
    """

    header: list[str]
    rows: list[Row]
    label_column: int | None
    delimiter: str
    units: Sequence[str] = ()
    notes: tuple[str, ...] = ()


def is_label(cell: str) -> bool:
    """Whether the cell is a Pauli setting or a photon projection."""
    return bool(_PAULIS.fullmatch(cell)) or is_projection(cell)


def is_heading(cell: str) -> bool:
    """Whether the cell could name a column, and is no damaged number."""
    return bool(_HEADING.fullmatch(cell)) and cell.lower() not in _NOT_NUMBERS


def find_sheet(text: str) -> Sheet:
    """Return the table in the text, without titles, comments, empty rows, totals and footers."""
    lines = text.split("\n")
    for delimiter in _DELIMITERS:
        try:
            start = _start(_without_units(list(islice(_rows(lines, delimiter), _SEARCHED_ROWS)))[0])
        except InvalidDataError:
            continue
        if start is not None:
            return _sheet(*_without_units(list(_rows(lines, delimiter))), start, delimiter)
    found = quoted(next(line for line in lines if line.strip()))
    raise InvalidDataError(f"{NO_TABLE} The file is in no known form; it starts with {found}.")


def cell_text(value: object) -> str:
    """Return the text of a cell that a workbook or JSON holds as a value of some type."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if isinstance(value, float) and value.is_integer():
        # A float holds 15 digits, so a longer outcome has lost some, which its exponent shows.
        return Number(int(value) if abs(value) < 1e15 else f"{value:e}")
    return Number(value)


def cell_sheet(grid: Iterable[Sequence[str]]) -> Sheet | None:
    """Return the table in a grid of cells, if there is one."""
    numbered = ((number, list(map(_unwrapped, row))) for number, row in enumerate(grid, 1))
    rows = [row for row in numbered if any(row[1])]
    margin = min((next(c for c, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    rows, units = _without_units([(number, cells[margin:]) for number, cells in rows])
    start = _start(rows[:_SEARCHED_ROWS])
    return start and _sheet(rows, units, start, "")


def _sheet(
    rows: list[Row], units: Row | None, start: tuple[list[str], int, int | None], delimiter: str
) -> Sheet:
    header, first, column = start
    if column is not None:
        # The names of states can look like settings, as H and V do.
        for place, (name, cell) in enumerate(zip(header, rows[first][1], strict=False)):
            column = place if name.lower() in _LABEL_HEADINGS and is_label(cell) else column
    kept, skipped = data_rows(rows[first:], header, column, is_label)
    if not kept:
        raise InvalidDataError("there are no data under the header.")
    if units and any(cell.strip("-:") for cell in units[1]):
        skipped["units"] = [units[0]]
    notes = tuple(skipped_note(*each) for each in skipped.items())
    return Sheet(header, kept, column, delimiter, units[1] if units else (), notes)


def _without_units(rows: list[Row]) -> tuple[list[Row], Row | None]:
    """Return the rows less any row of units between the header and the data, and that row."""
    for position, (_, cells) in enumerate(rows[:_SEARCHED_ROWS]):
        if position and is_units(cells, rows[position - 1][1]):
            return rows[:position] + rows[position + 1 :], rows[position]
        if any(map(is_label, cells)) and any(map(looks_numeric, cells)):
            break
    return rows, None


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [_unwrapped(cell) for cell in raw]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InvalidDataError(f"row {reader.line_num}: it cannot be read ({error}).") from error


def _unwrapped(cell: str) -> str:
    """Return the cell without the marks that keep it text in a spreadsheet."""
    if isinstance(cell, Number):
        return cell
    cell = cell.strip().strip("\ufeff\u200b")
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    while len(cell) > 1 and cell[0] + cell[-1] in _QUOTES:
        cell = cell[1:-1]
    return cell.removeprefix("'")


def _start(rows: list[Row]) -> tuple[list[str], int, int | None] | None:
    """Return the header, the position of the first row of data, and the column of the labels."""
    # A comment can look like data, but so do the rows of states that are named #1 and #2.
    return _first_record(rows, "#") or _first_record(rows, "# ")


def _first_record(rows: list[Row], comment: str) -> tuple[list[str], int, int | None] | None:
    for position, (_, cells) in enumerate(rows):
        labels = [column for column, cell in enumerate(cells) if is_label(cell)]
        if not labels or cells[0] == "#" or cells[0].startswith(comment):
            continue
        if position + 1 < len(rows) and _heads_columns(cells, rows[position + 1][1]):
            return cells, position + 1, None
        if any(map(looks_numeric, cells)) and not _is_title(rows[position:]):
            return _with_header(rows, position, labels[0])
    return None


def _heads_columns(cells: list[str], below: list[str]) -> bool:
    """Whether the row is a header of settings, with their counts below."""
    settings = setting_columns(cells)
    if not any(map(looks_numeric, below)) or any(map(is_label, below)):
        return False
    if settings and settings == [column for column, cell in enumerate(cells) if column and cell]:
        return True
    others = [cell for column, cell in enumerate(cells) if column not in settings]
    is_header = len(cells) == len(below) and all(is_heading(cell) for cell in others if cell)
    return is_header and len(settings) > 1 and all(looks_numeric(below[c]) for c in settings)


def setting_columns(header: Sequence[str]) -> list[int]:
    """Return the columns that are headed by a Pauli setting."""
    columns = [column for column, cell in enumerate(header) if _PAULIS.fullmatch(cell)]
    # The outcomes need a column, and the first may be headed "i".
    return columns[1:] if len(columns) == len(header) else columns


def _is_title(rows: list[Row]) -> bool:
    """Whether the first row only looks like data: a header of words, and more data, follow it."""
    if len(rows) < 3 or any(map(looks_numeric, rows[1][1])) or any(map(is_label, rows[1][1])):
        return False
    return sum(map(bool, rows[1][1])) > sum(map(bool, rows[0][1]))


def _with_header(rows: list[Row], first: int, column: int) -> tuple[list[str], int, int]:
    """Go up from a sound row of data, past damaged ones that must not be lost, to the header."""
    sound = rows[first][1]
    while first > 0 and _is_damaged_record(rows[first - 1][1], sound, column):
        first -= 1
    above = rows[first - 1][1] if first else []
    return above if sum(map(bool, above)) > 1 else [], first, column


def _is_damaged_record(cells: list[str], sound: list[str], column: int) -> bool:
    if len(cells) != len(sound):
        return False
    label = cells[column]
    others = cells[:column] + cells[column + 1 :]
    if cells[0].startswith("#"):
        has_numbers = list(map(looks_numeric, cells[1:])) == list(map(looks_numeric, sound[1:]))
        return has_numbers and is_label(label.lstrip("# "))
    if is_label(label):
        return not any(map(is_heading, others))
    if list(map(looks_numeric, cells)) != list(map(looks_numeric, sound)):
        return False
    # A wide table's header has the form of its rows too, with outcomes for numbers.
    numbers = [outcome_text(cell) for cell in others if looks_numeric(cell)]
    are_indices = numbers == [str(index) for index in range(len(numbers))]
    are_outcomes = are_indices or not any(text.strip("01.e+") for text in numbers)
    is_word = label.isalpha() and len(set(label.upper()) - set("XYZHVDARL")) > 1
    return not are_outcomes or (len(label) == len(sound[column]) and not is_word)
