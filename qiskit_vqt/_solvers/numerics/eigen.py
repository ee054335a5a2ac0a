"""The lowest eigenvectors of a large matrix, and the proof that none lies lower."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ..._util import Matrix, Vector, dagger

Product = Callable[[Matrix], Matrix]


def krylov_space(times: Product, block: Matrix, depth: int) -> tuple[Matrix, Matrix]:
    """Return an orthonormal basis that starts with ``block``, and the matrix within it."""
    basis = block
    images = [times(block)]
    for _ in range(depth - 1):
        block = orthonormal(images[-1], basis)
        basis = np.hstack([basis, block])
        images.append(times(block))
    return basis, dagger(basis) @ np.hstack(images)


def eigh_in_precision(matrix: Matrix) -> tuple[Vector, Matrix]:
    """Return the eigenvalues and eigenvectors. NumPy's would work in double precision always."""
    routine = lapack.cheevd if matrix.dtype == np.complex64 else lapack.zheevd
    values, vectors, failed = routine(matrix, lower=True)
    return np.linalg.eigh(matrix) if failed else (values, vectors)


def orthonormal(block: Matrix, against: Matrix) -> Matrix:
    """Return orthonormal columns for the part of a block that is outside an orthonormal basis."""
    # A converged vector leaves only rounding errors, which one pass would not make orthogonal.
    for _ in range(2):
        block = block - against @ dagger(dagger(block) @ against)
        try:
            gram = dagger(block) @ block
            gram[np.diag_indices(len(gram))] *= 1 + 1e-14
            root = np.linalg.cholesky(gram)
            if (np.abs(root.diagonal()) ** 2 < 1e-9 * gram.diagonal().real).any():
                raise np.linalg.LinAlgError("the columns are nearly dependent")
            block = block @ dagger(np.linalg.inv(root))
        except np.linalg.LinAlgError:
            block = np.linalg.qr(block)[0]
    return block


def random_block(dim: int, columns: int, seed: int = 0) -> Matrix:
    """Return complex normal columns, the same on every call."""
    return np.random.default_rng(seed).standard_normal((dim, 2 * columns)).view(complex)


def is_above(matrix: Matrix, level: float) -> bool:
    """Whether every eigenvalue is above the level, by Cholesky. The matrix is overwritten."""
    matrix[np.diag_indices(len(matrix))] -= level
    return not lapack.zpotrf(matrix.T, overwrite_a=True, clean=False)[1]
