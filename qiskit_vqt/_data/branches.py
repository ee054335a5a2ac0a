"""Conditional tomography as Qiskit Experiments has it, and the arrays that it gives a fitter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import prod
from typing import Any

import numpy as np
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

from .._arrays import Array
from .._checks import MEASURE_FEWER, check_qubits, check_table, finite_array, qubit_list
from .._errors import InvalidDataError
from .calibrations import ReadoutSource
from .data import TomographyData
from .host_bases import mitigator_of, read_basis
from .outcomes import Outcomes
from .pooling import Pool, group
from .preparations import Preparation, host_preparation
from .process import AnyData, ProcessData
from .records import CONDITION, Record

NO_CONDITIONAL_PROCESS = (
    "conditional process tomography is not supported: under a condition on an outcome a process "
    "preserves no trace, and these estimators enforce it. Leave the conditions out for the "
    "average process, or use a stock fitter, such as cvxpy_gaussian_lstsq."
)
_LIFT = 1e-14
CIRCUIT_OUTCOME = "conditional_circuit_outcome"
MEASURED_INDEX = "conditional_measurement_index"
MEASURED_OUTCOME = "conditional_measurement_outcome"


@dataclass(frozen=True)
class Branch:
    """The data under one condition; None if it never occurred or leaves nothing to fit."""

    data: AnyData | None
    probability: float
    condition: dict[str, Any]
    dims: tuple[int, ...]
    input_dims: tuple[int, ...] = (1,)

    def weighted(self, state: Array | None) -> Array:
        """Return the state times its probability, and a Choi state times its input's dimension."""
        dim, weight = prod(self.dims), self.probability * prod(self.input_dims)
        if state is None:
            return weight * np.eye(dim) / dim
        # The host takes roots of the eigenvalues, so rounding must leave none below zero.
        return weight * ((1 - _LIFT * len(state)) * state + _LIFT * np.eye(len(state)))


def fitter_records(
    outcome_data: Array,
    measurement_data: Array,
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
    basis, mitigator = read_basis(host_basis, read, settings), mitigator_of(host_basis)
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
    preparation_data: Array | None, basis: PreparationBasis | None, qubits: Sequence[int] | None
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


def split_into_branches(
    records: Sequence[Record], circuit_outcomes: int, conditional_indices: Sequence[int] | None
) -> list[Branch]:
    """Return the branches in the host's order: circuit outcome, setting, then its outcome."""
    width, basis = len(records[0].setting), records[0].basis
    fixed = conditional_sites(conditional_indices, width)
    if records[0].preparation:
        if fixed or circuit_outcomes > 1:
            raise InvalidDataError(NO_CONDITIONAL_PROCESS)
        process = ProcessData(Pool([replace(each, key=()) for each in records]))
        return [Branch(process, 1.0, {}, process.output_dims, process.input_dims)]
    free = [site for site in range(width) if site not in fixed]
    shape = [basis.outcome_shape[site] if basis else 2 for site in fixed]
    rest = basis.select(free) if basis and fixed and free else basis
    dims = (rest.dims if rest else (2,) * len(free)) if free else (1,)

    parts: list[Record] = []
    shots: dict[Any, float] = {}
    for record in records:
        index = tuple(record.setting[site] for site in fixed)
        for digits, outcomes in (
            record.outcomes.split(fixed, free) if fixed else [([], record.outcomes)]
        ):
            outcome = int(np.ravel_multi_index(digits, shape, order="F")) if fixed else 0
            condition = (dict(record.key).get(CONDITION, 0), index, outcome)
            for name in (condition, index):
                shots[name] = shots.get(name, 0) + outcomes.total
            part = record.select(free, rest, outcomes) if fixed else record
            parts.append(replace(part, key=((CONDITION, condition),)))
    pools = {key[0][1]: pool for key, pool in group(parts).items()} if free else {}

    branches = []
    indices = list(dict.fromkeys(tuple(each.setting[site] for site in fixed) for each in records))
    for circuit_outcome, which, outcome in np.ndindex(circuit_outcomes, len(indices), prod(shape)):
        condition = (circuit_outcome, indices[which], outcome)
        named: dict[str, Any] = {CIRCUIT_OUTCOME: circuit_outcome} if circuit_outcomes > 1 else {}
        if fixed:
            named |= {MEASURED_INDEX: indices[which], MEASURED_OUTCOME: outcome}
        data = TomographyData(pools[condition]) if condition in pools else None
        branches.append(Branch(data, shots.get(condition, 0) / shots[indices[which]], named, dims))
    return branches


def host_metadata(branches: Sequence[Branch]) -> dict[str, Any]:
    """Return the dimensions and conditions, under the names that the host reads."""
    conditions = {key: [each.condition[key] for each in branches] for key in branches[0].condition}
    return {"input_dims": branches[0].input_dims, "output_dims": branches[0].dims, **conditions}


def conditional_sites(indices: Sequence[int] | bool | None, width: int) -> list[int]:
    """Return the sites whose outcomes are conditions."""
    if isinstance(indices, bool):
        return list(range(width)) if indices else []
    if indices is None or not len(indices):
        return []
    sites = qubit_list(indices, "conditional_measurement_indices")
    if max(sites) >= width:
        raise InvalidDataError(
            f"conditional_measurement_indices is {sites}, but only {width} qubits were measured."
        )
    return sites


def _checked_counts(outcome_data: Array, shape: tuple[int, int]) -> Array:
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
