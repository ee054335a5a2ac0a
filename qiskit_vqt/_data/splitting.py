"""Splitting shots into independent folds."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._util import Indices
from .observations import ObservationTable


def seeded_by(counts: Indices) -> np.random.Generator:
    """Return a generator whose seed is the counts, so that a report repeats.

    A fixed seed would draw nearly alike for all data of a size, and its luck would be a bias.
    """
    return np.random.default_rng(list(hashlib.sha256(counts.tobytes()).digest()))


def split_shots(counts: Indices, shares: Sequence[float]) -> Indices:
    """Return counts (folds, rows, outcomes), with each shot sent to a fold at random."""
    return np.moveaxis(seeded_by(counts).multinomial(counts, shares), -1, 0)


def fold_counts(observations: ObservationTable, shares: Sequence[float]) -> Indices:
    """Return the whole counts of each fold, for :func:`observed`."""
    assert observations.shots is not None
    counts = np.rint(np.maximum(observations.frequencies, 0) * observations.shots).astype(np.int64)
    if counts.shape[1] == 1 and observations.rate_known:
        # The trials that missed a single effect are shots too.
        counts = np.hstack(
            [counts, np.maximum(np.rint(observations.shots).astype(np.int64) - counts, 0)]
        )
    return split_shots(counts, shares)


def observed(observations: ObservationTable, counts: Indices) -> ObservationTable | None:
    """Return some of the counts as data of their own, unless there are none."""
    hits = counts[:, : observations.measured.shape[1]]
    if not hits.any():
        return None
    shots = (
        counts.sum(axis=1, keepdims=True)
        if observations.rate_known
        else observations.weights * counts.sum()
    )
    shots = np.maximum(shots, 1e-9)
    return replace(observations, frequencies=hits / shots, shots=shots)
