"""A smooth convex function of a state, and what its gradient says about a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._measurement.maps import HVEC, MeasurementMap, hvec_product, hvec_times
from ..._util import Matrix, Vector, dagger, from_spectrum, inner, log_sum_exp, spectrum_entropy
from ..numerics import eigh_in_precision, multiplier, orthonormal
from .losses import Loss

# A check of optimality follows this many vectors beside the state's own, to at least this depth.
SPARE, DEPTH = 16, 4
# A larger matrix has more crowded eigenvalues, and its steps dwarf a deeper search.
_DIM_PER_DEPTH = 128


@dataclass(frozen=True)
class Optimality:
    """A state's spectrum, and its slack: the gradient, less what the constraint balances.

    ``basis`` starts with the state's eigenvectors, and ``within`` is the slack in it. At the
    optimum the slack is positive. ``gap`` bounds the distance to the best value in the basis.
    """

    value: float
    gap: float
    populations: Vector
    basis: Matrix
    within: Matrix
    slack: Vector

    @property
    def is_whole(self) -> bool:
        """Whether the basis spans the whole space."""
        return bool(self.basis.shape[0] == self.basis.shape[1])

    def face(self, level: float) -> Matrix:
        """Return columns that span the slack's null space, where every minimiser lies."""
        # Subtracting the slack from the state sorts each direction by which of the two is larger,
        # with no threshold on either alone.
        values, vectors = np.linalg.eigh(np.diag(self.populations) - self.within)
        return self.basis @ vectors[:, values > -level]


@dataclass(frozen=True)
class SmoothProblem:
    """Minimise loss(tr Eρ) + tr(linear ρ) - entropy_weight S(ρ), with S in nats."""

    measured: MeasurementMap
    loss: Loss
    linear: Matrix | None = None
    entropy_weight: float = 0.0

    def fit(self, hvec: Vector) -> tuple[float, Vector]:
        """Return the value and gradient without the entropy term, in hvec coordinates."""
        value, slopes = self.loss(self.measured.forward_hvec(hvec))
        gradient = self.measured.adjoint_hvec(slopes.astype(hvec.dtype, copy=False))
        if self.linear is None:
            return value, gradient
        linear = self._linear_hvec.astype(hvec.dtype, copy=False)
        return value + inner(linear, hvec), gradient + linear

    def factor_gradient(self, factor: Matrix) -> tuple[float, Matrix]:
        """Return the whole value at BB†, and its gradient times B, in the precision of B."""
        value, gradient = self.fit(hvec_product(factor, factor))
        factor_gradient = hvec_times(gradient, factor)
        if not self.entropy_weight:
            return value, factor_gradient
        cost, entropy_gradient = self._entropy_term(factor)
        return value + cost, factor_gradient + entropy_gradient

    def optimality(self, factor: Matrix, spare: Matrix | None = None) -> Optimality:
        """Check BB† in the whole space or, if that is much larger, near B and ``spare``."""
        hvec = hvec_product(factor, factor)
        (dim, rank) = factor.shape
        (value, slack) = self.fit(hvec)
        weight = self.entropy_weight
        if self.measured.inputs > 1:
            factor_gradient = hvec_times(slack, factor) + (
                self._entropy_term(factor)[1] if weight else 0
            )
            slack -= multiplier(factor_gradient, factor, self.measured.inputs)
        slack[:: dim + 1] -= inner(slack, hvec)
        depth = max(DEPTH, dim // _DIM_PER_DEPTH)
        if spare is None or 2 * rank + depth * spare.shape[1] > 0.7 * dim:
            populations, basis = np.linalg.eigh(HVEC.matrix(hvec))
            within: Matrix = dagger(basis) @ hvec_times(slack, basis)
        else:
            populations, basis, within = _near(factor, spare, slack, depth)
        # Convexity bounds the gap by the best state for the linearised problem.
        slopes = np.linalg.eigvalsh(within)
        bonus = weight * spectrum_entropy(populations)
        gap = weight * log_sum_exp(-slopes / weight) - bonus if weight else -slopes[0]
        return Optimality(
            value - bonus, float(gap), np.maximum(populations, 0), basis, within, slack
        )

    def _entropy_term(self, factor: Matrix) -> tuple[float, Matrix]:
        populations, vectors = eigh_in_precision(dagger(factor) @ factor)
        logs = self.entropy_weight * np.log(np.maximum(populations, 1e-18))
        return float(populations @ logs), factor @ from_spectrum(logs, vectors)

    @cached_property
    def _linear_hvec(self) -> Vector:
        assert self.linear is not None
        return HVEC.of(self.linear)


def _near(
    factor: Matrix, spare: Matrix, slack: Vector, depth: int
) -> tuple[Vector, Matrix, Matrix]:
    """Return the populations, a Krylov basis led by their vectors, and the slack in it."""
    vectors, triangle = np.linalg.qr(factor)
    rotation, roots, _ = np.linalg.svd(triangle)
    basis = vectors @ rotation
    images = [hvec_times(slack, basis)]
    block = np.hstack([images[0], spare])
    for _ in range(depth):
        block = orthonormal(block, basis)
        basis = np.hstack([basis, block])
        images.append(hvec_times(slack, block))
        # The state's own vectors have nearly converged, so only the spare ones go deeper.
        block = images[-1][:, -spare.shape[1] :]
    populations = np.pad(roots**2, (0, basis.shape[1] - len(roots)))
    return populations, basis, dagger(basis) @ np.hstack(images)
