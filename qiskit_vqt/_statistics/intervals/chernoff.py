"""A confidence limit on an observable's mean, from its unbiased linear estimate.

Take the weights w of least variance with Σ N w E = O, up to a multiple of the identity. They
depend on the design alone. By Chernoff's bound, Ann. Math. Stat. 23, 493 (1952), on the one
statistic Σ n w, the inequality of the e-values holds for all the ratios

    a = exp(s w) / c, with any s > 0 and any c > 0 for each setting

at once. So s and c may be chosen from the counts, at no cost. For a Pauli string that gives the
Kullback-Leibler interval of a binomial.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import LinearOperator, lsqr

from ..._data import ObservationTable
from ..._util import Matrix, Table, Vector, inner
from ..readout import calibration_variance, largest_ratios

# The weights are found to this accuracy, and what they miss is in the eigenvalue.
_ACCURACY, _MAX_STEPS = 1e-10, 2000
# An observable is measured if the weights miss less than this share of its norm.
_MEASURED = 1e-6
# Far below any mean, and finite for the search.
_NO_LIMIT = -1e30
# The range of s × the largest weight: from 10¹⁴ shots, to counts that all agree.
_LOG_TILTS = (np.log(1e-7), np.log(8))


@dataclass(frozen=True)
class LinearStatistic:
    """The weights w, the operator Σ N w E without its trace, and whether that is all of O's."""

    weights: Table
    seen: Matrix
    is_unbiased: bool

    @classmethod
    def of(cls, observations: ObservationTable, observable: Matrix) -> Self:
        """Return the statistic of least variance, in a maximally mixed state."""
        assert observations.shots is not None
        measured = observations.measured
        identity = measured.coordinates.of(np.eye(measured.dim) / np.sqrt(measured.dim))
        flat = np.maximum(measured.apply(identity), 1e-12)
        scale = np.sqrt(observations.shots / flat)

        def traceless(point: Vector) -> Vector:
            return point - inner(point, identity) * identity

        operator = LinearOperator(
            (len(identity), measured.size),
            lambda scaled: traceless(measured.apply_transpose(scale * scaled.reshape(flat.shape))),
            lambda point: (scale * measured.apply(traceless(point))).ravel(),
            dtype=float,
        )
        wanted = traceless(measured.coordinates.of(observable))
        scaled = lsqr(operator, wanted, atol=_ACCURACY, btol=_ACCURACY, iter_lim=_MAX_STEPS)[0]
        seen = operator @ scaled
        if np.linalg.norm(seen) < _MEASURED * np.linalg.norm(wanted):
            scaled, seen = 0 * scaled, 0 * seen
        return cls(
            scaled.reshape(flat.shape) * scale / observations.shots,
            measured.coordinates.matrix(seen),
            bool(np.linalg.norm(seen - wanted) <= _MEASURED * np.linalg.norm(wanted)),
        )

    def limits(
        self, observations: ObservationTable, observable: Matrix, expected: Table, risk: float
    ) -> tuple[float, float]:
        """Return both limits, each at this risk. ``expected`` are a fit's frequencies."""
        if not self.weights.any():
            return -np.inf, np.inf
        sizes = np.abs(self.weights).max(axis=1)
        observations = observations.independent_among(sizes > _MEASURED * sizes.max())
        lower, upper = (
            side * self._lower_limit(observations, observable, expected, risk, side)
            for side in (1, -1)
        )
        return lower, upper

    def _lower_limit(
        self,
        observations: ObservationTable,
        observable: Matrix,
        expected: Table,
        risk: float,
        side: int,
    ) -> float:
        """Return the lower limit on the mean of side × observable."""
        shots = observations.shots
        assert shots is not None
        weights = side * self.weights / np.abs(self.weights).max()
        counts = observations.frequencies * shots

        def limit(log_tilt: float) -> float:
            ratios = np.exp(np.exp(log_tilt) * weights)
            if ratios.shape[1] > 1:
                # Then expected / ratios are probabilities: those of the hardest alternative.
                ratios *= (expected / ratios).sum(axis=1, keepdims=True)
            means = observations.measured.adjoint(
                shots * (largest_ratios(observations, ratios) - 1)
            )
            slope = side * inner(means, self.seen) / inner(self.seen, self.seen)
            if slope <= 0:
                return _NO_LIMIT
            offset = np.linalg.eigvalsh(means - slope * side * observable)[-1]
            variance = calibration_variance(observations, shots * (ratios - 1), risk)
            return (inner(counts, np.log(ratios)) - variance / 2 - offset + np.log(risk)) / slope

        best = minimize_scalar(lambda log: -limit(log), bounds=_LOG_TILTS, options={"xatol": 0.02})
        return float(-best.fun)
