"""Newton's method with a log-determinant barrier, for the few small fits on which BFGS crawls.

    minimise loss(tr Eρ) - μ log det ρ, for μ → 0

The gap is then μ × dim (Boyd and Vandenberghe, Convex Optimization, section 11.3).

Those have few effects and eigenvalues that are only just held at zero. The result is a start:
the caller certifies it.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..._measurement.maps import HVEC
from ..._util import Matrix, dagger, inner
from ..numerics import dense_solver
from .losses import RateFree
from .problem import SmoothProblem

# The loss has a curvature of about 1, and a factor of 10 is the usual long step.
_FIRST_WEIGHT, _SHRINK = 0.1, 10
# A stage takes a few; this only ends one that rounding has stalled.
_STEPS_PER_STAGE = 20
# Newton's method gets its turn after one BFGS step for each so many of its multiplications.
_WORK_PER_STEP, _LEAST_STEPS = 3e5, 1000


def barrier_pays_after(problem: SmoothProblem) -> float:
    """Return the number of BFGS steps to try first; infinity where it does not apply."""
    measured, dim = problem.measured, problem.measured.dim
    has_more = problem.entropy_weight or problem.linear is not None or measured.inputs > 1
    if has_more or isinstance(problem.loss, RateFree):
        return np.inf
    work = measured.size * dim**2 * (min(measured.size, dim**2) + 16 * dim)
    return max(_LEAST_STEPS, work / _WORK_PER_STEP)


def central_path_factor(
    problem: SmoothProblem, gap: float, on_step: Callable[[], object]
) -> Matrix:
    """Return B, where BB† is the point of the central path that has about this gap."""
    effects = problem.measured.effects()
    dim = problem.measured.dim
    factor = np.eye(dim, dtype=complex) / np.sqrt(dim)
    weight = _FIRST_WEIGHT
    while True:
        # The last stage's stiffness makes the first step follow the path's tangent.
        stiffness = weight
        weight = weight / _SHRINK
        is_last = weight * dim <= gap
        for _ in range(_STEPS_PER_STAGE):
            factor, decrement = _step(problem, effects, factor, weight, stiffness)
            stiffness = weight
            on_step()
            if decrement < (1e-4 if is_last else 0.5):
                break
        if is_last:
            return factor


def _step(
    problem: SmoothProblem, effects: Matrix, factor: Matrix, weight: float, stiffness: float
) -> tuple[Matrix, float]:
    """Move BB† to B(1 + X)B†. Return the new B, and the decrement in units of the weight."""
    loss = problem.loss
    shape = problem.measured.shape
    unit = np.eye(len(factor)).ravel()
    rows, trace = HVEC.of(dagger(factor) @ effects @ factor), HVEC.of(dagger(factor) @ factor)
    probabilities = (rows @ unit).reshape(shape)
    slopes = loss(probabilities)[1]
    gradient = slopes.ravel() @ rows - weight * unit
    gradient -= (gradient @ unit) * trace
    solve = dense_solver(np.sqrt(loss.curvatures(probabilities)).reshape(-1, 1) * rows, stiffness)
    move = -solve(gradient)
    restoring = solve(trace)
    move -= (trace @ move) / (trace @ restoring) * restoring
    values, vectors = np.linalg.eigh(HVEC.matrix(move))
    change = (rows @ move).reshape(shape)
    descent = -float(gradient @ move)

    def slope(length: float) -> float:
        extra = inner(loss(probabilities + length * change)[1] - slopes, change)
        return extra + weight * length * float((values**2 / (1 + length * values)).sum()) - descent

    length = min(1.0, 0.8 / max(-values[0], 1e-30))
    if descent > 0 and slope(length) > 0:
        length = brentq(slope, 0, length, rtol=0.01)
    moved = factor @ vectors * np.sqrt(1 + length * values)
    return moved / np.linalg.norm(moved), descent / weight
