"""Conjugate gradients for the inner loops, where SciPy's overhead would dominate."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, inner


def conjugate_gradients(
    product: Callable[[Array], Array],
    target: Array,
    tolerance: float,
    max_steps: int,
    preconditioner: Array | float = 1.0,
) -> Array:
    """Solve product(x) = target, to a relative tolerance in the preconditioner's norm."""
    solution, residual = np.zeros_like(target), target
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
