"""The lowest eigenvectors of a large matrix, and the proof that none lies lower."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ..._util import Matrix, Vector, dagger

Product = Callable[[Matrix], Matrix]

# At least LAPACK's block size.
_LAPACK_BLOCK = 66
# Up to here SciPy's call is the quicker. Above, NumPy's lets other threads run meanwhile.
_QUICK_DIM = 64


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
    return _heevd(matrix, with_vectors=True)


def eigvalsh_in_precision(matrix: Matrix) -> Vector:
    """Return the eigenvalues alone."""
    return _heevd(matrix, with_vectors=False)[0]


def _heevd(matrix: Matrix, with_vectors: bool) -> tuple[Vector, Matrix]:
    dim = len(matrix)
    is_single = matrix.dtype == np.complex64
    if dim > _QUICK_DIM and not is_single:
        return np.linalg.eigh(matrix) if with_vectors else (np.linalg.eigvalsh(matrix), matrix)
    routine = lapack.cheevd if is_single else lapack.zheevd
    # SciPy's default workspace is too small for LAPACK's blocked algorithms.
    workspace = dim * (dim + _LAPACK_BLOCK) + _LAPACK_BLOCK**2
    values, vectors, failed = routine(matrix, with_vectors, lower=True, lwork=workspace)
    return np.linalg.eigh(matrix) if failed else (values, vectors)


def orthonormal(block: Matrix, against: Matrix) -> Matrix:
    """Return orthonormal columns for the part of a block that is outside an orthonormal basis."""
    rounding = np.finfo(block.real.dtype).eps
    # A converged vector leaves only rounding errors, which one pass would not make orthogonal.
    for _ in range(2):
        block = block - against @ dagger(dagger(block) @ against)
        try:
            gram = dagger(block) @ block
            gram[np.diag_indices(len(gram))] *= 1 + 50 * rounding
            root = np.linalg.cholesky(gram)
            if (np.abs(root.diagonal()) ** 2 < rounding**0.6 * gram.diagonal().real).any():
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
