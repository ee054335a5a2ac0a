"""From records to states: group them by key, test their repeats, and pool those that are alike."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np

from .._measurement import (
    Basis,
    EffectBasis,
    MeasurementModel,
    Outcomes,
    PauliStringBasis,
    Setting,
    common_basis,
)
from .._util import FIT_A_PART, InvalidDataError, check_process, check_table
from .observations import ObservationTable
from .records import CONDITION, Key, Record
from .repeats import Agreement, agreement_of


class Pool:
    """The records of one state or process. Those with the same measurement model share a row."""

    def __init__(self, records: Sequence[Record]) -> None:
        if not records:
            raise InvalidDataError("there are no data: expected at least one setting.")
        # One record of each kind stands for the others, which spares comparing long lists.
        for other in {_kind(each): each for each in records}.values():
            if reason := _mismatch(records[0], other):
                first, second = (each.source or "another part" for each in (records[0], other))
                raise InvalidDataError(f"{second} does not pool with {first}: {reason}.")
        self.records = tuple(records)
        self.has_shots = records[0].has_shots
        self.notes = tuple(dict.fromkeys(note for record in records for note in record.notes))
        basis, self.settings = common_basis([(each.basis, each.setting) for each in records])
        self.model, self.rows = _rows(records, basis, self.settings)
        self.space = self.model.space
        if self.model.preparations:
            check_process(prod(basis.dims))

    @cached_property
    def observations(self) -> ObservationTable:
        """The dense table, which only a state that is small enough to fit has."""
        shape = self.model.basis.outcome_shape
        check_table(self.space.dim, len(self.rows) * prod(shape), FIT_A_PART)
        for readout in self.model.readouts:
            readout.check_contrast()
        pooled = (Outcomes.joined([each.outcomes for each in row]) for row in self.rows)
        counts = np.array([outcomes.table(shape) for outcomes in pooled])
        totals = np.array([[sum(each.shots for each in row)] for row in self.rows])
        measured, others = self.model.maps()
        shots = totals if self.has_shots else None
        return ObservationTable(
            measured, counts / totals, shots, self.model, others, self.agreement
        )

    @cached_property
    def agreement(self) -> Agreement | None:
        """How well the repeats agree, or None if there are none to compare."""
        return agreement_of(self.rows, self.model.basis.rate_known) if self.has_shots else None


def group(records: Sequence[Record]) -> dict[Key, Pool]:
    """Return each state's records, under the parts of their key that tell it from the others."""
    values: dict[str, set[object]] = {}
    for record in records:
        for name, value in record.key:
            values.setdefault(name, set()).add(value)
    groups: dict[Key, list[Record]] = {}
    for record in records:
        key = tuple(part for part in record.key if len(values[part[0]]) > 1 or part[0] == CONDITION)
        groups.setdefault(key, []).append(replace(record, key=()) if record.key else record)
    return {key: Pool(members) for key, members in groups.items()}


def _rows(
    records: Sequence[Record], basis: Basis, settings: Sequence[Setting]
) -> tuple[MeasurementModel, list[list[Record]]]:
    readouts = {each.readout.identity: each.readout for each in records if each.readout}
    places = {identity: place for place, identity in enumerate(readouts)}
    rows: dict[tuple[Setting, int, bytes | None], list[Record]] = {}
    for record, setting in zip(records, settings, strict=True):
        place = places[record.readout.identity] if record.readout else 0
        prepared = record.preparation.identity if record.preparation else None
        rows.setdefault((setting, place, prepared), []).append(record)
    distinct, choice = (np.array([row[column] for row in rows]) for column in (0, 1))
    inputs = tuple(first.preparation for first, *_ in rows.values() if first.preparation)
    model = MeasurementModel(basis, distinct, tuple(readouts.values()), choice, inputs)
    return model, list(rows.values())


def _kind(record: Record) -> Hashable:
    inputs = record.preparation and record.preparation.dims
    return id(record.basis), len(record.setting), record.has_shots, not record.readout, inputs


def _mismatch(first: Record, other: Record) -> str | None:
    """Return why two records cannot be of one state, as far as that needs no arithmetic."""
    inputs = {each.preparation.dims if each.preparation else () for each in (first, other)}
    if len(inputs) > 1:
        return "only one is of a process" if () in inputs else "their preparations' widths differ"
    is_listed = {isinstance(each.basis, EffectBasis | PauliStringBasis) for each in (first, other)}
    if len(is_listed) > 1:
        return "only one holds the counts of settings"
    if len(first.setting) != len(other.setting):
        return "their widths differ"
    if first.has_shots != other.has_shots:
        return "only one has a number of shots"
    if (first.readout is None) != (other.readout is None):
        return "their measurements or readout errors differ"
    return "their measurements differ" if any(is_listed) and first.basis != other.basis else None
