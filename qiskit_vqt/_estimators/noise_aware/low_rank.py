"""The likeliest low-rank state under local noise.

    minimise -Σ n log tr(E noise(BB† / tr BB†)) - log prior(rates) + s Σ_k log(|B_k|² + ε)

The prior is the log-normal one of ``DeviceNoise``, which only holds the rates that the data leave
open. The last term, on B's rows, favours few amplitudes, as in GHZ and W states (the log-sum
penalty of Candès, Wakin and Boyd, J. Fourier Anal. Appl. 14, 877 (2008)). The problem is not
convex, so the optimum is a local one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import block_diag

from ..._data import ObservationTable
from ..._measurement.maps import hvec_product, hvec_times, product_coordinates
from ..._util import LimitedMemory, Matrix, RealMatrix, Table, Vector, inner, minimise_bfgs
from ..noise import DeviceNoise
from .channel import LocalChannel

_NOISE = DeviceNoise()
# The curvature is estimated again after each epoch of L-BFGS, and the epochs grow.
_FIRST_EPOCH, _EPOCH_GROWTH, _MAX_EPOCHS = 25, 5, 40
# A fit has settled when an epoch gains less log-likelihood than this. Shot noise moves it by
# about the root of the number of parameters, so the second share of that is allowed too.
_SETTLED_GAIN, _SETTLED_SHARE = 0.3, 0.03
# In units of the curvature, a gradient of this norm is a fifth of a standard error away.
_SETTLED_GRADIENT = 0.2
# Simulated residuals behind the curvature. Each costs half a step, and a rough scale will do.
_PROBES = 6
# A spent column has no curvature of its own, and gets this share of the stiffest one's.
_LEAST_CURVATURE = 0.02
# Nats for each factor of e in a population. On simulated devices, 1 to 2.5 did equally well.
_SPARSITY = 1.5
# A rate of e³ has erased the state long before, and a larger one could overflow.
_MAX_LOG_RATE = 3


@dataclass(frozen=True)
class NoisyFit:
    """The noisy state, and the factor B and the logarithms of the rates that give it.

    ``value`` is the problem's, in nats.
    """

    state: Matrix
    factor: Matrix
    log_rates: Vector
    value: float
    steps: int
    has_settled: bool


@dataclass(frozen=True)
class _Prediction:
    """A point's probabilities, and the map from gradients in those and in B to the point's."""

    probabilities: Table
    factor: Matrix
    state: Callable[[], Matrix]
    pullback: Callable[[Table, Matrix | float], Vector]


class NoisyLowRank:
    """The problem for these data. A point holds the logarithms of the rates, and then B.

    Only qubits have the local noise, and only if ``is_local``. The last rate is that of white
    noise, which all have. ``floor`` is the ε of the penalty on B's rows; with none there is no such
    penalty.
    """

    def __init__(
        self, observations: ObservationTable, *, floor: float | None = None, is_local: bool = True
    ) -> None:
        dims = observations.space.dims
        self._observations = observations
        self._measured = observations.measured
        self._loss = observations.loss()
        self._sparsity = _SPARSITY if floor else 0.0
        self._floor = floor or 1.0
        self._channel = LocalChannel(len(dims)) if is_local and set(dims) == {2} else None
        self._coordinates = (
            product_coordinates(dims) if self._channel else self._measured.coordinates
        )
        self._flat = self._measured.forward(np.eye(observations.dim) / observations.dim)
        self._medians, self._precision = _prior(self._channel.sizes if self._channel else (0, 0, 0))

    def fit(self, factor: Matrix, log_rates: Vector | None, rng: np.random.Generator) -> NoisyFit:
        """Descend from this B and these rates or, with none, from the prior's medians."""
        count = len(self._medians)
        entries = np.ascontiguousarray(factor, dtype=complex).ravel().view(float)
        point = np.concatenate([self._medians if log_rates is None else log_rates, entries])
        tolerance = max(_SETTLED_GAIN, _SETTLED_SHARE * np.sqrt(len(point)))
        value = self.objective(point)[0]
        steps = 0
        for epoch in range(_MAX_EPOCHS):
            point[count:] /= np.linalg.norm(point[count:])
            point, taken = self._epoch(point, _FIRST_EPOCH + _EPOCH_GROWTH * epoch, rng)
            steps += taken
            before, value = value, self.objective(point)[0]
            if has_settled := before - value < tolerance:
                break
        found = self._predict(point)
        return NoisyFit(found.state(), found.factor, point[:count], value, steps, bool(has_settled))

    def objective(self, point: Vector) -> tuple[float, Vector]:
        """Return the value, in nats, and the gradient."""
        prediction = self._predict(point)
        exposure = self._observations.exposure
        loss, slopes = self._loss(prediction.probabilities)
        populations = self._populations(prediction.factor)
        gradient = prediction.pullback(
            exposure * slopes, 2 * self._sparsity * prediction.factor / populations
        )
        deviations = point[: len(self._medians)] - self._medians
        by_rates = self._precision @ deviations
        gradient[: len(by_rates)] += by_rates
        penalty = deviations @ by_rates / 2 + self._sparsity * np.log(populations).sum()
        return exposure * loss + penalty, gradient

    def _epoch(self, origin: Vector, steps: int, rng: np.random.Generator) -> tuple[Vector, int]:
        scales = 1 / np.sqrt(self._curvatures(origin, rng))

        def scaled(move: Vector) -> tuple[float, Vector]:
            value, gradient = self.objective(origin + scales * move)
            return value, scales * gradient

        start = np.zeros_like(origin)
        move, taken = minimise_bfgs(scaled, start, steps, _SETTLED_GRADIENT, _ScaledMemory())
        return origin + scales * move, taken

    def _curvatures(self, point: Vector, rng: np.random.Generator) -> Vector:
        """Return about the Hessian's diagonal: the Fisher information, and the penalties'."""
        prediction = self._predict(point)
        dim, rank = prediction.factor.shape
        count = len(self._medians)
        spreads = np.sqrt(self._observations.shots / np.maximum(prediction.probabilities, 1e-12))
        residuals = (spreads * rng.standard_normal(spreads.shape) for _ in range(_PROBES))
        information = np.mean([prediction.pullback(each, 0) ** 2 for each in residuals], axis=0)
        columns = information[count:].reshape(dim, rank, 2).mean(axis=(0, 2))
        columns += dim + _LEAST_CURVATURE * columns.max()
        entries = columns + 2 * self._sparsity / self._populations(prediction.factor)
        rates = information[:count] + np.diag(self._precision)
        return np.concatenate([rates, np.repeat(entries.ravel(), 2)])

    def _populations(self, factor: Matrix) -> RealMatrix:
        return (factor.real**2 + factor.imag**2).sum(axis=1, keepdims=True) + self._floor

    def _predict(self, point: Vector) -> _Prediction:
        count = len(self._medians)
        dim = self._measured.dim
        coordinates = self._coordinates
        rates = np.exp(np.minimum(point[:count], _MAX_LOG_RATE))
        norm = np.linalg.norm(point[count:])
        factor = point[count:].view(complex).reshape(dim, -1) / norm
        coefficients = coordinates.from_hvec(hvec_product(factor, factor))
        if self._channel:
            coefficients, through_channel = self._channel.apply(rates[:-1], coefficients)
        signal = self._forward(coefficients) - self._flat
        kept = np.exp(-rates[-1])

        def state() -> Matrix:
            return kept * coordinates.matrix(coefficients) + (1 - kept) * np.eye(dim) / dim

        def pullback(slopes: Table, by_factor: Matrix | float) -> Vector:
            by_rates: Vector = np.zeros(0)
            by_state = self._adjoint(kept * slopes)
            if self._channel:
                by_rates, by_state = through_channel(by_state)
            by_rates = rates * np.append(by_rates, -kept * inner(slopes, signal))
            by_entries = 2 * hvec_times(coordinates.to_hvec(by_state), factor) + by_factor
            by_entries -= factor * np.vdot(factor, by_entries).real
            return np.concatenate([by_rates, by_entries.ravel().view(float) / norm])

        return _Prediction(self._flat + kept * signal, factor, state, pullback)

    def _forward(self, coefficients: Vector) -> Table:
        if self._measured.coordinates is self._coordinates:
            return self._measured.apply(coefficients)
        return self._measured.forward_hvec(self._coordinates.to_hvec(coefficients))

    def _adjoint(self, weights: Table) -> Vector:
        if self._measured.coordinates is self._coordinates:
            return self._measured.apply_transpose(weights)
        return self._coordinates.from_hvec(self._measured.adjoint_hvec(weights))


class _ScaledMemory(LimitedMemory):
    """L-BFGS for variables of curvature about 1, whose first step need not be short."""

    def _first_direction(self) -> Vector:
        return -self._gradient / max(4.0, np.abs(self._gradient).max())


@cache
def _prior(sizes: tuple[int, int, int]) -> tuple[Vector, RealMatrix]:
    """Return the mean and the inverse covariance of the rates' logarithms."""
    kinds = (_NOISE.qubit_errors, _NOISE.pair_errors, _NOISE.damping, _NOISE.white_noise)
    counts = (*sizes, 1)
    covariances = [
        kind.between_devices**2 + kind.within_device**2 * np.eye(count)
        for kind, count in zip(kinds, counts, strict=True)
    ]
    medians = np.repeat([np.log(kind.median) for kind in kinds], counts)
    return medians, np.linalg.inv(block_diag(*covariances))
