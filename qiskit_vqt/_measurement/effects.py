"""Measurements that are no choice of a basis on each site: any effects, and Pauli strings."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from .._util import (
    Dims,
    Indices,
    InvalidDataError,
    Matrix,
    check_dense,
    counted,
    dagger,
    finite_array,
)
from .bases import Basis, Setting
from .labels import OBSERVABLE_LETTERS, index_labels
from .maps import ConfusionMap, DenseMap, MeasurementMap, PauliStringFrame, ProductMap, qubit_dims

# Effects that were typed with seven digits pass.
_ROUNDING = 1e-6


class EffectBasis(Basis):
    """Effects in any dimension, as an array (settings, outcomes, dim, dim).

    A setting is an index into it, and has either a whole POVM or a single effect. ``unmeasured``
    holds the effects that could have been measured too.
    """

    def __init__(
        self,
        effects: Matrix,
        unmeasured: Matrix | None = None,
        rate_known: bool = True,
        input_dims: Dims = (),
    ) -> None:
        self.effects = effects
        self.unmeasured = unmeasured
        self.rate_known = rate_known
        self.input_dims = input_dims
        self.dims = qubit_dims(effects.shape[-1] // prod(input_dims))
        self.outcome_shape = (effects.shape[1],)

    def maps(self, settings: Indices) -> tuple[DenseMap, DenseMap | None]:
        others = None if self.unmeasured is None else DenseMap(self.unmeasured, self.input_dims)
        is_all = np.array_equal(settings[:, 0], range(len(self.effects)))  # Then copy nothing.
        effects = self.effects if is_all else self.effects[settings[:, 0]]
        return DenseMap(effects, self.input_dims), others

    def select(self, sites: Sequence[int]) -> Basis:
        raise InvalidDataError(
            "general effects have no marginal. Reconstruct the whole state, and use Qiskit's "
            "partial_trace."
        )

    def extent(self, count: int) -> str:
        return counted(count * self.outcome_shape[0], "effect")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EffectBasis) or hash(self) != hash(other):
            return False
        return self is other or np.allclose(self.effects, other.effects, atol=1e-12)

    def __hash__(self) -> int:
        return hash((self.effects.shape, self.rate_known))


@dataclass(frozen=True)
class PauliStringBasis(Basis):
    """Pauli strings, each with the two outcomes ±1. The letters I, Z, X, Y are 0 to 3.

    The effects are (1 ± contrast × P) / 2. A contrast below 1 stands for values with normal errors.
    """

    dims: Dims
    contrast: float = 1.0
    outcome_shape = (2,)

    def maps(self, settings: Indices) -> tuple[MeasurementMap, None]:
        ideal = ProductMap(PauliStringFrame(len(self.dims)), settings)
        if self.contrast == 1:
            return ideal, None
        confusion = (1 + self.contrast * np.array([[[1, -1], [-1, 1]]])) / 2
        return ConfusionMap(ideal, [confusion], np.zeros(len(settings), dtype=int)), None

    def select(self, sites: Sequence[int]) -> Basis:
        return PauliStringBasis((2,) * len(sites), self.contrast)

    def outcome_sites(self, setting: Setting, sites: Sequence[int]) -> Sequence[int] | None:
        is_within = not any(letter for site, letter in enumerate(setting) if site not in sites)
        return [0] if is_within else None

    @property
    def has_normal_errors(self) -> bool:
        return self.contrast < 1

    def labels(self, settings: Indices) -> list[str]:
        return index_labels(settings, OBSERVABLE_LETTERS)

    def extent(self, count: int) -> str:
        return f"{count} of {4 ** len(self.dims) - 1} expectation values"


def effect_matrices(effects: ArrayLike, name: str) -> Matrix:
    """Return kets (m, d) or matrices (m, d, d) as checked positive matrices."""
    if isinstance(effects, np.ndarray) and effects.ndim > 1:
        check_dense(len(effects), effects.shape[-1])
    array = finite_array(effects, name, complex)
    if array.shape[:1] == (0,):
        return array.reshape(0, 0, 0)
    if array.ndim not in (2, 3) or array.shape[1] != array.shape[-1] or array.shape[1] < 2:
        raise InvalidDataError(
            f"{name} has shape {array.shape}; expected kets (m, d) or matrices (m, d, d), "
            "with d at least 2."
        )
    check_dense(len(array), array.shape[-1])
    if array.ndim == 2:
        return array[:, :, None] * array[:, None, :].conj()
    allowed = _ROUNDING * np.abs(array).max()
    skew = np.abs(array - dagger(array)).max(axis=(1, 2))
    if skew.max() > allowed:
        raise InvalidDataError(f"{name}[{skew.argmax()}] is not Hermitian, so it is not positive.")
    array = (array + dagger(array)) / 2
    least = np.linalg.eigvalsh(array)[:, 0]
    if least.min() < -allowed * array.shape[-1]:
        raise InvalidDataError(
            f"{name}[{least.argmin()}] is not positive: it has the eigenvalue {least.min():.3g}."
        )
    return array
