"""The constraint on a state: its trace or, for a channel's Choi state, its input marginal.

The input is the most significant factor, of dimension ``inputs``, and its marginal is fully
mixed. A state is the case of one input.
"""

from collections.abc import Callable
from math import isqrt

import numpy as np

from ..._measurement.maps import HVEC
from ..._util import Matrix, RealMatrix, Vector, dagger, from_spectrum, inner


def normalised(factor: Matrix, inputs: int) -> tuple[Matrix, Callable[[Matrix], Matrix]]:
    """Return B scaled so that BB† meets the constraint, and what takes gradients back to B."""
    if inputs == 1:
        shrink = inner(factor, factor) ** -0.5  # A complex division costs several products.
        unit = factor * shrink
        return unit, lambda gradient: (gradient - inner(unit, gradient) * unit) * shrink
    rows = factor.reshape(inputs, -1)
    values, vectors = np.linalg.eigh(inputs * rows @ dagger(rows))
    roots = np.sqrt(np.maximum(values, 1e-30))
    scale = from_spectrum(1 / roots, vectors)

    def chain_rule(gradient: Matrix) -> Matrix:
        gradient = gradient.reshape(inputs, -1)
        mixed = dagger(vectors) @ rows @ dagger(gradient) @ vectors
        # Divided differences of the inverse square root.
        bend = (
            -inputs * (mixed + dagger(mixed)) / np.outer(roots, roots) / np.add.outer(roots, roots)
        )
        return (scale @ gradient + vectors @ bend @ dagger(vectors) @ rows).reshape(factor.shape)

    return (scale @ rows).reshape(factor.shape), chain_rule


def constrained(state: Matrix, inputs: int) -> Matrix:
    """Return a nearly feasible state made feasible, by the same scaling."""
    if inputs == 1:
        return state
    values, vectors = np.linalg.eigh(inputs * HVEC.matrix(marginal_of(HVEC.of(state), inputs)))
    scale = from_spectrum(np.maximum(values, 1e-30) ** -0.5, vectors)
    half = (scale @ state.reshape(inputs, -1)).reshape(state.shape)
    return (scale @ dagger(half).reshape(inputs, -1)).reshape(state.shape)


def marginal_of(hvec: Vector, inputs: int) -> Vector:
    """Return the partial trace over the output, from and in hvec coordinates."""
    return _diagonals(hvec, inputs).sum(axis=2).ravel()


def on_inputs(hvec: Vector, dim: int) -> Vector:
    """Return Λ ⊗ I, from and in hvec coordinates: the transpose of :func:`marginal_of`."""
    inputs = isqrt(hvec.size)
    whole = np.zeros(dim**2)
    _diagonals(whole, inputs)[:] = hvec.reshape(inputs, inputs, 1)
    return whole


def fixed_part(hvec: Vector, inputs: int) -> Vector:
    """Return the traceless Λ ⊗ I nearest to a matrix. No feasible state has any of it."""
    dim = isqrt(hvec.size)
    marginal = marginal_of(hvec, inputs)
    marginal[:: inputs + 1] -= marginal[:: inputs + 1].mean()
    return on_inputs(marginal * (inputs / dim), dim)


def multiplier(gradient: Matrix, factor: Matrix, inputs: int) -> Vector:
    """Return the hvec of the Λ ⊗ I that best balances a gradient G, given GB and B."""
    product = inputs * gradient.reshape(inputs, -1) @ dagger(factor.reshape(inputs, -1))
    return on_inputs(HVEC.of(product + dagger(product)) / 2, len(factor))


def without_marginal_term(matrix: Matrix, near: Matrix, inputs: int) -> Matrix:
    """Return a matrix with the same mean in all feasible states, and tangent to them at BB†."""
    return matrix - HVEC.matrix(fixed_part(multiplier(matrix @ near, near, inputs), inputs))


def largest_mean(matrix: Matrix, near: Matrix | None, inputs: int) -> float:
    """Return a bound on tr(matrix ρ) for feasible ρ. It is tight if ``near`` is the best's B."""
    if inputs > 1 and near is not None:
        matrix = without_marginal_term(matrix, near, inputs)
    return float(np.linalg.eigvalsh(matrix)[-1])


def _diagonals(hvec: Vector, inputs: int) -> RealMatrix:
    outputs = isqrt(hvec.size) // inputs
    return np.einsum("iaja->ija", hvec.reshape(inputs, outputs, inputs, outputs))
