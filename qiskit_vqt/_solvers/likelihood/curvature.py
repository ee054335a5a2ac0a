"""The Gauss-Newton matrix of a loss as a function of BB†, for a factor B with few entries.

As BFGS's first guess it saves the steps, and the failed trials, that would learn it.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from ..._measurement.maps import HVEC
from ..._util import Matrix, RealMatrix, dagger, from_spectrum
from ..numerics import eigh_in_precision
from .losses import RateFree
from .problem import Optimality

# Levenberg's damping, as a share of the gap, and a floor for directions that no effect sees.
_DAMPING, _LEAST_DAMPING = 0.3, 1e-3


def inverse_hessian(optimality: Optimality, factor: Matrix) -> RealMatrix | None:
    """Return it in the real and imaginary parts of B; None if unknown."""
    problem = optimality.problem
    measured = problem.measured
    rows = measured.dense_rows
    if rows is None or measured.inputs > 1 or isinstance(problem.loss, RateFree):
        return None
    steps = _unit_steps(*factor.shape)
    state = HVEC.of(factor @ dagger(factor))
    halves = steps.reshape(-1, factor.shape[1]) @ dagger(factor)
    halves = halves.reshape(len(steps), len(factor), -1)
    changes = HVEC.of(halves + dagger(halves))
    changes -= np.outer(changes[:, :: len(factor) + 1].sum(axis=1), state)
    curvatures = problem.loss.curvatures((rows @ state).reshape(measured.shape))
    in_state = rows.T @ (curvatures.reshape(-1, 1) * rows)
    # Far from the optimum the slack is not positive. Its size then serves as a trust region.
    slopes, vectors = eigh_in_precision(optimality.within)
    stiffness = np.abs(slopes) + _DAMPING * optimality.gap + _LEAST_DAMPING
    damped = from_spectrum(stiffness, optimality.basis @ vectors)
    images = (damped @ steps).reshape(len(steps), -1).view(float)
    root, failed = lapack.dpotrf(changes @ in_state @ changes.T + 2 * images)
    return None if failed else lapack.dpotri(root, overwrite_c=True)[0]


@cache
def _unit_steps(dim: int, rank: int) -> Matrix:
    return np.eye(2 * dim * rank).view(complex).reshape(-1, dim, rank)
