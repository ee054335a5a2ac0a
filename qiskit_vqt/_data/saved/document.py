"""The envelope of every saved file: versioned JSON, checked again as it is read."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from ..._util import (
    MAX_FILE_BYTES,
    InvalidDataError,
    Json,
    Matrix,
    finite_array,
    located,
    malformed_as,
    quoted,
    write_atomically,
)

# Each change to what is written takes the next version, and keeps a reader for the last.
_FORMAT, _VERSION = "qiskit-vqt", 3


# Parsed JSON. Large complex arrays stay arrays until they are written.
Document: TypeAlias = dict[str, Json]


def new_document(contents: Document) -> Document:
    """Return the contents under the format's name and version."""
    return {"format": _FORMAT, "version": _VERSION, **contents}


def write_document(
    path: str | os.PathLike[str], contents: Document, reopen: Callable[[Document], object]
) -> None:
    """Write a document as strict JSON, once ``reopen`` has shown that it can be read again."""
    with located("nothing was saved, since the file could not be opened again"):
        with malformed_as("a value is not finite"):
            text = (
                json.dumps(new_document(contents), allow_nan=False, default=np.ndarray.tolist)
                + "\n"
            )
        if len(text) > MAX_FILE_BYTES:
            raise InvalidDataError(
                f"it would take {len(text) >> 20:,} MiB, and the limit is {MAX_FILE_BYTES >> 20} "
                "MiB. Save smaller parts, or use pickle."
            )
        reopen(json.loads(text))
    write_atomically(path, text.encode())


def json_values(saved: Document) -> Document:
    """Return a document with only the types of JSON."""
    return json.loads(json.dumps(saved, default=np.ndarray.tolist))


def is_document(value: object) -> bool:
    """Whether this is parsed JSON that this package wrote."""
    return isinstance(value, dict) and value.get("format") == _FORMAT


@contextmanager
def reading(value: Json) -> Iterator[None]:
    """Check a document's version, and report whatever is missing from it as damage."""
    if not is_document(value):
        raise InvalidDataError("this was not saved by qiskit-vqt.")
    if value.get("version") not in range(1, _VERSION + 1):
        raise InvalidDataError(
            f"the format version is {quoted(value.get('version'))}; this release reads "
            f"versions up to {_VERSION}. A newer qiskit-vqt may read it."
        )
    with malformed_as("the saved file is damaged"):
        yield


def encode_complex(array: Matrix) -> Document:
    """Return a complex array as two real ones."""
    return {"real": array.real, "imag": array.imag}


def decode_complex(value: Json, name: str) -> Matrix:
    """Return the array of ``{"real": ..., "imag": ...}``, or of a plain nested list."""
    if not isinstance(value, dict):
        return finite_array(value, name, complex)
    real = finite_array(value.get("real"), f'"real" of {name}')
    imag = finite_array(value.get("imag", 0 * real), f'"imag" of {name}')
    if real.shape != imag.shape:
        raise InvalidDataError(f"{name} has real shape {real.shape} but imag shape {imag.shape}.")
    return real + 1j * imag


def require(condition: object, problem: str) -> None:
    if not condition:
        raise InvalidDataError(f"the saved file is damaged: {problem}.")
