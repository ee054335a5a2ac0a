"""An upper confidence bound on the purity, from the unbiased linear estimate of the state."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from .._arrays import Array
from .._data import Observations
from .._data.readout import Readout
from .._maps import ProductMap
from .readout_error import shot_noise_risk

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
        if 1 / dim + unseen >= 1 or not _has_apparent_state(seen, is_complete=not unseen):
            return None
        length = np.linalg.norm(pull[is_seen] / values[is_seen])
        return cls(float(length), float(values[is_seen].min()), float(1 / dim + unseen))

    def largest_purity(self, seen: Observations, risk: float) -> float:
        """Return the bound, by Hoeffding's inequality along the true state's own direction."""
        calibration_risk = shot_noise_risk(seen, risk)
        spread = np.sqrt(-np.log(risk - calibration_risk) / self.stiffness)
        apparent = self.floor + float(self.length + spread) ** 2
        if seen.model is None or seen.model.is_exact:
            return apparent
        return apparent * _largest_gain(seen.readouts[0], calibration_risk)


def _has_apparent_state(seen: Observations, is_complete: bool) -> bool:
    """Whether wrong readout rates would only replace the state by a known linear image of it."""
    if seen.model is None or seen.model.is_exact:
        return True
    is_uniform = len(seen.readouts) == 1 and seen.readouts[0].is_local
    return is_complete and is_uniform and seen.model.basis.is_pauli


def _largest_gain(readout: Readout, risk: float) -> float:
    """Return by what factor the true purity can exceed that of the apparent state.

    With the contrast c = 1 - P(1|0) - P(0|1) and the bias b = P(0|1) - P(1|0), each of a qubit's
    Bloch components r appears as r' with c r + b = ĉ r' + b̂. The norm of the map from r' to r is
    largest at a corner of the rates' limits.
    """
    limits = np.array(readout.rate_limits(risk / readout.factors.size if risk else None))
    gain = 1.0
    for qubit, matrix in enumerate(readout.factors):
        norms = []
        for up, down in product(limits[:, qubit, 1, 0], limits[:, qubit, 0, 1]):
            if up + down >= 1:
                return np.inf
            correction = np.eye(4) * (np.trace(matrix) - 1) / (1 - up - down)
            correction[:, 0] = (matrix[0, 1] - matrix[1, 0] - down + up) / (1 - up - down)
            correction[0, 0] = 1
            norms.append(np.linalg.norm(correction, 2))
        gain *= float(max(norms)) ** 2
    return gain


def _traceless_spectrum(seen: Observations, mixed: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of the Gram matrix on traceless matrices."""
    measured = seen.measured
    basis = np.linalg.qr(mixed[:, None], mode="complete")[0][:, 1:]
    images = [measured.apply_transpose(seen.shots * measured.apply(each)) for each in basis.T]
    values, vectors = np.linalg.eigh(np.array(images) @ basis)
    return values, basis @ vectors
