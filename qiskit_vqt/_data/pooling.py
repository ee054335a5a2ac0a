"""From records to states: group them by key, test their repeats, and pool those that are alike."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np

from .._checks import FIT_A_PART, check_process, check_table
from .._errors import InvalidDataError
from .._maps import MeasurementMap, ProductMap
from .bases import Basis, Setting, common_basis
from .model import Model
from .observations import Observations
from .outcomes import Outcomes
from .records import CONDITION, AnyRecord, EffectRecord, Key, Record
from .repeats import Agreement, compare_repeats


class Pool:
    """The records of one state or process. Those with the same measurement model share a row."""

    def __init__(self, records: Sequence[AnyRecord]) -> None:
        if not records:
            raise InvalidDataError("there are no data: expected at least one setting.")
        for other in records[1:]:
            if reason := _mismatch(records[0], other):
                first, second = (each.source or "another part" for each in (records[0], other))
                raise InvalidDataError(f"{second} does not pool with {first}: {reason}.")
        self.records = tuple(records)
        self.notes = tuple(dict.fromkeys(note for record in records for note in record.notes))
        self.counted = [record for record in records if isinstance(record, Record)]
        self.model: Model | None = None
        self.rows: list[list[Outcomes]] = []
        if self.counted:
            basis, self.settings = common_basis([(r.basis, r.setting) for r in self.counted])
            self.model, self.rows = _rows(self.counted, basis, self.settings)
            if self.input_dims:
                check_process(prod(basis.dims))

    @property
    def input_dims(self) -> tuple[int, ...]:
        """The dimensions that go into a process; none for a state."""
        if self.model is None:
            return self.observations.measured.input_dims
        return self.model.preparations[0].dims if self.model.preparations else ()

    @property
    def dims(self) -> tuple[int, ...]:
        """The subsystems' dimensions, least significant first: for a process, the Choi state's."""
        return (*self.model.basis.dims, *self.input_dims) if self.model else self.observations.dims

    @cached_property
    def observations(self) -> Observations:
        """The dense table, which only a state that is small enough to fit has."""
        if self.model is None:
            effects = [each for each in self.records if isinstance(each, EffectRecord)]
            return _added([each.observations for each in effects])
        shape = self.model.basis.outcome_shape
        check_table(prod(self.dims), len(self.rows) * prod(shape), FIT_A_PART)
        for readout in self.model.readouts:
            readout.check_contrast()
        table = np.array([Outcomes.joined(runs).table(shape) for runs in self.rows])
        totals, (measured, others) = table.sum(axis=1, keepdims=True), self.model.maps()
        shots = totals if self.counted[0].has_shots else None
        return Observations(
            measured, table / totals, shots, others, model=self.model, agreement=self.agreement
        )

    @cached_property
    def agreement(self) -> Agreement | None:
        """How well the repeats agree, or None if there are none to compare."""
        if self.model is None:
            return self.observations.agreement
        return compare_repeats(dict(enumerate(self.rows))) if self.counted[0].has_shots else None


def group(records: Sequence[AnyRecord]) -> dict[Key, Pool]:
    """Return each state's records, under the parts of their key that tell it from the others."""
    values: dict[str, set[object]] = {}
    for record in records:
        for name, value in record.key:
            values.setdefault(name, set()).add(value)
    groups: dict[Key, list[AnyRecord]] = {}
    for record in records:
        key = tuple(part for part in record.key if len(values[part[0]]) > 1 or part[0] == CONDITION)
        groups.setdefault(key, []).append(replace(record, key=()) if record.key else record)
    return {key: Pool(members) for key, members in groups.items()}


def _rows(
    records: Sequence[Record], basis: Basis, settings: Sequence[Setting]
) -> tuple[Model, list[list[Outcomes]]]:
    readouts = {each.readout.identity: each.readout for each in records if each.readout}
    places = {identity: place for place, identity in enumerate(readouts)}
    rows: dict[tuple[Setting, int, bytes | None], list[Record]] = {}
    for record, setting in zip(records, settings, strict=True):
        place = places[record.readout.identity] if record.readout else 0
        prepared = record.preparation.identity if record.preparation else None
        rows.setdefault((setting, place, prepared), []).append(record)
    distinct, choice = (np.array([row[column] for row in rows]) for column in (0, 1))
    inputs = tuple(first.preparation for first, *_ in rows.values() if first.preparation)
    model = Model(basis, distinct, tuple(readouts.values()), choice, inputs)
    return model, [[each.outcomes for each in repeats] for repeats in rows.values()]


def _input_dims(record: AnyRecord) -> tuple[int, ...]:
    if isinstance(record, EffectRecord):
        return record.observations.measured.input_dims
    return record.preparation.dims if record.preparation else ()


def _mismatch(first: AnyRecord, other: AnyRecord) -> str | None:
    if len(inputs := {_input_dims(first), _input_dims(other)}) > 1:
        return "only one is of a process" if () in inputs else "their preparations' widths differ"
    if isinstance(first, Record) and isinstance(other, Record):
        same_width = len(first.setting) == len(other.setting)
        same_shots = first.has_shots == other.has_shots
        same_model = (first.readout is None) == (other.readout is None)
    elif isinstance(first, EffectRecord) and isinstance(other, EffectRecord):
        left, right = first.observations, other.observations
        same_width = left.dims == right.dims
        same_shots = (left.shots is None) == (right.shots is None)
        same_model = same_width and left.rate_known == right.rate_known
        same_model = same_model and _same_effects(left.measured, right.measured)
    else:
        return "only one holds the counts of settings"
    if not same_width:
        return "their widths differ"
    if not same_shots:
        return "only one has a number of shots"
    return None if same_model else "their measurements or readout errors differ"


def _same_effects(first: MeasurementMap, other: MeasurementMap) -> bool:
    if isinstance(first, ProductMap) and isinstance(other, ProductMap):
        return True  # Both are Pauli strings.
    is_alike = type(first) is type(other) and first.shape == other.shape
    return is_alike and np.allclose(first.effects(), other.effects(), atol=1e-12)


def _added(parts: list[Observations]) -> Observations:
    measured = parts[0].measured
    rows = np.tile(np.arange(measured.shape[0]), len(parts))
    if isinstance(measured, ProductMap):
        maps = [part.measured for part in parts if isinstance(part.measured, ProductMap)]
        listed = [tuple(row) for each in maps for row in each.settings.tolist()]
        places = {setting: place for place, setting in enumerate(dict.fromkeys(listed))}
        rows = np.array([places[setting] for setting in listed])
        measured = ProductMap(measured.family, np.array(list(places)))
    if len(rows) == measured.shape[0] and len(parts) == 1:
        return parts[0]
    weights = np.vstack([np.ones_like(p.weights) if p.shots is None else p.shots for p in parts])
    runs = weights * np.vstack([part.frequencies for part in parts])
    counts, shots = np.zeros(measured.shape), np.zeros((measured.shape[0], 1))
    np.add.at(counts, rows, runs)
    np.add.at(shots, rows, weights)
    pooled = replace(parts[0], measured=measured, frequencies=counts / shots)
    if parts[0].shots is None:
        return pooled
    if not pooled.rate_known:
        # Only the shares of the whole list can be compared.
        runs, rows = runs.reshape(len(parts), -1), np.zeros(len(parts), dtype=int)
    elif runs.shape[1] == 1:
        runs = np.hstack([runs, weights - runs])
    repeats: dict[int, list[Outcomes]] = {}
    for row, run in zip(rows.tolist(), np.maximum(runs, 0), strict=True):
        repeats.setdefault(row, []).append(Outcomes.from_table(run, [len(run)]))
    agreement = compare_repeats(repeats)
    if agreement and not pooled.rate_known:
        agreement = replace(agreement, misfits={})
    return replace(pooled, shots=shots, agreement=agreement)
