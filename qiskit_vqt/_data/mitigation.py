"""Giving records their readout errors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from .._measurement.readout import Calibration, Readout, ReadoutSource
from .._util import InvalidDataError, qubit_list
from .pooling import Pool
from .records import Record


def with_readout_errors(
    record: Record, source: ReadoutSource, physical_qubits: Sequence[int] | None
) -> Record:
    """Return the record with the readout errors of these qubits, or else of its own."""
    if not record.is_projective:
        raise InvalidDataError(
            "readout errors apply to the counts of Pauli settings and other bases of qubits; "
            "for other data, put them in the effects."
        )
    width = len(record.setting)
    qubits = record.qubits
    if physical_qubits is not None:
        qubits = tuple(qubit_list(physical_qubits, "physical_qubits", width))
    readout = source.readout(width, qubits, bool(record.is_twirled), record.ran_directly)
    return replace(record, qubits=qubits, readout=readout)


def with_uncertainty(
    records: Sequence[Record], preparation_error: float | None, tolerance: float | None
) -> list[Record]:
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

    found = [replace(each, readout=changed(each.readout)) for each in records if each.readout]
    if len(found) < len(records):
        raise InvalidDataError(
            f"{'preparation_error' if tolerance is None else 'readout_tolerance'} describes "
            "readout errors, and none are mitigated here. Give them as readout, or run the "
            "experiment with calibrate=True."
        )
    return found


def without_readout(pool: Pool) -> Pool:
    """Return the counts as if they had been read without error."""
    return Pool([replace(record, readout=None) for record in pool.records])
