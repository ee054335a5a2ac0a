"""BFGS, with limited or full memory, whose line search reads slopes.

Near a minimum, values differ by the square of the gradient, so a search that compares values
(such as SciPy's) stops at a gradient of 1e-8. Slopes stay accurate far below that, so it
asks for the approximate Wolfe conditions of Hager and Zhang, SIAM J. Optim. 16, 170 (2005).
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dsymv, dsyr2, saxpy, sdot

from .arrays import RealMatrix, Vector

Function = Callable[[Vector], tuple[float, Vector]]

# BLAS's inner product and y += ax, by the bytes in a number. NumPy's cost more for each call.
_DOT, _AXPY = {4: sdot, 8: ddot}, {4: saxpy, 8: daxpy}
# Within the usual 3 to 20 (Nocedal and Wright, section 7.2).
_MEMORY = 12
# BFGS corrects a guess that is too large sooner than one that is too small.
_FIRST_SCALE = 10
# By then the bracket has shrunk by a factor of 10^4 or more.
_MAX_TRIALS = 25
# Where in the bracket the next trial lies, at most and at least.
_SHRINK, _LEAST_SHARE = 0.35, 0.04


class LimitedMemory:
    """The inverse Hessian, from the last few steps."""

    def __init__(self) -> None:
        self._history: deque[tuple[Vector, Vector, float]] = deque(maxlen=_MEMORY)

    def learn(self, move: Vector, change: Vector, curvature: float) -> None:
        """Take in a step, the change of gradient over it, and their inner product."""
        self._history.append((move, change, curvature))

    def direction(self, gradient: Vector) -> Vector:
        """Return the quasi-Newton step."""
        direction = -gradient
        history = self._history
        if not history:
            return direction / max(4.0, 4 * float(np.linalg.norm(gradient)))
        dot, axpy = _DOT[gradient.itemsize], _AXPY[gradient.itemsize]
        size = len(gradient)
        shares = []
        for move, change, curvature in reversed(history):
            shares.append(dot(move, direction) / curvature)
            direction = axpy(change, direction, size, -shares[-1])
        _, change, curvature = history[-1]
        direction *= curvature / dot(change, change)
        for (move, change, curvature), share in zip(history, reversed(shares), strict=True):
            direction = axpy(move, direction, size, share - dot(change, direction) / curvature)
        return direction


class FullMemory(LimitedMemory):
    """The inverse Hessian as a matrix: for few variables it is cheaper, and forgets nothing."""

    def __init__(self, inverse: RealMatrix | None = None) -> None:
        """Start from this guess, of which the upper triangle is read and overwritten."""
        super().__init__()
        self._inverse = inverse

    def learn(self, move: Vector, change: Vector, curvature: float) -> None:
        if self._inverse is None:
            scale = _FIRST_SCALE * curvature / ddot(change, change)
            self._inverse = scale * np.eye(len(move), order="F")
        image = dsymv(1 / curvature, self._inverse, change)
        image = daxpy(move, image, a=-(1 + ddot(change, image)) / (2 * curvature))
        self._inverse = dsyr2(-1.0, move, image, a=self._inverse, overwrite_a=True)

    def direction(self, gradient: Vector) -> Vector:
        if self._inverse is None:
            return super().direction(gradient)
        return dsymv(-1.0, self._inverse, gradient)


def minimise_bfgs(
    function: Function,
    point: Vector,
    steps: int,
    tolerance: float,
    memory: LimitedMemory | None = None,
    rounding: float = 1e-13,
) -> tuple[Vector, int]:
    """Take up to ``steps`` steps, until the gradient's norm is ``tolerance``; count them.

    A limited memory works in the point's precision.
    """
    dot = _DOT[point.itemsize]
    value, gradient = function(point)
    memory = memory or LimitedMemory()
    for step in range(steps):
        if dot(gradient, gradient) <= tolerance**2:
            return point, step
        found = _search(function, point, value, gradient, memory.direction(gradient), rounding)
        if found is None:
            return point, step
        move, change = found[0] - point, found[2] - gradient
        point, value, gradient = found
        curvature = dot(move, change)
        if curvature > 0:
            memory.learn(move, change, curvature)
    return point, steps


def _search(
    function: Function,
    point: Vector,
    value: float,
    gradient: Vector,
    direction: Vector,
    rounding: float,
) -> tuple[Vector, float, Vector] | None:
    """Return a point that meets the approximate Wolfe conditions, with its value and gradient."""
    dot = _DOT[point.itemsize]
    slope = dot(gradient, direction)
    if not slope < 0:
        return None
    short = 0.0
    long = np.inf
    length = 1.0
    ceiling = value + rounding * (1 + abs(value))
    for _ in range(_MAX_TRIALS):
        trial = point + (direction if length == 1 else length * direction)
        trial_value, trial_gradient = function(trial)
        trial_slope = dot(trial_gradient, direction)
        share = _SHRINK
        if not (trial_value <= ceiling and trial_slope <= -0.9 * slope):
            long = length
            if not short and 0 < trial_slope < np.inf:
                # The slope's secant finds a quadratic's minimum at once.
                share = min(max(slope / (slope - trial_slope), _LEAST_SHARE), _SHRINK)
        elif trial_slope < 0.95 * slope:
            short = length
        else:
            return trial, trial_value, trial_gradient
        length = 4 * length if long == np.inf else short + share * (long - short)
    return None
