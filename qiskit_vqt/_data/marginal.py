"""The records of some of the qubits."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .._checks import qubit_list
from .._errors import InvalidDataError
from .._maps import PauliObservables, ProductMap
from .observations import Observations
from .pooling import Pool
from .records import EffectRecord


def marginal(pool: Pool, qubits: Any) -> Pool:
    """Return the data of these qubits, of which the first becomes qubit 0."""
    sites, width = qubit_list(qubits, "qubits"), len(pool.dims)
    if max(sites) >= width:
        raise InvalidDataError(
            f"qubits is {sites}, but the data have the qubits 0 to {width - 1}, numbered as "
            "their bits are and not as on the device."
        )
    if pool.model is None:
        return Pool([EffectRecord(_strings_within(pool.observations, sites), notes=pool.notes)])
    basis_of = cache(lambda basis: basis and basis.select(sites))
    return Pool(
        [
            each.select(sites, basis_of(each.basis), each.outcomes.select(sites))
            for each in pool.counted
        ]
    )


def _strings_within(seen: Observations, sites: list[int]) -> Observations:
    if (strings := seen.pauli_strings) is None:
        raise InvalidDataError(
            "general effects have no marginal. Reconstruct the whole state, and use Qiskit's "
            "partial_trace."
        )
    rows = np.flatnonzero(~np.delete(strings, sites, axis=1).any(axis=1))
    if not rows.size:
        raise InvalidDataError(f"no expectation value is of the qubits {sites} alone.")
    agreement = seen.agreement
    if agreement is not None:
        kept = {
            new: agreement.misfits[old]
            for new, old in enumerate(rows.tolist())
            if old in agreement.misfits
        }
        agreement = replace(agreement, misfits=kept)
    measured = ProductMap(PauliObservables(len(sites)), strings[rows][:, sites])
    shots = None if seen.shots is None else seen.shots[rows]
    return Observations(measured, seen.frequencies[rows], shots, agreement=agreement)
