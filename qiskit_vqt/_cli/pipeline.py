"""What the commands do around their own work: read the states, then print and save each result."""

import argparse
import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from .._data import AnyData, TomographyData
from .._io import LoadOptions, read_literal, read_states
from .._measurement.readout import ReadoutLike
from .._report import Certificate, Report
from .._util import InvalidDataError, located, malformed_as, printable, write_atomically
from .summary import state_names, summary_table

Result = TypeVar("Result", bound=Report | Certificate)
_PICTURE_FORMATS = ("png", "svg", "pdf")
_LOAD_OPTIONS = (
    "settings", "observables", "register", "shots", "qubit_order", "circular",
    "physical_qubits", "measurement_indices", "column", "twirled", "preparation_error",
    "readout_tolerance",
)  # fmt: skip


def run_on_files(
    options: argparse.Namespace,
    analyse: Callable[[AnyData], Result],
    summarise: Callable[[Result], dict[str, str]],
) -> None:
    """Analyse each state in the files. With several, ``summarise`` gives its row of a table."""
    _check_outputs(options, [options.output, options.plot])
    readout = options.mitigate if options.readout is None else _read_readout(options.readout)
    reading = {name: getattr(options, name) for name in _LOAD_OPTIONS}
    states = read_states(options.files, LoadOptions(readout, **reading), by_condition=True)
    names = state_names(list(states))
    outputs = [
        [_numbered(path, number, len(states)) for path in (options.output, options.plot)]
        for number in range(1, len(states) + 1)
    ]
    _check_outputs(options, [path for paths in outputs for path in paths])
    results: list[Result] = []
    for name, data in zip(names, states.values(), strict=True):
        with located(name):
            results.append(analyse(_part(data, options)))
    for name, result, (output, plot) in zip(names, results, outputs, strict=True):
        if output is not None:
            notes = (f"This is {name}",) if len(results) > 1 else ()
            result._with_notes([*notes, *result.notes]).save(output)
        if plot is not None:
            picture = io.BytesIO()
            result.plot().savefig(picture, format=_suffix(plot), dpi=120)
            write_atomically(plot, picture.getvalue())
    if len(results) == 1:
        print(json.dumps(results[0].__json_encode__()) if options.json else results[0])
    elif options.json:
        print(json.dumps({n: r.__json_encode__() for n, r in zip(names, results, strict=True)}))
    else:
        print(*(f"{printable(n)}\n{r}\n" for n, r in zip(names, results, strict=True)), sep="\n")
        print(summary_table(names, list(map(summarise, results))))


def _part(data: AnyData, options: argparse.Namespace) -> AnyData:
    if options.qubits is None:
        if options.given is not None:
            raise InvalidDataError("--given needs --qubits, to say which of the others to keep.")
        return data
    if not isinstance(data, TomographyData):
        raise InvalidDataError("--qubits does not apply to a process; leave it out.")
    return data.marginal(options.qubits, given=options.given)


def _numbered(path: str | None, number: int, count: int) -> str | None:
    """Return the name of one state's output: report-2.json for the second of several."""
    if path is None or count == 1:
        return path
    return str(Path(path).with_stem(f"{Path(path).stem}-{number}"))


def _check_outputs(options: argparse.Namespace, paths: list[str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    if options.plot is not None and _suffix(options.plot) not in _PICTURE_FORMATS:
        raise InvalidDataError(f"{options.plot}: the figure's name must end in .png, .svg or .pdf.")
    taken = [path for path in (*options.files, options.target, options.readout) if path]
    for path in paths:
        if path is None:
            continue
        if any(_same_file(path, other) for other in taken):
            raise InvalidDataError(
                f"{path} is an input or another output, and will not be overwritten."
            )
        if Path(path).is_dir() or not Path(path).parent.is_dir():
            raise InvalidDataError(f"{path}: expected the name of a file in a folder that exists.")
        taken.append(path)


def _same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _read_readout(path: str) -> ReadoutLike:
    with located(path), malformed_as("this is not a readout calibration"):
        given = read_literal(path)
        is_by_qubit = isinstance(given, dict) and "qubits" not in given
        if is_by_qubit and not any(isinstance(each, dict) for each in given.values()):
            return {int(qubit): matrix for qubit, matrix in given.items()}
    return given


def _suffix(path: str) -> str:
    return Path(path).suffix.lower().lstrip(".")
