"""The linear algebra of the interior-point method: effects as rows, and the Newton matrix."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from .._arrays import Array, dagger
from .._maps import MeasurementMap, ProductMap
from .._maps.coordinates import PLAIN
from .vqt_problem import VQTProblem

_STIFF = 1e9
# From this many entries, rows go through their map's fast transform, and are not formed.
_MANY_ENTRIES = 2**20


def has_fast_rows(problem: VQTProblem) -> bool:
    """Whether the effects are many, and have a fast transform."""
    measured = problem.measured
    count = measured.size + problem.unmeasured.size * problem.has_peak
    if not (isinstance(measured, ProductMap) and problem.weights.all()):
        return False
    is_many = count * measured.dim**2 >= _MANY_ENTRIES
    return is_many and measured.family.num_features <= measured.dim**2


class Rows:
    """Some of a map's effects, each times its scale, in the plain coordinates of the face."""

    def __init__(self, problem: VQTProblem, measured: MeasurementMap, scales: Array) -> None:
        self.measured, self.is_fast = measured, has_fast_rows(problem)
        self._problem, self._cells = problem, np.flatnonzero(scales)
        self._scales = scales.take(self._cells)
        self._formed: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self._cells)

    def times(self, point: Array) -> Array:
        """Return each row's product with the point."""
        if not self.is_fast:
            return self.matrix @ point
        frame = self._problem.frame
        point = point if frame is None else _turned(point, dagger(frame))
        return self._scales * self.measured.forward_plain(point).take(self._cells)

    def combined(self, weights: Array) -> Array:
        """Return the weighted sum of the rows."""
        if not self.is_fast:
            return weights @ self.matrix
        total = self.measured.adjoint_plain(self._table(weights * self._scales))
        return _turned(total, self._problem.frame)

    def squares(self, weights: Array) -> Array:
        """Return the table of weights on the squares of the unscaled effects."""
        return self._table(weights * self._scales**2)

    @cached_property
    def norms(self) -> Array:
        """About the squared length of each row."""
        return self._scales**2 if self.is_fast else np.einsum("ij,ij->i", self.matrix, self.matrix)

    @cached_property
    def matrix(self) -> Array:
        """The rows themselves."""
        effects = self._problem.on_face(self.measured.effects()[self._cells])
        return self._scales[:, None] * PLAIN.of(effects)

    def some(self, is_wanted: Array) -> Array:
        """Return these rows, without forming the others if the map is fast."""
        if not self.is_fast:
            return self.matrix[is_wanted]
        wanted = np.flatnonzero(is_wanted).tolist()
        for index in wanted:
            if index not in self._formed:
                self._formed[index] = self.combined(1.0 * (np.arange(len(self)) == index))
        return np.array([self._formed[index] for index in wanted])

    def _table(self, values: Array) -> Array:
        table = np.zeros(self.measured.size)
        table[self._cells] = values
        return table.reshape(self.measured.shape)


def schur_factor(
    hessian: Array, terms: Sequence[tuple[Rows, Array, Array | None]], problem: VQTProblem
) -> Array:
    """Return the triangle R with RᵀR = hessian + Σ weight (row - centre)² + the tie-break's part.

    Each term has rows, their weights, and a centre or None.
    """
    schur, stiff_rows, tables = hessian.T, [], []
    for rows, weights, centre in terms:
        # Squaring the rows of effects that fit exactly would round all the rest away; QR does not.
        stiff = weights * rows.norms > _STIFF * problem.cost_scale
        shift, soft = 0.0 if centre is None else centre, np.where(stiff, 0, weights)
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
        schur += _gram(tables, problem.frame).T
    diagonal = np.einsum("ii->i", schur)
    diagonal += problem.purity_weight + 1e-14 * np.abs(diagonal)
    factor, failed = lapack.dpotrf(schur, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")
    if stiff_rows:
        block = min(32, len(factor))
        factor = lapack.dtpqrt(0, block, factor, np.vstack(stiff_rows), overwrite_a=True)[0]
    return factor


def _gram(tables: Sequence[tuple[MeasurementMap, Array]], frame: Array | None) -> Array:
    """Return Σ weight × effect effectᵀ in plain coordinates, for maps of one family."""
    maps = [(each, table) for each, table in tables if isinstance(each, ProductMap)]
    family = maps[0][0].family
    gram = np.zeros((family.num_features,) * 2)
    for each, table in maps:
        each.add_feature_gram(gram, table)
    for _ in range(2):
        # A strip at a time stays in the cache.
        strips, gram = (
            np.array_split(gram, 64, axis=1),
            np.empty((gram.shape[1], maps[0][0].dim ** 2)),
        )
        for strip, rows in zip(strips, np.array_split(gram, 64), strict=True):
            points = family.features_transpose(np.ascontiguousarray(strip.T))
            rows[:] = _turned(family.coordinates.to_plain(points), frame)
    return gram


def _turned(plain: Array, frame: Array | None) -> Array:
    """Return frame† H frame for each H, from and in plain coordinates."""
    if frame is None:
        return plain
    half = plain.reshape(-1, len(frame)) @ np.ascontiguousarray(frame).view(float)
    whole = dagger(frame) @ half.view(complex).reshape(-1, *frame.shape)
    return (whole.real - whole.imag.swapaxes(1, 2)).reshape(plain.shape)


def cone_hessian(left: Array, right: Array) -> Array:
    """Return H ↦ (left H right + right H left) / 2 as a matrix on plain coordinates."""
    dim = len(left)
    first = np.array([left.real, right.real, left.imag, right.imag]).reshape(4, -1).T / 2
    second = np.array([right.T, left.T]).reshape(2, -1)
    real = (first @ np.vstack([second.real, -second.imag])).reshape((dim,) * 4)
    imag = (first @ np.vstack([second.imag, second.real])).reshape((dim,) * 4)
    hessian = np.empty((dim,) * 4)
    np.add(real.transpose(0, 2, 1, 3), imag.transpose(0, 2, 3, 1), out=hessian)
    return hessian.reshape(dim**2, dim**2)
