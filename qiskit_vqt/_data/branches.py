"""The arrays that Qiskit Experiments gives a fitter, as data for each conditional outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PauliMeasurementBasis

from .._arrays import Array
from .._checks import check_qubits, check_table, finite_array
from .._errors import InvalidDataError
from .bases import basis_maps
from .data import TomographyData
from .observations import observed_counts
from .readout import qubit_list

PROCESS_REFUSAL = (
    "these are process tomography data, and qiskit-vqt reconstructs states only. "
    "Use a stock fitter, such as cvxpy_gaussian_lstsq."
)


@dataclass(frozen=True)
class Branch:
    """The data under one condition; None if it never occurred or leaves nothing to fit."""

    data: TomographyData | None
    probability: float
    condition: dict[str, Any]
    dims: tuple[int, ...]

    def weighted(self, state: Array | None) -> Array:
        """Return the state times its probability, which is how the host takes a component."""
        dim = prod(self.dims)
        return self.probability * (np.eye(dim) / dim if state is None else state)


def split_into_branches(
    outcome_data: Array,
    measurement_data: Array,
    preparation_data: Array | None,
    basis: MeasurementBasis | None,
    qubits: Sequence[int] | None,
    conditional_indices: Sequence[int] | None,
) -> list[Branch]:
    """Return the branches in the host's order: circuit outcome, setting, then its outcome."""
    if preparation_data is not None and np.size(preparation_data):
        raise InvalidDataError(PROCESS_REFUSAL)
    settings = np.asarray(measurement_data, dtype=int)
    if settings.ndim != 2 or not settings.size:
        raise InvalidDataError("there are no data: expected at least one setting.")
    width = settings.shape[1]
    check_qubits(width)
    basis = basis or PauliMeasurementBasis()
    qubits = qubit_list(range(width) if qubits is None else qubits, "measurement_qubits", width)
    fixed = _conditional_sites(conditional_indices, width)
    free = [site for site in range(width) if site not in fixed]
    shape = basis.outcome_shape(qubits)
    dims = tuple(basis.matrix_shape([qubits[site] for site in free])) if free else (1,)
    check_table(prod(dims), len(settings) * prod(shape))
    counts = _checked_counts(outcome_data, (len(settings), prod(shape)))
    # An axis for each site, regrouped into the conditional outcome and the remaining one.
    axes = [width + 1 - site for site in (*reversed(fixed), *reversed(free))]
    counts = counts.reshape(*counts.shape[:2], *reversed(shape)).transpose(0, 1, *axes)
    counts = counts.reshape(*counts.shape[:2], prod(shape[site] for site in fixed), -1)

    branches = []
    indices = list(dict.fromkeys(map(tuple, settings[:, fixed].tolist())))
    for circuit_outcome, which, outcome in np.ndindex(len(counts), len(indices), counts.shape[2]):
        rows = (settings[:, fixed] == indices[which]).all(axis=1)
        table = counts[circuit_outcome, rows, outcome]
        condition: dict[str, Any] = {}
        if len(counts) > 1:
            condition["conditional_circuit_outcome"] = circuit_outcome
        if fixed:
            condition["conditional_measurement_index"] = indices[which]
            condition["conditional_measurement_outcome"] = outcome
        data = None
        if free and table.any():
            data = _data(basis, [qubits[site] for site in free], settings[rows][:, free], table)
        probability = float(table.sum() / max(counts[:, rows].sum(), 1e-300))
        branches.append(Branch(data, probability, condition, dims))
    return branches


def host_metadata(branches: Sequence[Branch]) -> dict[str, Any]:
    """Return the dimensions and conditions, under the names that the host reads."""
    conditions = {key: [each.condition[key] for each in branches] for key in branches[0].condition}
    return {"input_dims": (1,), "output_dims": branches[0].dims, **conditions}


def _conditional_sites(indices: Sequence[int] | None, width: int) -> list[int]:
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


def _data(
    basis: MeasurementBasis, qubits: list[int], settings: Array, counts: Array
) -> TomographyData:
    occurred = counts.any(axis=1)
    distinct, rows = np.unique(settings[occurred], axis=0, return_inverse=True)
    table = np.zeros((len(distinct), counts.shape[1]))
    np.add.at(table, rows.ravel(), counts[occurred])
    measured, others = basis_maps(basis, qubits, distinct)
    return TomographyData(observed_counts(measured, table, others))
