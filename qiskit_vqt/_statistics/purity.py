"""An upper confidence bound on the purity, from the unbiased linear estimate of the state."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._arrays import Array
from .._data import Observations
from .._maps import ProductMap

# Past this, the Gram matrix of a map that is not diagonal takes too long to factor.
_MAX_DENSE_DIM = 32


@dataclass(frozen=True)
class LinearEstimate:
    """The measured traceless part of the state, by least squares.

    ``length`` is its norm, and ``stiffness`` the least eigenvalue of the Gram matrix on it.
    ``floor`` is the most that the identity and the unmeasured part can add to the purity.
    """

    length: float
    stiffness: float
    floor: float

    @classmethod
    def of(cls, seen: Observations) -> Self | None:
        """Return the estimate, or None if no counts of this design could bound the purity."""
        assert seen.shots is not None
        measured, dim = seen.measured, seen.measured.dim
        if not seen.rate_known or measured.inputs > 1 or dim**2 - measured.num_parameters() >= dim:
            return None
        mixed = measured.coordinates.of(np.eye(dim) / dim)
        pull = measured.apply_transpose(seen.shots * (seen.frequencies - measured.apply(mixed)))
        if isinstance(measured, ProductMap) and measured.family.is_orthogonal:
            gram = measured.apply_transpose(seen.shots * measured.apply(np.ones(dim**2)))
            values, pull = gram[1:], pull[1:]
            is_seen = values > 1e-9 * values.max()
            unseen = (~is_seen).sum() / dim
        elif dim <= _MAX_DENSE_DIM:
            values, directions = _traceless_spectrum(seen, mixed)
            is_seen, pull = values > 1e-9 * values.max(), pull @ directions
            hidden = (measured.coordinates.matrix(each) for each in directions.T[~is_seen])
            unseen = sum(np.linalg.norm(each, 2) ** 2 for each in hidden)
        else:
            return None
        if 1 / dim + unseen >= 1:
            return None
        length = np.linalg.norm(pull[is_seen] / values[is_seen])
        return cls(float(length), float(values[is_seen].min()), float(1 / dim + unseen))

    def largest_purity(self, risk: float) -> float:
        """Return the bound, by Hoeffding's inequality along the true state's own direction."""
        return self.floor + float(self.length + np.sqrt(-np.log(risk) / self.stiffness)) ** 2


def _traceless_spectrum(seen: Observations, mixed: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of the Gram matrix on traceless matrices."""
    measured = seen.measured
    basis = np.linalg.qr(mixed[:, None], mode="complete")[0][:, 1:]
    images = [measured.apply_transpose(seen.shots * measured.apply(each)) for each in basis.T]
    values, vectors = np.linalg.eigh(np.array(images) @ basis)
    return values, basis @ vectors
