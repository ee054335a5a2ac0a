"""Tensor products of small matrices. Site 0 is always the least significant factor."""

from collections.abc import Sequence
from functools import cached_property, reduce
from math import prod

import numpy as np

from ..._util import Numbers, Precisions, RealMatrix, kernels

# Sites are fused into factors of about this order, which suits a BLAS matrix product.
_FUSED_ORDER, _WHOLE_ORDER = 32, 64
# Longer arrays are transformed in pieces of this many entries, which stay in the cache.
_PIECE = 2**15


class Kronecker:
    """A tensor product of small real matrices, applied without being formed."""

    def __init__(self, factors: Sequence[Numbers]) -> None:
        self._factors = factors
        self._is_of_qubits = {factor.shape for factor in factors} in ({(2, 2)}, {(4, 4)})

    def apply(self, vectors: Numbers) -> Numbers:
        """Multiply the last axis of ``vectors`` by the product, in their precision."""
        if self._is_of_qubits and kernels.accept(vectors):
            (stack,) = self._stack.like(vectors)
            images = np.empty(vectors.shape, vectors.dtype)
            kernels.kronecker(stack, np.ascontiguousarray(vectors), images)
            return images
        first_transposed, *blocks = self._blocks.like(vectors)
        return _contract(blocks, first_transposed, vectors)

    def apply_transpose(self, vectors: Numbers) -> Numbers:
        """Multiply the last axis of ``vectors`` by the transposed product."""
        return self._transpose.apply(vectors)

    @cached_property
    def _transpose(self) -> "Kronecker":
        return Kronecker([factor.T for factor in self._factors])

    @cached_property
    def _stack(self) -> Precisions:
        return Precisions(np.array(self._factors))

    @cached_property
    def _blocks(self) -> Precisions:
        runs = fusable_runs([max(factor.shape) for factor in self._factors])
        blocks = [tensor([self._factors[site] for site in run]) for run in runs]
        return Precisions(blocks[0].T, *blocks)


def tensor(factors: Sequence[Numbers]) -> Numbers:
    """Return the Kronecker product, along every axis, with the first factor least significant."""
    return reduce(lambda low, high: np.kron(high, low), factors)


def fusable_runs(orders: Sequence[int]) -> list[list[int]]:
    if prod(orders) <= _WHOLE_ORDER:
        return [list(range(len(orders)))]
    runs: list[list[int]] = []
    for site, order in enumerate(orders):
        if not runs or order * prod(orders[other] for other in runs[-1]) > _FUSED_ORDER:
            runs.append([])
        runs[-1].append(site)
    return runs


def _contract(
    blocks: Sequence[RealMatrix], first_transposed: RealMatrix, vectors: Numbers
) -> Numbers:
    if vectors.size <= 4 * _PIECE:
        return _contract_whole(blocks, first_transposed, vectors)
    widths = np.cumprod([block.shape[1] for block in blocks])
    low = max(1, int((widths <= _PIECE).sum()))
    rows = vectors.reshape(-1, widths[low - 1])
    height = prod(map(len, blocks[:low]))
    result = np.empty((len(rows), height), np.result_type(vectors, first_transposed))
    for start in range(0, len(rows), step := max(1, _PIECE // rows.shape[1])):
        piece = rows[start : start + step]
        result[start : start + step] = _contract_whole(blocks[:low], first_transposed, piece)
    for block in blocks[low:]:
        stack = result.reshape(-1, block.shape[1], height)
        is_square = len(block) == block.shape[1]
        result = stack if is_square else np.empty((len(stack), len(block), height), result.dtype)
        for source, target in zip(stack, result, strict=True):
            for start in range(0, height, step := _PIECE // len(block)):
                target[:, start : start + step] = block @ source[:, start : start + step]
        height *= len(block)
    return result.reshape(*vectors.shape[:-1], height)


def _contract_whole(
    blocks: Sequence[RealMatrix], first_transposed: RealMatrix, vectors: Numbers
) -> Numbers:
    if vectors.ndim == 1 and vectors.dtype == np.float32:
        # Each product cycles the axes, and is one call where the way below makes many small ones.
        for block in blocks:
            vectors = block @ vectors.reshape(-1, block.shape[1]).T
        return vectors.ravel()
    result = vectors.reshape(-1, len(first_transposed)) @ first_transposed
    done = result.shape[1]
    for block in blocks[1:]:
        result = block @ result.reshape(-1, block.shape[1], done)
        done *= len(block)
    return result.reshape(*vectors.shape[:-1], done)
