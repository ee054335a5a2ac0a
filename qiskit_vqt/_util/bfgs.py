"""BFGS, with limited or full memory, whose line search reads slopes.

Near a minimum, values differ by the square of the gradient, so a search that compares values
(such as SciPy's) stops at a gradient of 1e-8. Slopes stay accurate far below that, so it
asks for the approximate Wolfe conditions of Hager and Zhang, SIAM J. Optim. 16, 170 (2005).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dsymv, dsyr2, sdot

from .arrays import RealMatrix, Vector

Function = Callable[[Vector], tuple[float, Vector]]

# Within the usual 3 to 20 (Nocedal and Wright, section 7.2).
_MEMORY = 12
# BFGS corrects a guess that is too large sooner than one that is too small.
_FIRST_SCALE = 10
# By then the bracket has shrunk by a factor of 10^4 or more.
_MAX_TRIALS = 25
# Where in the bracket the next trial lies, at most and at least.
_SHRINK, _LEAST_SHARE = 0.35, 0.04


class Memory(ABC):
    """What BFGS knows of the inverse Hessian. Its first guess is a multiple of a preconditioner.

    That is applied once to each gradient, which by linearity serves for their differences too.
    """

    def __init__(self, precondition: Callable[[Vector], Vector] = np.asarray) -> None:
        self._precondition = precondition

    def start(self, gradient: Vector) -> None:
        """Take in the first gradient."""
        self._gradient = gradient
        self._scaled = self._precondition(gradient)

    def learn(self, move: Vector, gradient: Vector) -> None:
        """Take in a step, and the gradient after it."""
        change = gradient - self._gradient
        scaled_before = self._scaled
        self.start(gradient)
        self._update(move, change, self._scaled - scaled_before)

    @property
    def gradient_norm(self) -> float:
        """The last gradient's, in the preconditioner's metric."""
        return abs(_dot(self._gradient, self._scaled)) ** 0.5

    @abstractmethod
    def direction(self) -> Vector:
        """Return the quasi-Newton step."""

    @abstractmethod
    def _update(self, move: Vector, change: Vector, scaled_change: Vector) -> None: ...

    def _first_direction(self) -> Vector:
        return self._scaled / (-4 * max(1.0, self.gradient_norm))


class LimitedMemory(Memory):
    """The last few steps S and changes of gradient Y, with H for the preconditioner.

    This is the compact form of Byrd, Nocedal and Schnabel, Math. Program. 63, 129 (1994), where R
    is the triangle of SᵀY. A step reads the history twice, by one matrix product each time.
    """

    def __init__(self, precondition: Callable[[Vector], Vector] = np.asarray) -> None:
        super().__init__(precondition)
        self._count = 0
        self._r_inverse = np.zeros((_MEMORY, _MEMORY))
        self._yhy = np.zeros((_MEMORY, _MEMORY))
        self._curvatures = np.zeros(_MEMORY)
        # Each s and Hy, times the last gradient.
        self._overlaps = np.zeros((_MEMORY, 2))

    def direction(self) -> Vector:
        if not self._count:
            return self._first_direction()
        of_moves, of_changes = self._overlaps.T
        shares = self._r_inverse @ of_moves
        rest = self._scale * (of_changes - self._yhy @ shares) - self._curvatures * shares
        weights = np.empty((_MEMORY, 2), self._history.dtype)
        weights[:, 0] = rest @ self._r_inverse
        weights[:, 1] = self._scale * shares
        used = self._history[: 2 * self._count]
        return weights.ravel()[: len(used)] @ used - self._scale * self._scaled

    def _update(self, move: Vector, change: Vector, scaled_change: Vector) -> None:
        curvature = _dot(move, change)
        size = _dot(change, scaled_change)
        slot = self._count % _MEMORY
        if not self._count:
            self._history = np.empty((2 * _MEMORY, len(move)), move.dtype)
        if is_convex := curvature > 0 and size > 0:
            self._history[2 * slot] = move
            self._history[2 * slot + 1] = scaled_change
            self._count += 1
        before = self._overlaps.copy()
        used = self._history[: 2 * self._count]
        self._overlaps.ravel()[: len(used)] = used @ self._gradient
        if not is_convex:
            return
        # The products with the new y are differences of overlaps, which saves a pass.
        of_moves, of_changes = (self._overlaps - before).T
        of_changes[slot] = size
        self._yhy[slot] = self._yhy[:, slot] = of_changes
        # The inverse of a triangle loses its oldest row and column just as the triangle does.
        self._r_inverse[slot] = self._r_inverse[:, slot] = 0
        self._r_inverse[:, slot] = self._r_inverse @ of_moves / -curvature
        self._r_inverse[slot, slot] = 1 / curvature
        self._curvatures[slot] = curvature
        self._scale = curvature / size


class FullMemory(Memory):
    """The inverse Hessian as a matrix: for few variables it is cheaper, and forgets nothing."""

    def __init__(self, scales: Vector, inverse: RealMatrix | None = None) -> None:
        """Precondition by ``scales``. Of a guess, the upper triangle is read and overwritten."""
        super().__init__(scales.__mul__)
        self._scales = scales
        self._inverse = inverse

    def direction(self) -> Vector:
        if self._inverse is None:
            return self._first_direction()
        return dsymv(-1.0, self._inverse, self._gradient)

    def _update(self, move: Vector, change: Vector, scaled_change: Vector) -> None:
        curvature = ddot(move, change)
        if not curvature > 0:
            return
        if self._inverse is None:
            scale = _FIRST_SCALE * curvature / ddot(change, scaled_change)
            self._inverse = np.diag(scale * self._scales).T
        image = dsymv(1 / curvature, self._inverse, change)
        image = daxpy(move, image, a=-(1 + ddot(change, image)) / (2 * curvature))
        self._inverse = dsyr2(-1.0, move, image, a=self._inverse, overwrite_a=True)


def minimise_bfgs(
    function: Function,
    point: Vector,
    steps: int,
    tolerance: float,
    memory: Memory | None = None,
    rounding: float = 1e-13,
) -> tuple[Vector, int]:
    """Take up to ``steps`` steps, until the gradient's norm is ``tolerance``; count them.

    A limited memory works in the point's precision.
    """
    value, gradient = function(point)
    memory = memory or LimitedMemory()
    memory.start(gradient)
    for step in range(steps):
        if memory.gradient_norm <= tolerance:
            return point, step
        found = _search(function, point, value, gradient, memory.direction(), rounding)
        if found is None:
            return point, step
        move = found[0] - point
        point, value, gradient = found
        if step + 1 < steps:
            memory.learn(move, gradient)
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
    slope = _dot(gradient, direction)
    if not slope < 0:
        return None
    short = 0.0
    long = np.inf
    length = 1.0
    ceiling = value + rounding * (1 + abs(value))
    for _ in range(_MAX_TRIALS):
        trial = point + (direction if length == 1 else length * direction)
        trial_value, trial_gradient = function(trial)
        trial_slope = _dot(trial_gradient, direction)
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


def _dot(left: Vector, right: Vector) -> float:
    """Return BLAS's inner product. NumPy's costs more for each call."""
    return (sdot if left.itemsize == 4 else ddot)(left, right)
