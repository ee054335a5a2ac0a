"""The records of some of the qubits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from .._util import InvalidDataError, qubit_list
from .pooling import Pool


def marginal(pool: Pool, qubits: Sequence[int]) -> Pool:
    """Return the data of these qubits, of which the first becomes qubit 0."""
    sites = qubit_list(qubits, "qubits")
    width = len(pool.space.dims)
    if max(sites) >= width:
        raise InvalidDataError(
            f"qubits is {sites}, but the data have the qubits 0 to {width - 1}, numbered as "
            "their bits are and not as on the device."
        )
    basis_of = cache(lambda basis: basis and basis.select(sites))
    records = []
    for record in pool.records:
        basis = basis_of(record.basis)
        if digits := pool.model.basis.outcome_sites(record.setting, sites):
            records.append(record.select(sites, basis, record.outcomes.select(digits)))
    if not records:
        raise InvalidDataError(f"no expectation value is of the qubits {sites} alone.")
    return Pool([replace(records[0], notes=pool.notes), *records[1:]])
