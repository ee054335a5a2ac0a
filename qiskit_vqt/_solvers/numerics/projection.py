"""The nearest density matrix to each of a series of slowly changing matrices."""

from functools import partial
from math import isqrt

import numpy as np

from ..._measurement.maps import HVEC, hvec_times
from ..._util import Matrix, Vector, project_to_simplex
from .eigen import krylov_space

# Below this a full eigendecomposition is as quick.
_TRACKED_DIM = 128
# Room for the rank to grow between two calls.
_SPARE_VECTORS = 8
# A shallower Krylov space lags behind the matrix, and a deeper one saves ADMM no steps.
_DEPTH = 3


class StateProjector:
    """Only the top eigenvectors matter, so a few Krylov steps from the last ones find them.

    The answer is always a state. Its error shrinks with the change between matrices.
    """

    def __init__(self) -> None:
        self._tracked: Matrix | None = None

    def __call__(self, hvec: Vector) -> Matrix:
        """Return B, where BB† is the projection of the matrix with these hvec coordinates."""
        dim = isqrt(hvec.size)
        basis = None
        block = self._tracked
        if block is None:
            matrix = HVEC.matrix(hvec)
        else:
            basis, matrix = krylov_space(partial(hvec_times, hvec), block, _DEPTH)
        values, vectors = np.linalg.eigh(matrix)
        spectrum = project_to_simplex(values)
        rank = int(np.count_nonzero(spectrum))
        width = rank + max(_SPARE_VECTORS, rank // 4)
        top = vectors[:, -width:] if basis is None else basis @ vectors[:, -width:]
        is_narrow = dim >= _TRACKED_DIM and 3 * _DEPTH * width <= dim
        self._tracked = top if is_narrow else None
        return top[:, -rank:] * np.sqrt(spectrum[-rank:])
