"""Numbers and outcomes as people and spreadsheets write them.

One cell can be ambiguous where its column is not, so each reader looks at them all first.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence

from ..._measurement import outcome_index
from ..._util import InvalidDataError, quoted

_GAPS = re.compile(r"[\s_'’]")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECORATION = re.compile(r"""[\s_,'"=|<>⟩〉()\[\]]|[.,]0$""")
_OTHER_MARK = {".": ",", ",": "."}
# Among this many whole counts, three digits after a mark are no fraction.
_WHOLE_NUMBERS = 3
# From this many digits a count is past its limit, and need not be exact.
_LONGEST_COUNT = 16
_SHORT_SCIENTIFIC = re.compile(r"(\d)\.?(\d{0,14})e\+(\d\d?)")
_SCIENTIFIC = re.compile(r"[\d.]+e\+?\d+")


class Number(str):
    """The text of a cell that its file holds as a number, so that its point is a decimal one."""


def number_reader(
    cells: Iterable[str], delimiter: str, are_counts: bool = True
) -> Callable[[str], float]:
    """Return a reader for these cells, having worked out their decimal mark.

    A cell that is written as a whole number is read as an ``int``.
    """
    texts = [_GAPS.sub("", cell) for cell in cells if cell.isdigit() or type(cell) is not Number]
    decimal = _decimal_mark(texts, delimiter, are_counts)
    grouping = "," if decimal == "." else "."

    def read(cell: str) -> float:
        if isinstance(cell, Number) and _NUMBER.fullmatch(cell):
            return int(cell) if cell.isdigit() else float(cell)
        text = _GAPS.sub("", cell).replace("−", "-")
        if decimal is None and any(pattern.fullmatch(text) for pattern in _GROUPED.values()):
            raise InvalidDataError(
                f"{quoted(cell)} could have a decimal mark or a thousands separator. Write "
                "counts without separators, and fractions with other than 3 decimals."
            )
        whole, mark, fraction = text.removesuffix("%").partition(decimal or ".")
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        normalised = f"{whole}.{fraction}" if mark else whole
        if grouping in whole or not _NUMBER.fullmatch(normalised):
            found = quoted(cell) if cell else "missing"
            raise InvalidDataError(f"the count is {found}; expected a number.")
        if text.endswith("%"):
            return float(normalised) / 100
        return (
            int(normalised)
            if normalised.isdigit() and len(normalised) < _LONGEST_COUNT
            else float(normalised)
        )

    return read


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number in some locale."""
    return bool(_NUMBER.fullmatch(re.sub(r"[\s_'’.,%−]", "", cell)))


def outcome_text(key: object) -> str:
    """Return an outcome without the quotes, brackets and spaces around and inside it."""
    if isinstance(key, int) and not isinstance(key, bool):
        return hex(key)
    text = _DECORATION.sub("", str(key)).lower()
    exponent = _SHORT_SCIENTIFIC.fullmatch(text)
    if exponent and len(exponent[2]) >= int(exponent[3]):  # It still shows all of its digits.
        return text if float(text) % 1 else str(int(float(text)))
    return text


def outcome_reader(
    keys: Iterable[Hashable], width: int, *, reverse: bool, from_spreadsheet: bool
) -> Callable[[object, str], int]:
    """Return a reader of (key, label), having worked out how these keys are written."""
    digits = {text for text in map(outcome_text, set(keys)) if text.isascii() and text.isdigit()}
    is_intact = all(len(text) == width and not text.strip("01") for text in digits)
    could_be_numbers = not is_intact and not any(text[0] == "0" != text for text in digits)
    is_decimal = could_be_numbers and all(len(text) < 5 and int(text) < 2**width for text in digits)
    is_binary = not any(text.strip("01") for text in digits)
    is_stripped = from_spreadsheet and could_be_numbers and is_binary
    # With no key at full width, the settings may simply be wider than the outcomes.
    is_certain = is_stripped and not is_decimal and any(len(text) == width for text in digits)

    def read(key: object, label: str) -> int:
        if is_intact and not reverse and key in digits and len(label) == width:
            return int(key, 2)
        text = outcome_text(key)
        if from_spreadsheet and _SCIENTIFIC.fullmatch(text):
            raise InvalidDataError(
                f"the outcome {quoted(key)} was turned into a number and has lost digits. "
                "Export it again with the outcomes formatted as text."
            )
        if text in digits and is_stripped and len(text) < width and not is_certain:
            raise InvalidDataError(
                f'setting "{label}" has the outcome {quoted(key)}, which is not {width} bits '
                "wide. A spreadsheet may have dropped leading zeros, but it could also be a "
                "decimal index or too narrow. Write the outcomes as text, at full width."
            )
        if text in digits and is_decimal and not is_binary:
            text = hex(int(text))
        index = outcome_index(text.zfill(width) if is_certain and text in digits else text, label)
        return int(f"{index:0{len(label)}b}"[::-1], 2) if reverse else index

    return read


def _decimal_mark(texts: Sequence[str], delimiter: str, are_counts: bool) -> str | None:
    """Return "." or ",", or None if the cells fit either."""
    marked = sorted({text for text in texts if looks_numeric(text) and set(text) & set(".,")})
    marks = [max(".,", key=text.rfind) for text in marked]
    for text, last in zip(marked, marks, strict=True):
        if not _GROUPED[last].fullmatch(text):
            return last
        if text.count(last) > 1:
            return _OTHER_MARK[last]
    if len(set(marks)) != 1:
        return None if marks else "."
    # Each mark that is left has three digits after it. A zero is whole in any column.
    whole = sum(text.isdigit() and bool(text.strip("0")) for text in texts) if are_counts else 0
    if whole >= _WHOLE_NUMBERS or marks[0] == delimiter == ",":
        return _OTHER_MARK[marks[0]]
    return "." if marks[0] == "." and delimiter != ";" and not whole else None
