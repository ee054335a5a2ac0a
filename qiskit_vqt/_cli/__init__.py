"""The ``qiskit-vqt`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .parser import command_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = command_parser().parse_args(arguments)
    from .._util import TomographyError, printable  # Late, since it imports the host.

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # Older consoles have no ∞ or ±.
    try:
        with warnings.catch_warnings():
            # Our own warnings are in the report as notes.
            warnings.simplefilter("ignore")
            import_module(f".{options.command}", __name__).run(options)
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
