"""The prior: a state of unknown rank, after the noise that devices have. All variables are N(0, 1).

A state is held by its coefficients in the orthonormal product basis of the measurement maps.
"""

from itertools import combinations
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..._measurement.maps import local_basis

Point = dict[str, Any]
# Whether two of I, Z, X and Y anticommute.
_CLASH = np.array([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]], dtype=np.float32)
_PAIR_CLASH = np.abs(_CLASH[:, None, :, None] - _CLASH[None, :, None, :]).reshape(16, 16)[1:]


def shapes(dims: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    """Return the shape of each variable. Only qubits have the noise."""
    dim, width = prod(dims), len(dims) * (set(dims) == {2})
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


def coefficients(point: Point, dims: tuple[int, ...]) -> Any:
    """Return the state that the variables stand for."""
    # Below a threshold the state is exactly pure, so that purity has a probability above zero.
    impurity = _ramp(point["levels"][3] + 1.3)
    factor = (point["factor"][0] + 1j * point["factor"][1]) * _amplitudes(point, impurity)
    factor = factor.at[:, 0].set(leading_vector(point))
    state = factor @ factor.conj().T / jnp.sum(factor.real**2 + factor.imag**2)
    width = len(dims)
    paired = state.reshape(dims[::-1] * 2).transpose(np.arange(2 * width).reshape(2, -1).T.ravel())
    changes = [local_basis(dim).conj().reshape(dim**2, -1).astype(np.complex64) for dim in dims]
    vector = on_each_site(changes, paired.ravel()).real
    if set(dims) != {2}:
        return vector
    noise = (impurity * _ramp(point["levels"][4] + 0.8)) ** 2
    white = jnp.exp(-5 + 1.5 * point["levels"][5]) * (np.arange(vector.size) > 0)
    vector = vector * jnp.exp(-noise * (2 * _decay(point, width) + white))
    rates = noise * jax.nn.sigmoid(-5 + 1.5 * point["levels"][2] + point["damping"])
    return on_each_site([_damping(rate) for rate in rates], vector)


def on_each_site(matrices: Any, vectors: Any) -> Any:
    """Multiply a vector by a tensor product whose first factor is the least significant."""
    for matrix in matrices:
        vectors = matrix @ vectors.reshape(-1, matrix.shape[1]).T
    return vectors.ravel()


def _ramp(value: Any) -> Any:
    value = jnp.clip(value, 0, 1)
    return value**2 * (3 - 2 * value)


def _hinge(value: Any) -> Any:
    return jax.nn.softplus(4 * value) / 4


def leading_vector(point: Point) -> Any:
    """Return B's first column: of amplitudes all alike, or a few large ones as in GHZ and W."""
    real, imag = point["factor"][:, :, 0]
    sizes = (real**2 + imag**2) / 2
    power = 3 * jax.nn.sigmoid(3 * point["sparsity"][0] - 1)
    weights = (0.3 + sizes) ** power
    return (real + 1j * imag) * weights * jnp.sqrt(sizes.sum() / (weights**2 @ sizes))


def _amplitudes(point: Point, impurity: Any) -> Any:
    """Return the columns' sizes: 1, then a power law that falls off past an unknown rank."""
    (level, slope, rank), dim = point["spectrum"], point["factor"].shape[-1]
    logs = np.log(np.arange(2, dim + 1, dtype=np.float32))
    cut = _ramp(5 * (np.log(dim) * (0.7 + 0.5 * rank) - logs) + 1)
    fall = _hinge(3 - 4 * level) + _hinge(0.3 + 1.5 * slope) * logs
    return jnp.concatenate([jnp.ones(1), impurity * cut * jnp.exp(-fall / 2)])


def _decay(point: Point, width: int) -> Any:
    """Return, for each Pauli string, the sum of the rates of the errors that flip it."""
    rates = jnp.exp(-5 + 1.5 * point["levels"][0] + point["singles"])
    # A square trades against an unmeasured phase along a circle, which the chains can go round.
    singles = rates @ _CLASH[1:] + (0.07 * point["dephasing"]) ** 2 * _CLASH[1]
    pairs = jnp.exp(-7 + 1.5 * point["levels"][1] + 1.5 * point["pairs"]) @ _PAIR_CLASH
    # One site at a time, so that only the last few terms touch all the strings.
    total, places = jnp.zeros(1), {pair: k for k, pair in enumerate(combinations(range(width), 2))}
    for site in range(width):
        added = singles[site][:, None]
        for other in range(site):
            pair = pairs[places[other, site]].reshape(4, 4)
            added = (pair[:, :, None] + added[:, None, :]).reshape(4, -1)
        total = (added + total).ravel()
    return total


def _damping(rate: Any) -> Any:
    root = jnp.sqrt(1 - rate)
    return jnp.diag(jnp.array([1, 1 - rate, root, root])).at[1, 0].set(rate)
