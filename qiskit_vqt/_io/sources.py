"""Recognising what a source is, and taking it apart into records and runs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeGuard

from qiskit.primitives import PubResult
from qiskit_experiments.framework import ExperimentData

from .._data import Data, Record, pool_of
from .._data.saved import decode_records, is_document, reading
from .._util import InvalidDataError, Json, JsonObject, located, quoted, read_bytes
from .archives import is_archive, members
from .arrays import is_npz, npz_records
from .jobs import (
    Estimates,
    Experiment,
    Run,
    Unpacker,
    check_job_info,
    entry_runs,
    executor_item_run,
    experiment_runs,
    has_estimates,
    is_executor_item,
    is_job,
    is_job_info,
    is_outcome,
    is_result,
    job_pieces,
    live_estimates,
    lone_report,
    pub_run,
    result_runs,
    saved_estimates,
    saved_runs,
    sent_circuits,
    with_job_info,
    with_saved_requests,
)
from .options import LoadOptions
from .tables import (
    find_sheet,
    is_workbook,
    listed_records,
    mapping_records,
    table_records,
    workbook_records,
)
from .text import decode_text, is_literal, parse_literal

Piece = Record | Run | Estimates


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether the source names a file."""
    return isinstance(source, str | os.PathLike)


def pieces(source: object, options: LoadOptions) -> list[Piece]:
    """Return all the records and runs in a file or an object."""
    unpacker = Unpacker()
    if is_path(source):
        found = _file(read_bytes(source), options, unpacker)
    else:
        found = list(_walk(source, options, unpacker))
    if not found:
        raise InvalidDataError("there are no data in it.")
    return found


def _file(contents: bytes, options: LoadOptions, unpacker: Unpacker) -> list[Piece]:
    if is_archive(contents):
        files = members(contents, unpacker.spend)
        if is_workbook(files):
            return list(workbook_records(contents, files, options))
        return list(npz_records(files)) if is_npz(files) else _archive(files, options, unpacker)
    text = decode_text(contents)
    if is_literal(text):
        return list(_walk(parse_literal(text), options, unpacker))
    return list(table_records(find_sheet(text), options))


def _archive(files: dict[str, bytes], options: LoadOptions, unpacker: Unpacker) -> list[Piece]:
    """Return the runs of each job in IBM's download, or else the contents of the only file."""
    infos = {}
    found = list[Piece]()
    for name in [name for name in files if name.endswith("info.json")]:
        with located(name):
            infos[name.removesuffix("info.json")] = info = parse_literal(decode_text(files[name]))
            check_job_info(info)
    results = [name for name in files if name.endswith("result.json")]
    if not results and (len(files) != 1 or infos):
        raise InvalidDataError(
            f"the archive holds {quoted(list(files))}; expected a job's result.json, or one "
            "file. Unpack it, and load the files that belong to one state as a list."
        )
    for name in results or files:
        with located(name):
            if is_archive(files[name]):
                raise InvalidDataError(
                    "this is an archive inside an archive; unpack the outer one."
                )
            own = _file(files[name], options, unpacker)
            info = infos.get(name.removesuffix("result.json"))
            found += _described(own, info, unpacker) if is_job_info(info) else own
    return found


def _described(found: list[Piece], info: JsonObject, unpacker: Unpacker) -> Sequence[Piece]:
    """Return a job's pieces with what its description says of them."""
    if runs := [piece for piece in found if isinstance(piece, Run)]:
        return with_job_info(runs, info, unpacker)
    estimates = [piece for piece in found if isinstance(piece, Estimates)]
    params = info["params"]
    if estimates and {"pubs", "quantum_program"} & set(params):
        return with_saved_requests(estimates, params, sent_circuits(params, unpacker), unpacker)
    return found


def _walk(source: object, options: LoadOptions, unpacker: Unpacker) -> Iterator[Piece]:
    if isinstance(source, Data):
        yield from pool_of(source).records
    elif isinstance(source, ExperimentData):
        report = lone_report(source.block_for_results())
        yield from report.records if report else experiment_runs(source)
    elif has_estimates(source):
        yield from live_estimates(source)
    elif isinstance(source, PubResult):
        yield pub_run(source)
    elif is_result(source):
        yield from result_runs(source)
    elif is_executor_item(source):
        yield executor_item_run(source)
    elif isinstance(source, Mapping):
        yield from _mapping(source, options, unpacker)
    elif is_job(source):
        yield from job_pieces(source)
    # A string is never taken for a path here, or a file could name other files to be read.
    elif isinstance(source, str | bytes) or not hasattr(source, "__iter__"):
        raise InvalidDataError(
            f"found {quoted(source)}; expected a path, a job, a result, ExperimentData, counts "
            "by setting, or a list of these."
        )
    elif (records := listed_records(parts := list(source), options)) is not None:
        yield from records
    else:
        for part in parts:
            yield from _walk(part, options, unpacker)


def _mapping(source: JsonObject, options: LoadOptions, unpacker: Unpacker) -> Iterator[Piece]:
    if is_document(source):
        with reading(source):
            records = decode_records(source["data"])
        yield from records
    elif (estimates := saved_estimates(source, unpacker)) is not None:
        yield from estimates
    elif (runs := saved_runs(source, unpacker)) is not None:
        yield from runs
    elif is_job_info(source):
        check_job_info(source)
        raise InvalidDataError(
            "this describes a job and has no counts. Load the zip that holds it and its result."
        )
    elif (listed := listed_records([source], options)) is not None:
        yield from listed
    elif _is_counts(source) or _is_counts(source.get("counts")):
        yield from entry_runs(
            [{"counts": source} if _is_counts(source) else source], Experiment(), None
        )
    else:
        yield from mapping_records(source, options)


def _is_counts(value: Json) -> bool:
    is_keyed = isinstance(value, Mapping) and bool(value) and all(map(is_outcome, value))
    return is_keyed and not any(isinstance(each, Mapping) for each in value.values())
