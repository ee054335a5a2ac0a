"""Anderson acceleration of a fixed-point iteration.

The next point is g(x) - ΔG γ, where γ minimises ‖r - ΔR γ‖ over the last changes ΔG of the images
and ΔR of the residuals (Walker and Ni, SIAM J. Numer. Anal. 49, 1715 (2011)).
"""

import numpy as np
from scipy.linalg import lapack

from ..._util import Vector

# A longer history is nearly dependent, and only costs time.
_MAX_DEPTH = 20
# A history that outgrows the cache costs as much as a step, and a shallower one saves as many.
_CACHED_ENTRIES, _USEFUL_DEPTH = 2**17, 6
# Each of the two histories then takes 256 MiB.
_MAX_ENTRIES = 2**25
# The root of the rounding error, since the Gram matrix squares the conditioning.
_REGULARISATION = 1e-8


class Anderson:
    """Extrapolates x ↦ x + residual(x), and steps back when that makes the residual grow."""

    def __init__(self, size: int) -> None:
        wanted = np.clip(_CACHED_ENTRIES // size, _USEFUL_DEPTH, _MAX_DEPTH)
        depth = int(np.clip(_MAX_ENTRIES // size, 2, wanted))
        self._image_changes = np.empty((depth, size))
        self._residual_changes = np.empty((depth, size))
        self._gram = np.zeros((depth, depth))
        self._overlaps = np.zeros(depth)
        self._count = 0
        self._last: tuple[Vector, Vector, float] | None = None

    def next(self, point: Vector, residual: Vector) -> Vector:
        """Return the point to try after ``point``."""
        image = point + residual
        norm = float(residual @ residual)
        last = self._last
        self._last = (image, residual, norm)
        if last is None:
            return image
        last_image, last_residual, last_norm = last
        if self._count and norm > 4 * last_norm:
            self._count, self._last = 0, None
            return last_image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last_image, out=self._image_changes[slot])
        change = np.subtract(residual, last_residual, out=self._residual_changes[slot])
        overlaps = self._residual_changes[:used] @ residual
        # The new Gram row is a difference of overlaps, which saves a pass over the history.
        row = overlaps - self._overlaps[:used]
        row[slot] = change @ change
        self._gram[slot, :used] = self._gram[:used, slot] = row
        self._overlaps[:used] = overlaps
        gram = self._gram[:used, :used]
        ridge = _REGULARISATION * (gram.trace() + norm)
        _, weights, failed = lapack.dposv(gram + ridge * np.eye(used), overlaps)
        return image if failed else image - weights @ self._image_changes[:used]
