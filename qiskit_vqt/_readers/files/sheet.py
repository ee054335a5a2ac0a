"""Where the table is in delimited text or a grid of cells: its delimiter, header and rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ..._errors import InvalidDataError, quoted
from .notation import looks_numeric, outcome_text
from .photons import is_projection

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SEARCHED_ROWS = 200
_PAULIS = re.compile(r"[XYZI][XYZI\s_,]*", re.IGNORECASE)
_HEADING = re.compile(r"[^\W\d_]\D*\d?\W?")
_NOT_NUMBERS = ("nan", "na", "n/a", "inf", "infinity", "none", "null")
_TOTALS = ("total", "totals", "sum", "grand total", "subtotal")
_LABEL_HEADINGS = ("setting", "basis", "projection", "measurement")
NO_TABLE = (
    "there are no data: no row has a setting such as XZ, or a projection such as HV, beside a "
    "number. Expected JSON, or a table of settings, outcomes and counts."
)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """A table's numbered rows. ``label_column`` is None if the labels are in the header.

    Cells that were never text have no ``delimiter``.
    """

    header: list[str]
    rows: list[Row]
    label_column: int | None
    delimiter: str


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
            start = _start(list(islice(_rows(lines, delimiter), _SEARCHED_ROWS)))
        except InvalidDataError:
            continue
        if start is not None:
            return _sheet(list(_rows(lines, delimiter)), start, delimiter)
    found = quoted(next(line for line in lines if line.strip()))
    raise InvalidDataError(f"{NO_TABLE} The file is in no known form; it starts with {found}.")


def cell_sheet(grid: Sequence[Sequence[str]]) -> Sheet | None:
    """Return the table among cells whose numbers have a decimal point, if there is one."""
    numbered = ((number, list(map(_unwrapped, row))) for number, row in enumerate(grid, 1))
    rows = [row for row in numbered if any(row[1])]
    margin = min((next(c for c, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    rows = [(number, cells[margin:]) for number, cells in rows]
    start = _start(rows[:_SEARCHED_ROWS])
    return start and _sheet(rows, start, "")


def _sheet(rows: list[Row], start: tuple[list[str], int, int | None], delimiter: str) -> Sheet:
    header, first, column = start
    if column is not None:
        # The names of states can look like settings, as H and V do.
        for place, (name, cell) in enumerate(zip(header, rows[first][1], strict=False)):
            column = place if name.lower() in _LABEL_HEADINGS and is_label(cell) else column
    return Sheet(header, _without_extras(rows[first:], header, column), column, delimiter)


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
    cell = cell.strip().strip("\ufeff\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'\"“”‘’")


def _start(rows: list[Row]) -> tuple[list[str], int, int | None] | None:
    """Return the header, the position of the first row of data, and the column of the labels."""
    for position, (_, cells) in enumerate(rows):
        labels = [column for column, cell in enumerate(cells) if is_label(cell)]
        if not labels or cells[0].startswith("#"):
            continue
        filled = [cell for cell in cells[1:] if cell]
        if filled and all(map(_PAULIS.fullmatch, filled)):
            below = rows[position + 1][1] if position + 1 < len(rows) else []
            if any(map(looks_numeric, below)) and not any(map(is_label, below)):
                return cells, position + 1, None
        if any(map(looks_numeric, cells)) and not _is_title(rows[position:]):
            return _with_header(rows, position, labels[0])
    return None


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
    if len(cells) != len(sound) or cells[0].startswith("#"):
        return False
    label, others = cells[column], cells[:column] + cells[column + 1 :]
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


def _without_extras(rows: list[Row], header: list[str], column: int | None) -> list[Row]:
    def is_note(cells: list[str]) -> bool:
        return (
            sum(map(bool, cells)) == 1
            and not any(map(is_label, cells))
            and not any(map(looks_numeric, cells))
        )

    def is_total(cells: list[str]) -> bool:
        return any(cell.lower().rstrip(":") in _TOTALS for cell in cells[: (column or 0) + 2])

    kept = [
        (number, cells)
        for number, cells in rows
        if not (cells == header or cells[0].startswith("#") or is_total(cells))
    ]
    while kept and is_note(kept[-1][1]):
        kept.pop()
    if not kept:
        raise InvalidDataError("there are no data under the header.")
    return kept
