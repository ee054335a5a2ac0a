"""How far a workbook's cells reach, found before any grid is built for them."""

import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from ..._util import InvalidDataError

# At 32 bytes for a cell the reader then takes 512 MiB.
_MAX_CELLS = 2**24
# The reader holds every cell up to the last one, so past this many some share must be filled.
_MAX_SPARSE_CELLS, _MOST_CELLS_PER_VALUE = 2**20, 16
_REFERENCE = re.compile(r"([A-Z]*)\$?(\d*)")
# The types of a binary workbook's records that start a row, and that hold a value.
_ROW_RECORD, _VALUE_RECORDS = 0, range(2, 12)
# The parser holds the elements of one block at a time.
_BLOCK_BYTES = 2**16


@dataclass
class _Extent:
    """The last row and column that hold a value, counted from 1, and how many cells do."""

    rows: int = 0
    columns: int = 0
    values: int = 0

    def add(self, row: int, column: int, values: int = 1) -> None:
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)
        self.values += values


def check_extents(files: Mapping[str, bytes]) -> None:
    """Refuse a workbook, given as its members, whose sheets would take too much memory."""
    try:
        extents = [each for name, contents in files.items() for each in _extents(name, contents)]
    except (ParseError, ValueError, IndexError, struct.error) as error:
        raise InvalidDataError(f"the workbook cannot be read: it is damaged ({error}).") from error
    cells = sum(each.rows * each.columns for each in extents)
    values = sum(each.values for each in extents)
    if cells > min(_MAX_CELLS, max(_MAX_SPARSE_CELLS, _MOST_CELLS_PER_VALUE * values)):
        widest = max(extents, key=lambda each: each.rows * each.columns)
        raise InvalidDataError(
            f"a sheet reaches to row {widest.rows:,} and column {widest.columns:,}. The limit is "
            f"{_MAX_CELLS:,} cells, or {_MAX_SPARSE_CELLS:,} if fewer than 1 in "
            f"{_MOST_CELLS_PER_VALUE} are filled. Delete any stray cell, or save the table as CSV."
        )


def _extents(name: str, contents: bytes) -> list[_Extent]:
    if name == "content.xml":
        return list(_opendocument_extents(contents))
    if b"sheetData" in contents:
        return [_xml_extent(contents)]
    is_binary_sheet = contents.startswith(b"\x81\x01")  # The record that begins a sheet.
    return [_binary_extent(contents)] if is_binary_sheet else []


def _elements(contents: bytes) -> Iterator[tuple[bool, str, dict[str, str], Element]]:
    """Yield whether each tag closes, with its name and attributes, without namespaces."""
    parser: XMLPullParser[Element] = XMLPullParser(["start", "end"])
    for start in range(0, len(contents), _BLOCK_BYTES):
        parser.feed(contents[start : start + _BLOCK_BYTES])
        for event, element in parser.read_events():  # type: ignore[misc]
            assert isinstance(element, Element)
            attributes = {key.rpartition("}")[2]: value for key, value in element.items()}
            name = element.tag.rpartition("}")[2]
            yield event == "end", name, attributes, element
            if event == "end" and name.endswith("row"):
                element.clear()


def _xml_extent(contents: bytes) -> _Extent:
    extent = _Extent()
    row = 0
    column = 0
    for closes, name, attributes, element in _elements(contents):
        if name == "row" and not closes:
            row = int(attributes.get("r", row + 1))
            column = 0
        elif name == "c" and closes:
            reference = _REFERENCE.search(attributes.get("r", "").upper().lstrip("$"))
            letters, digits = reference.groups() if reference else ("", "")
            column = 0 if letters else column + 1
            for letter in letters:
                column = 26 * column + ord(letter) - ord("A") + 1
            if len(element):
                extent.add(int(digits or row), column)
    return extent


def _opendocument_extents(contents: bytes) -> Iterator[_Extent]:
    extent = _Extent()
    last_row = 0
    rows = 1
    column = 0
    for closes, name, attributes, element in _elements(contents):
        if name == "table" and closes:
            yield extent
            extent = _Extent()
            last_row = 0
        elif name == "table-row" and not closes:
            rows = abs(int(attributes.get("number-rows-repeated", 1)))
            column = 0
            last_row += rows
        elif name.endswith("table-cell") and closes:
            columns = abs(int(attributes.get("number-columns-repeated", 1)))
            column += columns
            if len(element) or any("value" in key or key == "formula" for key in attributes):
                extent.add(last_row, column, rows * columns)


def _binary_extent(contents: bytes) -> _Extent:
    extent = _Extent()
    row = 0
    position = 0
    while position < len(contents):
        kind, position = _varint(contents, position)
        size, position = _varint(contents, position)
        if kind == _ROW_RECORD:
            (row,) = struct.unpack_from("<I", contents, position)
        elif kind in _VALUE_RECORDS:
            extent.add(row + 1, struct.unpack_from("<I", contents, position)[0] + 1)
        position += size
    return extent


def _varint(contents: bytes, position: int) -> tuple[int, int]:
    """Return a number of up to four groups of seven bits, and the position after it."""
    value = 0
    for shift in range(0, 28, 7):
        byte = contents[position]
        value |= (byte & 0x7F) << shift
        position += 1
        if byte < 0x80:
            break
    return value, position
