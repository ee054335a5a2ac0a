"""A smooth convex function of a state, and what its gradient says about a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._measurement.maps import HVEC, MeasurementMap, hvec_product, hvec_times
from ..._util import Matrix, Precisions, Vector, dagger, inner, log_sum_exp, spectrum_entropy
from ..numerics import eigh_in_precision, eigvalsh_in_precision, multiplier, orthonormal
from .gram_entropy import LEAST_POPULATION, GramEntropy
from .losses import Loss

# A check of optimality follows this many vectors beside the state's own, to at least this depth.
SPARE, DEPTH = 16, 4
# From this dimension, steps that can be taken in single precision are twice as fast.
SINGLE_DIM = 64
# A larger matrix has more crowded eigenvalues, and its steps dwarf a deeper search.
_DIM_PER_DEPTH = 128
# From here a thin factor's QR decomposition is quicker than the state's eigenvectors.
_LEAST_QR_DIM = 32


@dataclass(frozen=True)
class Optimality:
    """The spectrum of BB†, and its slack: the gradient, less what the constraint balances.

    ``basis`` starts with the state's eigenvectors, and ``within`` is the slack in it, with the
    eigenvalues ``slopes``. At the optimum the slack is positive. ``misfit`` is the value without
    the entropy term.
    """

    problem: "SmoothProblem"
    factor: Matrix
    misfit: float
    populations: Vector
    basis: Matrix
    within: Matrix
    slopes: Vector
    slack: Vector

    @property
    def state(self) -> Matrix:
        """BB† itself."""
        return self.factor @ dagger(self.factor)

    @cached_property
    def value(self) -> float:
        """The whole objective."""
        weight = self.problem.entropy_weight
        return self.misfit - (weight * spectrum_entropy(self.populations) if weight else 0)

    @cached_property
    def gap(self) -> float:
        """A bound on the distance to the best value in the basis: the linearised problem's."""
        weight = self.problem.entropy_weight
        if not weight:
            return -float(self.slopes[0])
        return weight * log_sum_exp(-self.slopes / weight) - (self.misfit - self.value)

    @property
    def is_rough(self) -> bool:
        """Whether it is in single precision, and so proves nothing."""
        return self.slack.dtype == np.float32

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
        (linear,) = self._linear_hvec.like(hvec)
        gradient += linear
        return value + inner(linear, hvec), gradient

    def factor_gradient(
        self, factor: Matrix, model: GramEntropy | None = None
    ) -> tuple[float, Matrix]:
        """Return the whole value at BB†, and its gradient times B, in the precision of B.

        The entropy is exact, unless there is a ``model`` of it.
        """
        hvec = hvec_product(factor, factor)
        value, gradient = self.fit(hvec)
        weight = float(self.entropy_weight)
        if model:
            cost, slope = model(factor)
            return value + weight * cost, hvec_times(gradient, factor) + weight * slope
        if weight:
            cost, entropy_gradient = self._entropy_term(hvec)
            value += cost
            gradient += entropy_gradient
        return value, hvec_times(gradient, factor)

    def slack(self, factor: Matrix) -> tuple[float, Vector]:
        """Return the value at BB† without the entropy term, and the slack in hvec coordinates."""
        hvec = hvec_product(factor, factor)
        value, slack = self.fit(hvec)
        if (inputs := self.measured.inputs) > 1:
            gradient = slack + self._entropy_term(hvec)[1] if self.entropy_weight else slack
            slack -= multiplier(hvec_times(gradient, factor), factor, inputs)
        slack[:: len(factor) + 1] -= inner(slack, hvec)
        return value, slack

    def optimality(
        self,
        factor: Matrix,
        spare: Matrix | None = None,
        is_rough: bool = False,
        depth: int = DEPTH,
    ) -> Optimality:
        """Check BB† in the whole space or, if that is much larger, near B and ``spare``."""
        kind = np.complex64 if is_rough else np.complex128
        value, slack = self.slack(factor.astype(kind, copy=False))
        dim, rank = factor.shape
        depth = max(depth, dim // _DIM_PER_DEPTH)
        if spare is None or 2 * rank + depth * spare.shape[1] > 0.7 * dim:
            populations, basis = _spectrum(factor, is_whole=True)
            basis = basis.astype(kind, copy=False)
            within: Matrix = dagger(basis) @ hvec_times(slack, basis)
        else:
            populations, vectors = _spectrum(factor, is_whole=False)
            basis, within = _near(vectors.astype(kind), spare.astype(kind), slack, depth)
        populations = np.concatenate([populations, np.zeros(len(within) - len(populations))])
        slopes = eigvalsh_in_precision(within).astype(float)
        return Optimality(self, factor, value, populations, basis, within, slopes, slack)

    def _entropy_term(self, hvec: Vector) -> tuple[float, Vector]:
        populations, vectors = eigh_in_precision(HVEC.matrix(hvec))
        logs = self.entropy_weight * np.log(np.maximum(populations, LEAST_POPULATION))
        return float(populations @ logs), hvec_product(vectors * logs, vectors)

    @cached_property
    def _linear_hvec(self) -> Precisions:
        assert self.linear is not None
        return Precisions(HVEC.of(self.linear))


def _spectrum(factor: Matrix, is_whole: bool) -> tuple[Vector, Matrix]:
    """Return the eigenvalues and eigenvectors of BB†, if ``is_whole`` with those of its kernel."""
    dim, rank = factor.shape
    if is_whole and (dim < _LEAST_QR_DIM or 2 * rank > dim):
        populations, vectors = eigh_in_precision(factor @ dagger(factor))
    else:
        vectors, triangle = np.linalg.qr(factor, "complete" if is_whole else "reduced")
        populations, rotation = eigh_in_precision(triangle[:rank] @ dagger(triangle[:rank]))
        vectors[:, :rank] = vectors[:, :rank] @ rotation
    return np.maximum(populations, 0), vectors


def _near(basis: Matrix, spare: Matrix, slack: Vector, depth: int) -> tuple[Matrix, Matrix]:
    """Return a Krylov basis that starts with the state's vectors, and the slack in it."""
    images = [hvec_times(slack, basis)]
    block = np.hstack([images[0], spare])
    for _ in range(depth):
        block = orthonormal(block, basis)
        basis = np.hstack([basis, block])
        images.append(hvec_times(slack, block))
        # The state's own vectors have nearly converged, so only the spare ones go deeper.
        block = images[-1][:, -spare.shape[1] :]
    return basis, dagger(basis) @ np.hstack(images)
