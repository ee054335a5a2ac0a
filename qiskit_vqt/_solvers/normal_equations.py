"""The linear step of ADMM: (ridge + Σ penalty AᵀA) x = b, for several maps A."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._arrays import Array
from .._maps import MeasurementMap, ProductMap
from .._maps.coordinates import PLAIN, Kronecker
from .._maps.families import Family
from .krylov import conjugate_gradients

Solve = Callable[[Array], Array]


def normal_solver(terms: Sequence[tuple[float, MeasurementMap]], ridge: float) -> Solve:
    """Return b ↦ x. The maps are all dense, or all of one family."""
    products = [(penalty, term) for penalty, term in terms if isinstance(term, ProductMap)]
    if not products:
        rows = [np.sqrt(penalty) * PLAIN.of(term.effects()) for penalty, term in terms]
        return _dense_solver(np.vstack(rows), ridge)
    family = products[0][1].family
    weights = np.sum([penalty * term.feature_weights for penalty, term in products], axis=0)
    if family.is_orthogonal:
        inverse = 1 / (ridge + weights)
        return lambda vector: inverse * vector
    return _iterative_solver(family, weights, ridge)


def _dense_solver(rows: Array, ridge: float) -> Solve:
    wide = len(rows) < rows.shape[1]
    gram = rows @ rows.T if wide else rows.T @ rows
    factor = cho_factor(gram + ridge * np.eye(len(gram)))
    inverse = partial(cho_solve, factor, check_finite=False)

    def woodbury(vector: Array) -> Array:
        image = inverse(rows @ vector)
        point = (vector - image @ rows) / ridge
        # That difference cancels when the penalty is large; rows @ point must equal image.
        return point + inverse(image - rows @ point) @ rows

    return woodbury if wide else inverse


def _iterative_solver(family: Family, weights: Array, ridge: float) -> Solve:
    squares = Kronecker([site**2 for site in family.site_features])
    inverse = 1 / (ridge + squares.apply_transpose(weights))
    solution = np.zeros(inverse.size)

    def product(vector: Array) -> Array:
        return ridge * vector + family.features_transpose(weights * family.features(vector))

    def solve(vector: Array) -> Array:
        nonlocal solution
        # Solving for the change since the last call makes the error shrink as ADMM converges.
        residual = vector - product(solution)
        solution = solution + conjugate_gradients(product, residual, 1e-3, 200, inverse)
        return solution

    return solve
