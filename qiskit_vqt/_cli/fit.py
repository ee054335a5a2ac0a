"""Reconstruct a state or a process from count files or saved job results."""

import argparse
import io
import json
import os
import re
from dataclasses import fields
from pathlib import Path

from .._data import AnyData, TomographyData, observations_of
from .._estimators import DEFAULT_ESTIMATOR, ESTIMATORS, Estimator, as_estimator
from .._io import LoadOptions, read_literal, read_states, read_target
from .._measurement.readout import ReadoutLike
from .._reconstruct import reconstruct
from .._report import Report
from .._statistics import Metrics
from .._util import InvalidDataError, located, malformed_as, printable, write_atomically
from .metrics import METRICS, metric_named
from .summary import state_names, summary_table

_PICTURE_FORMATS = ("png", "svg", "pdf")
_LOAD_OPTIONS = (
    "settings", "observables", "register", "shots", "qubit_order", "circular",
    "physical_qubits", "measurement_indices", "column", "twirled", "preparation_error",
    "readout_tolerance",
)  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="counts, a workbook or a saved job; several pool"
    )

    add = parser.add_argument_group("reading").add_argument
    add(
        "--settings",
        type=_settings,
        metavar="XZ,YY,...",
        help="each circuit's, if a result lacks them; none skips one, and 0+:XZ has an input",
    )
    add("--observables", type=_words, metavar="XX,ZI,...", help="of an Estimator's result")
    add("--register", metavar="NAME", help="the register with the tomography bits")
    add("--qubits", type=_qubits, metavar="4,3", help="fit only these; the first becomes qubit 0")
    add("--column", metavar="NAME", help="the table's column of counts")
    add("--shots", type=float, help="the shots of each setting, for a file of probabilities")
    add("--qubit-order", metavar="SIDE", help="left or right (default); or for labels,outcomes")
    add("--circular", metavar="H-iV|H+iV", help="what R means in a photon list (default: H-iV)")

    group = parser.add_argument_group("readout errors (default: a mitigated job's calibration)")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--readout",
        metavar="FILE",
        help="JSON of matrices P(read | actual), calibration counts or device properties",
    )
    add("--mitigate", action=argparse.BooleanOptionalAction, help="require or ignore the job's own")
    add = group.add_argument
    add("--preparation-error", type=float, metavar="P", help="the calibration's, at most")
    add(
        "--readout-tolerance",
        type=float,
        metavar="F",
        help="true rates are within this factor (default: 2 if reported by a device, else 1)",
    )
    add("--twirled", action=argparse.BooleanOptionalAction, help="if the file does not say")
    add("--physical-qubits", type=_qubits, metavar="3,2", help="if --readout is keyed by qubit")
    add("--measurement-indices", type=_qubits, metavar="1,0", help="as given to the experiment")

    add = parser.add_argument_group("estimator").add_argument
    names = ", ".join(ESTIMATORS)
    add("--estimator", default=DEFAULT_ESTIMATOR, help=f"{names} (default: {DEFAULT_ESTIMATOR})")
    add("--likelihood", help="maxlik_maxent: multinomial (default) or gaussian")
    add("--entropy-weight", type=float, metavar="W", help="maxlik_maxent: maximise both at once")
    add("--solver", help="VQT: auto (default), admm, interior or a CVXPY solver")
    add("--max-tolerance", type=float, metavar="T", help="VQT: bound each relative misfit")
    add("--zero-floor", type=float, metavar="N", help="VQT: the least count to divide by")
    add(
        "--no-tie-break",
        dest="tie_break",
        action="store_false",
        default=None,
        help="VQT: return any optimum",
    )
    add("--chains", type=int, metavar="N", help="bayesian: how many (default: 4)")
    add("--warmup", type=int, metavar="N", help="bayesian: tuning steps of each (default: 200)")
    add("--draws", type=int, metavar="N", help="bayesian: draws of each (default: 150)")

    add = parser.add_argument_group("report").add_argument
    add("--target", metavar="FILE", help="a QASM or QPY circuit, or a .npy, JSON or text array")
    add(
        "--metric",
        action="append",
        default=[],
        metavar="NAME",
        help=f"also report {', '.join(METRICS)} or a Pauli string's mean; may be repeated",
    )
    add("--confidence", type=_level, default=0.95, help="of the intervals, or none (default: 0.95)")
    add("--bootstrap", type=int, default=0, metavar="N", help="resamples, for standard errors")
    add("--seed", type=int, help="makes the bootstrap and the draws repeatable")
    add("--jobs", type=int, metavar="N", help="the bootstrap's processes")
    add("--json", action="store_true", help="print the whole report as JSON, not the summary")
    add("-o", "--output", metavar="FILE", help="save the report as JSON")
    add("--plot", metavar="FILE", help="save the figure as .png, .svg or .pdf")


def run(options: argparse.Namespace) -> None:
    """Fit, print and save."""
    _check_outputs(options, [options.output, options.plot])
    known = {field.name for kind in ESTIMATORS.values() for field in fields(kind)}  # type: ignore[arg-type]
    known -= {"seed", "n_jobs"}  # These reach the estimator through reconstruct.
    given = {name: getattr(options, name) for name in known if getattr(options, name) is not None}
    estimator = as_estimator(options.estimator, given)
    metrics = {name: metric_named(name) for name in options.metric}
    readout = options.mitigate if options.readout is None else _read_readout(options.readout)
    reading = {name: getattr(options, name) for name in _LOAD_OPTIONS}
    states = read_states(options.files, LoadOptions(readout, **reading), by_condition=True)
    names = state_names(list(states))
    outputs = [
        [_numbered(path, number, len(states)) for path in (options.output, options.plot)]
        for number in range(1, len(states) + 1)
    ]
    _check_outputs(options, [path for paths in outputs for path in paths])
    reports = []
    for name, data in zip(names, states.values(), strict=True):
        with located(name):
            reports.append(_report(data, estimator, metrics, options))
    for name, report, (output, plot) in zip(names, reports, outputs, strict=True):
        if output is not None:
            notes = (f"This is {name}",) if len(reports) > 1 else ()
            report._with_notes([*notes, *report.notes]).save(output)
        if plot is not None:
            picture = io.BytesIO()
            report.plot().savefig(picture, format=_suffix(plot), dpi=120)
            write_atomically(plot, picture.getvalue())
    if len(reports) == 1:
        print(json.dumps(reports[0].__json_encode__()) if options.json else reports[0])
    elif options.json:
        print(json.dumps({n: r.__json_encode__() for n, r in zip(names, reports, strict=True)}))
    else:
        print(*(f"{printable(n)}\n{r}\n" for n, r in zip(names, reports, strict=True)), sep="\n")
        print(summary_table(names, reports))


def _report(
    data: AnyData, estimator: Estimator, metrics: Metrics, options: argparse.Namespace
) -> Report:
    if options.qubits is not None:
        if not isinstance(data, TomographyData):
            raise InvalidDataError("--qubits does not apply to a process; leave it out.")
        data = data.marginal(options.qubits)
    target = None
    if options.target is not None:
        space = observations_of(data).space
        with located(options.target):
            target = space.as_qiskit(space.target(read_target(options.target)).array)
    return reconstruct(
        data,
        estimator,
        target=target,
        confidence=options.confidence,
        bootstrap=options.bootstrap,
        seed=options.seed,
        n_jobs=options.jobs,
        metrics=metrics,
    )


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


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;]+", text)


def _settings(text: str) -> list[str | tuple[str, ...] | None]:
    entries = [None if word.lower() in ("none", "-") else word for word in _words(text)]
    return [tuple(each.split(":", 1)) if each and ":" in each else each for each in entries]


def _qubits(text: str) -> list[int]:
    if not all(word.isdecimal() for word in _words(text)):
        raise argparse.ArgumentTypeError(f"expected qubit numbers such as 3,2; found {text!r}")
    return [int(word) for word in _words(text)]


def _level(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or none; found {text!r}") from None
