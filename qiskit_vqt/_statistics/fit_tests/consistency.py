"""Whether settings agree on the parameters that they share, at any size and with no refits.

Each setting's shots are split into two halves. What no matrix explains of the first half is a
score, which the second half then meets with a mean of exactly zero if one state gave them all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..._data import ObservationTable, split_shots
from ..._measurement.maps import MeasurementMap, ProductMap
from ..._solvers.numerics import conjugate_gradients
from ..._util import Mask, ProgressBar, Table, Vector, inner

# In standard deviations: one row in 30,000 does so by chance.
_STANDS_OUT = 4


@dataclass(frozen=True)
class Consistency:
    """The p-value, each row's total variation distance from the others, and who stands out."""

    p_value: float
    distances: Vector
    stands_out: Mask


def has_redundancy(measured: MeasurementMap, rate_known: bool = True) -> bool:
    """Whether the outcomes have more freedom than the parameters that they measure."""
    rows, outcomes = measured.shape
    return rows * max(1, outcomes - 1) > measured.num_parameters() + (not rate_known)


def consistency(observations: ObservationTable, expected: Table) -> Consistency | None:
    """Test whole settings; None if those of two shots or more share no parameter.

    ``expected`` is any state's table. It only centres the counts, for the variance.
    """
    assert observations.shots is not None
    counts = np.rint(observations.frequencies * observations.shots).astype(np.int64)
    halves = np.ascontiguousarray(split_shots(counts, (0.5, 0.5)))
    rows = np.flatnonzero(halves.sum(axis=2).all(axis=0))
    measured = (
        observations.measured if len(rows) == len(counts) else observations.measured.subset(rows)
    )
    if not (rows.size and has_redundancy(measured)):
        return None
    halves = halves[:, rows]
    expected = expected[rows]
    shots = halves.sum(axis=2, keepdims=True)
    weights = shots.prod(axis=0) / shots.sum(axis=0)
    residuals = halves / shots - expected
    score, other = (_unexplained(measured, weights, each) for each in residuals)
    centred = score - (score * expected).sum(axis=1, keepdims=True)
    variances = (weights**2 * centred**2 * halves[1] / shots[1] ** 2).sum(axis=1)
    spread = np.sqrt(variances.sum())
    statistic = inner(weights * score, residuals[1]) / spread if spread > 1e-9 else 0.0
    distances, stands_out = np.zeros(len(counts)), np.zeros(len(counts), dtype=bool)
    distances[rows] = (np.sign(score) * other).sum(axis=1) / 2
    stands_out[rows] = (weights * score * other).sum(axis=1) > _STANDS_OUT * np.sqrt(variances)
    return Consistency(float(ndtr(-statistic)), distances, stands_out)


def _unexplained(measured: MeasurementMap, weights: Table, table: Table) -> Table:
    """Return the residual of the weighted least-squares fit by any Hermitian matrix."""
    with ProgressBar("Consistency") as bar:

        def gram(point: Vector) -> Vector:
            bar.update()
            return measured.apply_transpose(weights * measured.apply(point))

        is_diagonal = isinstance(measured, ProductMap) and measured.frame.is_orthogonal
        diagonal = gram(np.ones(measured.dim**2)) if is_diagonal else measured.gram_diagonal()
        inverse = 1 / (diagonal + 1e-12 * diagonal.max())
        point = conjugate_gradients(
            gram, measured.apply_transpose(weights * table), 1e-3, 200, inverse
        )
    return table - measured.apply(point)
