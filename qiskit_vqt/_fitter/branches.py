"""Conditional tomography as Qiskit Experiments has it: one state for each condition."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from .._data import CONDITION, AnyData, Pool, Record, TomographyData, data_of, group
from .._targets import StateSpace
from .._util import InvalidDataError, Matrix, Metadata, qubit_list

NO_CONDITIONAL_PROCESS = (
    "conditional process tomography is not supported: under a condition on an outcome a process "
    "preserves no trace, and these estimators enforce it. Leave the conditions out for the "
    "average process, or use a stock fitter, such as cvxpy_gaussian_lstsq."
)
# Above the rounding of eigenvalues, and far below anything measured.
_LIFT = 1e-14
CIRCUIT_OUTCOME = "conditional_circuit_outcome"
MEASURED_INDEX = "conditional_measurement_index"
MEASURED_OUTCOME = "conditional_measurement_outcome"


@dataclass(frozen=True)
class Branch:
    """The data under one condition; None if it never occurred or leaves nothing to fit."""

    data: AnyData | None
    probability: float
    condition: Metadata
    space: StateSpace

    def weighted(self, state: Matrix | None) -> Matrix:
        """Return the state times its probability, and a Choi state times its input's dimension."""
        dim = prod(self.space.output_dims)
        weight = self.probability * self.space.inputs
        if state is None:
            return weight * np.eye(dim) / dim
        # The host takes roots of the eigenvalues, so rounding must leave none below zero.
        return weight * ((1 - _LIFT * len(state)) * state + _LIFT * np.eye(len(state)))


def split_into_branches(
    records: Sequence[Record], circuit_outcomes: int, conditional_indices: Sequence[int] | None
) -> list[Branch]:
    """Return the branches in the host's order: circuit outcome, setting, then its outcome."""
    width = len(records[0].setting)
    basis = records[0].basis
    fixed = conditional_sites(conditional_indices, width)
    if records[0].preparation:
        if fixed or circuit_outcomes > 1:
            raise InvalidDataError(NO_CONDITIONAL_PROCESS)
        pool = Pool([replace(each, key=()) for each in records])
        return [Branch(data_of(pool), 1.0, {}, pool.space)]
    free = [site for site in range(width) if site not in fixed]
    shape = [basis.outcome_shape[site] if basis else 2 for site in fixed]
    rest = basis.select(free) if basis and fixed and free else basis
    dims = (rest.dims if rest else (2,) * len(free)) if free else (1,)

    parts: list[Record] = []
    shots: dict[Hashable, float] = {}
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
        named: Metadata = {CIRCUIT_OUTCOME: circuit_outcome} if circuit_outcomes > 1 else {}
        if fixed:
            named |= {MEASURED_INDEX: indices[which], MEASURED_OUTCOME: outcome}
        data = TomographyData(pools[condition]) if condition in pools else None
        branches.append(
            Branch(data, shots.get(condition, 0) / shots[indices[which]], named, StateSpace(dims))
        )
    return branches


def host_metadata(branches: Sequence[Branch]) -> Metadata:
    """Return the dimensions and conditions, under the names that the host reads."""
    conditions = {key: [each.condition[key] for each in branches] for key in branches[0].condition}
    space = branches[0].space
    return {"input_dims": space.input_dims or (1,), "output_dims": space.output_dims, **conditions}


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
