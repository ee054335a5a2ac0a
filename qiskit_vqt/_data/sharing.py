"""Which numbers may have come from the same shots."""

import numpy as np

from .._util import Indices, Matrix, Table, Vector

# A qubit's settings Z, X and Y each read the identity and their own Pauli.
_READS = np.hstack([np.ones((3, 1), dtype=np.int32), np.eye(3, dtype=np.int32)])
# Effects and probabilities that add up to this accuracy do not do so by chance.
_EXACT_SUM = 1e-9


def most_together(strings: Indices) -> Table:
    """Return for each Pauli string the most of these strings that one setting reads with it.

    An Estimator measures the strings that commute qubit by qubit in one circuit, and its result
    does not say which those were.
    """
    width = strings.shape[1]
    table = np.zeros((4,) * width, dtype=np.int32)
    table[tuple(strings.T)] = 1
    for _ in range(width):
        table = np.tensordot(table, _READS, (0, 1))
    for axis in range(width):
        # Any of a qubit's three settings reads the identity.
        table = np.concatenate([table.max(axis=axis, keepdims=True), table], axis=axis)
    return table[tuple(strings.T)][:, None].astype(float)


def outcomes_per_setting(effects: Matrix, probabilities: Vector) -> int:
    """Return how many consecutive effects are the outcomes of one setting, or else 1.

    Each setting's effects add up to the identity. That their probabilities add up to exactly 1
    shows that they were counted in the same shots.
    """
    count, dim = effects.shape[:2]
    traces = np.cumsum(np.einsum("mii->m", effects).real)
    size = int(np.abs(traces - dim).argmin()) + 1
    if count % size or probabilities.min() < 0:
        return 1
    totals = effects.reshape(-1, size, dim, dim).sum(axis=1)
    sums = probabilities.reshape(-1, size).sum(axis=1)
    is_complete = np.abs(totals - np.eye(dim)).max() < _EXACT_SUM
    return size if is_complete and np.abs(sums - 1).max() < _EXACT_SUM else 1
