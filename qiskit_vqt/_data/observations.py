"""Frequencies with the map that predicts them: all that an estimator knows of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._aliases import Retired
from .._measurement import MeasurementModel, PauliStringBasis
from .._measurement.maps import DenseMap, MeasurementMap
from .._measurement.readout import Readout
from .._solvers.likelihood import LeastSquares, Loss, Multinomial, RateFree
from .._targets import StateSpace
from .._util import Indices, Mask, Matrix, Table
from .repeats import Agreement
from .sharing import most_together


@dataclass(frozen=True, eq=False)
class ObservationTable:
    """A table of frequencies, settings by outcomes, with the map that predicts them.

    A row is a whole POVM with multinomial counts or, in a table of one column, a single effect
    with trials of its own. ``shots`` is a column, or None for bare probabilities. ``model`` gave
    the map, and ``agreement`` is that of the repeats that were pooled.
    """

    measured: MeasurementMap
    frequencies: Table
    shots: Table | None
    model: MeasurementModel
    other_effects: DenseMap | None = None
    agreement: Agreement | None = None

    @property
    def dim(self) -> int:
        """The order of the density matrix."""
        return self.measured.dim

    @property
    def rate_known(self) -> bool:
        """False if the frequencies are probabilities only up to a common factor."""
        return self.model.basis.rate_known

    @property
    def space(self) -> StateSpace:
        """The space of what was measured."""
        return self.model.space

    @cached_property
    def unmeasured(self) -> MeasurementMap:
        """The effects that could have been measured and were not."""
        dim = self.measured.dim
        others = self.measured.complement() or self.other_effects
        return others or DenseMap(
            np.zeros((0, 1, dim, dim), dtype=complex), self.measured.input_dims
        )

    @property
    def readouts(self) -> tuple[Readout, ...]:
        """The readout errors in the measurement model; none unless they are mitigated."""
        return self.model.readouts

    def with_readouts(self, readouts: Sequence[Readout]) -> "ObservationTable":
        """Return the same counts, read with other errors in the place of ``readouts``."""
        model = replace(self.model, readouts=tuple(readouts))
        return replace(self, measured=model.maps()[0], model=model)

    @cached_property
    def sharing(self) -> Table:
        """For each row, how many rows may have been computed from one of its shots."""
        strings = self.pauli_strings
        return np.ones((self.measured.shape[0], 1)) if strings is None else most_together(strings)

    @cached_property
    def independent(self) -> "ObservationTable":
        """The data with each shared shot divided among its rows.

        By Finner's inequality, Ann. Probab. 20, 1893 (1992), a product of the rows' likelihood
        ratios then has at most the mean that it would have with independent shots.
        """
        if self.shots is None or self.sharing.max() == 1:
            return self
        return replace(self, shots=self.shots / self.sharing)

    def independent_among(self, rows: Mask) -> "ObservationTable":
        """Return ``independent``, for a statistic that gives the other rows no weight."""
        if self.shots is None or self.pauli_strings is None:
            return self
        shots = self.shots.copy()
        shots[rows] /= most_together(self.pauli_strings[rows])
        return replace(self, shots=shots)

    @property
    def pauli_settings(self) -> Indices | None:
        """The settings as rows of indices, if they are measurements of a state's Z, X and Y."""
        model = self.model
        return model.settings if model.basis.is_pauli and not model.preparations else None

    @property
    def pauli_strings(self) -> Indices | None:
        """The strings as rows of indices, if these are Pauli expectation values."""
        return self.model.settings if isinstance(self.model.basis, PauliStringBasis) else None

    @cached_property
    def weights(self) -> Table:
        """Each row's shots, as a share of all the counts that a maximally mixed state gives."""
        shots = np.ones((self.measured.shape[0], 1)) if self.shots is None else self.shots
        return shots / (shots * self._flat_totals).sum()

    @property
    def exposure(self) -> float:
        """The factor from a loss to minus the log-likelihood. Needs shots."""
        assert self.shots is not None
        return float(self.shots[0, 0] / self.weights[0, 0])

    def loss(self, kind: type[Loss] = Multinomial) -> Loss:
        """Return a misfit to these data, scaled to a curvature of about 1."""
        weights = self.weights
        if kind is LeastSquares:
            weights = np.full(weights.shape, self.measured.size / self._flat_totals.sum() ** 2)
        loss = kind(self.frequencies, weights)
        return loss if self.rate_known else RateFree(loss)

    def expected(self, state: Matrix) -> Table:
        """Return the frequencies that the state predicts."""
        probabilities = np.maximum(self.measured.forward(state), 0)
        return probabilities * (1 if self.rate_known else self.loss().best_rate(probabilities))

    def resampled(self, expected: Table, rng: np.random.Generator) -> "ObservationTable":
        """Return the same experiment, run again with these true frequencies. Needs shots."""
        assert self.shots is not None
        expected = np.maximum(expected, 0)
        if expected.shape[1] == 1:
            return replace(self, frequencies=self._single_frequencies(expected, rng))
        shots = np.maximum(np.rint(self.shots), 1)
        shares = expected / expected.sum(axis=1, keepdims=True)
        counts = rng.multinomial(shots[:, 0].astype(np.int64), shares)
        drawn = replace(self, frequencies=counts / shots, shots=shots)
        if not self.model.is_counted:
            return drawn
        return drawn.with_readouts(self.model.recalibrated(rng).readouts)

    def _single_frequencies(self, expected: Table, rng: np.random.Generator) -> Table:
        """Draw single effects: binomial trials or, at an unknown rate, Poisson counts."""
        assert self.shots is not None
        if self.rate_known:
            trials = np.maximum(np.rint(self.shots), 1).astype(np.int64)
            # An effect above the identity stands for several counts in a trial.
            counts = rng.binomial(trials, np.minimum(expected, 1))
            is_probability = np.linalg.eigvalsh(self.measured.effects())[:, -1:] < 1 + 1e-6
            if not is_probability.all():
                counts = np.where(is_probability, counts, rng.poisson(trials * expected))
            return counts / trials
        means = self.shots * expected
        counts = rng.poisson(means)
        # With no count at all there is no rate, and such data are never accepted.
        while not counts.any():
            counts = rng.poisson(max(1, 1 / means.sum()) * means)
        return counts / self.shots

    @cached_property
    def _flat_totals(self) -> Table:
        measured = self.measured
        if measured.shape[1] > 1:
            return np.ones((measured.shape[0], 1))
        return measured.forward(np.eye(measured.dim) / measured.dim)


# Released pickles name this.
Observations = Retired
