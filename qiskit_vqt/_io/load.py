"""The one door for jobs, results and files."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

from .._data import (
    CONDITION,
    AnyData,
    Key,
    Record,
    data_of,
    group,
    with_readout_errors,
    with_uncertainty,
)
from .._fitter import NO_CONDITIONAL_PROCESS
from .._measurement.readout import ReadoutLike
from .._util import InvalidDataError, located, malformed_as, quoted, warn
from .jobs import (
    MISSING_CALIBRATION,
    PREPARED_BITS,
    Estimates,
    Run,
    estimate_records,
    held_runs,
    job_records,
)
from .options import LoadOptions
from .sources import is_path, pieces
from .tables import COMMENTED_OUT, IGNORED_COLUMN

_MALFORMED = "this is damaged, or is not tomography data in a known form"
_AS_PROCESS = (
    ' If they are the inputs of a process, head the column "preparation" and write them in the '
    "letters 0, 1, +, -, r and l."
)


def load(
    source: object,
    *,
    settings: Sequence[object] | None = None,
    observables: object = None,
    register: str | None = None,
    shots: float | Mapping[str, float] | None = None,
    qubit_order: str | tuple[str, str] | None = None,
    circular: str | None = None,
    readout: ReadoutLike | bool | None = None,
    preparation_error: float | None = None,
    readout_tolerance: float | None = None,
    physical_qubits: Sequence[int] | None = None,
    measurement_indices: Sequence[int] | None = None,
    column: str | int | None = None,
    twirled: bool | None = None,
) -> Any:
    """Read the tomography data of one state or process, summed over any conditional bits.

    The result is ``ProcessData`` if the source has preparations, and else ``TomographyData``.
    A source of several states is an error, and so is an option that applies to nothing in it.

    Args:
        source: A finished job, a sampler's, an Estimator's or an Executor's result, a ``Result``,
            ``ExperimentData``, the path of any of these as JSON, the path of IBM's download, a
            count file, a workbook or saved data, or a list of such sources to pool.
        settings: For results whose metadata do not name them: a label or a ``basis_indices``
            list for each circuit, or None for a circuit to leave out. For a process, a pair of
            a preparation and a setting.
        observables: For an Estimator's result that does not name them: the Pauli strings of its
            pub or, if it has several, a list with those of each.
        register: The classical register with the tomography bits. The default is "c_tomo",
            or the only register.
        shots: The shots of each setting, for a file of probabilities.
        qubit_order: The side on which qubit 0 is written, "right" or "left"; or a pair, for
            labels and for outcomes. The default is "right", and "left" for photon lists.
        circular: What R means in a photon list: "H-iV" (the default) or "H+iV".
        readout: Readout errors, as for :meth:`TomographyData.with_readout`. By default those
            that the source holds are used, if any. True takes the job's calibration circuits or
            else its device's properties, and False takes none.
        preparation_error: At most this much of each readout error rate was a wrong preparation.
        readout_tolerance: Each true rate is within this factor of the one that is used. The
            default is 2 for a device's reported rates, and otherwise 1.
        physical_qubits: The device's qubits that were measured, qubit 0 first, where the source
            does not record them.
        measurement_indices: What a mitigated experiment was given under this name, for a result
            without its job.
        column: The heading of a table's column of counts, or its number, from 1.
        twirled: Whether the measurements were twirled, where the source does not say.

    Returns:
        The data. What had to be assumed is in their report's notes.

    Raises:
        InvalidDataError: If the source cannot be read, or lacks something. The message says what.

    >>> load({"XZ": {"00": 480, "01": 520}}, qubit_order="left").counts
    {'ZX': {'00': 480.0, '10': 520.0}}
    """
    options = LoadOptions(
        readout,
        settings=settings,
        observables=observables,
        register=register,
        shots=shots,
        qubit_order=qubit_order,
        circular=circular,
        preparation_error=preparation_error,
        readout_tolerance=readout_tolerance,
        physical_qubits=physical_qubits,
        measurement_indices=measurement_indices,
        column=column,
        twirled=twirled,
    )
    states = read_states(source, options, by_condition=False)
    if len(states) > 1:
        names = " and ".join(dict.fromkeys(name for key in states for name, _ in key))
        place = f"{os.fsdecode(source)}: " if is_path(source) else ""
        advice = _AS_PROCESS if re.search("(?i)prep|input", names) else ""
        raise InvalidDataError(
            f"{place}this holds {len(states)} states, told apart by {names}: "
            f"{quoted(list(_by_value(states)))}. load_all gives the data of each; if they are "
            f"one state, load a list of those.{advice}"
        )
    return next(iter(states.values()))


def load_all(source: object, **options: object) -> dict[Any, Any]:
    """Read a source of several states.

    Args:
        source: Anything that :func:`load` takes.
        **options: The options of :func:`load`.

    Returns:
        The data of each state, under what tells it from the others. That is the index of its
        component or sweep point, the outcome of its conditional bits as an integer, or its value
        in a table's label column. Where several of these vary the key is a tuple, and the key of
        a source's only state is ``()``.

    Raises:
        InvalidDataError: As :func:`load` does.

    >>> states = load_all({"before": {"Z": {"0": 90, "1": 10}}, "after": {"Z": {"1": 100}}})
    >>> list(states), states["after"].counts
    (['before', 'after'], {'Z': {'1': 100.0}})
    """
    return _by_value(read_states(source, LoadOptions(**options), by_condition=True))


def read_states(source: object, options: LoadOptions, by_condition: bool) -> dict[Key, AnyData]:
    """Return the data of each state under its whole key."""
    records, runs = _gather(source, options)
    with malformed_as(_MALFORMED):
        records += job_records(runs, options, by_condition)
    names = dict.fromkeys([*(record.source for record in records), *(name for name, _ in runs)])
    with located(", ".join(name for name in names if name and not name.startswith("<"))):
        if not records:
            raise InvalidDataError("there are no data: no circuit is tomography.")
        records = with_uncertainty(records, *options.uncertainty())
        options.check_all_used()
    if any(each.preparation and CONDITION in dict(each.key) for each in records):
        raise InvalidDataError(f"{NO_CONDITIONAL_PROCESS} load gives the average process.")
    pools = group(records)
    for note in {note for pool in pools.values() for note in pool.notes}:
        if note.startswith(IGNORED_COLUMN) or note.endswith(f"({COMMENTED_OUT})."):
            warn(note)
    return {key: data_of(pool) for key, pool in pools.items()}


def analysis_records(
    data: ExperimentData,
    basis: MeasurementBasis | None,
    qubits: Sequence[int] | None,
    preparation_basis: PreparationBasis | None = None,
    prepared: Sequence[int] | None = None,
    *,
    options: LoadOptions,
) -> tuple[list[Record], int]:
    """Return the records for an analysis, and how many outcomes their conditional bits have."""
    runs = held_runs(data)
    tomography = [run for run in runs if PREPARED_BITS not in run.metadata]
    if not tomography or any("m_idx" not in run.metadata for run in tomography):
        raise InvalidDataError(
            "there are no tomography data: expected circuits with m_idx in their metadata. "
            "For other results, use load with settings, then reconstruct."
        )
    given = {"m_qubits": qubits, "p_qubits": prepared}
    metadata = {**data.metadata, **{name: each for name, each in given.items() if each is not None}}
    experiment = replace(
        runs[0].experiment,
        metadata=metadata,
        basis=basis,
        preparation_basis=preparation_basis or runs[0].experiment.preparation_basis,
        basis_conflict=lambda: None,
    )
    runs = [replace(run, experiment=experiment) for run in runs]
    with malformed_as(_MALFORMED):
        records = job_records([("", runs)], options, by_condition=True)
    records = with_uncertainty(records, *options.uncertainty())
    return records, 2 ** len(tomography[0].metadata.get("cond_clbits") or ())


def _gather(
    source: object, options: LoadOptions
) -> tuple[list[Record], list[tuple[str, list[Run]]]]:
    """Return the records, and under a name the runs that are still to be interpreted."""
    sources = [source]
    if isinstance(source, list | tuple) and not all(isinstance(each, Mapping) for each in source):
        sources = list(source)
    records, runs = [], []
    for position, each in enumerate(sources):
        name = f"<source {position}>" if len(sources) > 1 else ""
        name = os.fsdecode(each) if is_path(each) else name
        with located(name), malformed_as(_MALFORMED):
            found = pieces(each, options)
            own = [piece for piece in found if isinstance(piece, Record)]
            if estimates := [piece for piece in found if isinstance(piece, Estimates)]:
                own += estimate_records(estimates, options)
            records += [_mitigated(replace(record, source=name), options) for record in own]
        if own_runs := [piece for piece in found if isinstance(piece, Run)]:
            runs.append((name, own_runs))
    return records, runs


def _mitigated(record: Record, options: LoadOptions) -> Record:
    """Return a record that comes from no job, with the readout errors that were asked for."""
    if options.readout is True and record.readout is None:
        raise InvalidDataError(MISSING_CALIBRATION)
    if options.readout is False:
        return replace(record, readout=None)
    if isinstance(options.readout, bool | None):
        return record
    if (twirled := options.twirled()) is not None:
        record = replace(record, is_twirled=twirled)
    return with_readout_errors(record, options.readout_source, options.take("physical_qubits"))


def _by_value(states: Mapping[Key, AnyData]) -> dict[Any, Any]:
    values = [tuple(map(_bare, (value for _, value in key))) for key in states]
    keys = [each[0] if len(each) == 1 else each for each in values]
    # Sources of different kinds can have the same values under different names.
    return dict(zip(keys if len(set(keys)) == len(keys) else states, states.values(), strict=True))


def _bare(value: object) -> object:
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value
