"""From runs to records: what each circuit measured, on which bits, and of which state."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._data import CONDITION, Draw, Key, Record
from ..._measurement import (
    Basis,
    LocalBasis,
    Outcomes,
    clean_label,
    index_labels,
    label_indices,
    pauli_basis,
    read_basis,
    rotated_povms,
)
from ..._util import InvalidDataError, Json, Matrix, located, qubit_list, quoted
from ..options import LoadOptions
from .parts import PREPARED_BITS, TOMOGRAPHY_REGISTER, Part, checked_indices, leaves
from .preparations import Inputs, split_entry
from .readout import Mitigation
from .runs import Run

_ASSUMED_PAULIS = (
    "The source does not record its measurement basis, so the settings 0, 1 and 2 are read as "
    "Z, X and Y, the default. For a custom basis, load the ExperimentData."
)
MEASURED_BEFORE = (
    "The circuit ends with measurements of its own, so tomography sees the state after them, "
    "without its coherence. For the state before them, call remove_final_measurements()."
)


def job_records(
    sources: Sequence[tuple[str, list[Run]]], options: LoadOptions, by_condition: bool
) -> list[Record]:
    """Return the records of the named sources' runs, with their readout errors."""
    parts = [list(_parts(name, runs)) for name, runs in sources]
    mitigation = Mitigation(options)
    bases = _Bases(options)
    inputs = Inputs(options)
    measured = []
    for own, given in zip(parts, _given_settings(parts, options), strict=True):
        for part, label in zip(own, given, strict=True):
            with located(part.place):
                if PREPARED_BITS in part.metadata:
                    mitigation.add_calibration(part)
                elif label is not None and not (label == "" and _is_other_experiment(part)):
                    prepared, setting = split_entry(label)
                    setting = _setting(part, setting, options)
                    measured.append((part, prepared, setting, mitigation.mark()))
    records = []
    for part, prepared, setting, mark in measured:
        with located(part.place):
            clbits = _clbits(part, len(setting), options)
            basis, notes = bases.of(part, setting, clbits)
            runs = list(_runs(part, clbits, by_condition))
            preparation, assumed = inputs.of(part, prepared)
            template = Record(setting, runs[0][1], source=part.source, notes=notes + assumed)
            draw = Draw.from_json(part.stamp.get("draw"))
            template = _in_basis(replace(template, preparation=preparation, draw=draw), basis)
            template = mitigation.applied(template, part, clbits, mark)
        records += [replace(template, key=key, outcomes=outcomes) for key, outcomes in runs]
    return records


class _Bases:
    """Finds each part's basis: in its experiment, or else in the job's own circuits."""

    def __init__(self, options: LoadOptions) -> None:
        self._options = options
        self._read: dict[Hashable, Basis | None] = {}

    def of(
        self, part: Part, setting: tuple[int, ...], clbits: list[int]
    ) -> tuple[Basis | Matrix | None, tuple[str, ...]]:
        """Return the basis, or this one setting's rotations, and any notes."""
        experiment = part.experiment
        notes: tuple[str, ...] = (MEASURED_BEFORE,) if "measured" in part.stamp else ()
        if experiment.basis is not None:
            given = experiment.metadata.get("m_qubits", range(len(setting)))
            qubits = tuple(qubit_list(given, "m_qubits", len(setting)))
            key = id(experiment.basis), qubits
            if key not in self._read or max(setting) > 2:
                basis = read_basis(experiment.basis, qubits, np.array([setting]))
                self._read.setdefault(key, basis)
            return self._read[key], notes
        is_stated = part.stamp or "m_idx" not in part.metadata
        rotations = None if is_stated else part.rotations(clbits)
        if rotations is not None:
            return rotations, notes
        if max(setting) > 2:
            raise InvalidDataError(
                f"the setting {quoted(list(setting))} is not a Pauli setting, and this source "
                "does not hold its basis. Load the live ExperimentData."
            )
        if not (is_stated or self._options.has("settings")):
            notes += (_ASSUMED_PAULIS,)
        return None, notes


def _in_basis(record: Record, basis: Basis | Matrix | None) -> Record:
    if not isinstance(basis, np.ndarray):
        shape = basis.outcome_shape if basis else 2
        if (record.outcomes.digits >= shape).any():
            raise InvalidDataError("an outcome has a digit that the measurement basis lacks.")
        return replace(record, basis=basis)
    povms = rotated_povms(basis)
    paulis = pauli_basis(1).povms[0]
    if max(record.setting) < 3 and np.allclose(povms, paulis[list(record.setting)], atol=1e-4):
        return record
    return replace(record, basis=LocalBasis(list(povms[:, None])), setting=(0,) * len(povms))


def _parts(name: str, runs: list[Run]) -> Iterator[Part]:
    for position, run in enumerate(runs):
        place = f"{name}: circuit {position}" if name else f"circuit {position}"
        for path, metadata, window in leaves(run.metadata):
            yield Part(run, path, metadata, window, name, place)


def _is_other_experiment(part: Part) -> bool:
    """Whether this is a component of another kind, batched with the tomography."""
    return bool(part.path) and "m_idx" not in part.metadata


def _given_settings(sources: list[list[Part]], options: LoadOptions) -> list[list[Json]]:
    """Return for each part its entry of ``settings``: "" for none, and None to leave it out."""
    settings = options.take("settings") if sources else None
    if settings is None:
        return [[""] * len(parts) for parts in sources]
    is_list = np.iterable(settings) and not isinstance(settings, str)
    settings = list(settings) if is_list else [settings]
    # The list may leave the calibration circuits out, and may serve each source in turn.
    for with_calibration in (False, True):
        listed = [[with_calibration or PREPARED_BITS not in p.metadata for p in s] for s in sources]
        sizes = list(map(sum, listed))
        if len(settings) == sum(sizes) or set(sizes) == {len(settings)}:
            entries = iter(settings * (sum(sizes) // max(1, len(settings))))
            return [[next(entries) if has_entry else "" for has_entry in each] for each in listed]
    raise InvalidDataError(
        f"settings has {len(settings)} entries for {sum(sizes)} circuits; expected one for each, "
        "in order, with None for a circuit to leave out."
    )


def _setting(part: Part, given: object, options: LoadOptions) -> tuple[int, ...]:
    metadata = part.metadata
    recorded = checked_indices(metadata["m_idx"]) if "m_idx" in metadata else None
    if isinstance(given, str) and not given:
        if recorded is None:
            raise InvalidDataError(
                "the metadata name no tomography setting (m_idx). If this is tomography, give "
                "settings: for each circuit a label, or for a process a preparation and a label."
            )
        return recorded
    if np.iterable(given) and not (isinstance(given, str) or hasattr(given, "to_label")):
        setting = checked_indices(given)
    else:
        label = clean_label(given)[:: -1 if options.reversals()[0] else 1]
        setting = tuple(label_indices([label])[0].tolist())
    if recorded not in (None, setting):
        raise InvalidDataError(
            f"settings says {_shown(setting)}, but the metadata say {_shown(recorded)}."
        )
    return setting


def _shown(setting: Json) -> str:
    return quoted(list(setting) if max(setting) > 2 else index_labels(np.array([setting]))[0])


def _clbits(part: Part, width: int, options: LoadOptions) -> list[int]:
    """Return the run's bits that hold the tomography outcomes, site 0 first."""
    bits = part.run.bits
    listed = part.metadata.get("clbits")
    is_unnamed = "" in bits.registers or part.window is not None
    wanted = options.take("register")
    if is_unnamed and listed and wanted == TOMOGRAPHY_REGISTER:
        wanted = None  # The metadata say where that register is.
    if listed and wanted is None and (is_unnamed or TOMOGRAPHY_REGISTER not in bits.registers):
        return part.within(qubit_list(listed, "clbits", width))
    name, clbits = part.register(wanted)
    if bits.is_padded and len(clbits) < width:
        clbits = range(width)
    if len(clbits) != width:
        raise InvalidDataError(
            f"the setting has {width} letters, but the register {quoted(name)} has "
            f"{len(clbits)} bits; the widths must be the same."
        )
    is_reversed = "m_idx" not in part.metadata and options.reversals()[1]
    return list(clbits)[:: -1 if is_reversed else 1]


def _runs(part: Part, clbits: list[int], by_condition: bool) -> Iterator[tuple[Key, Outcomes]]:
    """Yield the outcomes of each sweep point and each condition, under its key."""
    # The host counts a condition's bits in the circuit's order, however they were listed.
    listed = part.metadata.get("cond_clbits") if by_condition else None
    conditions = part.within(sorted(qubit_list(listed, "cond_clbits"))) if listed else []
    component: Key = (("component", part.path),) if part.path else ()
    for point, outcomes in part.run.bits.select([*clbits, *conditions]).items():
        key = component + ((("sweep point", point),) if point else ())
        if not conditions:
            yield key, outcomes
            continue
        width = len(clbits)
        for digits, branch in outcomes.split(range(width, outcomes.width), range(width)):
            yield (*key, (CONDITION, int("".join(map(str, digits[::-1])), 2))), branch
