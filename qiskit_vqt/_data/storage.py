"""The saved form of data: versioned JSON, checked again as it is read."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._arrays import Array
from .._checks import check_qubits, finite_array
from .._errors import InvalidDataError, malformed_as, quoted
from .._files import write_atomically
from .._maps import DenseMap, LocalBasis, MeasurementMap, PauliObservables, ProductMap
from .bases import checked_local_basis
from .effects import effect_matrices
from .observations import Observations

_FORMAT, _VERSION = "qiskit-vqt", 1


def document(contents: dict[str, Any]) -> dict[str, Any]:
    """Return the contents under the format's name and version."""
    return {"format": _FORMAT, "version": _VERSION, **contents}


def write_document(path: str | os.PathLike[str], contents: dict[str, Any]) -> None:
    """Write a document as strict JSON."""
    write_atomically(path, (json.dumps(document(contents), allow_nan=False) + "\n").encode())


def is_document(value: Any) -> bool:
    """Whether this is parsed JSON that this package wrote."""
    return isinstance(value, dict) and value.get("format") == _FORMAT


@contextmanager
def reading(value: Any) -> Iterator[None]:
    """Check a document's version, and report whatever is missing from it as damage."""
    if not is_document(value):
        raise InvalidDataError("this was not saved by qiskit-vqt.")
    if value.get("version") != _VERSION:
        raise InvalidDataError(
            f"the format version is {quoted(value.get('version'))}; this release reads "
            f"version {_VERSION}. A newer qiskit-vqt may read it."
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


def encode_observations(seen: Observations) -> dict[str, Any]:
    """Return observations as JSON values."""
    return {
        "measured": _encode_map(seen.measured),
        "unmeasured": seen.other_effects and _encode_map(seen.other_effects),
        "frequencies": seen.frequencies.tolist(),
        "shots": None if seen.shots is None else seen.shots.ravel().tolist(),
        "rate_known": seen.rate_known,
    }


def decode_observations(saved: dict[str, Any]) -> Observations:
    """Return the observations that :func:`encode_observations` was given."""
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
    return Observations(measured, frequencies, shots, others, bool(saved["rate_known"]))


def _encode_map(measured: MeasurementMap) -> dict[str, Any]:
    if not isinstance(measured, ProductMap):
        effects = measured.effects().reshape(*measured.shape, measured.dim, measured.dim)
        return {"kind": "effects", "effects": encode_complex(effects)}
    settings = measured.settings.tolist()
    if not isinstance(measured.family, LocalBasis):
        return {"kind": "expectations", "settings": settings}
    povms = [encode_complex(site) for site in measured.family.povms]
    return {"kind": "local", "settings": settings, "povms": povms}


def _decode_map(saved: dict[str, Any]) -> MeasurementMap:
    if saved["kind"] == "effects":
        return _decode_dense(saved)
    settings = finite_array(saved["settings"], "settings")
    check_qubits(settings.shape[1])
    family: PauliObservables | LocalBasis
    if saved["kind"] == "expectations":
        family = PauliObservables(settings.shape[1])
    else:
        _require(len(saved["povms"]) == settings.shape[1], "the settings do not match the qubits")
        family = checked_local_basis(
            [_decode_effects(site) for site in saved["povms"]], len(settings)
        )
    in_range = (settings >= 0) & (settings < family.choices) & (settings == np.rint(settings))
    _require(in_range.all(), "a setting is not in its basis")
    return ProductMap(family, settings.astype(int))


def _decode_dense(saved: dict[str, Any]) -> DenseMap:
    return DenseMap(_decode_effects(saved["effects"]))


def _decode_effects(saved: Any) -> Array:
    effects = decode_complex(saved, "effects")
    _require(effects.ndim == 4 and effects.size > 0, "the effects are not a table of matrices")
    return effect_matrices(effects.reshape(-1, *effects.shape[2:]), "effects").reshape(
        effects.shape
    )


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise InvalidDataError(f"the saved file is damaged: {problem}.")
