"""Anderson acceleration of a fixed-point iteration."""

import numpy as np
from scipy.linalg import lapack

from ..._util import Array

_MAX_DEPTH = 20
# Entries in each of the two histories; long vectors get a shorter memory.
_MAX_ENTRIES = 2**25
_REGULARISATION = 1e-8


class Anderson:
    """Extrapolates x ↦ x + residual(x), and steps back when that makes the residual grow."""

    def __init__(self, size: int) -> None:
        depth = int(np.clip(_MAX_ENTRIES // size, 2, _MAX_DEPTH))
        self._image_changes = np.empty((depth, size))
        self._residual_changes = np.empty((depth, size))
        self._gram = np.zeros((depth, depth))
        self._overlaps = np.zeros(depth)
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def next(self, point: Array, residual: Array) -> Array:
        """Return the point to try after ``point``."""
        image, norm = point + residual, float(residual @ residual)
        last, self._last = self._last, (image, residual, norm)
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
