"""Excel and OpenDocument workbooks. Each sheet that holds a table is a state of its own."""

import io
from collections.abc import Mapping
from dataclasses import replace

from ..._data import Record, with_notes
from ..._util import InvalidDataError, Json, located, quoted
from ..options import LoadOptions
from .extents import check_extents
from .layouts import table_records
from .sheet import NO_TABLE, cell_sheet, cell_text


def is_workbook(files: Mapping[str, bytes]) -> bool:
    """Whether these are the members of a workbook."""
    is_opendocument = b"opendocument.spreadsheet" in files.get("mimetype", b"")
    return is_opendocument or any(name.startswith("xl/workbook.") for name in files)


def workbook_records(
    contents: bytes, files: Mapping[str, bytes], options: LoadOptions
) -> list[Record]:
    """Return the records of every table in the workbook, whose members are ``files``."""
    check_extents(files)
    grids = _grids(contents)
    records = []
    unread = []
    for name, grid in grids.items():
        with located(f"sheet {quoted(name)}"):
            sheet = cell_sheet([cell_text(cell) for cell in row] for row in grid)
            found = table_records(sheet, options) if sheet else []
        records += [replace(each, key=(("sheet", name), *each.key)) for each in found]
        if not found and any(cell != "" for row in grid for cell in row):
            unread.append(name)
    if not records:
        raise InvalidDataError(f"{NO_TABLE} The sheets are {quoted(list(grids))}.")
    note = f"Not read, since they hold no table of counts: the sheets {quoted(unread, 200)}."
    return with_notes(records, note) if unread else records


def _grids(contents: bytes) -> dict[str, list[list[Json]]]:
    from python_calamine import CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(contents)) as book:
            return {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InvalidDataError(f"the workbook cannot be read: {quoted(str(error))}.") from error
