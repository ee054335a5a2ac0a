"""What the data of states and of processes share."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import prod
from typing import Any, Self, TypeVar

import numpy as np

from .._checks import qubit_list
from .._errors import InvalidDataError
from .bases import SiteBasis
from .calibrations import ReadoutSource
from .labels import OBSERVABLE_LETTERS, index_labels
from .observations import Observations
from .outcomes import Outcomes
from .pickles import pickled_records
from .pooling import Pool
from .readout import Calibration, Readout
from .records import AnyRecord, Record
from .storage import decode_data, encode_data, write_document

Name = TypeVar("Name")
SomeRecord = TypeVar("SomeRecord", bound=AnyRecord)


class Data:
    """A pool of records, which never changes once it is made."""

    _is_process = False

    def __init__(self, pool: Pool) -> None:
        if not isinstance(pool, Pool) or bool(pool.input_dims) != self._is_process:
            raise InvalidDataError(
                f"make {type(self).__name__} with from_counts, another from_ method, or load."
            )
        self._pool = pool

    def with_readout(
        self,
        readout: Any,
        *,
        physical_qubits: Sequence[int] | None = None,
        preparation_error: float | None = None,
        readout_tolerance: float | None = None,
    ) -> Self:
        """Return the same counts with readout errors in the measurement model.

        The data remember where the errors came from, and every interval allows for that.

        Args:
            readout: Calibration counts, as ``{"00": counts, "11": counts}``, whose shot noise
                counts. Or reported rates: a backend, its properties or its ``Target``. Or
                matrices P(read | actual) that you vouch for: a mitigator, a full matrix, a list
                of 2×2 ones with qubit 0 first, or a mapping from physical qubits. It replaces any
                earlier readout errors.
            physical_qubits: The device's qubits that were measured, qubit 0 first, if the data
                do not record them.
            preparation_error: At most this much of each rate was a wrong preparation in the
                calibration, and not a wrong reading. The default is 0.
            readout_tolerance: Each true rate is within this factor of the one that is given. The
                default is 2 for reported rates, and otherwise 1, which means no further error.
        """
        source = ReadoutSource(readout)
        records = [misread(record, source, physical_qubits) for record in self._pool.records]
        return type(self)(Pool(with_uncertainty(records, preparation_error, readout_tolerance)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data as versioned JSON, atomically, unless :func:`load` would refuse it."""
        write_document(
            path, {"data": encode_data(self._pool)}, lambda saved: decode_data(saved["data"])
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"records": self._pool.records}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._pool = Pool(pickled_records(state))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"


def pool_of(data: Data) -> Pool:
    """Return what is inside the data, or refuse something that is not data."""
    if not isinstance(data, Data):
        raise InvalidDataError(
            f"data is a {type(data).__name__}; expected TomographyData. Use "
            "TomographyData.from_counts for counts, or load for a file, a job or a result."
        )
    return data._pool


def observations_of(data: Data) -> Observations:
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


def with_uncertainty(
    records: Sequence[SomeRecord], preparation_error: float | None, tolerance: float | None
) -> list[SomeRecord]:
    """Return the records with the systematic errors that the user declares for their readout."""
    if preparation_error is None and tolerance is None:
        return list(records)

    @cache
    def declared(calibration: Calibration) -> Calibration:
        uncertainty = calibration.uncertainty.declared(preparation_error, tolerance)
        return replace(calibration, uncertainty=uncertainty)

    @cache
    def changed(readout: Readout) -> Readout:
        return replace(readout, calibration=declared(readout.calibration))

    found: list[Any] = [
        replace(each, readout=changed(each.readout))
        for each in records
        if isinstance(each, Record) and each.readout
    ]
    if len(found) < len(records):
        raise InvalidDataError(
            f"{'preparation_error' if tolerance is None else 'readout_tolerance'} describes "
            "readout errors, and none are mitigated here. Give them as readout, or run the "
            "experiment with calibrate=True."
        )
    return found


def without_readout(pool: Pool) -> Pool:
    """Return the counts as if they had been read without error."""
    return Pool([replace(record, readout=None) for record in pool.counted])


def describe(pool: Pool) -> list[str]:
    """Return how much was measured, in a few phrases."""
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
        if model.preparations:
            inputs = (each.identity for each in model.preparations)
            taken = len(set(zip(inputs, map(tuple, model.settings.tolist()), strict=True)))
            extent = f"{taken:,} circuit{'s' * (taken > 1)}"
        elif isinstance(model.basis, SiteBasis) and model.basis.is_listed:
            choices = prod(len(site) for site in model.basis.povms)
            extent = f"{taken} of {choices} settings" if choices < 10**6 else extent
        total = sum(each.outcomes.total for each in pool.counted)
        total = total if pool.counted[0].has_shots else None
    parts = [extent, "no shots" if total is None else f"{total:,.0f} {unit}"]
    return [*parts, "readout mitigated"] if model and model.readouts else parts


def counts_by(names: Sequence[Name], pool: Pool) -> dict[Name, dict[str, float]]:
    """Return the counts, or the probabilities, under the names of their rows."""
    runs: dict[Name, list[Outcomes]] = {}
    for name, repeats in zip(names, pool.rows, strict=True):
        runs.setdefault(name, []).extend(repeats)
    pooled = {name: Outcomes.joined(repeats) for name, repeats in runs.items()}
    if not pool.counted[0].has_shots:
        pooled = {key: replace(n, counts=n.counts / n.total) for key, n in pooled.items()}
    elif all(outcomes.total == 1 for outcomes in pooled.values()):
        # As floats, single shots would be read back as probabilities.
        return {name: dict.fromkeys(each.as_mapping(), 1) for name, each in pooled.items()}
    return {name: outcomes.as_mapping() for name, outcomes in pooled.items()}
