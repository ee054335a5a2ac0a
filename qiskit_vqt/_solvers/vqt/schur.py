"""The linear algebra of the interior-point method: effects as rows, and the Newton matrix."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.linalg import blas, lapack

from ..._measurement.maps import HVEC, MeasurementMap, ProductMap
from ..._util import Mask, Matrix, RealMatrix, Table, Vector, dagger, run_pair
from .problem import VQTProblem

# A row this much heavier than the rest would leave them 7 digits; early on, more may go.
_STIFF, _EARLY = 1e9, 1e3
# This many rows of the Gram matrix stay in the cache.
_STRIP = 32
# From this many entries, rows go through their map's fast transform, and are not formed.
_MANY_ENTRIES = 2**20


def has_fast_rows(problem: VQTProblem) -> bool:
    """Whether the effects are many, and have a fast transform."""
    measured = problem.measured
    count = measured.size + (problem.unmeasured.size if problem.has_peak else 0)
    if not (isinstance(measured, ProductMap) and problem.weights.all()):
        return False
    is_many = count * measured.dim**2 >= _MANY_ENTRIES
    return is_many and measured.frame.num_features <= measured.dim**2


class EffectRows:
    """Some of a map's effects, each times its scale, in the hvec coordinates of the face."""

    def __init__(self, problem: VQTProblem, measured: MeasurementMap, scales: Table) -> None:
        self.measured = measured
        self.is_fast = has_fast_rows(problem)
        self._problem = problem
        self._cells = np.flatnonzero(scales)
        self._scales = scales.take(self._cells)
        self._formed: dict[int, Vector] = {}

    def __len__(self) -> int:
        return len(self._cells)

    def times(self, point: Vector) -> Vector:
        """Return each row's product with the point."""
        if not self.is_fast:
            return self.matrix @ point
        rotation = self._problem.rotation
        point = point if rotation is None else _turned(point, dagger(rotation))
        return self._scales * self.measured.forward_hvec(point).take(self._cells)

    def combined(self, weights: Vector) -> Vector:
        """Return the weighted sum of the rows."""
        if not self.is_fast:
            return weights @ self.matrix
        total = self.measured.adjoint_hvec(self._table(weights * self._scales))
        return _turned(total, self._problem.rotation)

    def squares(self, weights: Vector) -> Table:
        """Return the table of weights on the squares of the unscaled effects."""
        return self._table(weights * self._scales**2)

    @cached_property
    def norms(self) -> Vector:
        """About the squared length of each row."""
        return self._scales**2 if self.is_fast else np.einsum("ij,ij->i", self.matrix, self.matrix)

    @cached_property
    def matrix(self) -> RealMatrix:
        """The rows themselves."""
        effects = self._problem.on_face(self.measured.effects()[self._cells])
        return self._scales[:, None] * HVEC.of(effects)

    def some(self, is_wanted: Mask) -> RealMatrix:
        """Return these rows, without forming the others if the map is fast."""
        if not self.is_fast:
            return self.matrix[is_wanted]
        wanted = np.flatnonzero(is_wanted).tolist()
        for index in wanted:
            if index not in self._formed:
                self._formed[index] = self.combined(1.0 * (np.arange(len(self)) == index))
        return np.array([self._formed[index] for index in wanted])

    def _table(self, values: Vector) -> Table:
        table = np.zeros(self.measured.size)
        table[self._cells] = values
        return table.reshape(self.measured.shape)


def schur_factor(
    hessian: RealMatrix,
    terms: Sequence[tuple[EffectRows, Vector, Vector | None]],
    problem: VQTProblem,
    least: float,
) -> RealMatrix:
    """Return the triangle R with RᵀR = hessian + Σ weight (row - centre)² + the tie-break's part.

    Each term has rows, their weights, and a centre or None. ``least`` is about the hessian's least
    eigenvalue: while it is large, there is little that rounding can hide.
    """
    schur = hessian.T
    stiff_rows = []
    tables = []
    for rows, weights, centre in terms:
        # Squaring the rows of effects that fit exactly would round all the rest away; QR does not.
        stiff = weights * rows.norms > _STIFF * max(problem.cost_scale, _EARLY * least)
        shift = 0.0 if centre is None else centre
        soft = np.where(stiff, 0, weights)
        if stiff.any():
            stiff_rows.append(np.sqrt(weights[stiff, None]) * (rows.some(stiff) - shift))
        if rows.is_fast:
            tables.append((rows.measured, rows.squares(soft)))
            if centre is not None:
                other = rows.combined(soft) - soft.sum() / 2 * centre
                schur = blas.dsyr2(-1.0, centre, other, a=schur, overwrite_a=True)
        elif not stiff.all():
            scaled = np.sqrt(soft[:, None]) * (rows.matrix - shift)
            schur = blas.dsyrk(1.0, scaled.T, 1.0, schur, overwrite_c=True)
    if tables:
        _add_gram(schur.T, tables, problem.rotation)
    diagonal = np.einsum("ii->i", schur)
    diagonal += problem.purity_weight + 1e-14 * np.abs(diagonal)
    factor, failed = lapack.dpotrf(schur, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")
    if stiff_rows:
        block = min(32, len(factor))
        factor = lapack.dtpqrt(0, block, factor, np.vstack(stiff_rows), overwrite_a=True)[0]
    return factor


def _add_gram(
    total: RealMatrix, tables: Sequence[tuple[MeasurementMap, Table]], rotation: Matrix | None
) -> None:
    """Add Σ weight × effect effectᵀ in hvec coordinates, for maps of one frame."""
    maps = [(each, table) for each, table in tables if isinstance(each, ProductMap)]
    frame = maps[0][0].frame
    gram = np.zeros((frame.num_features,) * 2)
    for each, table in maps:
        each.add_feature_gram(gram, table)
    size = maps[0][0].dim ** 2

    def in_hvec(rows: RealMatrix) -> Vector:
        return _turned(frame.coordinates.to_hvec(frame.features_transpose(rows)), rotation)

    def across(strip: slice) -> None:
        half[strip] = in_hvec(gram[strip])

    def down(strip: slice) -> None:
        total[strip] += in_hvec(np.ascontiguousarray(half[:, strip].T))

    # A strip at a time stays in the cache, unless its rows are a power of two apart.
    half = np.empty((len(gram), size + 8))[:, :size]
    for fill, count in ((across, len(gram)), (down, size)):
        strips = [slice(start, start + _STRIP) for start in range(0, count, _STRIP)]
        run_pair(
            partial(list, map(fill, strips[::2])), partial(list, map(fill, strips[1::2])), size // 2
        )


def _turned(hvec: Vector, rotation: Matrix | None) -> Vector:
    """Return U† H U for each H and this rotation U, in hvec coordinates, by real products."""
    if rotation is None:
        return hvec
    dim = len(rotation)
    real = rotation.real
    imag = rotation.imag
    squares = hvec.reshape(-1, dim, dim)
    pairs = np.concatenate([squares, squares.swapaxes(1, 2)], axis=2).reshape(-1, 2 * dim)
    right = np.concatenate([np.hstack([real, imag]), np.hstack([imag, -real])])
    half = (pairs @ right).reshape(-1, 2 * dim, dim)
    return (right[:dim].reshape(2 * dim, dim).T @ half).reshape(hvec.shape)


def cone_hessian(left: Matrix, right: Matrix) -> RealMatrix:
    """Return H ↦ (left H right + right H left) / 2 as a matrix on hvec coordinates."""
    dim = len(left)
    first = np.array([left.real, right.real, left.imag, right.imag]).transpose(1, 2, 0) / 2
    second = np.array([right.T, left.T]).reshape(2, -1)
    on_real, on_imag = np.vstack([second.real, -second.imag]), np.vstack([second.imag, second.real])
    hessian = np.empty((dim,) * 4)
    step = max(1, _STRIP**3 // dim**3)
    for start in range(0, dim, step):
        piece = first[start : start + step].reshape(-1, 4)
        real, imag = ((piece @ each).reshape(-1, dim, dim, dim) for each in (on_real, on_imag))
        np.add(
            real.transpose(0, 2, 1, 3),
            imag.transpose(0, 2, 3, 1),
            out=hessian[start : start + step],
        )
    return hessian.reshape(dim**2, dim**2)
