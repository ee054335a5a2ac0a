"""The prior: ρ = noise(BB† / tr BB†), for a Gaussian B whose columns have unknown sizes.

With equal sizes that is the Hilbert-Schmidt ensemble (Życzkowski and Sommers, J. Phys. A 34, 7111
(2001)). All variables are N(0, 1), and a state is held by its coefficients in the orthonormal
product basis of the measurement maps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import prod

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr, ndtri

from ..._measurement.maps import local_basis
from ..._util import Numbers
from ..noise import DeviceNoise, ErrorRate

Point = dict[str, jax.Array]


@dataclass(frozen=True)
class Normal:
    """A normal quantity, as a function of a standard normal variable."""

    mean: float
    spread: float

    def at(self, variable: jax.Array) -> jax.Array:
        return self.mean + self.spread * variable


@dataclass(frozen=True)
class StatePrior:
    """The state before the noise. The values were chosen on simulated devices.

    Attributes:
        pure_probability: The chance that the state is exactly pure, noise included: about 10%.
        log_gap: The logarithm of the largest eigenvalue over the others' power law, if positive.
        decay_exponent: The exponent of that law, if positive.
        rank_exponent: The rank is the dimension to this power.
        rank_sharpness: How abruptly the eigenvalues end there, for each unit of their log index.
        max_concentration: The largest power by which the leading vector's large amplitudes grow.
        concentration_logit: The logit of the share of that power which a state has.
        amplitude_floor: What is added to each squared amplitude first, so that none vanishes.
    """

    pure_probability: float = float(ndtr(-1.3))
    log_gap: Normal = Normal(3, 4)
    decay_exponent: Normal = Normal(0.3, 1.5)
    rank_exponent: Normal = Normal(0.7, 0.5)
    rank_sharpness: float = 5
    max_concentration: float = 3
    concentration_logit: Normal = Normal(-1, 3)
    amplitude_floor: float = 0.3


_STATE = StatePrior()
_NOISE = DeviceNoise()
# The variables that a whole device shares, in their order in "levels".
_QUBIT_LEVEL, _PAIR_LEVEL, _DAMPING_LEVEL, _IMPURITY, _NOISINESS, _WHITE_LEVEL = range(6)
# The softplus that stands for max(x, 0) is this sharp: its bend is within a typical step.
_HINGE_SHARPNESS = 4

# Whether two of I, Z, X and Y anticommute.
_ANTICOMMUTES = np.array([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]], dtype=np.float32)
_PAIR_ANTICOMMUTES = np.abs(
    _ANTICOMMUTES[:, None, :, None] - _ANTICOMMUTES[None, :, None, :]
).reshape(16, 16)[1:]


def shapes(dims: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    """Return the shape of each variable. Only qubits have the noise."""
    dim = prod(dims)
    width = len(dims) if set(dims) == {2} else 0
    return {
        "factor": (2, dim, dim),
        "sparsity": (1,),
        "spectrum": (3,),
        "levels": (6,),
        "singles": (width, 3),
        "pairs": (width * (width - 1) // 2, 15),
        "damping": (width,),
        "dephasing": (width, 1),
    }


def coefficients(point: Point, dims: tuple[int, ...]) -> jax.Array:
    """Return the state that the variables stand for."""
    # Below a threshold the state is exactly pure, so that purity has a probability above zero.
    levels = point["levels"]
    impurity = _ramp(levels[_IMPURITY] - float(ndtri(_STATE.pure_probability)))
    factor = (point["factor"][0] + 1j * point["factor"][1]) * _amplitudes(point, impurity)
    factor = factor.at[:, 0].set(leading_vector(point))
    state = factor @ factor.conj().T / jnp.sum(factor.real**2 + factor.imag**2)
    width = len(dims)
    paired = state.reshape(dims[::-1] * 2).transpose(np.arange(2 * width).reshape(2, -1).T.ravel())
    changes = [local_basis(dim).conj().reshape(dim**2, -1).astype(np.complex64) for dim in dims]
    vector = on_each_site(changes, paired.ravel()).real
    if set(dims) != {2}:
        return vector
    noise = (impurity * _ramp(levels[_NOISINESS] - float(ndtri(_NOISE.noiseless_probability)))) ** 2
    is_traceless = np.arange(vector.size) > 0
    white = jnp.where(is_traceless, jnp.exp(_log_rate(_NOISE.white_noise, levels[_WHITE_LEVEL])), 0)
    vector = vector * jnp.exp(-noise * (2 * _decay(point, width) + white))
    rates = noise * jax.nn.sigmoid(
        _log_rate(_NOISE.damping, levels[_DAMPING_LEVEL], point["damping"])
    )
    return on_each_site([_damping(rate) for rate in rates], vector)


def on_each_site(matrices: Sequence[Numbers | jax.Array], vectors: jax.Array) -> jax.Array:
    """Multiply a vector by a tensor product whose first factor is the least significant."""
    for matrix in matrices:
        vectors = jnp.matmul(matrix, vectors.reshape(-1, matrix.shape[1]).T)
    return vectors.ravel()


def _log_rate(rate: ErrorRate, device: jax.Array, own: jax.Array | float = 0.0) -> jax.Array:
    return float(np.log(rate.median)) + rate.between_devices * device + rate.within_device * own


def _ramp(value: jax.Array) -> jax.Array:
    value = jnp.clip(value, 0, 1)
    return value**2 * (3 - 2 * value)


def _hinge(value: jax.Array) -> jax.Array:
    return jax.nn.softplus(_HINGE_SHARPNESS * value) / _HINGE_SHARPNESS


def leading_vector(point: Point) -> jax.Array:
    """Return B's first column: of amplitudes all alike, or a few large ones as in GHZ and W."""
    real, imag = point["factor"][:, :, 0]
    sizes = (real**2 + imag**2) / 2
    power = _STATE.max_concentration * jax.nn.sigmoid(
        _STATE.concentration_logit.at(point["sparsity"][0])
    )
    weights = (_STATE.amplitude_floor + sizes) ** power
    return (real + 1j * imag) * weights * jnp.sqrt(sizes.sum() / (weights**2 @ sizes))


def _amplitudes(point: Point, impurity: jax.Array) -> jax.Array:
    """Return the columns' sizes: 1, then a power law that falls off past an unknown rank."""
    (level, slope, rank) = point["spectrum"]
    dim = point["factor"].shape[-1]
    logs = np.log(np.arange(2, dim + 1, dtype=np.float32))
    cut = _ramp(_STATE.rank_sharpness * (np.log(dim) * _STATE.rank_exponent.at(rank) - logs) + 1)
    fall = _hinge(_STATE.log_gap.at(-level)) + _hinge(_STATE.decay_exponent.at(slope)) * logs
    return jnp.concatenate([jnp.ones(1), impurity * cut * jnp.exp(-fall / 2)])


def _decay(point: Point, width: int) -> jax.Array:
    """Return, for each Pauli string, the sum of the rates of the errors that flip it."""
    rates = jnp.exp(_log_rate(_NOISE.qubit_errors, point["levels"][_QUBIT_LEVEL], point["singles"]))
    # A square trades against an unmeasured phase along a circle, which the chains can go round.
    singles = (
        rates @ _ANTICOMMUTES[1:]
        + (_NOISE.dephasing_angle * point["dephasing"]) ** 2 * _ANTICOMMUTES[1]
    )
    pairs = (
        jnp.exp(_log_rate(_NOISE.pair_errors, point["levels"][_PAIR_LEVEL], point["pairs"]))
        @ _PAIR_ANTICOMMUTES
    )
    # One site at a time, so that only the last few terms touch all the strings.
    total = jnp.zeros(1)
    places = {pair: k for k, pair in enumerate(combinations(range(width), 2))}
    for site in range(width):
        added = singles[site][:, None]
        for other in range(site):
            pair = pairs[places[other, site]].reshape(4, 4)
            added = (pair[:, :, None] + added[:, None, :]).reshape(4, -1)
        total = (added + total).ravel()
    return total


def _damping(rate: jax.Array) -> jax.Array:
    root = jnp.sqrt(1 - rate)
    return jnp.diag(jnp.array([1, 1 - rate, root, root])).at[1, 0].set(rate)
