"""Recognising what a source is, and taking it apart into data and runs."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from qiskit.primitives import PubResult
from qiskit.result import Result
from qiskit_experiments.framework import ExperimentData

from .._data import TomographyData
from .._data.storage import decode_observations, is_document, reading
from .._errors import InvalidDataError, located, quoted
from .._files import decode_text, parse_literal, read_bytes
from . import results
from .counts import mapping_data
from .encoded import Unpacker
from .options import Options
from .runs import Run, counts_run, is_outcome, legacy_run
from .tables import table_data

# Comments and an assignment may come before a Python-style value; "[1] Title" is no list.
_LITERAL = re.compile(r"""(?:\s*+#[^\n]*+\n)*+\s*+(?:\w++\s*+=\s*+)?(?:\{|\[\s*+(?:[\[{\]]|$))""")
_LABEL_KEYS = ("setting", "basis", "label")

Piece = TomographyData | Run


def is_path(source: Any) -> bool:
    """Whether the source names a file."""
    return isinstance(source, str | os.PathLike)


def pieces(source: Any, options: Options) -> list[Piece]:
    """Return all the data and runs in a file or an object."""
    if is_path(source):
        text = decode_text(read_bytes(source))
        if not _LITERAL.match(text):
            return [table_data(text, options)]
        source = parse_literal(text)
    found = list(_walk(source, options, Unpacker()))
    if not found:
        raise InvalidDataError("there are no data in it.")
    return found


def _walk(source: Any, options: Options, unpacker: Unpacker) -> Iterator[Piece]:
    # A string is never taken for a path here, or a file could name other files to be read.
    if isinstance(source, TomographyData | Run):
        yield source
    elif isinstance(source, PubResult):
        yield results.pub_run(source)
    elif results.is_executor_item(source):
        yield results.executor_item_run(source)
    elif isinstance(source, Mapping):
        yield from _walk(_mapping_contents(source, options, unpacker), options, unpacker)
    else:
        for part in _parts(source):
            yield from _walk(part, options, unpacker)


def _parts(source: Any) -> list[Any]:
    if isinstance(source, ExperimentData):
        return results.experiment_contents(source)
    if isinstance(source, Result):
        return [source.to_dict()]
    if results.is_job(source):
        return [results.finished_result(source)]
    if isinstance(source, str | bytes) or not hasattr(source, "__iter__"):
        raise InvalidDataError(
            f"found {quoted(source)}; expected a path, a job, a result, ExperimentData, counts "
            "by setting, or a list of these."
        )
    return list(source)


def _mapping_contents(source: Mapping[Any, Any], options: Options, unpacker: Unpacker) -> Any:
    if is_document(source):
        with reading(source):
            return TomographyData(decode_observations(source["data"]))
    if (encoded := unpacker.contents(source)) is not None:
        return encoded
    if isinstance(source.get("results"), list):
        return _legacy_runs(source)
    if _is_counts(source):
        return counts_run(source)
    if _is_counts(source.get("counts")):
        label = next((source[key] for key in _LABEL_KEYS if key in source), None)
        if label is None:
            return counts_run(source["counts"], source.get("metadata"))
        source = {label: source["counts"]}
    return mapping_data(source, options)


def _is_counts(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(map(is_outcome, value))


def _legacy_runs(result: Mapping[str, Any]) -> list[Run]:
    if not result.get("success", True):
        raise InvalidDataError(f"the job failed, with status {quoted(result.get('status'))}.")
    runs = []
    for position, entry in enumerate(result["results"]):
        with located(f"circuit {position}"):
            runs.append(legacy_run(entry))
    return runs
