"""Chains of BlackJAX's No-U-Turn sampler. Data are arguments, so one shape compiles once.

They sample exp(log L(ρ(z)) - |z|²/2) over the prior's standard normal variables z (Hoffman and
Gelman, J. Mach. Learn. Res. 15, 1593 (2014)).
"""

import threading
from collections.abc import Callable, Hashable
from functools import partial
from math import prod
from typing import NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import optax
from blackjax.mcmc.hmc import HMCState
from jax.stages import Compiled

from ..._util import RealMatrix, Vector
from .likelihood import Likelihood
from .prior import Point, coefficients, leading_vector, shapes

# Adam's steps to a typical point, NUTS's doublings, and an acceptance rate for stiff walls.
_DESCENT_STEPS, _MAX_TREE_DEPTH, _ACCEPTANCE = 600, 7, 0.93
# Steps run in blocks, between which the metric is tuned and Ctrl-C is heard.
_BLOCK, _THINNING = 20, 4
# This many leave a sixth of the step size, below which a chain would hardly move.
_MAX_STEP_REDUCTIONS = 6
# Holds the global phase to about 1 / √30 radians, or less for a long first column.
_PHASE_CONCENTRATION = 30.0
_compiled: dict[Hashable, tuple[Compiled, Compiled]] = {}
_compiling = threading.Lock()


class _Chain(NamedTuple):
    """Where a chain is, and how it moves. ``anchor`` holds the leading vector's global phase."""

    position: jax.Array
    step_size: jax.Array
    variances: jax.Array
    anchor: jax.Array


def run_chain(
    likelihood: Likelihood,
    dims: tuple[int, ...],
    rate_known: bool,
    steps: tuple[int, int],
    mixedness: float,
    seed: np.random.SeedSequence,
    advance: Callable[[float], None],
) -> tuple[RealMatrix, int, int]:
    """Return the draws' coefficients, and how many steps were taken for them and diverged.

    ``steps`` are the warm-up steps and the draws. The start is a draw from the prior that leans
    to pure (-1) or to mixed (1) states. ``advance`` is told each share of the chain that is done.
    """
    descend, run_block = compiled(likelihood, dims, rate_known)
    rng = np.random.default_rng(seed)
    chain = descend(likelihood, _start(dims, mixedness, rng))
    tuned, kept = -(-steps[0] // _BLOCK), -(-steps[1] * _THINNING // _BLOCK)
    draws = []
    divergences = 0
    reductions = 0
    curvature = None
    for block in range(tuned + kept):
        key = rng.integers(2**31, dtype=np.int32)
        is_tuning = np.bool(block < tuned)
        chain, (found, diverged, squares) = run_block(likelihood, chain, is_tuning, key)
        found, squares = np.asarray(found), np.asarray(squares)
        # The mean squared gradient is the mean curvature, even before the chain has mixed.
        if block < tuned - 2:
            curvature = squares if curvature is None else 0.6 * curvature + 0.4 * squares
            chain = chain._replace(variances=1 / np.maximum(curvature, _least_curvature(dims)))
        if not is_tuning:
            draws.append(found[_THINNING - 1 :: _THINNING])
            divergences += int(diverged.sum())
            # A chain that has wandered into a stiffer region takes shorter steps from then on.
            if diverged.sum() > 1 and reductions < _MAX_STEP_REDUCTIONS:
                chain = chain._replace(step_size=0.75 * chain.step_size)
                reductions = reductions + 1
        advance(1 / (tuned + kept))
    return np.vstack(draws)[: steps[1]], kept * _BLOCK, divergences


def compiled(
    likelihood: Likelihood, dims: tuple[int, ...], rate_known: bool
) -> tuple[Compiled, Compiled]:
    """Return the descent and the sampler for data of this shape."""
    key = dims, rate_known, str(jax.tree.map(np.shape, likelihood))
    with _compiling:
        if key not in _compiled:
            flat = np.zeros(sum(map(prod, shapes(dims).values())), dtype=np.float32)
            descent = jax.jit(partial(_descend, dims, rate_known)).lower(likelihood, flat)
            block = jax.jit(partial(_run_block, dims, rate_known))
            sampler = block.lower(likelihood, descent.out_info, np.True_, np.int32(0))
            _compiled[key] = descent.compile(), sampler.compile()
        return _compiled[key]


def _start(dims: tuple[int, ...], mixedness: float, rng: np.random.Generator) -> Vector:
    start = {name: rng.standard_normal(shape) for name, shape in shapes(dims).items()}
    start["spectrum"] = 0.3 * start["spectrum"] + mixedness * np.array([1, -0.5, 0.5])
    start["levels"] = 0.3 * start["levels"] + [mixedness, mixedness, 0, 0.5, 0.5, mixedness]
    start["sparsity"][0] = 0
    return np.concatenate([each.ravel() for each in start.values()], dtype=np.float32)


def _least_curvature(dims: tuple[int, ...]) -> Vector:
    """Return the prior's curvature, and more for variables that meet walls past a plateau."""
    floors = {"sparsity": 10, "spectrum": 100, "levels": 30, "pairs": 2}
    parts = [np.full(prod(shape), floors.get(name, 1)) for name, shape in shapes(dims).items()]
    return np.concatenate(parts, dtype=np.float32)


def _point(flat: jax.Array, dims: tuple[int, ...]) -> Point:
    sizes = shapes(dims)
    parts = jnp.split(flat, np.cumsum([prod(shape) for shape in sizes.values()])[:-1])
    return {name: part.reshape(sizes[name]) for name, part in zip(sizes, parts, strict=True)}


def _log_density(
    dims: tuple[int, ...], rate_known: bool, likelihood: Likelihood, flat: jax.Array
) -> jax.Array:
    return likelihood.log(coefficients(_point(flat, dims), dims), rate_known) - flat @ flat / 2


def _log_phase_factor(point: Point, anchor: jax.Array) -> jax.Array:
    """Return the log of a von Mises factor on the global phase, which no state depends on.

    Its mean over that phase is 1, so the posterior is unchanged, and stiff directions stay put.
    """
    real, imag = point["factor"][:, :, 0]
    overlap = _PHASE_CONCENTRATION * jnp.vdot(anchor, real + 1j * imag)
    size = jnp.sqrt(overlap.real**2 + overlap.imag**2 + 1e-6)
    return overlap.real - size - jnp.log(jax.scipy.special.i0e(size))


def _descend(
    dims: tuple[int, ...], rate_known: bool, likelihood: Likelihood, flat: jax.Array
) -> _Chain:
    density = partial(_log_density, dims, rate_known, likelihood)
    # Descending with the prior centred on the start keeps a typical draw where the data are blind.
    adam = optax.adam(optax.cosine_decay_schedule(0.1, _DESCENT_STEPS))

    def descend(_: int, carried: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        position, memory = carried
        change, memory = adam.update(-jax.grad(density)(position) - flat, memory)
        return position + change, memory

    position = jax.lax.fori_loop(0, _DESCENT_STEPS, descend, (flat, adam.init(flat)))[0]
    point = _point(position, dims)
    ket = leading_vector(point)
    (real, imag) = point["factor"][:, :, 0]
    # With the largest amplitude real, the stiff directions lie along the variables.
    turn = jnp.exp(-1j * jnp.angle(ket[jnp.argmax(abs(ket))]))
    column = turn * (real + 1j * imag)
    point["factor"] = point["factor"].at[:, :, 0].set(jnp.array([column.real, column.imag]))
    position = jnp.concatenate([each.ravel() for each in point.values()])
    anchor = turn * ket / jnp.linalg.norm(ket)
    return _Chain(position, jnp.float32(0.01), jnp.ones_like(flat), anchor)


def _run_block(
    dims: tuple[int, ...],
    rate_known: bool,
    likelihood: Likelihood,
    chain: _Chain,
    is_tuning: jax.Array,
    seed: jax.Array,
) -> tuple[_Chain, tuple[jax.Array, ...]]:
    def density(flat: jax.Array) -> jax.Array:
        pin = _log_phase_factor(_point(flat, dims), chain.anchor)
        return _log_density(dims, rate_known, likelihood, flat) + pin

    kernel = blackjax.nuts.build_kernel()

    def step(
        carried: tuple[HMCState, jax.Array], key: jax.Array
    ) -> tuple[tuple[HMCState, jax.Array], tuple[jax.Array, ...]]:
        state, size = carried
        key, other = jax.random.split(key)
        # An occasional short step frees a chain from a narrow neck.
        jittered = size * jax.random.uniform(other, minval=0.2, maxval=1.0)
        state, info = kernel(key, state, density, jittered, chain.variances, _MAX_TREE_DEPTH)
        size *= jnp.exp(is_tuning * (info.acceptance_rate - _ACCEPTANCE))
        found = coefficients(_point(state.position, dims), dims)
        return (state, size), (found, info.is_divergent, state.logdensity_grad**2, jnp.log(size))

    start = blackjax.nuts.init(chain.position, density), chain.step_size
    (state, _), (found, diverged, squares, sizes) = jax.lax.scan(
        step, start, jax.random.split(jax.random.key(seed), _BLOCK)
    )
    settled = jnp.exp(sizes[_BLOCK // 3 :].mean())
    moved = chain._replace(position=state.position, step_size=settled)
    return moved, (found, diverged, squares.mean(axis=0))
