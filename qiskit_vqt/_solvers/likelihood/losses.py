"""Convex misfits between probabilities p and frequencies f. Each is zero at p = f."""

from abc import ABC, abstractmethod

import numpy as np

from ..._util import Mask, Precisions, Table, inner, kernels

# Floors whose inverse squares stay finite, in double and in single precision.
_TINY, _TINY_SINGLE = 1e-100, 1e-15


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
        self._tables = Precisions(np.broadcast_to(weights, frequencies.shape), self.frequencies)

    def __call__(self, probabilities: Table) -> tuple[float, Table]:
        weights, frequencies = self._tables.like(probabilities)
        if kernels.accept(probabilities):
            gradient = np.empty_like(weights)
            tables = weights, frequencies, np.ascontiguousarray(probabilities)
            return kernels.multinomial(*tables, _floor(weights), gradient), gradient
        ratios = frequencies / floored(probabilities)
        gradient = weights * (1 - ratios)
        # An empty cell's logarithm has no weight, so it only needs to be finite.
        terms = weights * frequencies * np.log(floored(ratios)) + gradient * probabilities
        return float(terms.sum()), gradient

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
    return np.maximum(probabilities, _floor(probabilities))


def _floor(table: Table) -> float:
    return _TINY_SINGLE if table.itemsize == 4 else _TINY
