"""The public face of measured data."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InvalidDataError
from .._maps import LocalBasis, ProductMap
from .effects import effect_observations
from .labels import OBSERVABLE_LETTERS, index_labels
from .observations import Observations
from .pauli import counts_observations, expectation_observations
from .readout import assignment_matrices
from .storage import encode_observations, write_document


class TomographyData:
    """What was measured and what came out. It never changes once it is made.

    Make it with one of the ``from_`` methods or with :func:`load`.
    """

    def __init__(self, observations: Observations) -> None:
        if not isinstance(observations, Observations):
            raise InvalidDataError(
                "make TomographyData with from_counts, from_expectations, from_effects or load."
            )
        self._observations = observations

    @classmethod
    def from_counts(
        cls,
        counts: Mapping[str, Any] | Iterable[tuple[str, Any]],
        *,
        shots: float | Mapping[str, float] | None = None,
    ) -> Self:
        """Return the data of Pauli settings. The rightmost letter and bit are qubit 0.

        Args:
            counts: ``{setting: {bitstring: count}}``, or a list of such pairs. Repeated
                settings add up, and omitted outcomes count as zero.
            shots: The shots of each setting, if the values are probabilities. Probabilities
                without shots are taken as exact.

        >>> TomographyData.from_counts({"XZ": {"00": 480, "01": 520}, "ZZ": {"10": 1000}})
        <TomographyData: 2 qubits, 2 of 9 settings, 2,000 shots>
        """
        return cls(counts_observations(counts, shots))

    @classmethod
    def from_expectations(
        cls,
        expectations: Mapping[str, float] | Iterable[tuple[str, float]],
        *,
        shots: float | Mapping[str, float] | None = None,
    ) -> Self:
        """Return the data of Pauli expectation values, each from ``shots`` shots of its own.

        >>> TomographyData.from_expectations({"XZ": 0.31, "IY": -0.02}, shots=4000)
        <TomographyData: 2 qubits, 2 of 15 expectation values, 8,000 shots>
        """
        return cls(expectation_observations(expectations, shots))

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

        >>> TomographyData.from_effects([[1, 0, 0], [0, 1, 0]], probabilities=[0.5, 0.2])
        <TomographyData: dimension 3, 2 effects, no shots>
        """
        return cls(effect_observations(effects, probabilities, counts, unmeasured, shots))

    def with_readout(self, readout: Any, *, physical_qubits: Sequence[int] | None = None) -> Self:
        """Return the same counts with readout errors in the measurement model.

        Args:
            readout: A backend, a ``LocalReadoutMitigator``, or 2×2 matrices P(read | actual):
                a list with qubit 0 first, or a mapping from physical qubits. It replaces any
                earlier readout errors.
            physical_qubits: The device's qubits that were measured, qubit 0 first.
        """
        settings = self._observations.pauli_settings
        if settings is None:
            raise InvalidDataError(
                "readout errors apply to the counts of Pauli settings; for other data, "
                "put them in the effects."
            )
        width = settings.shape[1]
        matrices = assignment_matrices(readout, width, physical_qubits)
        measured = ProductMap(LocalBasis.pauli(width).with_readout(matrices), settings)
        return type(self)(replace(self._observations, measured=measured))

    @property
    def dim(self) -> int:
        """The dimension of the state."""
        return self._observations.measured.dim

    @property
    def num_qubits(self) -> int | None:
        """The number of qubits, or None if the system is not made of qubits."""
        dims = self._observations.dims
        return len(dims) if set(dims) == {2} else None

    @property
    def settings(self) -> list[str] | None:
        """The labels of the Pauli settings or strings, or None for other measurements."""
        if (strings := self._observations.pauli_strings) is not None:
            return index_labels(strings, OBSERVABLE_LETTERS)
        settings = self._observations.pauli_settings
        return None if settings is None else index_labels(settings)

    @property
    def counts(self) -> dict[str, dict[str, float]] | None:
        """What :meth:`from_counts` would take, or None if the data are not Pauli settings."""
        seen = self._observations
        if seen.pauli_settings is None:
            return None
        table = seen.frequencies if seen.shots is None else seen.frequencies * seen.shots
        # Frequency times shots can miss a whole count by a rounding error.
        table = np.where(
            np.isclose(table, np.rint(table), rtol=1e-13, atol=0), np.rint(table), table
        )
        return {
            label: {f"{index:0{len(label)}b}": count for index, count in enumerate(row) if count}
            for label, row in zip(index_labels(seen.pauli_settings), table.tolist(), strict=True)
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data as versioned JSON, atomically. :func:`load` reads it back."""
        write_document(path, {"data": encode_observations(self._observations)})

    def __str__(self) -> str:
        seen, qubits = self._observations, self.num_qubits
        system = (
            f"dimension {self.dim}" if qubits is None else f"{qubits} qubit{'s' * (qubits > 1)}"
        )
        return ", ".join([system, *_describe(seen)])

    def __repr__(self) -> str:
        return f"<TomographyData: {self}>"


def observations_of(data: TomographyData) -> Observations:
    """Return what is inside the data, or refuse something that is not data."""
    if not isinstance(data, TomographyData):
        raise InvalidDataError(
            f"data is a {type(data).__name__}; expected TomographyData. Use "
            "TomographyData.from_counts for counts, or load for a file, a job or a result."
        )
    return data._observations


def _describe(seen: Observations) -> list[str]:
    measured = seen.measured
    parts = [f"{measured.size} effect{'s' * (measured.size > 1)}"]
    if isinstance(measured, ProductMap):
        total, kind = int(np.prod(measured.family.choices)), "settings"
        if seen.pauli_strings is not None:
            total, kind = total - 1, "expectation values"
        parts = [f"{measured.shape[0]} of {total} {kind}"]
    if seen.shots is None:
        parts.append("no shots")
    else:
        unit = "shots" if measured.shape[1] > 1 else "counts"
        parts.append(f"{(seen.shots * seen.frequencies).sum():,.0f} {unit}")
    if seen.is_mitigated:
        parts.append("readout mitigated")
    return parts
