"""Records from the arrays that Qiskit Experiments gives a fitter."""

from collections.abc import Sequence
from functools import cache
from math import prod

import numpy as np
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

from .._data import CONDITION, Record
from .._measurement import Outcomes, Preparation, host_preparation, mitigator_of, read_basis
from .._measurement.readout import ReadoutSource
from .._util import (
    MEASURE_FEWER,
    Indices,
    InvalidDataError,
    Table,
    check_qubits,
    check_table,
    finite_array,
    qubit_list,
)


def fitter_records(
    outcome_data: Table,
    measurement_data: Indices,
    host_basis: MeasurementBasis | None,
    qubits: Sequence[int] | None,
    preparations: Sequence[Preparation],
) -> list[Record]:
    """Return the records of a fitter's arrays."""
    settings = np.asarray(measurement_data, dtype=int)
    if settings.ndim != 2 or not settings.size:
        raise InvalidDataError("there are no data: expected at least one setting.")
    if len(preparations) not in (0, len(settings)):
        raise InvalidDataError(
            f"there are {len(preparations)} preparations for {len(settings)} settings."
        )
    width = settings.shape[1]
    check_qubits(width, MEASURE_FEWER)
    read = tuple(
        qubit_list(range(width) if qubits is None else qubits, "measurement_qubits", width)
    )
    basis = read_basis(host_basis, read, settings)
    mitigator = mitigator_of(host_basis)
    readout = ReadoutSource(mitigator).readout(width, read) if mitigator else None
    shape = basis.outcome_shape if basis else (2,) * width
    check_table(prod(basis.dims) if basis else 2**width, len(settings) * prod(shape))
    counts = _checked_counts(outcome_data, (len(settings), prod(shape)))
    return [
        Record(
            tuple(settings[row].tolist()),
            Outcomes.from_table(counts[outcome, row], shape),
            basis,
            readout=readout,
            preparation=preparations[row] if preparations else None,
            key=((CONDITION, outcome),),
        )
        for outcome, row in np.argwhere(counts.any(axis=2)).tolist()
    ]


def fitter_preparations(
    preparation_data: Indices | None, basis: PreparationBasis | None, qubits: Sequence[int] | None
) -> list[Preparation]:
    """Return the input of each row of a fitter's arrays; none for a state."""
    if preparation_data is None or not np.size(preparation_data):
        return []
    rows = np.asarray(preparation_data, dtype=int)
    if rows.ndim != 2 or rows.min() < 0:
        raise InvalidDataError("preparation_data must be a row of indices for each circuit.")
    width = rows.shape[1]
    listed = qubit_list(range(width) if qubits is None else qubits, "preparation_qubits", width)
    prepared = cache(lambda row: host_preparation(basis, row, listed))
    return [prepared(tuple(row)) for row in rows.tolist()]


def _checked_counts(outcome_data: Table, shape: tuple[int, int]) -> Table:
    counts = finite_array(outcome_data, "the counts")
    if counts.ndim != 3 or counts.shape[1:] != shape:
        raise InvalidDataError(
            f"the counts have shape {counts.shape}; expected (conditions, {shape[0]}, {shape[1]})."
        )
    if counts.min() < 0:
        raise InvalidDataError(f"a count is negative ({counts.min():g}).")
    if not counts.any():
        raise InvalidDataError("there are no data: every count is zero.")
    return counts
