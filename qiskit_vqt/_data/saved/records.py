"""Saved data as records, with their bases, preparations and readout errors."""

import base64
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from ..._measurement import (
    LocalBasis,
    Outcomes,
    Preparation,
    RotatedBasis,
    pauli_basis,
    preparation_of,
)
from ..._measurement.maps import ProductMap
from ..._measurement.readout import SOURCES, Calibration, Readout, Uncertainty
from ..._util import Indices, InvalidDataError, Json, finite_array, qubit_list
from ..pooling import Pool
from ..records import Draw, Record
from .document import Document, decode_complex, encode_complex, require
from .tables import decode_inputs, decode_povms, decode_settings, decode_table, encode_table

# Up to this size a file is written for people and other programs to read. Beyond, it is compact.
_MAX_LISTED_OUTCOMES = 2**18


def encode_data(pool: Pool) -> Document:
    """Return the data: their records if they are of local settings, and else their table."""
    saved: Document = {"notes": list(pool.notes)}
    model = pool.model
    if not isinstance(model.basis, LocalBasis):
        return saved | encode_table(pool.observations)
    # Other programs find a small table easier to read, where it says all.
    is_small = len(pool.rows) * pool.space.dim <= _MAX_LISTED_OUTCOMES
    if is_small and model.basis.is_pauli and not model.preparations:
        with suppress(InvalidDataError):  # Data with a dead qubit have no table.
            if isinstance(pool.observations.measured, ProductMap):
                saved |= encode_table(pool.observations)
    return saved | _encode_records(pool, model.basis)


def decode_records(saved: Document) -> list[Record]:
    """Return the records of data of any format."""
    first, *rest = _decode_records(saved) if "records" in saved else decode_table(saved)
    return [replace(first, notes=tuple(map(str, saved.get("notes", ())))), *rest]


def _encode_records(pool: Pool, basis: LocalBasis) -> Document:
    sources = {each.readout.calibration: None for each in pool.records if each.readout}
    places = {calibration: place for place, calibration in enumerate(sources)}
    states = {
        each.preparation.identity: each.preparation for each in pool.records if each.preparation
    }
    inputs = {identity: place for place, identity in enumerate(states)}
    records: list[Document] = []
    for record, setting in zip(pool.records, pool.settings, strict=True):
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
        if record.draw:
            records[-1]["draw"] = asdict(record.draw)
    return {
        "input_dims": list(pool.space.input_dims),
        "preparations": [each.label or encode_complex(each.state) for each in states.values()],
        "records": records,
        "has_shots": pool.has_shots,
        "povms": None if basis.is_pauli else [encode_complex(site) for site in basis.povms],
        "any_axis": isinstance(basis, RotatedBasis),
        "calibrations": [_encode_calibration(each) for each in sources],
    }


def _decode_records(saved: Document) -> list[Record]:
    kind = RotatedBasis if saved.get("any_axis") else LocalBasis
    basis = saved["povms"] and kind([decode_povms(site) for site in saved["povms"]])
    sites = basis or pauli_basis(len(saved["records"][0]["setting"]))
    choices = [len(site) for site in sites.povms]
    width = len(sites.dims)
    calibrations = [_decode_calibration(each) for each in saved["calibrations"]]
    inputs = [_decode_preparation(each, saved) for each in saved.get("preparations", ())]
    readouts: dict[Hashable, Readout] = {}
    records: list[Record] = []
    for each in saved["records"]:
        setting = decode_settings([each["setting"]], choices)[0]
        outcomes = _decode_outcomes(each, width)
        require((outcomes.digits < sites.outcome_shape).all(), "an outcome is not in its basis")
        require(outcomes.counts.min() >= 0 < outcomes.total, "a count is negative")
        readout = None
        is_twirled = None if each["twirled"] is None else bool(each["twirled"])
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
                draw=Draw.from_json(each.get("draw")),
            )
        )
    return records


def _encode_outcomes(outcomes: Outcomes) -> Document:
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


def _decode_outcomes(saved: Document, width: int) -> Outcomes:
    counts = saved["counts"]
    digits: Indices
    if "bits" in saved:
        packed = np.frombuffer(base64.b64decode(saved["bits"], validate=True), np.uint8)
        rows = packed.reshape(len(counts), -(-width // 8))
        digits = np.unpackbits(rows, axis=1, count=width, bitorder="little")
    elif "digits" in saved:
        digits = np.array(saved["digits"], dtype=np.uint32).reshape(len(counts), width)
    else:
        require(set(map(len, counts)) == {width}, "the outcomes do not match the settings")
        text = np.frombuffer("".join(counts).encode("ascii"), dtype=np.uint8)
        digits = (text - ord("0")).reshape(-1, width)[:, ::-1]
        counts = list(counts.values())
    return Outcomes(digits, finite_array(counts, "the counts").reshape(len(digits)))


def _decode_preparation(state: Json, saved: Document) -> Preparation:
    found = preparation_of(state if isinstance(state, str) else decode_complex(state, "a state"))
    return Preparation(found.state, decode_inputs(saved, len(found.state), is_whole=True))


def _encode_calibration(calibration: Calibration) -> Document:
    return {
        "tables": calibration.tables.tolist(),
        "counted": calibration.is_counted,
        "qubits": calibration.qubits,
        "uncertainty": asdict(calibration.uncertainty),
    }


def _decode_calibration(saved: Document) -> Calibration:
    tables = finite_array(saved["tables"], "a calibration")
    size = tables.shape[2]
    is_shaped = tables.shape[1:] == (2, 2) or (
        tables.shape[:2] == (1, size) and size.bit_count() == 1
    )
    require(is_shaped and tables.min() >= 0 < tables.sum(axis=1).min(), "a calibration is wrong")
    qubits = saved["qubits"] and tuple(qubit_list(saved["qubits"], "qubits"))
    # Formats 1 and 2 took every calibration as exact.
    stated = Uncertainty(**saved.get("uncertainty", {}))
    require(stated.source in SOURCES, "a calibration has an unknown source")
    uncertainty = stated.declared(stated.preparation_error, stated.tolerance)
    return Calibration(tables, bool(saved["counted"]), qubits, uncertainty)
