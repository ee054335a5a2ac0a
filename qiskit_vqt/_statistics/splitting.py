"""Dealing shots into independent hands."""

import hashlib
from collections.abc import Sequence

import numpy as np

from .._util import Array


def split_shots(counts: Array, shares: Sequence[float]) -> Array:
    """Return counts (hands, rows, outcomes), with each shot sent to a hand at random.

    The counts are the seed, so that a report repeats. A fixed seed would deal all data of a size
    nearly alike, and its luck would be a bias.
    """
    rng = np.random.default_rng(list(hashlib.sha256(counts.tobytes()).digest()))
    return np.moveaxis(rng.multinomial(counts, shares), -1, 0)
