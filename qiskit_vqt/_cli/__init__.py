"""The ``qiskit-vqt`` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .._util import TomographyError, printable
from . import demo, fit


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"qiskit-vqt: error: {printable(message)} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _Parser(
        prog="qiskit-vqt",
        description="Quantum states and processes from partial tomography.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"qiskit-vqt {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    for name, module in (("demo", demo), ("fit", fit)):
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # Older consoles have no ∞ or ±.
    try:
        with warnings.catch_warnings():
            # Our own warnings are in the report as notes.
            warnings.simplefilter("ignore")
            options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (TomographyError, OSError, MemoryError) as error:
        print(f"qiskit-vqt: error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("qiskit-vqt: interrupted", file=sys.stderr)
        return 130
    return 0
