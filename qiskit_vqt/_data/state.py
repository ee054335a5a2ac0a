"""The public face of a state's data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from numpy.typing import ArrayLike

from .._measurement import index_labels
from .._targets import size_in_words
from .base import Data, counts_by, describe
from .inputs import (
    Counts,
    Shots,
    count_records,
    effect_records,
    expectation_records,
    parity_scan_records,
    unitary_records,
)
from .marginal import Given, marginal
from .pooling import Pool


class TomographyData(Data):
    """What was measured and what came out. It never changes once it is made.

    Make it with one of the ``from_`` methods or with :func:`load`.
    """

    @classmethod
    def from_counts(
        cls,
        counts: Mapping[str, Counts] | Iterable[tuple[str, Counts]],
        *,
        shots: Shots = None,
    ) -> Self:
        """Return the data of Pauli settings. The rightmost letter and bit are qubit 0.

        Args:
            counts: ``{setting: {bitstring: count}}``, or a list of such pairs. Repeated
                settings are tested against each other and add up. Omitted outcomes are zero.
            shots: The shots of each setting, if the values are probabilities. Probabilities
                without shots are taken as exact.

        Returns:
            The data.

        Raises:
            InvalidDataError: If a label, an outcome or a count cannot be read.

        >>> TomographyData.from_counts({"XZ": {"00": 480, "01": 520}, "ZZ": {"10": 1000}})
        <TomographyData: 2 qubits, 2 of 9 settings, 2,000 shots>
        """
        return cls(Pool(count_records(counts, shots)))

    @classmethod
    def from_expectations(
        cls,
        expectations: Mapping[str, float] | Iterable[tuple[str, float]],
        *,
        shots: Shots = None,
    ) -> Self:
        """Return the data of Pauli expectation values, each the mean of ``shots`` shots.

        The intervals allow that strings which one setting reads share their shots, as an
        Estimator's do.

        Args:
            expectations: ``{Pauli string: value}``, or a list of such pairs.
            shots: The shots behind each value, or a mapping of them. Without it they are exact.

        Returns:
            The data.

        Raises:
            InvalidDataError: If a string cannot be read, or a value is far outside -1 to 1.

        >>> TomographyData.from_expectations({"XZ": 0.31, "IY": -0.02}, shots=4000)
        <TomographyData: 2 qubits, 2 of 15 expectation values, 8,000 shots>
        """
        return cls(Pool(expectation_records(expectations, shots)))

    @classmethod
    def from_effects(
        cls,
        effects: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        counts: ArrayLike | None = None,
        unmeasured: ArrayLike | None = None,
        shots: float | None = None,
    ) -> Self:
        """Return the data of any effects, in any dimension d.

        Args:
            effects: Positive matrices (m, d, d) or kets (m, d). A ket's norm is its weight.
            probabilities: tr(Eρ) for each effect.
            counts: One count for each effect instead, at an unknown common rate.
            unmeasured: The effects that were not measured, which VQT and VQT∞ hold down.
            shots: The trials behind each probability; without it they are taken as exact.

        Returns:
            The data.

        Raises:
            InvalidDataError: If an effect is not positive, or the values do not match the effects.

        >>> TomographyData.from_effects([[1, 0, 0], [0, 1, 0]], probabilities=[0.5, 0.2])
        <TomographyData: dimension 3, 2 effects, no shots>
        """
        return cls(Pool(effect_records(effects, probabilities, counts, unmeasured, shots)))

    @classmethod
    def from_local_unitaries(cls, unitaries: ArrayLike, outcomes: Iterable[Counts]) -> Self:
        """Return the data of any local bases, such as randomised measurements and shadows.

        Args:
            unitaries: Shape (settings, qubits, 2, 2). Outcome b has the effect ``U†|b⟩⟨b|U``.
            outcomes: For each setting, its shots as integers whose bit q is qubit q, or its
                counts as ``{bitstring: count}``. One shot is enough.

        Returns:
            The data.

        Raises:
            InvalidDataError: If a matrix is not unitary, or the outcomes do not match the settings.

        >>> TomographyData.from_local_unitaries([[[[0.8, 0.6], [-0.6, 0.8]]]], [[0, 1, 1]])
        <TomographyData: 1 qubit, 1 setting, 3 shots>
        """
        return cls(Pool(unitary_records(unitaries, outcomes)))

    @classmethod
    def from_parity_scan(
        cls, populations: Counts, scan: Mapping[float, Counts] | Iterable[tuple[float, Counts]]
    ) -> Self:
        """Return the data of a GHZ state's populations and parity scan, for :func:`certify`.

        Args:
            populations: The counts with every qubit measured in Z.
            scan: ``{φ: counts}`` or a list of such pairs, with φ in radians. Every qubit was
                measured along cos φ X + sin φ Y, with the bit 0 for +1.

        Returns:
            The data.

        Raises:
            InvalidDataError: If a phase or an outcome cannot be read.

        >>> scan = {0.0: {"00": 48, "11": 52}, 0.8: {"00": 24, "01": 26, "10": 23, "11": 27}}
        >>> TomographyData.from_parity_scan({"00": 51, "11": 49}, scan)
        <TomographyData: 2 qubits, 3 settings, 300 shots>
        """
        return cls(Pool(parity_scan_records(populations, scan)))

    def marginal(self, qubits: Sequence[int], *, given: Given | None = None) -> Self:
        """Return the data of these qubits, with their readout errors. The first becomes qubit 0.

        Settings that coincide on them are tested against each other, and pool.

        Args:
            qubits: Numbered as the data's bits are, and not as on the device.
            given: Keeps only the shots in which other qubits gave these outcomes. With
                ``{2: ("X", 0)}``, qubit 2 was measured in X and gave 0.

        Returns:
            The data.

        Raises:
            InvalidDataError: If there is no such qubit, no shot meets the condition, or the data
                are of general effects.

        >>> TomographyData.from_counts({"XZ": {"01": 7}, "YZ": {"11": 3}}).marginal([0]).counts
        {'Z': {'1': 10.0}}
        """
        return type(self)(marginal(self._pool, qubits, given))

    @property
    def dim(self) -> int:
        """The dimension of the state."""
        return self._pool.space.dim

    @property
    def num_qubits(self) -> int | None:
        """The number of qubits, or None if the system is not made of qubits."""
        dims = self._pool.space.dims
        return len(dims) if set(dims) == {2} else None

    @property
    def settings(self) -> list[str] | None:
        """The labels of the Pauli settings or strings, or None for other measurements."""
        labels = self._pool.model.basis.labels(self._pool.model.settings)
        return labels and list(dict.fromkeys(labels))

    @property
    def counts(self) -> dict[str, dict[str, float]] | None:
        """What :meth:`from_counts` would take, or None if the data are not Pauli settings."""
        model = self._pool.model
        return counts_by(index_labels(model.settings), self._pool) if model.basis.is_pauli else None

    def __str__(self) -> str:
        return ", ".join([size_in_words(self._pool.space.dims), *describe(self._pool)])
