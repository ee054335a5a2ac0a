"""The command's arguments. This imports nothing heavy, so that ``--help`` is quick."""

import argparse
import re
from typing import NoReturn

from .. import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from .._util import printable

        self.exit(2, f"qiskit-vqt: error: {printable(message)} (see {self.prog} --help)\n")


def command_parser() -> argparse.ArgumentParser:
    """Return the parser. Each command is the name of the module that runs it."""
    parser = _Parser(
        prog="qiskit-vqt",
        description="Quantum states and processes from partial tomography.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"qiskit-vqt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command", dest="command")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    demo = command(
        "demo", "Compare the fitters on a partial tomography of a noisy simulated state."
    )
    demo.add_argument("--seed", type=int, default=1, help="of the settings and the simulator")

    fit = command("fit", "Reconstruct a state or a process from count files or saved job results.")
    _add_reading(fit)
    _add_fitting(fit)
    _add_outputs(fit)

    certify = command("certify", "Bound the fidelity of a stabiliser state of any width.")
    _add_reading(certify)
    add = certify.add_argument_group("certificate").add_argument
    add("--target", required=True, metavar="FILE", help="a Clifford circuit, as QASM or QPY")
    add("--confidence", type=float, default=0.95, help="of the intervals (default: 0.95)")
    _add_outputs(certify)
    return parser


def _add_reading(parser: argparse.ArgumentParser) -> None:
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
    add("--qubits", type=_qubits, metavar="4,3", help="use only these; the first becomes qubit 0")
    add(
        "--given",
        type=_condition,
        metavar="2:X0,...",
        help="with --qubits: keep the shots in which qubit 2 gave 0 in X",
    )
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


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimator").add_argument
    add(
        "--estimator", help="maxlik_maxent (default), maxent, vqt_inf, vqt, noise_aware or bayesian"
    )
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
        help="also report concurrence, entanglement_of_formation, mutual_information or a Pauli "
        "string's mean; may be repeated",
    )
    add("--confidence", type=_level, default=0.95, help="of the intervals, or none (default: 0.95)")
    add("--bootstrap", type=int, default=0, metavar="N", help="resamples, for standard errors")
    add("--seed", type=int, help="makes the bootstrap and the draws repeatable")
    add("--jobs", type=int, metavar="N", help="the bootstrap's processes")


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the whole result as JSON, not the summary")
    add("-o", "--output", metavar="FILE", help="save the result as JSON")
    add("--plot", metavar="FILE", help="save the figure as .png, .svg or .pdf")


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


def _condition(text: str) -> dict[int, tuple[str, int]]:
    parts = [re.fullmatch(r"(\d+):([XYZ])([01])", word.upper()) for word in _words(text)]
    given = {int(part[1]): (part[2], int(part[3])) for part in parts if part}
    if not given or len(given) < len(parts):
        raise argparse.ArgumentTypeError(
            f"expected distinct qubits, each with a letter and a bit, as 2:X0,3:Z1; found {text!r}"
        )
    return given
