"""Convex misfits between probabilities p and frequencies f. Each is zero at p = f."""

from abc import ABC, abstractmethod

import numpy as np

from ..._util import Mask, Table, Vector, inner

# Floors whose inverse squares stay finite, in double and in single precision.
_TINY, _TINY_SINGLE = 1e-100, 1e-15
# From here the arithmetic outweighs the extra calls of the sparse path.
_MANY_OUTCOMES = 20_000


class Loss(ABC):
    """A weighted sum over the effects. ``weights`` has one row for each setting."""

    def __init__(self, frequencies: Table, weights: Table) -> None:
        self.frequencies = frequencies
        self.weights = weights

    @property
    def curved(self) -> Mask:
        """Where the loss is strictly convex, so that all its minimisers share the probability."""
        return self.frequencies > 0

    @abstractmethod
    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        """Return the value and the gradient."""

    @abstractmethod
    def best_rate(self, probabilities: Table) -> float:
        """Return the factor on the probabilities that minimises the loss."""

    def curvatures(self, probabilities: Table) -> Table:
        """Return the second derivatives. Each term has one probability, so one difference does."""
        shift = 1e-5 * np.abs(probabilities) + 1e-12
        return np.maximum(self(probabilities + shift)[1] - self(probabilities)[1], 0) / shift


class Multinomial(Loss):
    """f log(f/p) - f + p: minus the multinomial log-likelihood, and Poisson's for loose effects."""

    def __init__(self, frequencies: Table, weights: Table) -> None:
        super().__init__(np.maximum(frequencies, 0), weights)
        self._total = float((weights * self.frequencies).sum())
        size = self.frequencies.size
        is_sparse = size > _MANY_OUTCOMES and 3 * np.count_nonzero(self.frequencies) < size
        self._occurred = np.flatnonzero(self.frequencies) if is_sparse else None
        self._typed: dict[int, tuple[Table, Vector, Vector]] = {}

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        """Return them in the probabilities' precision, skipping empty cells if most are."""
        weights, weighted, frequencies = self._in_precision(probabilities.itemsize)
        occurred = self._occurred
        gradient: Table
        if occurred is None:
            positive = floored(probabilities.ravel())
            gradient = weights - (weighted / positive).reshape(probabilities.shape)
        else:
            positive = floored(probabilities.take(occurred))
            gradient = np.broadcast_to(weights, probabilities.shape).copy()
            gradient.ravel()[occurred] -= weighted / positive
        logs = np.log(np.divide(frequencies, positive, out=positive), out=positive)
        return _summed_product(weighted, logs) + _summed_product(gradient, probabilities), gradient

    def _in_precision(self, itemsize: int) -> tuple[Table, Vector, Vector]:
        if itemsize not in self._typed:
            cells = slice(None) if self._occurred is None else self._occurred
            # An empty cell's logarithm has no weight, so any frequency will do there.
            frequencies = np.where(self.frequencies > _TINY_SINGLE, self.frequencies, 1)
            weighted = self.weights * self.frequencies
            kind = f"f{itemsize}"
            self._typed[itemsize] = (
                self.weights.astype(kind),
                weighted.ravel()[cells].astype(kind),
                frequencies.ravel()[cells].astype(kind),
            )
        return self._typed[itemsize]

    def best_rate(self, probabilities: Table) -> float:
        return float(self._total / (self.weights * probabilities).sum())


class Gaussian(Loss):
    """(p - f)² / 2p: minus the logarithm of the paper's Gaussian likelihood."""

    def __init__(self, frequencies: Table, weights: Table) -> None:
        super().__init__(np.maximum(frequencies, 0), weights)

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        ratios = self.frequencies / floored(probabilities)
        shortfall = self.weights * (1 - ratios) / 2
        return inner(shortfall, probabilities - self.frequencies), shortfall * (1 + ratios)

    def best_rate(self, probabilities: Table) -> float:
        inverse = (self.weights * self.frequencies**2 / floored(probabilities)).sum()
        return float(np.sqrt(inverse / (self.weights * probabilities).sum()))


class LeastSquares(Loss):
    """(p - f)² / 2: the paper's least-squares form of MaxEnt."""

    @property
    def curved(self) -> Mask:
        return np.ones(self.frequencies.shape, dtype=bool)

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        misfit = probabilities - self.frequencies
        gradient = self.weights * misfit
        return inner(gradient, misfit) / 2, gradient

    def best_rate(self, probabilities: Table) -> float:
        weighted = self.weights * probabilities
        return inner(weighted, self.frequencies) / inner(weighted, probabilities)


class RateFree(Loss):
    """Another loss, minimised over an unknown overall rate."""

    def __init__(self, loss: Loss) -> None:
        super().__init__(loss.frequencies, loss.weights)
        self._loss = loss

    @property
    def curved(self) -> Mask:
        return self._loss.curved

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        rate = self.best_rate(probabilities)
        value, gradient = self._loss(rate * probabilities)
        return value, rate * gradient

    def best_rate(self, probabilities: Table) -> float:
        return self._loss.best_rate(probabilities)


def floored(probabilities: Table) -> Table:
    """Return the probabilities, each large enough to divide by."""
    return np.maximum(probabilities, _TINY_SINGLE if probabilities.itemsize == 4 else _TINY)


def _summed_product(left: Table, right: Table) -> float:
    """Return the inner product. A long one in single precision needs pairwise summation."""
    if left.size > _MANY_OUTCOMES and left.itemsize == 4:
        return float((left * right).sum())
    return inner(left, right)
