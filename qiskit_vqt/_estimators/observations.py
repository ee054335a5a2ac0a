"""The data as an estimator sees them."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._data import AnyData, ObservationTable, observations_of
from .._solvers.numerics import Solution
from .._util import InvalidDataError, Matrix, Vector


class Observations:
    """Measured frequencies, and the linear map that predicts them from a state.

    All arrays are flat, with one entry for each effect E, setting by setting. Any readout errors
    are part of the effects. For a process the state is the Choi state, of trace 1. For counts at an
    unknown rate, as of photon lists, the frequencies are probabilities up to a common factor.

    Args:
        data: What was measured. :func:`reconstruct` makes the observations itself, so this is only
            for trying an estimator out.

    Attributes:
        dim: The order of the density matrix.
        frequencies: How often each effect occurred, as a share of its setting's shots.
        shots: The shots of each effect's setting, or None for exact probabilities.

    Raises:
        InvalidDataError: If these are no data, or are too large to fit.

    >>> observations = Observations(TomographyData.from_counts({"Z": {"0": 90, "1": 10}}))
    >>> observations.frequencies.tolist(), observations.shots.tolist()
    ([0.9, 0.1], [100.0, 100.0])
    """

    def __init__(self, data: AnyData | ObservationTable) -> None:
        self._table = data if isinstance(data, ObservationTable) else observations_of(data)
        self.dim = self._table.measured.dim
        # A built-in estimator starts from the first of these, and leaves its proof in the second.
        self._near: Solution | None = None
        self._solution: Solution | None = None

    @cached_property
    def frequencies(self) -> Vector:
        return self._table.frequencies.flatten()

    @cached_property
    def shots(self) -> Vector | None:
        shots = self._table.shots
        return None if shots is None else np.repeat(shots, self._table.measured.shape[1])

    def probabilities(self, state: ArrayLike) -> Vector:
        """Return tr(E state) for each effect, given a Hermitian matrix of order ``dim``."""
        return self._table.measured.forward(_shaped(state, (self.dim,) * 2, "state")).ravel()

    def adjoint(self, weights: ArrayLike) -> Matrix:
        """Return the matrix Σ weight × E, given a real weight for each effect."""
        measured = self._table.measured
        table = _shaped(weights, (measured.size,), "weights").reshape(measured.shape)
        return measured.adjoint(table.real.astype(float))


def _shaped(values: ArrayLike, shape: tuple[int, ...], name: str) -> Matrix:
    array = np.asarray(values, dtype=complex)
    if array.shape != shape:
        raise InvalidDataError(f"{name} has shape {array.shape}; expected {shape}.")
    return array
