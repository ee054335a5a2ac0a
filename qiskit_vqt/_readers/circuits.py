"""What each run measured: a tomography setting, or a state of the readout calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import check_qubits, finite_array
from .._data import TomographyData
from .._data.branches import PROCESS_REFUSAL
from .._data.labels import clean_label, index_labels
from .._data.readout import qubit_list
from .._errors import InvalidDataError, located, quoted
from .options import Options
from .runs import CountedRegister, Register, Run

_TOMOGRAPHY_REGISTER = "c_tomo"
_MAX_CALIBRATED_QUBITS = 1024


@dataclass
class JobReading:
    """The counts of some jobs, with their calibration and what they say of the qubits.

    ``calibration`` holds counts (qubit, read, prepared) for the qubits of the circuit.
    """

    parts: list[tuple[str, TomographyData]] = field(default_factory=list)
    calibration: Array | None = None
    calibrated_qubits: list[int] | None = None
    measured_qubits: list[int] | None = None


def read_runs(sources: Sequence[tuple[str, list[Run]]], options: Options) -> JobReading:
    """Sort the named sources' runs into settings and calibration."""
    reading = JobReading()
    for (name, runs), given in zip(sources, _given_settings(sources, options), strict=True):
        counts, components = [], set()
        with located(name):
            for position, run in enumerate(runs):
                with located(f"circuit {position}"):
                    metadata, component = _innermost(run.metadata)
                    if "state_label" in metadata:
                        _add_calibration(reading, run, metadata["state_label"])
                    elif (label := _label(metadata, next(given, ""), options)) is None:
                        continue
                    else:
                        components.add(component)
                        counts.append((label, _tally(run, metadata, len(label), options)))
                    if len(components) > 1:
                        raise InvalidDataError(
                            "this is a batch of several tomography experiments, which are not "
                            "one state. Load one of the experiment's child_data()."
                        )
                    _note_qubits(reading, run.experiment or {}, component, metadata)
            if counts:
                reading.parts.append((name, TomographyData.from_counts(counts)))
    return reading


def _given_settings(sources: Sequence[tuple[str, list[Run]]], options: Options) -> list[Any]:
    """Return for each source an iterator over its share of ``settings``."""
    settings = options.take("settings") if sources else None
    if settings is None:
        return [iter(()) for _ in sources]
    settings = (
        list(settings) if np.iterable(settings) and not isinstance(settings, str) else [settings]
    )
    sizes = []
    for name, runs in sources:
        with located(name):
            sizes.append(sum("state_label" not in _innermost(run.metadata)[0] for run in runs))
    if sum(sizes) == len(settings):
        return [iter(settings)] * len(sources)
    if set(sizes) == {len(settings)}:
        return [iter(settings) for _ in sources]
    raise InvalidDataError(
        f"settings has {len(settings)} entries for {sum(sizes)} circuits; expected one for each, "
        "in order, with None for a circuit to leave out."
    )


def _innermost(metadata: Mapping[str, Any]) -> tuple[Mapping[str, Any], tuple[int, ...]]:
    """Return the metadata inside any batches, and the circuit's place in each of them."""
    component: tuple[int, ...] = ()
    while "composite_metadata" in metadata:
        inner = metadata["composite_metadata"]
        if (
            metadata.get("composite_clbits")
            or not isinstance(inner, list | tuple)
            or len(inner) != 1
        ):
            raise InvalidDataError(
                "this is a parallel experiment, which is not one state. Load one of the "
                "experiment's child_data()."
            )
        component += tuple(qubit_list(metadata.get("composite_index", [0]), "composite_index"))
        metadata = inner[0] if isinstance(inner[0], Mapping) else {}
    return metadata, component


def _note_qubits(
    reading: JobReading,
    experiment: Mapping[str, Any],
    component: tuple[int, ...],
    metadata: Mapping[str, Any],
) -> None:
    for index in component if experiment else ():
        experiment = dict(enumerate(experiment.get("component_metadata", []))).get(index, {})
    is_calibration = "state_label" in metadata
    key, name = ("physical_qubits", "calibrated") if is_calibration else ("m_qubits", "measured")
    if experiment.get(key):
        qubits, before = qubit_list(experiment[key], key), getattr(reading, f"{name}_qubits")
        if before not in (None, qubits):
            raise InvalidDataError(
                f"qubits {qubits} were {name} here and {before} before, so the data do not pool."
            )
        setattr(reading, f"{name}_qubits", qubits)


def _label(metadata: Mapping[str, Any], given: Any, options: Options) -> str | None:
    """Return the setting. ``given`` is "" without settings, and None to leave the circuit out."""
    if given is None:
        return None
    if metadata.get("p_idx"):
        raise InvalidDataError(PROCESS_REFUSAL)
    recorded = _from_indices(metadata["m_idx"]) if "m_idx" in metadata else None
    if isinstance(given, str) and not given:
        if recorded is None:
            raise InvalidDataError(
                "the metadata name no tomography setting (m_idx). If this is state tomography, "
                "give settings, one label for each circuit."
            )
        return recorded
    if np.iterable(given) and not (isinstance(given, str) or hasattr(given, "to_label")):
        label = _from_indices(given)
    else:
        label = clean_label(given)[:: -1 if options.reversals()[0] else 1]
    if recorded not in (None, label):
        raise InvalidDataError(f'settings says "{label}", but the metadata say "{recorded}".')
    return label


def _from_indices(indices: Any) -> str:
    row = finite_array(indices, "a setting's indices")
    if row.ndim != 1 or not row.size or not np.isin(row, (0, 1, 2)).all():
        raise InvalidDataError(
            f"the setting {quoted(indices)} is not a Pauli setting; expected Z=0, X=1 or Y=2."
        )
    check_qubits(row.size)
    return index_labels(row.astype(int)[None])[0]


def _tally(run: Run, metadata: Mapping[str, Any], width: int, options: Options) -> Array:
    wanted = None if "" in run.registers else options.take("register")
    name, register = _register(run, wanted)
    positions = list(range(width))
    if name != _TOMOGRAPHY_REGISTER and wanted is None and metadata.get("clbits"):
        # One register holds all the circuit's bits.
        positions = qubit_list(metadata["clbits"], "clbits", width)
        fits = register.width == 0 or max(positions) < register.width
    elif isinstance(register, CountedRegister) and register.width == 0:
        fits = not any(key >> width for key, _ in register.counts)
    else:
        fits = register.width == width
    if not fits:
        raise InvalidDataError(
            f"the setting has {width} letters, but the register {quoted(name)} has "
            f"{register.width or 'more'} bits; the widths must be the same."
        )
    is_reversed = "m_idx" not in metadata and options.reversals()[1]
    return register.tally(positions[::-1] if is_reversed else positions)


def _register(run: Run, name: str | None) -> tuple[str, Register]:
    names = [each for each, register in run.registers.items() if register is not None]
    if not names:
        raise InvalidDataError("the result has no measured bits, so it is not state tomography.")
    if name is None and (_TOMOGRAPHY_REGISTER in names or len(names) == 1):
        name = names[0] if len(names) == 1 else _TOMOGRAPHY_REGISTER
    register = None if name is None else run.registers.get(name)
    if name is None or register is None:
        raise InvalidDataError(
            f"there is no register {quoted(name or _TOMOGRAPHY_REGISTER)}; give register, one "
            f"of {quoted(names)}."
        )
    return name, register


def _add_calibration(reading: JobReading, run: Run, prepared: Any) -> None:
    register = _register(run, None)[1]
    is_bits = isinstance(prepared, str) and 0 < len(prepared) <= _MAX_CALIBRATED_QUBITS
    if not is_bits or prepared.strip("01") or register.width not in (0, len(prepared)):
        raise InvalidDataError(f"the calibration state {quoted(prepared)} does not fit its bits.")
    if reading.calibration is None:
        reading.calibration = np.zeros((len(prepared), 2, 2))
    if len(reading.calibration) != len(prepared):
        raise InvalidDataError("the calibration circuits have mixed widths.")
    for qubit, bit in enumerate(reversed(prepared)):
        reading.calibration[qubit, :, int(bit)] += register.tally([qubit])
