"""An upper confidence bound on the purity, from the unbiased linear estimate of the state.

For the measured traceless part x of ρ, its estimate x̂ and the least eigenvalue λ of the Gram
matrix, ‖x‖ ≤ ‖x̂‖ + √(ln(1/α) / λ), by Hoeffding, J. Am. Stat. Assoc. 58, 13 (1963).
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ..._data import ObservationTable
from ..._measurement.maps import ProductMap
from ..._measurement.readout import Readout
from ..._util import RealMatrix, Vector
from ..readout import shot_noise_risk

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
    def of(cls, observations: ObservationTable) -> Self | None:
        """Return the estimate, or None if no counts of this design could bound the purity."""
        assert observations.shots is not None
        measured, dim = observations.measured, observations.dim
        if (
            not observations.rate_known
            or measured.inputs > 1
            or dim**2 - measured.num_parameters() >= dim
        ):
            return None
        mixed = measured.coordinates.of(np.eye(dim) / dim)
        gradient = measured.apply_transpose(
            observations.shots * (observations.frequencies - measured.apply(mixed))
        )
        if isinstance(measured, ProductMap) and measured.frame.is_orthogonal:
            gram = measured.apply_transpose(observations.shots * measured.apply(np.ones(dim**2)))
            values, gradient = gram[1:], gradient[1:]
            is_measured = values > 1e-9 * values.max()
            unmeasured = (~is_measured).sum() / dim
        elif dim <= _MAX_DENSE_DIM:
            values, directions = _traceless_spectrum(observations, mixed)
            is_measured = values > 1e-9 * values.max()
            gradient = gradient @ directions
            hidden = (measured.coordinates.matrix(each) for each in directions.T[~is_measured])
            unmeasured = sum(np.linalg.norm(each, 2) ** 2 for each in hidden)
        else:
            return None
        if 1 / dim + unmeasured >= 1 or not _has_apparent_state(
            observations, is_complete=not unmeasured
        ):
            return None
        length = np.linalg.norm(gradient[is_measured] / values[is_measured])
        return cls(float(length), float(values[is_measured].min()), float(1 / dim + unmeasured))

    def largest_purity(self, observations: ObservationTable, risk: float) -> float:
        """Return the bound, by Hoeffding's inequality along the true state's own direction."""
        calibration_risk = shot_noise_risk(observations, risk)
        spread = np.sqrt(-np.log(risk - calibration_risk) / self.stiffness)
        apparent = self.floor + float(self.length + spread) ** 2
        if observations.model.is_exact:
            return apparent
        return apparent * _largest_gain(observations.readouts[0], calibration_risk)


def _has_apparent_state(observations: ObservationTable, is_complete: bool) -> bool:
    """Whether wrong readout rates would only replace the state by a known linear image of it."""
    if observations.model.is_exact:
        return True
    is_uniform = len(observations.readouts) == 1 and observations.readouts[0].is_local
    return is_complete and is_uniform and observations.model.basis.is_pauli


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


def _traceless_spectrum(observations: ObservationTable, mixed: Vector) -> tuple[Vector, RealMatrix]:
    """Return the eigenvalues and eigenvectors of the Gram matrix on traceless matrices."""
    assert observations.shots is not None
    measured = observations.measured
    basis = np.linalg.qr(mixed[:, None], mode="complete")[0][:, 1:]
    images = [
        measured.apply_transpose(observations.shots * measured.apply(each)) for each in basis.T
    ]
    values, vectors = np.linalg.eigh(np.array(images) @ basis)
    return values, basis @ vectors
