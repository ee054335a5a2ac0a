"""Frames: sets of measurements whose probabilities follow from a few product expectation values.

A frame turns a state's coordinates into *features* with one small matrix per site. A
setting reads one feature per outcome, and an orthogonal transform that all settings share
(Walsh-Hadamard, for qubits) turns these into probabilities.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy.linalg import helmert

from ..._util import Indices, Mask, Matrix, RealMatrix, Vector
from .coordinates import local_basis, product_coordinates
from .kronecker import Kronecker

PAULI_LETTERS = "ZXY"
PAULI_MATRICES = np.sqrt(2) * local_basis(2)
PAULI_PROJECTORS = np.array(
    [[(np.eye(2) + sign * pauli) / 2 for sign in (1, -1)] for pauli in PAULI_MATRICES[1:]]
)


class Frame(ABC):
    """All the settings that could be measured. A setting is a row of one index per site."""

    input_dims: tuple[int, ...] = ()

    def __init__(
        self, site_features: Sequence[RealMatrix], choices: Sequence[int], outcomes: Sequence[int]
    ) -> None:
        self.site_features = tuple(site_features)
        self.dims = tuple(round(np.sqrt(site.shape[1])) for site in site_features)
        self.choices = tuple(choices)
        self.num_outcomes = prod(outcomes)
        self.num_features = prod(len(site) for site in site_features)
        self.coordinates = product_coordinates(self.dims)
        first, *others = (helmert(count, full=True).T for count in outcomes)
        self.mixer = Kronecker([self.scale * first, *others])
        # With ideal Paulis the features are the coordinates, and the Gram matrix is diagonal.
        self.is_orthogonal = all(
            site.shape[0] == site.shape[1] and np.abs(site - np.eye(len(site))).max() < 1e-12
            for site in site_features
        )

    def features(self, point: Vector) -> Vector:
        """Return the features of the matrix with these coordinates."""
        return point if self.is_orthogonal else self._transform.apply(point)

    def features_transpose(self, weights: Vector) -> Vector:
        """Apply the transpose of :meth:`features`."""
        return weights if self.is_orthogonal else self._transform.apply_transpose(weights)

    def gram_diagonal(self, weights: Vector) -> Vector:
        """Return the diagonal of KᵀDK, where K takes coordinates to features."""
        return Kronecker([site**2 for site in self.site_features]).apply_transpose(weights)

    def other_settings(self, settings: Indices) -> Indices:
        """Return the settings that are not among these."""
        absent = np.ones(self.choices, dtype=bool)
        absent[tuple(settings.T)] = False
        return np.argwhere(absent)

    @property
    def has_independent_features(self) -> bool:
        """Whether :meth:`count_parameters` is exact, and not only an upper bound."""
        return all(np.linalg.matrix_rank(site) == len(site) for site in self.site_features)

    def count_parameters(self, is_read: Mask) -> int:
        """Return how many free parameters these features measure."""
        return min(int(is_read.sum()), prod(self.dims) ** 2) - 1

    @cached_property
    def _transform(self) -> Kronecker:
        return Kronecker(self.site_features)

    @property
    def scale(self) -> float:
        """The norm of the mixer, which is otherwise orthogonal."""
        return 1.0

    @abstractmethod
    def feature_indices(self, settings: Indices) -> Indices:
        """Return the features that each setting reads, shape (settings, outcomes)."""

    @abstractmethod
    def effects(self, settings: Indices) -> Matrix:
        """Return the effects by plain tensor products, shape (settings, outcomes, dim, dim)."""


class LocalFrame(Frame):
    """One POVM on each site, chosen from that site's array (choices, outcomes, dim, dim)."""

    def __init__(self, povms: Sequence[Matrix]) -> None:
        self.povms = tuple(povms)
        super().__init__(
            [_site_features(site) for site in povms],
            choices=[site.shape[0] for site in povms],
            outcomes=[site.shape[1] for site in povms],
        )

    @classmethod
    def pauli(cls, num_qubits: int) -> "LocalFrame":
        """Return the ideal Z, X and Y measurements."""
        return cls([PAULI_PROJECTORS] * num_qubits)

    def feature_indices(self, settings: Indices) -> Indices:
        indices = np.zeros((len(settings), 1), dtype=np.intp)
        stride = 1
        for choice, site, features in zip(settings.T, self.povms, self.site_features, strict=True):
            local = choice[:, None] * (site.shape[1] - 1) + np.arange(site.shape[1])
            local[:, 0] = 0
            indices = (stride * local[:, :, None] + indices[:, None, :]).reshape(len(settings), -1)
            stride *= len(features)
        return indices

    def effects(self, settings: Indices) -> Matrix:
        sites = [site[choice] for choice, site in zip(settings.T, self.povms, strict=True)]
        return tensor_each(sites)


class PauliStringFrame(Frame):
    """Pauli strings, each measured alone: outcomes (1 ± P) / 2, with I, Z, X, Y as 0 to 3."""

    def __init__(self, num_qubits: int) -> None:
        super().__init__([np.eye(4)] * num_qubits, choices=[4] * num_qubits, outcomes=[2])

    @property
    def scale(self) -> float:
        return float(np.sqrt(prod(self.dims) / 2))

    def other_settings(self, settings: Indices) -> Indices:
        identity = np.zeros((1, len(self.dims)), dtype=int)
        return super().other_settings(np.vstack([identity, settings]))

    def feature_indices(self, settings: Indices) -> Indices:
        strings = settings @ 4 ** np.arange(len(self.dims))
        return np.column_stack([np.zeros_like(strings), strings])

    def effects(self, settings: Indices) -> Matrix:
        strings = tensor_each([PAULI_MATRICES[choice, None] for choice in settings.T])
        return (np.eye(prod(self.dims)) + np.concatenate([strings, -strings], axis=1)) / 2


def bloch_effects(axes: RealMatrix) -> Matrix:
    """Return the effects of measuring along axes (settings, qubits, 3), by tensor products."""
    spins = np.tensordot(axes.swapaxes(0, 1), PAULI_MATRICES[1:], 1)
    return tensor_each(list((np.eye(2) + np.stack([spins, -spins], axis=2)) / 2))


def effect_coordinates(effects: Matrix) -> RealMatrix:
    """Return the coordinates of each of one site's effects."""
    return np.einsum("...ij,bji->...b", effects, local_basis(effects.shape[-1])).real


def _site_features(povms: Matrix) -> RealMatrix:
    """Return the identity, then each POVM's contrasts between outcomes, in coordinates."""
    _, outcomes, dim, _ = povms.shape
    contrasts = helmert(outcomes, full=True) @ effect_coordinates(povms)
    return np.vstack([contrasts[0, :1], contrasts[:, 1:].reshape(-1, dim**2)])


def tensor_each(sites: Sequence[Matrix]) -> Matrix:
    """Return the tensor product over sites, setting by setting."""
    product = sites[0]
    for site in sites[1:]:
        dim = site.shape[-1] * product.shape[-1]
        product = site[:, :, None, :, None, :, None] * product[:, None, :, None, :, None, :]
        product = product.reshape(len(site), prod(product.shape[1:3]), dim, dim)
    return product
