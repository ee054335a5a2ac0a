"""The nearest density matrix to each of a series of slowly changing matrices."""

import numpy as np

from .._arrays import Array, dagger, from_spectrum, project_to_simplex

_TRACKED_DIM = 128
_SPARE_VECTORS = 8
_LEAST_DEPTH, _MOST_DEPTH = 3, 8


class StateProjector:
    """Only the top eigenvectors matter, so a few Krylov steps from the last ones find them.

    The answer is always a state. Its error shrinks with the change between matrices.
    """

    def __init__(self) -> None:
        self._tracked: Array | None = None

    def __call__(self, matrix: Array) -> Array:
        """Return the projection of a Hermitian matrix."""
        dim, basis = len(matrix), None
        if self._tracked is not None:
            basis, matrix = _krylov_space(matrix, self._tracked)
        values, vectors = np.linalg.eigh(matrix)
        spectrum = project_to_simplex(values)
        rank = int(np.count_nonzero(spectrum))
        width = rank + max(_SPARE_VECTORS, rank // 4)
        top = vectors[:, -width:] if basis is None else basis @ vectors[:, -width:]
        is_narrow = dim >= _TRACKED_DIM and _depth(dim, width) >= _LEAST_DEPTH
        self._tracked = top if is_narrow else None
        return from_spectrum(spectrum[-rank:], top[:, -rank:])


def _depth(dim: int, width: int) -> int:
    return min(_MOST_DEPTH, dim // (3 * width))


def _krylov_space(matrix: Array, block: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of the block's Krylov space, and the matrix within it."""
    basis, images = block, [matrix @ block]
    for _ in range(_depth(*block.shape) - 1):
        block = images[-1]
        # A converged vector leaves only rounding errors, which one pass would not make orthogonal.
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (dagger(basis) @ block))[0]
        basis = np.hstack([basis, block])
        images.append(matrix @ block)
    return basis, dagger(basis) @ np.hstack(images)
