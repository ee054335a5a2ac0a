"""The public face of measured data."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import qubit_list
from .._errors import InvalidDataError
from .bases import SiteBasis
from .calibrations import ReadoutSource
from .effects import effect_observations
from .labels import OBSERVABLE_LETTERS, index_labels
from .marginal import marginal
from .observations import Observations
from .outcomes import Outcomes
from .pauli import count_records, expectation_record
from .pooling import Pool
from .records import RATES_NOTE, AnyRecord, EffectRecord, Record
from .storage import encode_data, records_of, write_document
from .unitaries import unitary_records


class TomographyData:
    """What was measured and what came out. It never changes once it is made.

    Make it with one of the ``from_`` methods or with :func:`load`.
    """

    def __init__(self, pool: Pool) -> None:
        if not isinstance(pool, Pool):
            raise InvalidDataError(
                "make TomographyData with from_counts, another from_ method, or load."
            )
        self._pool = pool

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
                settings are tested against each other and add up. Omitted outcomes are zero.
            shots: The shots of each setting, if the values are probabilities. Probabilities
                without shots are taken as exact.

        >>> TomographyData.from_counts({"XZ": {"00": 480, "01": 520}, "ZZ": {"10": 1000}})
        <TomographyData: 2 qubits, 2 of 9 settings, 2,000 shots>
        """
        return cls(Pool(count_records(counts, shots)))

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
        return cls(Pool([expectation_record(expectations, shots)]))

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
        seen = effect_observations(effects, probabilities, counts, unmeasured, shots)
        are_rates = counts is not None and np.any(np.real(counts) % 1)
        return cls(Pool([EffectRecord(seen, notes=(RATES_NOTE,) if are_rates else ())]))

    @classmethod
    def from_local_unitaries(cls, unitaries: ArrayLike, outcomes: Any) -> Self:
        """Return the data of any local bases, such as randomised measurements and shadows.

        Args:
            unitaries: Shape (settings, qubits, 2, 2). Outcome b has the effect U†|b⟩⟨b|U.
            outcomes: For each setting, its shots as integers whose bit q is qubit q, or its
                counts as ``{bitstring: count}``. One shot is enough.

        >>> TomographyData.from_local_unitaries([[[[0.8, 0.6], [-0.6, 0.8]]]], [[0, 1, 1]])
        <TomographyData: 1 qubit, 1 setting, 3 shots>
        """
        return cls(Pool(unitary_records(unitaries, outcomes)))

    def with_readout(self, readout: Any, *, physical_qubits: Sequence[int] | None = None) -> Self:
        """Return the same counts with readout errors in the measurement model.

        Args:
            readout: A backend, its properties or its ``Target``; a local or a correlated
                mitigator; calibration counts, as ``{"00": counts, "11": counts}``; or matrices
                P(read | actual): a full one, a list of 2×2 ones with qubit 0 first, or a
                mapping from physical qubits. It replaces any earlier readout errors.
            physical_qubits: The device's qubits that were measured, qubit 0 first, if the data
                do not record them.
        """
        source = ReadoutSource(readout)
        records = [misread(record, source, physical_qubits) for record in self._pool.records]
        return type(self)(Pool(records))

    def marginal(self, qubits: Sequence[int]) -> Self:
        """Return the data of these qubits, with their readout errors. The first becomes qubit 0.

        Settings that coincide on them are tested against each other, and pool.

        >>> TomographyData.from_counts({"XZ": {"01": 7}, "YZ": {"11": 3}}).marginal([0]).counts
        {'Z': {'1': 10.0}}
        """
        return type(self)(marginal(self._pool, qubits))

    @property
    def dim(self) -> int:
        """The dimension of the state."""
        return prod(self._pool.dims)

    @property
    def num_qubits(self) -> int | None:
        """The number of qubits, or None if the system is not made of qubits."""
        dims = self._pool.dims
        return len(dims) if set(dims) == {2} else None

    @property
    def settings(self) -> list[str] | None:
        """The labels of the Pauli settings or strings, or None for other measurements."""
        labels = row_labels(self._pool)
        return labels and list(dict.fromkeys(labels))

    @property
    def counts(self) -> dict[str, dict[str, float]] | None:
        """What :meth:`from_counts` would take, or None if the data are not Pauli settings."""
        pool, labels = self._pool, row_labels(self._pool)
        if pool.model is None or labels is None:
            return None
        runs: dict[str, list[Outcomes]] = {}
        for label, repeats in zip(labels, pool.rows, strict=True):
            runs.setdefault(label, []).extend(repeats)
        pooled = {label: Outcomes.joined(repeats) for label, repeats in runs.items()}
        if not pool.counted[0].has_shots:
            pooled = {key: replace(n, counts=n.counts / n.total) for key, n in pooled.items()}
        return {label: outcomes.as_mapping() for label, outcomes in pooled.items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data as versioned JSON, atomically. :func:`load` reads it back."""
        write_document(path, {"data": encode_data(self._pool)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of format 1 holds only the dense table.
        self._pool = state.get("_pool") or Pool(records_of(state["_observations"]))

    def __str__(self) -> str:
        qubits = self.num_qubits
        system = (
            f"dimension {self.dim}" if qubits is None else f"{qubits} qubit{'s' * (qubits > 1)}"
        )
        return ", ".join([system, *_describe(self._pool)])

    def __repr__(self) -> str:
        return f"<TomographyData: {self}>"


def pool_of(data: TomographyData) -> Pool:
    """Return what is inside the data, or refuse something that is not data."""
    if not isinstance(data, TomographyData):
        raise InvalidDataError(
            f"data is a {type(data).__name__}; expected TomographyData. Use "
            "TomographyData.from_counts for counts, or load for a file, a job or a result."
        )
    return data._pool


def observations_of(data: TomographyData) -> Observations:
    """Return the data as the estimators see them."""
    return pool_of(data).observations


def row_labels(pool: Pool) -> list[str] | None:
    """Return the Pauli label of each row, or None for other measurements."""
    if pool.model is not None:
        return index_labels(pool.model.settings) if pool.model.basis.is_pauli else None
    strings = pool.observations.pauli_strings
    return None if strings is None else index_labels(strings, OBSERVABLE_LETTERS)


def misread(
    record: AnyRecord, source: ReadoutSource, physical_qubits: Sequence[int] | None
) -> Record:
    """Return the record with the readout errors of these qubits, or else of its own."""
    if not isinstance(record, Record) or not record.is_projective:
        raise InvalidDataError(
            "readout errors apply to the counts of Pauli settings and other bases of qubits; "
            "for other data, put them in the effects."
        )
    width, qubits = len(record.setting), record.qubits
    if physical_qubits is not None:
        qubits = tuple(qubit_list(physical_qubits, "physical_qubits", width))
    readout = source.readout(width, qubits, bool(record.is_twirled), record.ran_directly)
    return replace(record, qubits=qubits, readout=readout)


def _describe(pool: Pool) -> list[str]:
    model = pool.model
    if model is None:
        seen = pool.observations
        size, unit = seen.measured.size, "shots" if seen.measured.shape[1] > 1 else "counts"
        extent = f"{size} effect{'s' * (size > 1)}"
        if seen.pauli_strings is not None:
            extent = f"{len(seen.pauli_strings)} of {seen.measured.dim**2 - 1} expectation values"
        total = None if seen.shots is None else (seen.shots * seen.frequencies).sum()
    else:
        taken, unit = len(np.unique(model.settings, axis=0)), "shots"
        extent = f"{taken} setting{'s' * (taken > 1)}"
        if isinstance(model.basis, SiteBasis) and model.basis.is_listed:
            choices = prod(len(site) for site in model.basis.povms)
            extent = f"{taken} of {choices} settings" if choices < 10**6 else extent
        total = sum(each.outcomes.total for each in pool.counted)
        total = total if pool.counted[0].has_shots else None
    parts = [extent, "no shots" if total is None else f"{total:,.0f} {unit}"]
    return [*parts, "readout mitigated"] if model and model.readouts else parts
