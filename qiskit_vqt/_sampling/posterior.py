"""Draws from a posterior over states, and whether their chains agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .._arrays import Array, from_spectrum, trace_distance
from .._maps.coordinates import product_coordinates

# Smaller eigenvalues are the sampler's rounding, in single precision.
_ROUNDING = 3e-7


@dataclass(frozen=True, eq=False)
class Posterior:
    """Coefficients (chains, draws, dim²) in the product basis of sites with these dimensions."""

    draws: Array
    dims: tuple[int, ...]

    def states(self) -> Iterator[Array]:
        """Yield every draw as a density matrix."""
        return map(self._state, self.draws.reshape(-1, self.draws.shape[-1]))

    def values(self, function: Callable[[Array], Any]) -> Array:
        """Return a function of the state, as an array (chains, draws)."""
        return np.reshape([function(state) for state in self.states()], self.draws.shape[:2])

    @cached_property
    def mean(self) -> Array:
        """The mean state."""
        return self._state(self.draws.mean(axis=(0, 1), dtype=float))

    @cached_property
    def disagreement(self) -> float:
        """The largest distance between the chains' means, over a draw's from its own chain's."""
        means = [self._state(chain.mean(axis=0, dtype=float)) for chain in self.draws]
        between = max(trace_distance(*pair) for pair in combinations(means, 2))
        pairs = zip(means, self.draws[:, :: max(1, self.draws.shape[1] // 15)], strict=True)
        within = [trace_distance(mean, self._state(draw)) for mean, some in pairs for draw in some]
        return between / max(float(np.mean(within)), 1e-9)

    def _state(self, coefficients: Array) -> Array:
        matrix = product_coordinates(self.dims).matrix(coefficients.astype(float))
        values, vectors = np.linalg.eigh(matrix)
        values = np.where(values > _ROUNDING, values, 0)
        return from_spectrum(values / values.sum(), vectors)
