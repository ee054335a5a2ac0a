"""The saved form of a report."""

import base64
from collections.abc import Callable

import numpy as np
from qiskit.quantum_info import DensityMatrix

from .._data import Pool, data_of, pool_of
from .._data.saved import Document, decode_complex, decode_records, encode_complex, encode_data
from .._estimators import decode_estimator, encode_estimator
from .._estimators.bayesian import Posterior
from .._statistics.fit_tests import NO_SHOTS, FitTest
from .._statistics.intervals import checked_confidence
from .._targets import as_state
from .._util import InvalidDataError, Json, Matrix, dagger, finite_array, thin_factor
from .findings import Findings

# As text these take about 45 MiB, and four times as many would near the limit of a file.
_MAX_ENTRIES = 2**20


def optional(convert: Callable[[Json], object]) -> Callable[[Json], Json]:
    """Return the conversion that leaves None as it is."""
    return lambda value: None if value is None else convert(value)


def figure(value: Json) -> float:
    """Return a saved number, which is always finite."""
    if not np.isfinite(number := float(value)):
        raise ValueError(f"a figure is {number}")
    return number


def pair(values: Json) -> tuple[float, float]:
    """Return a saved interval."""
    lower, upper = values
    return figure(lower), figure(upper)


def _evidence(values: Json) -> Document:
    basics: dict[str, type] = {"solver": str, "seconds": float}
    if "gap" in values:
        basics |= {"gap": float, "iterations": int}
    return dict(values) | {name: convert(values[name]) for name, convert in basics.items()}


# The fields that are saved as they are, and how each is read back.
_CONVERTERS: dict[str, Callable[[Json], object]] = {
    "fidelity": optional(figure),
    "fidelity_bounds": optional(pair),
    "confidence": optional(figure),
    "entropy": figure,
    "purity": figure,
    "objective": float,
    "converged": bool,
    "evidence": _evidence,
    "bootstrap_fidelities": lambda values: tuple(map(figure, values)),
    "bootstrap_failures": int,
    "measured_parameters": int,
    "sees_target": optional(bool),
    "suggested_settings": lambda values: tuple(map(str, values)),
    "notes": lambda values: tuple(map(str, values)),
}


_SLOW = ("entropy_bounds", "unmitigated_fidelity_bounds")
# These follow from the rest, and are saved for other programs.
_DERIVED = ("average_gate_fidelity", "certifies_entanglement", "misfit_settings", "quality")


def encode_fields(report: Findings, is_complete: bool = True) -> Document:
    """Return the report and its data. Unless complete, slow figures are there only if known."""
    saved = {name: getattr(report, name) for name in _CONVERTERS} | {
        "entropy_confidence": report.entropy_confidence,
        "metrics": report.metrics,
        "posterior": optional(_encode_posterior)(report._posterior),
        "errors": {name: np.asarray(error).tolist() for name, error in report.errors.items()},
        "estimator": encode_estimator(report.estimator),
        "state": _encode_state(report.state.data),
        "target": None if report.target is None else _encode_state(as_state(report.target)),
    }
    saved |= {name: getattr(report, name) for name in _SLOW if is_complete or name in vars(report)}
    if is_complete or "_fit_test" in vars(report):
        test = report._fit_test
        saved |= {
            "goodness_of_fit": test.p_value,
            "misfit": test.misfit,
            "misfit_rows": [list(each) for each in test.worst.items()],
            "untested": test.reason if test.p_value is None else None,
            "weak_test": test.is_weak,
        }
    if is_complete:
        saved |= {name: getattr(report, name) for name in _DERIVED}
    return {"report": saved, "data": encode_data(pool_of(report.data))}


def decode_fields(contents: Document) -> tuple[Document, Document]:
    """Return the report's fields, and the slow figures that it had computed."""
    if "certificate" in contents:
        raise InvalidDataError("this file holds a certificate; open it with Certificate.load.")
    if "report" not in contents:
        raise InvalidDataError("this file holds data and no report; open it with load.")
    saved = contents["report"]
    pool = Pool(decode_records(contents["data"]))
    space = pool.space
    errors = {name: finite_array(error, "errors") for name, error in saved["errors"].items()}
    state = _decode_state(saved["state"], "the state", space.dim)
    if state.ndim != 2 or not DensityMatrix(state).is_valid():
        raise ValueError("the state is not a density matrix")
    target = saved["target"] and space.as_qiskit(
        _decode_state(saved["target"], "the target", space.dim)
    )
    values = {name: convert(saved[name]) for name, convert in _CONVERTERS.items()} | {
        "errors": {name: error if error.ndim else float(error) for name, error in errors.items()},
        "estimator": decode_estimator(saved["estimator"]),
        "state": DensityMatrix(state, space.dims),
        "target": target,
        "data": data_of(pool),
        "entropy_confidence": optional(checked_confidence)(saved.get("entropy_confidence", 0.95)),
        "_metrics": tuple((name, figure(each)) for name, each in saved.get("metrics", {}).items()),
        "_posterior": saved.get("posterior") and _decode_posterior(saved["posterior"], space.dims),
    }
    computed = {name: optional(pair)(saved[name]) for name in _SLOW if name in saved}
    if "goodness_of_fit" in saved:
        rows = range(len(pool.rows))
        computed["_fit_test"] = FitTest(
            optional(figure)(saved["goodness_of_fit"]),
            optional(figure)(saved.get("misfit")),
            {rows[row]: figure(size) for row, size in saved.get("misfit_rows", [])},
            str(saved.get("untested") or NO_SHOTS),
            bool(saved.get("weak_test")),
        )
    return values, computed


def _encode_state(state: Matrix) -> Document:
    """Return the entries or, where those would be too many to read again, a B with ρ = BB†."""
    if state.size <= _MAX_ENTRIES:
        return encode_complex(state)
    return {"factor": encode_complex(thin_factor(state, 1e-14))}


def _encode_posterior(posterior: Posterior) -> Document:
    packed = base64.b64encode(posterior.draws.astype("<f4").tobytes()).decode()
    return {"chains": len(posterior.draws), "draws": packed}


def _decode_posterior(saved: Document, dims: tuple[int, ...]) -> Posterior:
    draws = np.frombuffer(base64.b64decode(saved["draws"], validate=True), "<f4")
    if not (draws.size and np.isfinite(draws).all()):
        raise ValueError("the posterior's draws are not numbers")
    return Posterior(draws.reshape(saved["chains"], -1, int(np.prod(dims)) ** 2), dims)


def _decode_state(saved: Document, name: str, dim: int) -> Matrix:
    array = decode_complex(saved.get("factor", saved), name)
    if "factor" in saved and len(array) == dim:
        array = array @ dagger(array)
    if array.shape not in ((dim,), (dim, dim)):
        raise ValueError(f"{name} does not match the data")
    return array
