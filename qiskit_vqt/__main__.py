"""``python -m qiskit_vqt`` is the ``qiskit-vqt`` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
