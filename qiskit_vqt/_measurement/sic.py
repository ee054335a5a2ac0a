"""Symmetric informationally complete POVMs, as the Weyl-Heisenberg orbit of one vector.

The vector has |⟨ψ|XʲZᵏ|ψ⟩|² = 1 / (d + 1) for every displacement but the identity (Renes et al.,
J. Math. Phys. 45, 2171 (2004)).
"""

from functools import cache

import numpy as np

from .._util import (
    ConvergenceError,
    InvalidDataError,
    Matrix,
    RealMatrix,
    Vector,
    blas_threads_for,
    inner,
    minimise_bfgs,
    whole_number,
)

# The effects then have 2^20 entries, and the search still ends in seconds.
_MAX_DIM = 32
# Most searches end in a local minimum; this many is a generous bound.
_MAX_STARTS = 2000
# A true solution reaches rounding error, and a local minimum stays far above it.
_ACCURACY = 1e-13


def sic_povm(dim: int) -> Matrix:
    """Return a SIC-POVM: dim² effects of rank 1.

    The effects add up to the identity, and tr(E F) = 1 / (dim² (dim + 1)) for any two. The search
    is seeded, so every machine finds the same effects.

    Args:
        dim: The dimension, from 2 to 32.

    Returns:
        The effects, with the shape (dim², dim, dim).

    Raises:
        InvalidDataError: For any other dimension.

    >>> effects = sic_povm(3)
    >>> effects.shape, float(effects[0].trace().real.round(3))
    ((9, 3, 3), 0.333)
    """
    dim = whole_number(dim, "the dimension")
    if not 2 <= dim <= _MAX_DIM:
        raise InvalidDataError(
            f"the dimension is {dim}; SIC-POVMs are available from 2 to {_MAX_DIM}."
        )
    fiducial = _fiducial(dim)
    steps = np.arange(dim)
    clock = np.exp(2j * np.pi * (np.outer(steps, steps) % dim) / dim)
    kets = np.concatenate([clock * np.roll(fiducial, shift) for shift in steps])
    return kets[:, :, None] * kets[:, None, :].conj() / dim


@cache
def _fiducial(dim: int) -> Matrix:
    if dim == 3:
        # Here alone the solutions form a continuum, on which rounding would move a search.
        return np.array([0, 1, -1], dtype=complex) / np.sqrt(2)
    # This generator's stream is frozen, where that of default_rng may change between releases.
    rng = np.random.RandomState(0)
    with blas_threads_for(dim):
        for _ in range(_MAX_STARTS):
            vector = _search_from(rng.standard_normal(2 * dim))
            if np.abs(_overlap_errors(vector)[1]).max() < _ACCURACY:
                return vector
    raise ConvergenceError(f"no SIC-POVM of dimension {dim} was found in {_MAX_STARTS} starts.")


def _search_from(start: Vector) -> Matrix:
    """Descend the squared overlap errors from real and imaginary parts; return a unit vector."""
    projector = _zauner_projector(len(start) // 2)

    def potential(point: Vector) -> tuple[float, Vector]:
        vector = projector @ point.view(complex)
        norm = np.linalg.norm(vector)
        vector /= norm
        overlaps, errors = _overlap_errors(vector)
        ambient = len(vector) * (np.fft.ifft(errors * overlaps) * _shifts(vector)).sum(axis=0)
        gradient = 8 / norm * (ambient - inner(vector, ambient) * vector)
        return inner(errors, errors), (projector @ gradient).view(float)

    point, _ = minimise_bfgs(potential, start / np.linalg.norm(start), 300, 1e-5)
    if potential(point)[0] < 1e-6:
        point, _ = minimise_bfgs(potential, point, 300, 1e-15)
    vector = projector @ point.view(complex)
    return vector / np.linalg.norm(vector)


def _shifts(vector: Matrix) -> Matrix:
    steps = np.arange(len(vector))
    return vector[np.add.outer(steps, steps) % len(vector)]


def _overlap_errors(vector: Matrix) -> tuple[Matrix, RealMatrix]:
    """Return the overlaps with each displaced copy, and how far their squares are from 1/(d+1)."""
    overlaps = np.fft.fft(_shifts(vector).conj() * vector)
    errors = np.abs(overlaps) ** 2 - 1 / (len(vector) + 1)
    errors[0, 0] = 0
    return overlaps, errors


def _zauner_projector(dim: int) -> Matrix:
    """Project on the third of the space in which Zauner's symmetry puts a solution."""
    steps = np.arange(dim)
    powers = (dim + 1) * (steps[:, None] ** 2 + 2 * np.outer(steps, steps)) % (2 * dim)
    unitary = np.exp(1j * np.pi * (powers / dim + (dim - 1) / 12)) / np.sqrt(dim)
    return (np.eye(dim) + unitary + unitary @ unitary) / 3
