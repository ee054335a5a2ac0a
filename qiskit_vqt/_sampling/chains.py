"""Chains of BlackJAX's No-U-Turn sampler. Data are arguments, so one shape compiles once."""

import threading
from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import optax
from blackjax.adaptation.base import get_filter_adapt_info_fn

from .._arrays import Array
from .likelihood import Likelihood
from .prior import Point, coefficients, shapes

_DESCENT_STEPS, _DEPTH = 600, 7
BLOCK = 25
_compiled: dict[Any, tuple[Any, Any]] = {}
_compiling = threading.Lock()


def run_chain(
    likelihood: Likelihood,
    dims: tuple[int, ...],
    rate_known: bool,
    steps: tuple[int, int],
    lean: float,
    seed: np.random.SeedSequence,
    advance: Callable[[int], None],
) -> tuple[Array, int]:
    """Return the draws' coefficients and the number of divergences, for (warm-up, draws) steps.

    The start is a draw from the prior that leans to pure (-1) or to mixed (1) states.
    """
    warm_up, sample = compiled(likelihood, dims, rate_known, steps[0])
    rng = np.random.default_rng(seed)
    start = {name: rng.standard_normal(shape) for name, shape in shapes(dims).items()}
    start["spectrum"] = 0.3 * start["spectrum"] + lean * np.array([1, -0.5, 0.5])
    start["levels"] = 0.3 * start["levels"] + [lean, lean, 0, 0.5, 0.5]
    start["sparsity"][0] = 0
    flat = np.concatenate([each.ravel() for each in start.values()], dtype=np.float32)
    state, tuning = jax.block_until_ready(
        warm_up(likelihood, flat, rng.integers(2**31, dtype=np.int32))
    )
    advance(steps[0])
    draws, divergences = [], 0
    for _ in range(-(-steps[1] // BLOCK)):
        state, (block, diverged) = sample(
            likelihood, state, tuning, rng.integers(2**31, dtype=np.int32)
        )
        draws.append(np.asarray(block))
        divergences += int(diverged.sum())
        advance(BLOCK)
    return np.vstack(draws)[: steps[1]], divergences


def compiled(
    likelihood: Likelihood, dims: tuple[int, ...], rate_known: bool, warmup: int
) -> tuple[Any, Any]:
    """Return the warm-up and the sampler for data of this shape."""
    key = dims, rate_known, warmup, str(jax.tree.map(np.shape, likelihood))
    with _compiling:
        if key not in _compiled:
            flat = np.zeros(sum(map(prod, shapes(dims).values())), dtype=np.float32)
            first = jax.jit(partial(_warm_up, dims, rate_known, warmup))
            lowered = first.lower(likelihood, flat, np.int32(0))
            second = jax.jit(partial(_sample, dims, rate_known))
            sampler = second.lower(likelihood, *lowered.out_info, np.int32(0))
            _compiled[key] = lowered.compile(), sampler.compile()
        return _compiled[key]


def _point(flat: Any, dims: tuple[int, ...]) -> Point:
    sizes = shapes(dims)
    parts = jnp.split(flat, np.cumsum([prod(shape) for shape in sizes.values()])[:-1])
    return {name: part.reshape(sizes[name]) for name, part in zip(sizes, parts, strict=True)}


def _log_density(dims: tuple[int, ...], rate_known: bool, likelihood: Likelihood, flat: Any) -> Any:
    return likelihood.log(coefficients(_point(flat, dims), dims), rate_known) - flat @ flat / 2


def _warm_up(
    dims: tuple[int, ...],
    rate_known: bool,
    steps: int,
    likelihood: Likelihood,
    flat: Any,
    seed: Any,
) -> tuple[Any, Any]:
    density = partial(_log_density, dims, rate_known, likelihood)
    # Descending with the prior centred on the start keeps a typical draw where the data are blind.
    adam = optax.adam(optax.cosine_decay_schedule(0.1, _DESCENT_STEPS))

    def descend(_: int, carried: tuple[Any, Any]) -> tuple[Any, Any]:
        position, memory = carried
        change, memory = adam.update(-jax.grad(density)(position) - flat, memory)
        return position + change, memory

    start = jax.lax.fori_loop(0, _DESCENT_STEPS, descend, (flat, adam.init(flat)))[0]
    adaptation = blackjax.window_adaptation(
        blackjax.nuts,
        density,
        initial_step_size=0.01,
        target_acceptance_rate=0.85,
        adaptation_info_fn=get_filter_adapt_info_fn(),
        max_num_doublings=_DEPTH,
    )
    (state, tuned), _ = adaptation.run(jax.random.key(seed), start, steps)
    return state, (tuned["step_size"], tuned["inverse_mass_matrix"])


def _sample(
    dims: tuple[int, ...],
    rate_known: bool,
    likelihood: Likelihood,
    state: Any,
    tuning: Any,
    seed: Any,
) -> Any:
    density = partial(_log_density, dims, rate_known, likelihood)
    kernel = blackjax.nuts(density, *tuning, max_num_doublings=_DEPTH)

    def step(state: Any, key: Any) -> Any:
        state, info = kernel.step(key, state)
        return state, (coefficients(_point(state.position, dims), dims), info.is_divergent)

    return jax.lax.scan(step, state, jax.random.split(jax.random.key(seed), BLOCK))
