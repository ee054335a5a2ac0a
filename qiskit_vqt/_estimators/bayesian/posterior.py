"""Draws from a posterior over states, and whether their chains agree."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..._measurement.maps import product_coordinates
from ..._util import (
    Matrix,
    RealMatrix,
    Vector,
    dagger,
    from_spectrum,
    spectrum_entropy,
    trace_distance,
)

# Smaller eigenvalues are the sampler's rounding, in single precision.
_ROUNDING = 3e-7


@dataclass(frozen=True, eq=False)
class Posterior:
    """Coefficients (chains, draws, dim²) in the product basis of sites with these dimensions."""

    draws: RealMatrix
    dims: tuple[int, ...]

    def states(self) -> Iterator[Matrix]:
        """Yield every draw as a density matrix."""
        return (from_spectrum(*each) for each in self._spectra)

    def turned_to(self, ket: Matrix) -> Iterator[Matrix]:
        """Yield every draw with its leading vector turned towards a ket, as far as noise allows.

        Shot noise takes a share v from the estimate's overlap with any fixed ket, and a draw's
        own spread takes it again. The prior expects no ket, so it gives neither back.
        """
        leading = np.array([vectors[:, -1] for _, vectors in self._spectra])
        kept = np.linalg.eigvalsh(leading.T @ leading.conj())[-1] / len(leading)
        for values, vectors in self._spectra:
            first = vectors[:, -1]
            overlap = np.vdot(first, ket)
            side = (ket - overlap * first) * np.exp(-1j * np.angle(overlap))
            side /= max(np.linalg.norm(side), 1e-12)
            before, after = np.arccos(np.minimum([abs(overlap), abs(overlap) / kept], 1))
            cos, sin = np.cos(before - after), np.sin(before - after)
            plane = np.column_stack([first, side])
            change = plane @ [[cos - 1, -sin], [sin, cos - 1]] @ dagger(plane)
            yield from_spectrum(values, vectors + change @ vectors)

    @cached_property
    def _spectra(self) -> list[tuple[Vector, Matrix]]:
        return [self._spectrum(each) for each in self.draws.reshape(-1, self.draws.shape[-1])]

    @cached_property
    def mean(self) -> Matrix:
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

    @cached_property
    def traces(self) -> RealMatrix:
        """Each draw's purity, entropy and overlap with the mean, as (3, chains, draws)."""
        purities = (self.draws.astype(float) ** 2).sum(axis=2)
        entropies = [spectrum_entropy(values) for values, _ in self._spectra]
        overlaps = self.draws @ self.draws.mean(axis=(0, 1), dtype=float)
        return np.array([purities, np.reshape(entropies, purities.shape), overlaps])

    def _state(self, coefficients: Vector) -> Matrix:
        return from_spectrum(*self._spectrum(coefficients))

    def _spectrum(self, coefficients: Vector) -> tuple[Vector, Matrix]:
        matrix = product_coordinates(self.dims).matrix(coefficients.astype(float))
        values, vectors = np.linalg.eigh(matrix)
        values = np.where(values > _ROUNDING, values, 0)
        return values / values.sum(), vectors
