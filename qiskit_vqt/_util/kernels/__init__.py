"""Compiled loops, for work that takes NumPy many passes over memory.

They are built at installation only if there is a C++ compiler, so each caller keeps a NumPy twin.
``_compiled.pyi`` says what they do.
"""

import numpy as np

from ..arrays import Numbers

try:
    from ._compiled import from_paulis, kronecker, multinomial, to_paulis
except ImportError:
    are_built = False
else:
    are_built = True

_KINDS = (np.dtype(np.float32), np.dtype(np.float64))


def accept(array: Numbers) -> bool:
    """Whether the kernels are there, and take numbers of this kind."""
    return are_built and array.dtype in _KINDS
