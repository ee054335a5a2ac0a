"""Positive definite linear systems for the inner loops, where SciPy's overhead would dominate."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..._util import Numbers, RealMatrix, Vector, inner


def conjugate_gradients(
    product: Callable[[Numbers], Numbers],
    target: Numbers,
    tolerance: float,
    max_steps: int,
    preconditioner: Vector | float = 1.0,
) -> Numbers:
    """Solve product(x) = target, to a relative tolerance in the preconditioner's norm."""
    solution = np.zeros_like(target)
    residual = target
    direction = preconditioner * residual
    size = inner(residual, direction)
    goal = tolerance**2 * size
    for _ in range(max_steps):
        if size <= goal:
            break
        image = product(direction)
        curvature = inner(direction, image)
        if curvature <= 0:
            break
        solution = solution + size / curvature * direction
        residual = residual - size / curvature * image
        scaled = preconditioner * residual
        size, previous = inner(residual, scaled), size
        direction = scaled + size / previous * direction
    return solution


def dense_solver(rows: RealMatrix, ridge: float) -> Callable[[Vector], Vector]:
    """Return b ↦ x, where (ridge + rowsᵀ rows) x = b."""
    wide = len(rows) < rows.shape[1]
    gram = rows @ rows.T if wide else rows.T @ rows
    factor = cho_factor(gram + ridge * np.eye(len(gram)))
    inverse = partial(cho_solve, factor, check_finite=False)

    def woodbury(vector: Vector) -> Vector:
        image = inverse(rows @ vector)
        point = (vector - image @ rows) / ridge
        # That difference cancels when the penalty is large; rows @ point must equal image.
        return point + inverse(image - rows @ point) @ rows

    return woodbury if wide else inverse
