"""The rows of a table that are not data: units, comments, totals and footers."""

import re
from collections.abc import Callable, Sequence

from .notation import looks_numeric

Row = tuple[int, list[str]]

COMMENTED_OUT = "commented out"

_TOTALS = ("total", "totals", "sum", "grand total", "subtotal")
_NAMES_STATES = re.compile("state|name|sample|label", re.IGNORECASE)
_BLANK = re.compile(r"[-–—:\s]*|n/?a|none", re.IGNORECASE)
_UNIT = re.compile(
    r"\[.*\]|\(.*\)|%|#|[mnµμu]?s|sec(ond)?s?|min|[km]?hz|cps|(1|counts?)?/s(ec)?|s\^?-1|a\.?u\.?"
    r"|arb\.?( ?units?)?|units?|counts?|cts|shots?|events|clicks|bits?|deg|rad|°|per ?cent"
    r"|text|str(ing)?|int(eger|64)?|float(64)?|number",
    re.IGNORECASE,
)
# Keeps the note to one line.
_MOST_ROWS_NAMED = 10


def is_units(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row under this header holds only units, or dashes in their place."""
    if not any(map(_UNIT.fullmatch, cells)) and not all(map(_BLANK.fullmatch, cells)):
        return False
    is_header = sum(map(bool, header)) > 1 and not all(map(_is_unit_cell, header))
    fits = all(name or not cell for name, cell in zip(header[1:], cells[1:], strict=False))
    return is_header and fits and len(cells) == len(header) and all(map(_is_unit_cell, cells))


def data_rows(
    rows: Sequence[Row], header: list[str], column: int | None, is_label: Callable[[str], bool]
) -> tuple[list[Row], dict[str, list[int]]]:
    """Return the rows of data, and the numbers of those left out, by what they were taken for."""
    names = {cells[0] for _, cells in rows if not cells[0].startswith("#")}

    def is_record(cells: list[str]) -> bool:
        label = cells[min(column or 0, len(cells) - 1)].lstrip("# ")
        has_label = is_label(label) if column is not None else looks_numeric(label)
        return has_label and any(map(looks_numeric, cells[1:]))

    kinds = [_kind(cells, header, column or 0, names, is_record) for _, cells in rows]
    for position in reversed(range(len(rows))):
        cells = rows[position][1]
        if kinds[position] == "data":
            if sum(map(bool, cells)) > 1 or any(is_label(c) or looks_numeric(c) for c in cells):
                break
            kinds[position] = "text"  # A footer.
    kept = []
    skipped = dict[str, list[int]]()
    for row, each in zip(rows, kinds, strict=True):
        if each == "data":
            kept.append(row)
        elif each != "text":
            skipped.setdefault(each, []).append(row[0])
    return kept, skipped


def skipped_note(kind: str, numbers: Sequence[int]) -> str:
    """Return the note that some rows were taken for this, and not for data."""
    listed = ", ".join(map(str, numbers[:_MOST_ROWS_NAMED]))
    more = f" and {len(numbers) - _MOST_ROWS_NAMED} more" if len(numbers) > _MOST_ROWS_NAMED else ""
    return f"Not read as data: {'rows' if len(numbers) > 1 else 'row'} {listed}{more} ({kind})."


def _kind(
    cells: list[str],
    header: list[str],
    label_column: int,
    names: set[str],
    is_record: Callable[[list[str]], bool],
) -> str:
    """Return what a row is. ``names`` are the first cells of the rows without a #."""
    if cells[0].startswith("#"):
        if not is_record(cells):
            return "text"
        # A state may well be named #1, but "#A" beside "A" is one of its rows.
        name = cells[0].lstrip("# ")
        is_marked = cells[0].startswith("# ") and bool(names)
        if not label_column or is_marked or (name in names and not name.isdecimal()):
            return COMMENTED_OUT
    for place, cell in enumerate(cells[: label_column + 2]):
        if cell.lower().rstrip(":") in _TOTALS:
            is_name = place < min(len(header), label_column) and _NAMES_STATES.search(header[place])
            return "data" if is_name and is_record(cells) else "totals"
    return "text" if cells == header else "data"


def _is_unit_cell(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell) or _UNIT.fullmatch(cell))
