"""From a file's bytes to its text, and to the value of JSON or a Python-style literal."""

import ast
import codecs
import json
import os
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from .._util import InvalidDataError, Json, JsonObject, Pairs, quoted, read_bytes

# Deeper than saved experiment data nest, and far less than a parser's stack holds.
_MAX_NESTING = 64
# Python's parser needs hundreds of bytes of memory for each byte of source.
_MAX_PYTHON_LITERAL = 2**23

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_STRINGS = re.compile(r""""(?:[^"\\]++|\\.)*+"?|'(?:[^'\\]++|\\.)*+'?""", re.DOTALL)
_COMMENTS = re.compile(rf"({_STRINGS.pattern})|(?://|#)[^\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
_LAST_COMMAS = re.compile(rf"({_STRINGS.pattern})|(?<![\[{{,]),(?=\s*+[\]}}])", re.DOTALL)
_FENCE = re.compile(r"^ {0,3}(?:```|~~~)[^\n]*+$", re.MULTILINE)
# Comments and an assignment may come before a value; "[1] Title" is no list.
_SPACE = r"(?:\s++|(?:#|//)[^\n]*+|/\*(?:[^*]++|\*(?!/))*+\*/)*+"
_LITERAL = re.compile(rf"{_SPACE}(?:\w++\s*+=\s*+)?(?:\{{|\[{_SPACE}(?:[\[{{\]]|$))")
_NUMPY_SCALARS = re.compile(r"(?:np|numpy)\.(?:u?int|float|str_)\d*|Counts|Counter|OrderedDict")


class RepeatedKeys(dict[Any, Any]):
    """An object that had a key twice. ``pairs`` keeps what a plain dict would lose."""

    def __init__(self, pairs: Pairs) -> None:
        super().__init__(pairs)
        self.pairs = pairs


def decode_text(contents: bytes) -> str:
    """Return the text of UTF-8, UTF-16, UTF-32 or Windows-1252 bytes, with plain line ends."""
    if contents.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidDataError("this is an old or encrypted workbook; save it as .xlsx or CSV.")
    encoding = next((name for mark, name in _MARKS if contents.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in contents[:2]:
        encoding = "utf-16-le" if contents[0] else "utf-16-be"
    try:
        text = contents.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InvalidDataError(f"the file is truncated, or is not {encoding} text.") from error
        text = contents.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InvalidDataError(
            "the file is not text, and in no known form: it starts with "
            f"{quoted(contents[:12])}. Expected JSON, CSV, TSV, a workbook or a zip."
        )
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InvalidDataError("the file is empty.")
    return text


def is_literal(text: str) -> bool:
    """Whether the text starts as JSON or a Python-style value does, and so is no table."""
    return bool(_LITERAL.match(_unfenced(text)))


def parse_literal(text: str) -> Json:
    """Return the value of JSON or of a Python literal. Nothing is imported or evaluated."""
    text = _unfenced(text)
    check_nesting(text)
    with suppress(ValueError):
        return json.loads(text, object_pairs_hook=_object)
    # Comments keep their line ends, so that an error still names the right line.
    text = _COMMENTS.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    check_nesting(text)
    try:
        return json.loads(
            _LAST_COMMAS.sub(lambda found: found[1] or "", text), object_pairs_hook=_object
        )
    except ValueError as error:
        problem = f"the file is truncated or is not valid JSON ({error})"
    if len(text) > _MAX_PYTHON_LITERAL:
        raise InvalidDataError(
            f"{problem}, and Python-style files are limited to {_MAX_PYTHON_LITERAL >> 20} MiB."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            (statement,) = ast.parse(text.strip()).body
        if not isinstance(statement, ast.Expr | ast.Assign):
            raise ValueError("not a value")
        return _literal(statement.value)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError) as error:
        raise InvalidDataError(f"{problem}, nor a plain Python literal.") from error


def read_literal(path: str | os.PathLike[str]) -> Json:
    """Return the value in a JSON or Python-style file."""
    return parse_literal(decode_text(read_bytes(path)))


def pairs_of(mapping: JsonObject) -> Pairs:
    """Return every key and value, those of repeated keys included."""
    return mapping.pairs if isinstance(mapping, RepeatedKeys) else list(mapping.items())


def check_nesting(text: str) -> None:
    """Refuse brackets so deep that a recursive parser could overflow its stack."""
    codes = np.frombuffer(_STRINGS.sub("", text).encode("ascii", "ignore"), dtype=np.uint8)
    steps = np.zeros(256, dtype=np.int8)
    steps[list(b"[{(")], steps[list(b"]})")] = 1, -1
    brackets = steps[codes]
    if np.cumsum(brackets[brackets != 0], dtype=np.int32).max(initial=0) > _MAX_NESTING:
        raise InvalidDataError(
            f"the file is nested too deeply; the limit is {_MAX_NESTING} levels."
        )


def _unfenced(text: str) -> str:
    """Return the one block of code in Markdown, or else the whole text."""
    parts = _FENCE.split(text) if "```" in text or "~~~" in text else [text]
    if len(parts) > 3:
        raise InvalidDataError("the file has several blocks of code; expected one.")
    return parts[1] if len(parts) > 1 else text


def _object(pairs: Pairs) -> dict[Any, Any]:
    unique = dict(pairs)
    return unique if len(unique) == len(pairs) else RepeatedKeys(pairs)


def _literal(node: ast.expr | None) -> Json:
    """Return a literal's value. Wrappers that ``print`` leaves, such as np.int64(3), are peeled."""
    if isinstance(node, ast.Dict):
        return _object(list(zip(map(_literal, node.keys), map(_literal, node.values), strict=True)))
    if isinstance(node, ast.List):
        return [_literal(element) for element in node.elts]
    if isinstance(node, ast.Tuple):
        return tuple(_literal(element) for element in node.elts)
    is_wrapper = isinstance(node, ast.Call) and _NUMPY_SCALARS.fullmatch(ast.unparse(node.func))
    if isinstance(node, ast.Call) and is_wrapper and len(node.args) == 1:
        return _literal(node.args[0])
    if node is None:
        raise ValueError("dictionary unpacking")
    return ast.literal_eval(node)
