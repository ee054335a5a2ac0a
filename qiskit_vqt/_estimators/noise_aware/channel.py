"""Local noise on qubits, acting on a state's Pauli coefficients, with its gradient.

    ρ ↦ (⊗ amplitude damping) ∘ exp(Σ λ_P (P·P - 1)) ρ, with P on one qubit or two

Let σ_P(Q) be 1 if P commutes with the string Q, and -1 if not. Then Q shrinks by
exp(-Σ λ_P (1 - σ_P(Q))). A pair's σ is the product of its two qubits', so the exponent is a
quadratic form in the 3n signs of the single qubits.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._util import RealMatrix, Vector

# σ of the errors Z, X and Y (columns) on the letters I, Z, X and Y (rows).
_SIGNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], dtype=float)
# Damping for a time t shrinks the strings as Z, X and Y errors of t times these rates do.
_DAMPING_RATES = np.array([0, 0.25, 0.25])

Pullback = Callable[[Vector], tuple[Vector, Vector]]


class LocalChannel:
    """The channel on this many qubits. Its rates are those of qubits, pairs, and damping."""

    def __init__(self, num_qubits: int) -> None:
        self._num_qubits = num_qubits
        # With the qubits in two halves, the form on all 4ⁿ strings is one small matrix product.
        self._low = _signs_of_strings(num_qubits // 2)
        self._high = _signs_of_strings(num_qubits - num_qubits // 2)
        qubit_of = np.repeat(np.arange(num_qubits), 3)
        self._pairs = np.nonzero(qubit_of[:, None] > qubit_of)
        self.sizes = (3 * num_qubits, len(self._pairs[0]), num_qubits)

    def apply(self, rates: Vector, coefficients: Vector) -> tuple[Vector, Pullback]:
        """Return the noisy coefficients, and a map from their gradient to both arguments'."""
        singles = rates[: self.sizes[0]]
        pairs = rates[self.sizes[0] : len(rates) - self._num_qubits]
        times = rates[len(rates) - self._num_qubits :]
        singles = singles + (times[:, None] * _DAMPING_RATES).ravel()
        factors = np.exp(self._exponents(singles, pairs))
        shrunk = factors * coefficients
        noisy = shrunk.copy()
        decayed = -np.expm1(-times)
        for qubit, share in enumerate(decayed):
            letters = _by_letter(noisy, qubit)
            letters[:, 1] += share * letters[:, 0]

        def pullback(gradient: Vector) -> tuple[Vector, Vector]:
            by_share = np.empty(self._num_qubits)
            before = gradient.copy()
            for qubit, share in enumerate(decayed):
                pulls = _by_letter(gradient, qubit)[:, 1]
                by_share[qubit] = np.einsum("ij,ij", pulls, _by_letter(noisy, qubit)[:, 0])
                letters = _by_letter(before, qubit)
                letters[:, 0] += share * letters[:, 1]
            by_single, by_pair = self._exponents_transpose(before * shrunk)
            by_time = by_single.reshape(-1, 3) @ _DAMPING_RATES + (1 - decayed) * by_share
            return np.concatenate([by_single, by_pair, by_time]), before * factors

        return noisy, pullback

    def _exponents(self, singles: Vector, pairs: Vector) -> Vector:
        low, high = self._low, self._high
        cut = low.shape[1]
        form = np.zeros((len(singles), len(singles)))
        form[self._pairs] = pairs
        exponents = high @ form[cut:, :cut] @ low.T
        exponents += ((low @ form[:cut, :cut] + singles[:cut]) * low).sum(axis=1)
        exponents += ((high @ form[cut:, cut:] + singles[cut:]) * high).sum(axis=1)[:, None]
        return exponents.ravel() - exponents[0, 0]

    def _exponents_transpose(self, weights: Vector) -> tuple[Vector, Vector]:
        low, high = self._low, self._high
        cut = low.shape[1]
        table = weights.reshape(len(high), len(low))
        of_low, of_high = table.sum(axis=0), table.sum(axis=1)
        form = np.empty((self.sizes[0], self.sizes[0]))
        form[cut:, :cut] = high.T @ table @ low
        form[:cut, :cut] = (low.T * of_low) @ low
        form[cut:, cut:] = (high.T * of_high) @ high
        total = of_low.sum()
        return np.concatenate([of_low @ low, of_high @ high]) - total, form[self._pairs] - total


@cache
def _signs_of_strings(num_qubits: int) -> RealMatrix:
    """Return σ for each string (rows) and each error of one qubit (columns), qubit 0 first."""
    letters = np.arange(4**num_qubits)[:, None] // 4 ** np.arange(num_qubits) % 4
    return _SIGNS[letters].reshape(4**num_qubits, 3 * num_qubits)


def _by_letter(coefficients: Vector, qubit: int) -> RealMatrix:
    return coefficients.reshape(-1, 4, 4**qubit)
