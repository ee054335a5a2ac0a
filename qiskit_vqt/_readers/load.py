"""The one door for jobs, results and files."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from .._arrays import Array
from .._data import TomographyData
from .._data.readout import qubit_list
from .._errors import InvalidDataError, located, malformed_as
from .circuits import JobReading, read_runs
from .options import Options
from .pooling import pool
from .runs import Run
from .sources import is_path, pieces

_MALFORMED = "this is damaged, or is not tomography data in a known form"


def load(
    source: Any,
    *,
    settings: Sequence[Any] | None = None,
    register: str | None = None,
    shots: float | Mapping[str, float] | None = None,
    qubit_order: str | tuple[str, str] | None = None,
    circular: str | None = None,
    readout: Any = None,
    physical_qubits: Sequence[int] | None = None,
    measurement_indices: Sequence[int] | None = None,
) -> TomographyData:
    """Read tomography data. An option that applies to nothing in the source is an error.

    Args:
        source: A finished job, a sampler's or an Executor's result, a ``Result``,
            ``ExperimentData``, the path of any of these as JSON, the path of a count file or
            of saved data, or a list of such sources to pool.
        settings: For results whose metadata do not name them: a label or a ``basis_indices``
            list for each circuit, or None for a circuit to leave out.
        register: The classical register with the tomography bits. The default is "c_tomo",
            or the only register.
        shots: The shots of each setting, for a file of probabilities.
        qubit_order: The side on which qubit 0 is written, "right" or "left"; or a pair, for
            labels and for outcomes. The default is "right", and "left" for photon lists.
        circular: What R means in a photon list: "H-iV" (the default) or "H+iV".
        readout: Readout errors, as for :meth:`TomographyData.with_readout`. By default a
            mitigated job's own calibration is used; True insists on it, and False ignores it.
        physical_qubits: The device's qubits that were measured, qubit 0 first.
        measurement_indices: What a mitigated experiment was given under this name, if
            anything. Only ``ExperimentData`` records it.
    """
    options = Options(
        settings=settings,
        register=register,
        shots=shots,
        qubit_order=qubit_order,
        circular=circular,
        physical_qubits=physical_qubits,
        measurement_indices=measurement_indices,
    )
    parts, runs = _gather(source, options)
    with malformed_as(_MALFORMED):
        jobs = read_runs(runs, options)
    parts += jobs.parts
    names = ", ".join(dict.fromkeys(name for name, _ in [*parts, *runs] if _is_file(name)))
    with located(names):
        if not parts:
            raise InvalidDataError("there are no data: no circuit is state tomography.")
        parts = [(name, _mitigated(data, readout, jobs, options)) for name, data in parts]
        options.check_all_used()
    return pool(parts)


def _gather(
    source: Any, options: Options
) -> tuple[list[tuple[str, TomographyData]], list[tuple[str, list[Run]]]]:
    """Return the data, and the runs that are still to be interpreted, each under a name."""
    sources = [source]
    if isinstance(source, list | tuple) and not all(isinstance(each, Mapping) for each in source):
        sources = list(source)
    parts, runs = [], []
    for position, each in enumerate(sources):
        name = f"<source {position}>" if len(sources) > 1 else ""
        name = os.fsdecode(each) if is_path(each) else name
        with located(name), malformed_as(_MALFORMED):
            found = pieces(each, options)
        parts += [(name, piece) for piece in found if isinstance(piece, TomographyData)]
        if own_runs := [piece for piece in found if isinstance(piece, Run)]:
            runs.append((name, own_runs))
    return parts, runs


def _is_file(name: str) -> bool:
    return bool(name) and not name.startswith("<")


def _mitigated(
    data: TomographyData, readout: Any, jobs: JobReading, options: Options
) -> TomographyData:
    if readout is False or (readout is None and jobs.calibration is None):
        return data
    if readout is None or readout is True:
        return data.with_readout(_own_calibration(jobs, data.num_qubits or 0, options))
    qubits = options.take("physical_qubits")
    if None not in (qubits, jobs.measured_qubits) and list(qubits) != jobs.measured_qubits:
        raise InvalidDataError(
            f"physical_qubits is {list(qubits)}, but the job measured {jobs.measured_qubits}."
        )
    return data.with_readout(
        readout, physical_qubits=jobs.measured_qubits if qubits is None else qubits
    )


def _own_calibration(jobs: JobReading, width: int, options: Options) -> Array:
    if jobs.calibration is None or not jobs.calibration.sum(axis=1).all():
        raise InvalidDataError(
            "the readout calibration is missing: expected circuits that prepare each qubit in "
            "0 and in 1, as MitigatedStateTomography runs."
        )
    indices = options.take("measurement_indices")
    if jobs.calibrated_qubits and jobs.measured_qubits:
        places = {qubit: place for place, qubit in enumerate(jobs.calibrated_qubits)}
        indices = [places.get(qubit, len(places) + qubit) for qubit in jobs.measured_qubits]
    if indices is None and len(jobs.calibration) != width:
        raise InvalidDataError(
            f"the calibration covers {len(jobs.calibration)} qubits and the tomography {width}; "
            "give measurement_indices to say which."
        )
    indices = qubit_list(range(width) if indices is None else indices, "measurement_indices", width)
    if max(indices) >= len(jobs.calibration):
        raise InvalidDataError(
            f"the calibration of a measured qubit is missing: it covers {len(jobs.calibration)}."
        )
    counts = jobs.calibration[indices]
    return counts / counts.sum(axis=1, keepdims=True)
