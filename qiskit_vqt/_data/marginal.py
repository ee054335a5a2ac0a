"""The records of some of the qubits, in all the shots or in those that meet a condition."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np

from .._measurement import LocalBasis, Outcomes, clean_label, label_indices
from .._measurement.maps import PAULI_PROJECTORS
from .._util import InvalidDataError, qubit_list, quoted, whole_number
from .pooling import Pool
from .records import Record

# For each qubit, the letter in which it was measured and the bit that it gave.
Given: TypeAlias = Mapping[int, tuple[str, int]]


def marginal(pool: Pool, qubits: Sequence[int], given: Given | None = None) -> Pool:
    """Return the data of these qubits, of which the first becomes qubit 0."""
    sites = _checked_qubits(qubits, "qubits", pool)
    if given is not None and given != {}:
        pool = _postselected(pool, _checked_condition(given, sites, pool))
    basis_of = cache(lambda basis: basis and basis.select(sites))
    records = []
    for record in pool.records:
        basis = basis_of(record.basis)
        if digits := pool.model.basis.outcome_sites(record.setting, sites):
            records.append(record.select(sites, basis, record.outcomes.select(digits)))
    if not records:
        raise InvalidDataError(f"no expectation value is of the qubits {sites} alone.")
    return Pool([replace(records[0], notes=pool.notes), *records[1:]])


def _checked_qubits(qubits: Sequence[int], name: str, pool: Pool) -> list[int]:
    sites = qubit_list(qubits, name)
    width = len(pool.space.dims)
    if max(sites) >= width:
        raise InvalidDataError(
            f"{name} is {sites}, but the data have the qubits 0 to {width - 1}, numbered as "
            "their bits are and not as on the device."
        )
    return sites


def _checked_condition(given: Given, kept: Sequence[int], pool: Pool) -> Given:
    is_shaped = isinstance(given, Mapping) and all(
        isinstance(pair, tuple | list) and len(pair) == 2 and len(clean_label(pair[0])) == 1
        for pair in given.values()
    )
    if not is_shaped:
        raise InvalidDataError(
            f"given is {quoted(given)}; expected a letter and a bit for each qubit, as in "
            '{2: ("X", 0)}.'
        )
    sites = _checked_qubits(list(given), "given", pool)
    if both := sorted(set(sites) & set(kept)):
        raise InvalidDataError(f"qubit {both[0]} is in both qubits and given; it can be in one.")
    return {
        site: (clean_label(letter), whole_number(bit, f"the bit given for qubit {site}", most=1))
        for site, (letter, bit) in zip(sites, given.values(), strict=True)
    }


def _postselected(pool: Pool, given: Given) -> Pool:
    """Return the shots that meet the condition, in the settings that could."""
    basis = pool.model.basis
    if not (isinstance(basis, LocalBasis) and basis.is_projective):
        raise InvalidDataError("given needs the bits of each shot, which these data do not hold.")
    words = ", ".join(f"qubit {site} gave {bit} in {axis}" for site, (axis, bit) in given.items())
    sites = list(given)
    letters = label_indices(letter for letter, _ in given.values())[:, 0]
    wanted = PAULI_PROJECTORS[letters, [bit for _, bit in given.values()]]
    records: list[Record] = []
    possible = 0.0
    for record, setting in zip(pool.records, pool.settings, strict=True):
        povms = np.array([basis.povms[site][setting[site]] for site in sites])
        is_wanted = np.abs(povms - wanted[:, None]).max(axis=(2, 3)) < 1e-6
        if not is_wanted.any(axis=1).all():
            continue
        outcomes = record.outcomes
        possible += outcomes.total
        meets = (outcomes.digits[:, sites] == is_wanted.argmax(axis=1)).all(axis=1)
        if outcomes.counts[meets].any():
            chosen = Outcomes(outcomes.digits[meets], outcomes.counts[meets])
            records.append(replace(record, outcomes=chosen))
    if not records:
        cause = "" if possible else " No setting measured those qubits in those letters."
        raise InvalidDataError(f"no shot meets the condition that {words}.{cause}")
    share = sum(each.outcomes.total for each in records) / possible
    note = f"These are the {share:.1%} of the shots in which {words}, among those measured so."
    if pool.model.readouts:
        note += " The condition is on the bits as read: their readout errors are not mitigated."
    return Pool([replace(records[0], notes=(*pool.notes, note)), *records[1:]])
