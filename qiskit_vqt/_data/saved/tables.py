"""Saved data as one dense table: all of format 1, and effects or expectation values since."""

from dataclasses import replace
from math import prod

import numpy as np

from ..._measurement import (
    Basis,
    EffectBasis,
    LocalBasis,
    PauliStringBasis,
    check_complete,
    effect_matrices,
    pauli_basis,
)
from ..._measurement.maps import PAULI_PROJECTORS, LocalFrame, MeasurementMap, ProductMap
from ..._measurement.readout import Calibration, Readout
from ..._util import Indices, Json, Matrix, check_qubits, finite_array, whole_number
from ..observations import ObservationTable
from ..records import Record, records_from_table
from .document import Document, decode_complex, encode_complex, require


def decode_inputs(saved: Document, dim: int, is_whole: bool = False) -> tuple[int, ...]:
    dims = tuple(whole_number(each, "an input", 2) for each in saved.get("input_dims", ()))
    fits = dim == prod(dims) if is_whole else dim % prod(dims) == 0
    require(fits, "the inputs do not match their dimensions")
    return dims


# Corrected values may be a little below zero, as the constructors allow.
_LEAST_FREQUENCY = -0.2


def decode_table(saved: Document) -> list[Record]:
    """Return the records of a saved table."""
    basis, settings = _decode_basis(saved)
    frequencies = finite_array(saved["frequencies"], "frequencies")
    shots = None if saved["shots"] is None else finite_array(saved["shots"], "shots")[:, None]
    shape = len(settings), prod(basis.outcome_shape)
    require(frequencies.shape == shape, "the frequencies do not match the settings")
    require(frequencies.min() > _LEAST_FREQUENCY, "a frequency is negative")
    if shots is not None:
        require(shots.shape == (len(frequencies), 1) and shots.min() > 0, "the shots are wrong")
    if shape[1] > 1:
        require(np.allclose(frequencies.sum(axis=1), 1), "frequencies do not add up to 1")
    readout = _folded_readout(basis)
    records = records_from_table(
        None if readout or basis.is_pauli else basis, settings, frequencies, shots
    )
    if saved.get("agreement"):
        p_value, listed = saved["agreement"]
        misfits = {int(row): float(size) for row, size in listed}
        records = [
            replace(each, pooled_repeats=(float(p_value), misfits.get(row)))
            for row, each in enumerate(records)
        ]
    return [replace(each, readout=readout) for each in records] if readout else records


def _folded_readout(basis: Basis) -> Readout | None:
    """Return the readout errors that format 1 folded into a Pauli basis, if this is one."""
    if not isinstance(basis, LocalBasis) or basis.is_pauli:
        return None
    if any(site.shape != PAULI_PROJECTORS.shape for site in basis.povms):
        return None
    matrices = np.array([np.einsum("rii->ri", site[0]).real for site in basis.povms])
    if not np.allclose(
        pauli_basis(len(matrices)).with_confusion(matrices).povms, basis.povms, atol=1e-9
    ):
        return None
    return Readout(Calibration(matrices), tuple(range(len(matrices))))


def _decode_basis(saved: Document) -> tuple[Basis, Indices]:
    measured = saved["measured"]
    if measured["kind"] == "effects":
        effects = _decode_effects(measured["effects"])
        others = _decode_effects(saved["unmeasured"]["effects"]) if saved["unmeasured"] else None
        require(
            others is None or others.shape[-1] == effects.shape[-1],
            "the effects differ in dimension",
        )
        inputs = decode_inputs(measured, effects.shape[-1])
        basis = EffectBasis(effects, others, bool(saved["rate_known"]), inputs)
        return basis, np.arange(len(effects))[:, None]
    width = len(measured["settings"][0])
    check_qubits(width)
    if measured["kind"] == "expectations":
        contrast = float(measured.get("contrast", 1))
        require(0 < contrast <= 1, "the contrast is not from 0 to 1")
        return PauliStringBasis((2,) * width, contrast), decode_settings(
            measured["settings"], [4] * width
        )
    local = LocalBasis([decode_povms(site) for site in measured["povms"]])
    return local, decode_settings(measured["settings"], [len(site) for site in local.povms])


def encode_table(observations: ObservationTable) -> Document:
    """Return the pooled table."""
    agreement = observations.agreement
    return {
        "agreement": agreement and [agreement.p_value, [*agreement.misfits.items()]],
        "measured": _encode_measurement(observations),
        "unmeasured": observations.other_effects and _encode_map(observations.other_effects),
        "frequencies": observations.frequencies.tolist(),
        "shots": None if observations.shots is None else observations.shots.ravel().tolist(),
        "rate_known": observations.rate_known,
    }


def _encode_measurement(observations: ObservationTable) -> Document:
    model = observations.model
    if not isinstance(model.basis, PauliStringBasis):
        return _encode_map(observations.measured)
    settings = model.settings.tolist()
    return {"kind": "expectations", "settings": settings, "contrast": model.basis.contrast}


def _encode_map(measured: MeasurementMap) -> Document:
    if not isinstance(measured, ProductMap):
        effects = measured.effects().reshape(*measured.shape, measured.dim, measured.dim)
        return {
            "kind": "effects",
            "effects": encode_complex(effects),
            "input_dims": list(measured.input_dims),
        }
    assert isinstance(measured.frame, LocalFrame)
    povms = [encode_complex(site) for site in measured.frame.povms]
    return {"kind": "local", "settings": measured.settings.tolist(), "povms": povms}


def decode_settings(saved: Json, choices: list[int]) -> Indices:
    settings = finite_array(saved, "settings")
    require(settings.shape[1:] == (len(choices),), "the settings do not match the qubits")
    in_range = (settings >= 0) & (settings < choices) & (settings == np.rint(settings))
    require(in_range.all(), "a setting is not in its basis")
    return settings.astype(int)


def decode_povms(saved: Json) -> Matrix:
    povms = _decode_effects(saved)
    check_complete(povms)
    return povms


def _decode_effects(saved: Json) -> Matrix:
    effects = decode_complex(saved, "effects")
    require(effects.ndim == 4 and effects.size > 0, "the effects are not a table of matrices")
    return effect_matrices(effects.reshape(-1, *effects.shape[2:]), "effects").reshape(
        effects.shape
    )
