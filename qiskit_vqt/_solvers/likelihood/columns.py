"""The columns of a factor B: the first ones, and those that each epoch drops and adds.

A large state starts with few columns, and gains them along the gradient's lowest eigenvectors.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._measurement.maps import HVEC, hvec_times
from ..._util import Matrix, Vector, thin_factor
from ..numerics import Solution, eigh_in_precision, krylov_space, random_block
from .gram_entropy import LEAST_POPULATION
from .problem import DEPTH, SPARE, Optimality, SmoothProblem

# From this dimension, only the lowest eigenvectors of the gradient are followed.
_TRACKED_DIM = 128
# A start from other data has a little of everything, which keeps each outcome possible.
_PADDING, _PADDING_COLUMNS = 0.03, 4
# A start from nothing has this much white noise.
_FIRST_NOISE = 0.2
# A smaller slope says nothing of where the answer is.
_FLAT = 1e-3


class Columns(NamedTuple):
    """An epoch's first factor, and what its check knew.

    The slack is least along ``soft``, where it is ``slopes``. The next check follows ``spare``.
    """

    factor: Matrix
    soft: Matrix
    slopes: Vector
    spare: Matrix | None


def is_tracked(problem: SmoothProblem) -> bool:
    """Whether the answer is taken to be of low rank, and is checked in a subspace."""
    return problem.measured.dim >= _TRACKED_DIM and not problem.entropy_weight


def first_factor(problem: SmoothProblem, near: Matrix | Solution | None = None) -> Matrix:
    """Return a start, from a state or a solution that is near the answer if there is one."""
    dim = problem.measured.dim
    if near is None and not is_tracked(problem):
        return _steepest_state(problem)
    if near is None:
        known = _steepest_columns(problem)
    elif isinstance(near, Solution) and near.factor is not None:
        known = near.factor
        if known.shape[1] >= dim:
            return known
    else:
        known = thin_factor(near.state if isinstance(near, Solution) else near, 1e-12)
    padding = random_block(dim, _PADDING_COLUMNS, seed=1) if is_tracked(problem) else np.eye(dim)
    return np.hstack([known, padding * (_PADDING / np.linalg.norm(padding))])


def _steepest_state(problem: SmoothProblem) -> Matrix:
    """Return a factor of full rank, with most weight where the maximally mixed state descends."""
    dim = problem.measured.dim
    gradient = problem.fit(np.eye(dim).ravel() / dim)[1]
    slopes, vectors = eigh_in_precision(HVEC.matrix(gradient))
    # A high power lets the few directions of the signal outweigh the many of the noise.
    weights = np.maximum(slopes.mean() - slopes, 0) ** 4 + _FLAT**4
    return vectors * np.sqrt(weights / weights.sum() + _FIRST_NOISE / dim)


def _steepest_columns(problem: SmoothProblem) -> Matrix:
    """Return a thin factor, of the directions in which the maximally mixed state descends."""
    dim = problem.measured.dim
    gradient = problem.fit(np.eye(dim, dtype=np.float32).ravel() / dim)[1]
    block = np.linalg.qr(random_block(dim, SPARE))[0].astype(np.complex64)
    basis, within = krylov_space(partial(hvec_times, gradient), block, DEPTH)
    slopes, vectors = np.linalg.eigh(within)
    descents = slopes[SPARE] - slopes[:SPARE] + 1e-30
    return basis @ vectors[:, :SPARE] * np.sqrt((descents + 0.01 * descents[0]) / descents.sum())


def next_columns(optimality: Optimality) -> Columns:
    """Return B with orthogonal columns, without those that are empty and pushed to stay so."""
    basis = optimality.basis
    populations = optimality.populations
    slopes = optimality.within.diagonal().real
    dim = len(basis)
    if optimality.problem.entropy_weight:
        return Columns(
            basis * np.sqrt(np.maximum(populations, LEAST_POPULATION)), basis, slopes, None
        )
    least = 1e-2 * min(optimality.gap, 1 / dim)
    is_empty = populations < least
    filled = basis[:, ~is_empty]
    kept = filled * np.sqrt(populations[~is_empty])
    if not is_empty.any():
        return Columns(kept, basis, slopes, None)

    # A column of zeros has no gradient, so directions that may yet fill get a seed.
    empty_slopes, rotation = eigh_in_precision(optimality.within[is_empty][:, is_empty])
    if is_tracked(optimality.problem):
        count = min(int((empty_slopes < 0).sum()), max(SPARE, kept.shape[1] // 2))
        seeds = np.maximum(least, -0.02 * empty_slopes[:count])
    else:
        count = int((empty_slopes < optimality.gap).sum())
        seeds = np.full(count, least)
    lowest = basis[:, is_empty] @ rotation[:, : count + SPARE]
    spare = None
    if is_tracked(optimality.problem):
        spare = np.hstack([lowest[:, count:], random_block(dim, SPARE)])[:, :SPARE]
    return Columns(
        np.hstack([kept, lowest[:, :count] * np.sqrt(seeds)]),
        np.hstack([filled, lowest]),
        np.concatenate([slopes[~is_empty], empty_slopes[: count + SPARE]]),
        spare,
    )
