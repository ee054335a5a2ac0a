"""Some steps of BFGS on a factor B, in variables that the last check of optimality has scaled."""

from collections.abc import Callable

import numpy as np

from ..._util import FullMemory, LimitedMemory, Matrix, Vector, dagger, minimise_bfgs
from ..numerics import normalised
from .columns import Columns
from .curvature import inverse_hessian
from .gram_entropy import GramEntropy
from .problem import Optimality

# Up to here a dense inverse Hessian costs less than the two-loop recursion.
_FEW_VARIABLES = 256
# A fit whose epochs outgrow this is flatter than the Gauss-Newton matrix's damping allows for.
_NEWTON_EPOCH = 50

Metric = Callable[[Matrix], Matrix]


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
    metric = _metric(optimality, columns, kind)
    model = GramEntropy(origin) if problem.entropy_weight and is_single else None

    def move(point: Vector) -> Matrix:
        return metric(point.view(origin.dtype).reshape(first.shape))

    def function(point: Vector) -> tuple[float, Vector]:
        advance()
        factor, chain_rule = normalised(origin + move(point), inputs)
        value, gradient = problem.factor_gradient(factor.astype(kind, copy=False), model)
        slope = metric(chain_rule(gradient).astype(kind, copy=False))
        return value, 2 * slope.ravel().view(point.dtype)

    memory = LimitedMemory()
    is_early = steps <= _NEWTON_EPOCH
    # With entropy a fit mostly ends in too few steps to repay a matrix.
    is_brief = is_early and problem.entropy_weight > 0
    if 2 * first.size <= _FEW_VARIABLES and not (is_single or is_brief):
        guess = None
        if is_early:
            guess = inverse_hessian(optimality, first, metric(np.ones(first.shape)))
        memory = FullMemory(guess)
        if guess is None:
            steps *= 4  # A full memory gains from every step.
    start = np.zeros(2 * first.size, origin.real.dtype)
    point, taken = minimise_bfgs(function, start, steps, tolerance, memory, rounding)
    return normalised(first + move(point), inputs)[0], taken


def _metric(optimality: Optimality, columns: Columns, kind: type) -> Metric:
    """Return the inverse root of the curvature in B: a column's population plus a row's slack.

    The slack is known along its lowest eigenvectors, and elsewhere taken at its typical size.
    """
    factor = columns.factor
    dim, rank = factor.shape
    weight = optimality.problem.entropy_weight
    populations = np.linalg.norm(factor, axis=0) ** 2
    typical = np.linalg.norm(optimality.slack) / np.sqrt(4 * dim) + weight
    outer = 1 / np.sqrt(populations + typical)
    # As whole complex arrays, the scales multiply without a conversion at every step.
    scales: Matrix = np.full(factor.shape, outer, kind)
    # For a wide factor the two products cost more than the steps that they save.
    if 2 * factor.size <= _FEW_VARIABLES or weight or 2 * rank > dim:
        return lambda matrix: matrix * scales
    known = np.abs(columns.slopes[:, None]) / 2 + 3 * optimality.gap + 0.01 * typical
    extra = 1 / np.sqrt(populations + np.minimum(known, typical)) - outer
    rows: Matrix = columns.soft.astype(kind)
    bras = dagger(rows)
    extra = extra.astype(kind)
    return lambda matrix: matrix * scales + rows @ (extra * (bras @ matrix))
