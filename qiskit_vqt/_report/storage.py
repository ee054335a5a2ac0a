"""The saved form of a report."""

import base64
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Statevector
from scipy.linalg import lapack

from .._arrays import Array
from .._checks import finite_array
from .._data import data_of, pool_of
from .._data.channels import as_channel, as_state
from .._data.storage import decode_complex, decode_data, encode_complex, encode_data
from .._errors import InvalidDataError
from .._estimators import ESTIMATORS
from .._sampling.posterior import Posterior
from .._statistics.bounds import checked_confidence
from .._statistics.diagnostics import NO_SHOTS, FitTest
from .findings import Findings

_MAX_ENTRIES = 2**20


def _optional(convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None else convert(value)


def _pair(values: Any) -> tuple[float, float]:
    lower, upper = values
    return float(lower), float(upper)


def _evidence(values: Any) -> dict[str, Any]:
    basics = {"solver": str, "gap": float, "iterations": int, "seconds": float}
    return dict(values) | {name: convert(values[name]) for name, convert in basics.items()}


# The fields that are saved as they are, and how each is read back.
_PLAIN: dict[str, Callable[[Any], Any]] = {
    "fidelity": _optional(float),
    "fidelity_bounds": _optional(_pair),
    "confidence": _optional(float),
    "entropy": float,
    "purity": float,
    "objective": float,
    "converged": bool,
    "evidence": _evidence,
    "bootstrap_fidelities": lambda values: tuple(map(float, values)),
    "bootstrap_failures": int,
    "measured_parameters": int,
    "sees_target": _optional(bool),
    "suggested_settings": lambda values: tuple(map(str, values)),
    "notes": lambda values: tuple(map(str, values)),
}


def encode_fields(report: Findings) -> dict[str, Any]:
    """Return the report and its data as JSON values."""
    saved = {name: getattr(report, name) for name in _PLAIN} | {
        "goodness_of_fit": report.goodness_of_fit,
        "average_gate_fidelity": report.average_gate_fidelity,
        "entropy_bounds": report.entropy_bounds,
        "unmitigated_fidelity_bounds": report.unmitigated_fidelity_bounds,
        "entropy_confidence": report.entropy_confidence,
        "certifies_entanglement": report.certifies_entanglement,
        "posterior": _optional(_encode_posterior)(report._posterior),
        "misfit": report.misfit,
        "misfit_settings": report.misfit_settings,
        "misfit_rows": [list(pair) for pair in report._fit_test.worst.items()],
        "untested": None if report.goodness_of_fit is not None else report._fit_test.reason,
        "weak_test": report._fit_test.is_weak,
        "quality": report.quality,
        "errors": {name: np.asarray(error).tolist() for name, error in report.errors.items()},
        "estimator": {"name": report.estimator.name, **report.estimator.__json_encode__()},
        "state": _encode_state(report.state.data),
        "target": None if report.target is None else _encode_state(as_state(report.target)),
    }
    saved = {name: list(each) if isinstance(each, tuple) else each for name, each in saved.items()}
    return {"report": saved, "data": encode_data(pool_of(report.data))}


def decode_fields(contents: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the report's fields, and the figures that it had computed since."""
    if "report" not in contents:
        raise InvalidDataError("this file holds data and no report; open it with load.")
    saved, pool = contents["report"], decode_data(contents["data"])
    options = dict(saved["estimator"])
    errors = {name: finite_array(error, "errors") for name, error in saved["errors"].items()}
    target = saved["target"] and _state(saved["target"], "the target", pool.dims)
    if pool.input_dims and target is not None:
        target = as_channel(target.data, pool.dims, pool.input_dims)
    values = {name: convert(saved[name]) for name, convert in _PLAIN.items()} | {
        "errors": {name: error if error.ndim else float(error) for name, error in errors.items()},
        "estimator": ESTIMATORS[options.pop("name")].__json_decode__(options),
        "state": _state(saved["state"], "the state", pool.dims),
        "target": target,
        "data": data_of(pool),
        "entropy_confidence": _optional(checked_confidence)(saved.get("entropy_confidence", 0.95)),
        "_posterior": saved.get("posterior") and _decode_posterior(saved["posterior"], pool.dims),
    }
    if not isinstance(values["state"], DensityMatrix) or not values["state"].is_valid():
        raise ValueError("the state is not a density matrix")
    test = FitTest(
        _optional(float)(saved["goodness_of_fit"]),
        _optional(float)(saved.get("misfit")),
        {
            range(len(pool.observations.frequencies))[row]: float(size)
            for row, size in saved.get("misfit_rows", [])
        },
        str(saved.get("untested") or NO_SHOTS),
        bool(saved.get("weak_test")),
    )
    computed: dict[str, Any] = {"_fit_test": test, "goodness_of_fit": test.p_value}
    for name in saved.keys() & {"entropy_bounds", "unmitigated_fidelity_bounds"}:
        computed[name] = _optional(_pair)(saved[name])
    return values, computed


def _encode_state(state: Array) -> dict[str, Any]:
    """Return the entries or, where those would be too many to read again, a B with ρ = BB†."""
    if state.size <= _MAX_ENTRIES:
        return encode_complex(state)
    triangle, order, rank, _ = lapack.zpstrf(state, tol=1e-14, lower=True)
    return {"factor": encode_complex(np.tril(triangle[:, :rank])[np.argsort(order)])}


def _encode_posterior(posterior: Posterior) -> dict[str, Any]:
    packed = base64.b64encode(posterior.draws.astype("<f4").tobytes()).decode()
    return {"chains": len(posterior.draws), "draws": packed}


def _decode_posterior(saved: dict[str, Any], dims: tuple[int, ...]) -> Posterior:
    draws = np.frombuffer(base64.b64decode(saved["draws"], validate=True), "<f4")
    if not (draws.size and np.isfinite(draws).all()):
        raise ValueError("the posterior's draws are not numbers")
    return Posterior(draws.reshape(saved["chains"], -1, int(np.prod(dims)) ** 2), dims)


def _state(saved: Any, name: str, dims: tuple[int, ...]) -> Statevector | DensityMatrix:
    is_factor, dim = "factor" in saved, int(np.prod(dims))
    array = decode_complex(saved["factor"] if is_factor else saved, name)
    array = array @ array.conj().T if is_factor and len(array) == dim else array
    if array.shape not in ((dim,), (dim, dim)):
        raise ValueError(f"{name} does not match the data")
    return (Statevector if array.ndim == 1 else DensityMatrix)(array, dims=dims)
