"""Some steps of BFGS on a factor B, preconditioned by what the last check of optimality knew."""

from collections.abc import Callable

import numpy as np

from ..._util import FullMemory, LimitedMemory, Matrix, Memory, Vector, dagger, minimise_bfgs
from ..numerics import normalised
from .columns import Columns
from .curvature import inverse_hessian
from .gram_entropy import GramEntropy
from .problem import Optimality

# Up to here a dense inverse Hessian costs less than a limited memory.
_FEW_VARIABLES = 256
# A fit whose epochs outgrow this is flatter than the Gauss-Newton matrix's damping allows for.
_NEWTON_EPOCH = 50


def run_epoch(
    optimality: Optimality,
    columns: Columns,
    steps: int,
    tolerance: float,
    is_single: bool,
    advance: Callable[[], object],
) -> tuple[Matrix, int]:
    """Descend until the gradient is ``tolerance``. Return B and the steps taken."""
    problem = optimality.problem
    first = columns.factor
    kind, rounding = (np.complex64, 3e-6) if is_single else (np.complex128, 1e-13)
    origin: Matrix = first.astype(kind)
    inputs = problem.measured.inputs
    model = GramEntropy(origin) if problem.entropy_weight and is_single else None

    def function(move: Vector) -> tuple[float, Vector]:
        advance()
        factor, chain_rule = normalised(origin + _as_factor(move, origin), inputs)
        value, gradient = problem.factor_gradient(factor.astype(kind, copy=False), model)
        return value, 2 * _as_vector(chain_rule(gradient).astype(kind, copy=False))

    start = np.zeros(2 * first.size, origin.real.dtype)
    precondition = _preconditioner(optimality, columns, origin)
    memory: Memory = LimitedMemory(precondition)
    is_early = steps <= _NEWTON_EPOCH
    # With entropy a fit mostly ends in too few steps to repay a matrix.
    is_brief = is_early and problem.entropy_weight > 0
    if start.size <= _FEW_VARIABLES and not (is_single or is_brief):
        guess = inverse_hessian(optimality, first) if is_early else None
        memory = FullMemory(precondition(np.ones(start.size)), guess)
        if guess is None:
            steps *= 4  # A full memory gains from every step.
    move, taken = minimise_bfgs(function, start, steps, tolerance, memory, rounding)
    return normalised(first + _as_factor(move, origin), inputs)[0], taken


def _preconditioner(
    optimality: Optimality, columns: Columns, origin: Matrix
) -> Callable[[Vector], Vector]:
    """Return the inverse of the curvature in B: a column's population plus a row's slack.

    The slack is known along its lowest eigenvectors, and elsewhere taken at its typical size.
    """
    dim, rank = origin.shape
    weight = optimality.problem.entropy_weight
    populations = np.linalg.norm(columns.factor, axis=0) ** 2
    typical = np.linalg.norm(optimality.slack) / np.sqrt(4 * dim) + weight
    outer = 1 / (populations + typical)
    scales = np.tile(outer.repeat(2).astype(origin.real.dtype), dim)
    # For a wide factor the two products cost more than the steps that they save.
    if scales.size <= _FEW_VARIABLES or weight or 2 * rank > dim:
        return scales.__mul__
    known = np.abs(columns.slopes[:, None]) / 2 + 3 * optimality.gap + 0.01 * typical
    extra = (1 / (populations + np.minimum(known, typical)) - outer).astype(origin.dtype)
    rows: Matrix = columns.soft.astype(origin.dtype)
    bras = dagger(rows)

    def precondition(gradient: Vector) -> Vector:
        return scales * gradient + _as_vector(
            rows @ (extra * (bras @ _as_factor(gradient, origin)))
        )

    return precondition


def _as_factor(vector: Vector, like: Matrix) -> Matrix:
    return vector.view(like.dtype).reshape(like.shape)


def _as_vector(factor: Matrix) -> Vector:
    return factor.ravel().view(factor.real.dtype)
