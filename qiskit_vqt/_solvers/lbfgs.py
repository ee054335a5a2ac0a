"""Limited-memory BFGS whose line search reads slopes.

Near a minimum, values differ by the square of the gradient, so a search that compares values
(such as SciPy's) stops at a gradient of 1e-8. Slopes stay accurate far below that.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from .._arrays import Array

Function = Callable[[Array], tuple[float, Array]]

_MEMORY = 12
_MAX_TRIALS = 25


def descend(function: Function, point: Array, steps: int, tolerance: float) -> tuple[Array, int]:
    """Take up to ``steps`` steps, until the gradient's norm is ``tolerance``; count them."""
    value, gradient = function(point)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    for step in range(steps):
        if ddot(gradient, gradient) <= tolerance**2:
            return point, step
        found = _search(function, point, value, gradient, _direction(gradient, history))
        if found is None:
            return point, step
        move, change = found[0] - point, found[2] - gradient
        point, value, gradient = found
        curvature = ddot(move, change)
        if curvature > 0:
            history.append((move, change, curvature))
    return point, steps


def _direction(gradient: Array, history: deque[tuple[Array, Array, float]]) -> Array:
    direction = -gradient
    if not history:
        return direction / max(4.0, 4 * float(np.linalg.norm(gradient)))
    shares = []
    for move, change, curvature in reversed(history):
        shares.append(ddot(move, direction) / curvature)
        direction = daxpy(change, direction, a=-shares[-1])
    _, change, curvature = history[-1]
    direction *= curvature / ddot(change, change)
    for (move, change, curvature), share in zip(history, reversed(shares), strict=True):
        direction = daxpy(move, direction, a=share - ddot(change, direction) / curvature)
    return direction


def _search(
    function: Function, point: Array, value: float, gradient: Array, direction: Array
) -> tuple[Array, float, Array] | None:
    """Return a point that meets the approximate Wolfe conditions, with its value and gradient."""
    slope = ddot(gradient, direction)
    if not slope < 0:
        return None
    short, long, length = 0.0, np.inf, 1.0
    ceiling = value + 1e-13 * (1 + abs(value))
    for _ in range(_MAX_TRIALS):
        trial = point + length * direction
        trial_value, trial_gradient = function(trial)
        trial_slope = ddot(trial_gradient, direction)
        if not (trial_value <= ceiling and trial_slope <= -0.9 * slope):
            long = length
        elif trial_slope < 0.95 * slope:
            short = length
        else:
            return trial, trial_value, trial_gradient
        length = 4 * length if np.isinf(long) else short + 0.35 * (long - short)
    return None
