"""The saved form of data: versioned JSON, checked again as it is read."""

import base64
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import check_qubits, finite_array, qubit_list, whole_number
from .._errors import InvalidDataError, located, malformed_as, quoted
from .._files import MAX_FILE_BYTES, write_atomically
from .._maps import DenseMap, LocalBasis, MeasurementMap, PauliObservables, ProductMap
from .bases import RotatedBasis, SiteBasis, check_complete, pauli_basis
from .effects import effect_matrices
from .observations import Observations
from .outcomes import Outcomes
from .pauli import whole_where_close
from .pooling import Pool
from .preparations import Preparation, preparation_of
from .readout import Calibration, Readout
from .records import AnyRecord, EffectRecord, Record
from .repeats import Agreement
from .uncertainty import SOURCES, Uncertainty

_FORMAT, _VERSION = "qiskit-vqt", 3
# Up to this size a file is written for people and other programs to read. Beyond, it is compact.
_MAX_LISTED_OUTCOMES = 2**18


def document(contents: dict[str, Any]) -> dict[str, Any]:
    """Return the contents under the format's name and version."""
    return {"format": _FORMAT, "version": _VERSION, **contents}


def write_document(
    path: str | os.PathLike[str], contents: dict[str, Any], reopen: Callable[[Any], object]
) -> None:
    """Write a document as strict JSON, once ``reopen`` has shown that it can be read again."""
    with located("nothing was saved, since the file could not be opened again"):
        with malformed_as("a value is not finite"):
            text = json.dumps(document(contents), allow_nan=False) + "\n"
        if len(text) > MAX_FILE_BYTES:
            raise InvalidDataError(
                f"it would take {len(text) >> 20:,} MiB, and the limit is {MAX_FILE_BYTES >> 20} "
                "MiB. Save smaller parts, or use pickle."
            )
        with reading(saved := json.loads(text)):
            reopen(saved)
    write_atomically(path, text.encode())


def is_document(value: Any) -> bool:
    """Whether this is parsed JSON that this package wrote."""
    return isinstance(value, dict) and value.get("format") == _FORMAT


@contextmanager
def reading(value: Any) -> Iterator[None]:
    """Check a document's version, and report whatever is missing from it as damage."""
    if not is_document(value):
        raise InvalidDataError("this was not saved by qiskit-vqt.")
    if value.get("version") not in range(1, _VERSION + 1):
        raise InvalidDataError(
            f"the format version is {quoted(value.get('version'))}; this release reads "
            f"versions up to {_VERSION}. A newer qiskit-vqt may read it."
        )
    with malformed_as("the saved file is damaged"):
        yield


def encode_complex(array: Array) -> dict[str, Any]:
    """Return a complex array as two nested lists."""
    return {"real": array.real.tolist(), "imag": array.imag.tolist()}


def decode_complex(value: Any, name: str) -> Array:
    """Return the array of ``{"real": ..., "imag": ...}``, or of a plain nested list."""
    if not isinstance(value, dict):
        return finite_array(value, name, complex)
    real = finite_array(value.get("real"), f'"real" of {name}')
    imag = finite_array(value.get("imag", 0 * real), f'"imag" of {name}')
    if real.shape != imag.shape:
        raise InvalidDataError(f"{name} has real shape {real.shape} but imag shape {imag.shape}.")
    return real + 1j * imag


def encode_data(pool: Pool) -> dict[str, Any]:
    """Return data as JSON values: their records, and a small dense table where it says all."""
    saved: dict[str, Any] = {"notes": list(pool.notes)}
    model = pool.model
    if model is None or not isinstance(model.basis, SiteBasis):
        agreement = pool.agreement and [pool.agreement.p_value, [*pool.agreement.misfits.items()]]
        return saved | _encode_table(pool.observations) | {"agreement": agreement}
    is_plain = model.basis.is_pauli and not model.preparations
    if is_plain and len(pool.rows) * prod(pool.dims) <= _MAX_LISTED_OUTCOMES:
        with suppress(InvalidDataError):  # Data with a dead qubit have no table.
            if isinstance(pool.observations.measured, ProductMap):
                saved |= _encode_table(pool.observations)
    return saved | _encode_records(pool, model.basis)


def decode_data(saved: dict[str, Any]) -> Pool:
    """Return the data of any format."""
    notes = tuple(map(str, saved.get("notes", ())))
    records = _decode_records(saved) if "records" in saved else records_of(_decode_table(saved))
    return Pool([replace(records[0], notes=notes), *records[1:]])


def records_of(seen: Observations) -> list[AnyRecord]:
    """Return the records of a dense table, with readout errors taken out of a Pauli basis."""
    measured = seen.measured
    if not (isinstance(measured, ProductMap) and isinstance(measured.family, LocalBasis)):
        return [EffectRecord(seen)]
    basis, readout = SiteBasis(measured.family.povms), None
    if not basis.is_pauli and all(site.shape == (3, 2, 2, 2) for site in basis.povms):
        matrices = np.array([np.einsum("rii->ri", site[0]).real for site in basis.povms])
        ideal = pauli_basis(len(matrices))
        if np.allclose(ideal.misread(matrices).povms, basis.povms, atol=1e-9):
            basis, readout = ideal, Readout(Calibration(matrices), tuple(range(len(matrices))))
    table = whole_where_close(seen.frequencies * (1 if seen.shots is None else seen.shots))
    return [
        Record(
            tuple(setting),
            Outcomes.from_table(row, basis.outcome_shape),
            None if basis.is_pauli else basis,
            has_shots=seen.shots is not None,
            readout=readout,
        )
        for setting, row in zip(measured.settings.tolist(), table, strict=True)
    ]


def _encode_records(pool: Pool, basis: SiteBasis) -> dict[str, Any]:
    sources = {each.readout.calibration: None for each in pool.counted if each.readout}
    places = {calibration: place for place, calibration in enumerate(sources)}
    states = {
        each.preparation.identity: each.preparation for each in pool.counted if each.preparation
    }
    inputs = {identity: place for place, identity in enumerate(states)}
    records: list[dict[str, Any]] = []
    for record, setting in zip(pool.counted, pool.settings, strict=True):
        readout = record.readout
        records.append(
            {
                "setting": list(setting),
                **_encode_outcomes(record.outcomes),
                "qubits": record.qubits and list(record.qubits),
                "twirled": record.is_twirled,
                "ran_directly": record.ran_directly,
                "readout": readout and [places[readout.calibration], list(readout.places)],
            }
        )
        if record.preparation:
            records[-1]["preparation"] = inputs[record.preparation.identity]
    return {
        "input_dims": list(pool.input_dims),
        "preparations": [each.label or encode_complex(each.state) for each in states.values()],
        "records": records,
        "has_shots": pool.counted[0].has_shots,
        "povms": None if basis.is_pauli else [encode_complex(site) for site in basis.povms],
        "any_axis": isinstance(basis, RotatedBasis),
        "calibrations": [_encode_calibration(each) for each in sources],
    }


def _decode_records(saved: dict[str, Any]) -> list[AnyRecord]:
    kind = RotatedBasis if saved.get("any_axis") else SiteBasis
    basis = saved["povms"] and kind([_decode_povms(site) for site in saved["povms"]])
    sites = basis or pauli_basis(len(saved["records"][0]["setting"]))
    choices, width = [len(site) for site in sites.povms], len(sites.dims)
    calibrations = [_decode_calibration(each) for each in saved["calibrations"]]
    inputs = [_decode_preparation(each, saved) for each in saved.get("preparations", ())]
    readouts: dict[Any, Readout] = {}
    records: list[AnyRecord] = []
    for each in saved["records"]:
        setting = _decode_settings([each["setting"]], choices)[0]
        outcomes = _decode_outcomes(each, width)
        _require((outcomes.digits < sites.outcome_shape).all(), "an outcome is not in its basis")
        _require(outcomes.counts.min() >= 0 < outcomes.total, "a count is negative")
        readout, is_twirled = None, None if each["twirled"] is None else bool(each["twirled"])
        if each["readout"] is not None:
            source, places = each["readout"]
            key = calibrations[source], tuple(qubit_list(places, "places", width)), bool(is_twirled)
            readout = readouts[key] = readouts.get(key) or Readout(*key)
        records.append(
            Record(
                tuple(setting.tolist()),
                outcomes,
                basis,
                bool(saved["has_shots"]),
                each["qubits"] and tuple(qubit_list(each["qubits"], "qubits", width)),
                is_twirled,
                bool(each["ran_directly"]),
                readout,
                inputs[each["preparation"]] if inputs else None,
            )
        )
    return records


def _encode_outcomes(outcomes: Outcomes) -> dict[str, Any]:
    """Return counts by bitstring or, where those would be long, beside their packed outcomes."""
    largest = outcomes.digits.max()
    if outcomes.digits.size <= _MAX_LISTED_OUTCOMES and largest < 10:
        return {"counts": outcomes.as_mapping()}
    merged = outcomes.merged()
    counts = [int(each) if each.is_integer() else each for each in merged.counts.tolist()]
    if largest > 1:
        return {"counts": counts, "digits": merged.digits.tolist()}
    packed = np.packbits(merged.digits, axis=1, bitorder="little")
    return {"counts": counts, "bits": base64.b64encode(packed.tobytes()).decode()}


def _decode_outcomes(saved: dict[str, Any], width: int) -> Outcomes:
    counts = saved["counts"]
    digits: Array
    if "bits" in saved:
        packed = np.frombuffer(base64.b64decode(saved["bits"], validate=True), np.uint8)
        rows = packed.reshape(len(counts), -(-width // 8))
        digits = np.unpackbits(rows, axis=1, count=width, bitorder="little")
    elif "digits" in saved:
        digits = np.array(saved["digits"], dtype=np.uint32).reshape(len(counts), width)
    else:
        _require(set(map(len, counts)) == {width}, "the outcomes do not match the settings")
        text = np.frombuffer("".join(counts).encode("ascii"), dtype=np.uint8)
        digits, counts = (text - ord("0")).reshape(-1, width)[:, ::-1], list(counts.values())
    return Outcomes(digits, finite_array(counts, "the counts").reshape(len(digits)))


def _decode_preparation(state: Any, saved: dict[str, Any]) -> Preparation:
    found = preparation_of(state if isinstance(state, str) else decode_complex(state, "a state"))
    return Preparation(found.state, _decode_inputs(saved, len(found.state), is_whole=True))


def _decode_inputs(saved: dict[str, Any], dim: int, is_whole: bool = False) -> tuple[int, ...]:
    dims = tuple(whole_number(each, "an input", 2) for each in saved.get("input_dims", ()))
    fits = dim == prod(dims) if is_whole else dim % prod(dims) == 0
    _require(fits, "the inputs do not match their dimensions")
    return dims


def _encode_calibration(calibration: Calibration) -> dict[str, Any]:
    return {
        "tables": calibration.tables.tolist(),
        "counted": calibration.is_counted,
        "qubits": calibration.qubits,
        "uncertainty": asdict(calibration.uncertainty),
    }


def _decode_calibration(saved: dict[str, Any]) -> Calibration:
    tables = finite_array(saved["tables"], "a calibration")
    size = tables.shape[2]
    is_shaped = tables.shape[1:] == (2, 2) or (
        tables.shape[:2] == (1, size) and size.bit_count() == 1
    )
    _require(is_shaped and tables.min() >= 0 < tables.sum(axis=1).min(), "a calibration is wrong")
    qubits = saved["qubits"] and tuple(qubit_list(saved["qubits"], "qubits"))
    # Formats 1 and 2 took every calibration as exact.
    stated = Uncertainty(**saved.get("uncertainty", {}))
    _require(stated.source in SOURCES, "a calibration has an unknown source")
    uncertainty = stated.declared(stated.preparation_error, stated.tolerance)
    return Calibration(tables, bool(saved["counted"]), qubits, uncertainty)


def _encode_table(seen: Observations) -> dict[str, Any]:
    return {
        "measured": _encode_map(seen.measured),
        "unmeasured": seen.other_effects and _encode_map(seen.other_effects),
        "frequencies": seen.frequencies.tolist(),
        "shots": None if seen.shots is None else seen.shots.ravel().tolist(),
        "rate_known": seen.rate_known,
    }


def _decode_table(saved: dict[str, Any]) -> Observations:
    measured = _decode_map(saved["measured"])
    others = saved["unmeasured"] and _decode_dense(saved["unmeasured"])
    frequencies = finite_array(saved["frequencies"], "frequencies")
    shots = None if saved["shots"] is None else finite_array(saved["shots"], "shots")[:, None]
    _require(frequencies.shape == measured.shape, "the frequencies do not match the settings")
    _require(frequencies.min() > -0.2, "a frequency is negative")
    _require(not others or others.dim == measured.dim, "the effects differ in dimension")
    if shots is not None:
        _require(shots.shape == (len(frequencies), 1) and shots.min() > 0, "the shots are wrong")
    if measured.shape[1] > 1:
        _require(np.allclose(frequencies.sum(axis=1), 1), "frequencies do not add up to 1")
    agreement = None
    if saved.get("agreement"):
        p_value, misfits = saved["agreement"]
        agreement = Agreement(float(p_value), {int(row): float(size) for row, size in misfits})
    is_known = bool(saved["rate_known"])
    return Observations(measured, frequencies, shots, others, is_known, agreement=agreement)


def _encode_map(measured: MeasurementMap) -> dict[str, Any]:
    if not isinstance(measured, ProductMap):
        effects = measured.effects().reshape(*measured.shape, measured.dim, measured.dim)
        return {
            "kind": "effects",
            "effects": encode_complex(effects),
            "input_dims": list(measured.input_dims),
        }
    settings = measured.settings.tolist()
    if not isinstance(measured.family, LocalBasis):
        return {"kind": "expectations", "settings": settings}
    povms = [encode_complex(site) for site in measured.family.povms]
    return {"kind": "local", "settings": settings, "povms": povms}


def _decode_map(saved: dict[str, Any]) -> MeasurementMap:
    if saved["kind"] == "effects":
        return _decode_dense(saved)
    width = len(saved["settings"][0])
    check_qubits(width)
    if saved["kind"] == "expectations":
        return ProductMap(PauliObservables(width), _decode_settings(saved["settings"], [4] * width))
    basis = SiteBasis([_decode_povms(site) for site in saved["povms"]])
    return basis.maps(_decode_settings(saved["settings"], [len(s) for s in basis.povms]))[0]


def _decode_settings(saved: Any, choices: list[int]) -> Array:
    settings = finite_array(saved, "settings")
    _require(settings.shape[1:] == (len(choices),), "the settings do not match the qubits")
    in_range = (settings >= 0) & (settings < choices) & (settings == np.rint(settings))
    _require(in_range.all(), "a setting is not in its basis")
    return settings.astype(int)


def _decode_povms(saved: Any) -> Array:
    povms = _decode_effects(saved)
    check_complete(povms)
    return povms


def _decode_dense(saved: dict[str, Any]) -> DenseMap:
    effects = _decode_effects(saved["effects"])
    return DenseMap(effects, _decode_inputs(saved, effects.shape[-1]))


def _decode_effects(saved: Any) -> Array:
    effects = decode_complex(saved, "effects")
    _require(effects.ndim == 4 and effects.size > 0, "the effects are not a table of matrices")
    return effect_matrices(effects.reshape(-1, *effects.shape[2:]), "effects").reshape(
        effects.shape
    )


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise InvalidDataError(f"the saved file is damaged: {problem}.")
