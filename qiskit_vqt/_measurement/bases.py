"""What the choices in a setting mean."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from math import prod

import numpy as np

from .._util import (
    MAX_OUTCOMES,
    Dims,
    Indices,
    InvalidDataError,
    Matrix,
    RealMatrix,
    check_table,
    counted,
)
from .labels import index_labels
from .maps import (
    PAULI_MATRICES,
    PAULI_PROJECTORS,
    DenseMap,
    LocalFrame,
    MeasurementMap,
    ProductMap,
    RotatedMap,
)

Setting = tuple[int, ...]


class Basis(ABC):
    """All the settings that could be measured.

    Attributes:
        dims: The dimensions of the subsystems that are measured.
        outcome_shape: The number of outcomes of each site.
        input_dims: A process's inputs, if they are part of the effects and not of the records.
        rate_known: False if the probabilities are known only up to a common factor.
    """

    dims: Dims
    outcome_shape: tuple[int, ...]
    input_dims: Dims = ()
    rate_known = True
    is_pauli = False
    is_projective = False

    @abstractmethod
    def maps(self, settings: Indices) -> tuple[MeasurementMap, DenseMap | None]:
        """Return the map of the settings and, unless it knows them itself, of the others."""

    @abstractmethod
    def select(self, sites: Sequence[int]) -> "Basis":
        """Return the basis of some of the sites."""

    def outcome_sites(self, setting: Setting, sites: Sequence[int]) -> Sequence[int] | None:
        """Return the digits of an outcome that are about these sites; None if it has none."""
        return sites

    @property
    def has_normal_errors(self) -> bool:
        """Whether the shots only stand for standard errors, and were never taken."""
        return False

    def labels(self, settings: Indices) -> list[str] | None:
        """Return the settings' labels, if they have any."""
        return index_labels(settings) if self.is_pauli else None

    def extent(self, count: int) -> str:
        """Return in words how much this many different settings are."""
        return counted(count, "setting")


class LocalBasis(Basis):
    """One POVM on each site, chosen from that site's array (choices, outcomes, dim, dim)."""

    def __init__(self, povms: Sequence[Matrix]) -> None:
        self.povms = tuple(povms)
        self.dims = tuple(site.shape[-1] for site in povms)
        self.outcome_shape = tuple(site.shape[1] for site in povms)
        self.is_pauli = all(_are_equal(site, PAULI_PROJECTORS) for site in povms)
        self.is_projective = self.is_pauli or all(
            site.shape[1:] == (2, 2, 2) and np.allclose(site @ site, site, atol=1e-5)
            for site in povms
        )

    @property
    def is_listed(self) -> bool:
        """Whether the settings are few enough to list, so that the unmeasured ones are known."""
        features = prod(1 + len(site) * (site.shape[1] - 1) for site in self.povms)
        return max(features, prod(len(site) for site in self.povms)) <= MAX_OUTCOMES

    def maps(self, settings: Indices) -> tuple[MeasurementMap, None]:
        check_table(prod(self.dims), len(settings) * prod(self.outcome_shape))
        if self.is_listed:
            return ProductMap(self._frame, settings), None
        if self.is_projective:
            pairs = zip(self.povms, settings.T, strict=True)
            first = np.stack([site[choices, 0] for site, choices in pairs], axis=1)
            if np.allclose(np.einsum("kqii->kq", first), 1):
                return RotatedMap(np.einsum("kqij,aji->kqa", first, PAULI_MATRICES[1:]).real), None
        raise InvalidDataError(
            f"the basis is too large: the limit is {MAX_OUTCOMES:,} settings, and as many "
            "independent outcomes. Use fewer choices on each qubit."
        )

    def select(self, sites: Sequence[int]) -> "LocalBasis":
        return type(self)([self.povms[site] for site in sites])

    def extent(self, count: int) -> str:
        choices = prod(len(site) for site in self.povms)
        is_readable = self.is_listed and choices < 10**6
        return f"{count} of {choices} settings" if is_readable else super().extent(count)

    def with_confusion(self, assignments: RealMatrix) -> "LocalBasis":
        """Return this basis read through one matrix P(read | actual) for each site."""
        pairs = zip(assignments, self.povms, strict=True)
        return LocalBasis([np.einsum("ra,caij->crij", matrix, site) for matrix, site in pairs])

    @cached_property
    def _frame(self) -> LocalFrame:
        return LocalFrame(self.povms)


class RotatedBasis(LocalBasis):
    """Qubits that could have been measured along any axis. The arrays hold the axes that were."""

    is_listed = False


@cache
def pauli_basis(width: int) -> LocalBasis:
    """Return the ideal Z, X and Y measurements."""
    return LocalBasis([PAULI_PROJECTORS] * width)


def rotated_povms(unitaries: Matrix) -> Matrix:
    """Return U†|b⟩⟨b|U for a stack of unitaries, with the outcome b as a new axis."""
    return unitaries.conj()[..., :, None] * unitaries[..., None, :]


def distinct_povms(povms: Matrix) -> tuple[Matrix, Indices]:
    """Return each POVM once, in the order of the list, and the place of each among those."""
    rounded = povms.round(9).reshape(len(povms), -1) + 0.0
    _, first, which = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    return povms[np.sort(first)], np.argsort(np.argsort(first))[which.ravel()]


def common_basis(measured: Sequence[tuple[Basis | None, Setting]]) -> tuple[Basis, list[Setting]]:
    """Return one basis that holds all these settings, and the settings in it."""
    pauli = pauli_basis(len(measured[0][1]))
    bases = list(dict.fromkeys(basis or pauli for basis, _ in measured))
    local = [basis for basis in bases if isinstance(basis, LocalBasis)]
    if all(basis == bases[0] for basis in bases):
        return bases[0], [setting for _, setting in measured]
    if len(local) < len(bases) or len({(each.dims, each.outcome_shape) for each in local}) > 1:
        raise InvalidDataError("the data do not pool: their measurements differ.")
    povms, places = [], []
    for site in range(len(pauli.dims)):
        distinct, renumbered = distinct_povms(np.concatenate([each.povms[site] for each in local]))
        povms.append(distinct)
        parts = np.split(renumbered, np.cumsum([len(basis.povms[site]) for basis in local]))
        places.append(dict(zip(bases, parts, strict=False)))
    is_rotated = any(isinstance(basis, RotatedBasis) for basis in local)
    return (RotatedBasis if is_rotated else LocalBasis)(povms), [
        tuple(int(site[basis or pauli][each]) for site, each in zip(places, setting, strict=True))
        for basis, setting in measured
    ]


def check_complete(povms: Matrix) -> None:
    """Refuse POVMs (choices, outcomes, dim, dim) whose effects do not add up to the identity."""
    error = np.abs(povms.sum(axis=1) - np.eye(povms.shape[-1])).max()
    if error > 1e-5:
        raise InvalidDataError(
            f"the effects of a setting must add up to the identity; one is off by {error:.2g}."
        )


def _are_equal(left: Matrix, right: Matrix) -> bool:
    return left is right or (left.shape == right.shape and np.abs(left - right).max() < 1e-9)
