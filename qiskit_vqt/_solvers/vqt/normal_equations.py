"""The linear step of ADMM: (ridge + Σ penalty AᵀA) x = b, for several maps A."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._measurement.maps import HVEC, Frame, MeasurementMap, ProcessFrame, ProductMap
from ..._util import RealMatrix, Vector
from ..numerics import conjugate_gradients, dense_solver, fixed_part

Solve = Callable[[Vector], Vector]

# The blocks of a process on 4 qubits take 128 MiB, and on 5 they would take 8 GiB.
_MAX_BLOCK_DIM = 256


def normal_solver(terms: Sequence[tuple[float, MeasurementMap]], ridge: float) -> Solve:
    """Return b ↦ x. The maps are all of one kind, and share their coordinates.

    For a channel, x is the solution among the matrices whose input marginal is flat.
    """
    if terms[0][1].inputs > 1:
        return _channel_solver(terms, ridge)
    if terms[0][1].coordinates is not HVEC and not isinstance(terms[0][1], ProductMap):
        return _general_solver(terms, ridge)
    products = [(penalty, term) for penalty, term in terms if isinstance(term, ProductMap)]
    if not products:
        rows = [np.sqrt(penalty) * HVEC.of(term.effects()) for penalty, term in terms]
        return dense_solver(np.vstack(rows), ridge)
    frame = products[0][1].frame
    weights = np.sum([penalty * term.feature_weights for penalty, term in products], axis=0)
    if frame.is_orthogonal:
        inverse = 1 / (ridge + weights)
        return lambda vector: inverse * vector
    return _feature_solver(frame, weights, ridge)


def _channel_solver(terms: Sequence[tuple[float, MeasurementMap]], ridge: float) -> Solve:
    first = terms[0][1]
    if first.coordinates is HVEC:
        rows = np.vstack([np.sqrt(penalty) * HVEC.of(term.effects()) for penalty, term in terms])
        solve = dense_solver(np.array([row - fixed_part(row, first.inputs) for row in rows]), ridge)
        return lambda vector: solve(vector - fixed_part(vector, first.inputs))
    # The marginal's coordinates are those with the output's identity, which comes first.
    is_free = np.ones((first.inputs**2, (first.dim // first.inputs) ** 2))
    is_free[1:, 0] = 0
    products = [(penalty, term) for penalty, term in terms if isinstance(term, ProductMap)]
    if not products:
        return _general_solver(terms, ridge, is_free.ravel())
    frame = products[0][1].frame
    weights = np.sum([penalty * term.feature_weights for penalty, term in products], axis=0)
    if isinstance(frame, ProcessFrame) and frame.has_blocks and first.dim <= _MAX_BLOCK_DIM:
        return _block_solver(frame.site_features[-1], weights, ridge, is_free)
    return _feature_solver(frame, weights, ridge, is_free.ravel())


def _block_solver(inputs: RealMatrix, weights: Vector, ridge: float, is_free: RealMatrix) -> Solve:
    """Solve exactly, with one small system for each coordinate of the output."""
    table = weights.reshape(len(inputs), -1)
    free = is_free.T
    inverses = np.empty((len(free), len(is_free), len(is_free)))
    for inverse, column, kept in zip(inverses, table.T, free, strict=True):
        rows = np.sqrt(column[column > 0, None]) * inputs[column > 0] * kept
        inverse[:] = np.linalg.inv(rows.T @ rows + ridge * np.eye(len(kept))) * kept
    solution = np.zeros(is_free.shape)

    def solve(vector: Vector) -> Vector:
        nonlocal solution
        # Solving for the change since the last call keeps a large penalty's rounding out.
        image = ridge * solution + inputs.T @ (table * (inputs @ solution))
        change = np.ascontiguousarray((vector.reshape(is_free.shape) - image).T)
        solution = solution + (inverses @ change[:, :, None])[:, :, 0].T
        return solution.ravel()

    return solve


def _feature_solver(frame: Frame, weights: Vector, ridge: float, free: Vector | int = 1) -> Solve:
    def product(vector: Vector) -> Vector:
        return ridge * vector + frame.features_transpose(weights * frame.features(vector))

    return _warm_solver(product, free / (ridge + frame.gram_diagonal(weights)))


def _general_solver(
    terms: Sequence[tuple[float, MeasurementMap]], ridge: float, free: Vector | int = 1
) -> Solve:
    terms = [(penalty, term) for penalty, term in terms if term.size]

    def product(vector: Vector) -> Vector:
        parts = (penalty * term.apply_transpose(term.apply(vector)) for penalty, term in terms)
        return sum(parts, start=ridge * vector)

    diagonal = sum(penalty * term.gram_diagonal() for penalty, term in terms)
    return _warm_solver(product, np.asarray(free / (ridge + diagonal)))


def _warm_solver(product: Solve, inverse: Vector) -> Solve:
    """Return conjugate gradients, preconditioned by the diagonal ``inverse``, whose zeros hold."""
    solution = np.zeros(inverse.size)

    def solve(vector: Vector) -> Vector:
        nonlocal solution
        # Solving for the change since the last call makes the error shrink as ADMM converges.
        residual = vector - product(solution)
        solution = solution + conjugate_gradients(product, residual, 1e-3, 200, inverse)
        return solution

    return solve
