"""Splitting shots into independent folds."""

import hashlib
from collections.abc import Sequence

import numpy as np

from .._util import Indices


def split_shots(counts: Indices, shares: Sequence[float]) -> Indices:
    """Return counts (folds, rows, outcomes), with each shot sent to a fold at random.

    The counts are the seed, so that a report repeats. A fixed seed would split all data of a size
    nearly alike, and its luck would be a bias.
    """
    rng = np.random.default_rng(list(hashlib.sha256(counts.tobytes()).digest()))
    return np.moveaxis(rng.multinomial(counts, shares), -1, 0)
