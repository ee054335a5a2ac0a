"""Excel and OpenDocument workbooks. Each sheet that holds a table is a state of its own."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._data.records import AnyRecord
from ..._errors import InvalidDataError, located, quoted
from ..options import Options
from .sheet import NO_TABLE, cell_sheet
from .tables import table_records

_MAX_CELLS = 2**24


def is_workbook(files: Mapping[str, bytes]) -> bool:
    """Whether these are the members of a workbook."""
    is_opendocument = b"opendocument.spreadsheet" in files.get("mimetype", b"")
    return is_opendocument or any(name.startswith("xl/workbook.") for name in files)


def workbook_records(contents: bytes, options: Options) -> list[AnyRecord]:
    """Return the records of every table in the workbook."""
    grids, records = _grids(contents), []
    for name, grid in grids.items():
        with located(f"sheet {quoted(name)}"):
            sheet = cell_sheet([[_text(cell) for cell in row] for row in grid])
            found = table_records(sheet, options) if sheet else []
        records += [replace(each, key=(("sheet", name), *each.key)) for each in found]
    if not records:
        raise InvalidDataError(f"{NO_TABLE} The sheets are {quoted(list(grids))}.")
    return records


def _grids(contents: bytes) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    grids, cells = {}, 0
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(contents)) as book:
            for name in book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                last_row, last_column = sheet.end or (0, 0)
                cells += (last_row + 1) * (last_column + 1)
                if cells > _MAX_CELLS:
                    raise ValueError(f"the limit is {_MAX_CELLS:,} cells")
                grids[name] = sheet.to_python(skip_empty_area=False)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InvalidDataError(f"the workbook cannot be read: {quoted(str(error))}.") from error
    return grids


def _text(cell: Any) -> str:
    # A float holds 15 digits, so a longer outcome has lost some, which its exponent shows.
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell)) if abs(cell) < 1e15 else f"{cell:e}"
    return str(cell)
