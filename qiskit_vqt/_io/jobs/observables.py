"""From an Estimator's values to records: which Pauli string each is of, and of which state."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from qiskit.exceptions import QiskitError
from qiskit.primitives.containers.observables_array import ObservablesArray

from ..._data import Key, Record, with_notes
from ..._data.inputs import estimated_records, expectation_records
from ..._util import MAX_QUBITS, InvalidDataError, Json, Vector, located, qubit_list, quoted
from ..options import LoadOptions
from .estimates import Estimates, Request

_POOLED = "The source does not show that its pubs prepare one state, and they are taken to."
_IDLE = (
    "No observable acts on some of the qubits. If they are a device's and not the state's, name "
    "the state's with physical_qubits."
)
# One count in the shots moves a mean of ±1 by this over the shots, so no error is smaller.
_ONE_COUNT = 2


def estimate_records(pubs: Sequence[Estimates], options: LoadOptions) -> list[Record]:
    """Return the records of one result."""
    rows: list[tuple[Key, str, float, float, float]] = []
    for position, (pub, given) in enumerate(zip(pubs, _given(pubs, options), strict=True)):
        with located(f"pub {position}" if len(pubs) > 1 else ""):
            observables = _observables(pub, given)
            qubits = _qubits(pub.request if given is None else None, observables, options)
            errors = _errors(pub)
            state = ("circuit", _first_alike(pubs, position))
            swept = _swept_axes(pub, observables.shape)
            for index, terms in np.ndenumerate(np.broadcast_to(observables, pub.values.shape)):
                label, scale = _single_string(terms, qubits)
                point = tuple(index[axis] for axis in swept)
                key = (state, ("sweep point", point)) if point else (state,)
                if label.strip("I"):
                    value, error = pub.values[index] / scale, errors[index] / abs(scale)
                    rows.append((key, label, float(value), float(error), pub.shots))
    if not rows:
        raise InvalidDataError("there are no data: every observable is the identity.")
    keys, labels, *columns = zip(*rows, strict=True)
    records = _records(labels, *map(np.array, columns))
    if any(set(letters) == {"I"} for letters in zip(*labels, strict=False)):
        records = with_notes(records, _IDLE)
    if len(pubs) > 1 and any(not pub.request or pub.request.parameters is None for pub in pubs):
        records = with_notes(records, _POOLED)
    return [replace(record, key=key) for record, key in zip(records, keys, strict=True)]


def _records(labels: Sequence[str], values: Vector, errors: Vector, shots: Vector) -> list[Record]:
    if not errors.any():
        return expectation_records(list(zip(labels, values.tolist(), strict=True)), None)
    if not errors.all():
        raise InvalidDataError("some values have errors and some are exact; load them apart.")
    if shots.all() and np.abs(values).max() <= 1:
        # Values with just the binomial errors of their shots were not mitigated, and are counts.
        binomial = np.maximum(np.sqrt((1 - values**2) / shots), _ONE_COUNT / shots)
        if np.allclose(errors, binomial, rtol=1e-6, atol=0):
            rows = zip(labels, values.tolist(), shots.tolist(), strict=True)
            return [expectation_records({label: value}, count)[0] for label, value, count in rows]
    return estimated_records(labels, values, errors)


def _errors(pub: Estimates) -> Vector:
    if pub.shots:
        return np.maximum(pub.errors, _ONE_COUNT / pub.shots)
    # StatevectorEstimator adds noise of its precision, and states errors of 0.
    return np.where(pub.errors > 0, pub.errors, pub.precision)


def _given(pubs: Sequence[Estimates], options: LoadOptions) -> Sequence[Json]:
    given = options.take("observables")
    if given is None or len(pubs) == 1:
        return [given] * len(pubs)
    if not isinstance(given, list | tuple) or len(given) != len(pubs):
        raise InvalidDataError(
            f"the result has {len(pubs)} pubs, so observables must be a list with those of each."
        )
    return given


def _observables(pub: Estimates, given: Json) -> NDArray[np.object_]:
    """Return an array of ``{Pauli string: coefficient}`` that broadcasts to the pub's values."""
    if given is None and pub.request is None:
        raise InvalidDataError(
            "this Estimator's result does not name its observables. Give observables, as they "
            "were in the pub but before any apply_layout."
        )
    try:
        stated = pub.request.observables if pub.request and given is None else given
        array = np.array(ObservablesArray.coerce(stated).tolist(), dtype=object)
    except (QiskitError, TypeError, ValueError) as error:
        raise InvalidDataError(
            f"the observables cannot be read: {quoted(str(error), 200)}"
        ) from error
    while array.ndim > pub.values.ndim and len(array) == 1:
        array = array.reshape(array.shape[1:])
    pairs = zip(array.shape[::-1], pub.values.shape[::-1], strict=False)
    # Only the job can show that one observable stands for many values, and is no oversight.
    may_repeat = pub.request is not None or array.ndim > 1 or array.ndim < pub.values.ndim
    if array.ndim > pub.values.ndim or not all(
        size == wanted or (size == 1 and may_repeat) for size, wanted in pairs
    ):
        raise InvalidDataError(
            f"the observables have the shape {array.shape}, and the values {pub.values.shape}."
        )
    return array


def _qubits(
    request: Request | None, observables: NDArray[np.object_], options: LoadOptions
) -> list[int]:
    """Return the places in the strings that are the state's qubits, qubit 0 first."""
    width = len(next(iter(observables.item(0))))
    if (given := options.take("physical_qubits")) is not None:
        qubits = qubit_list(given, "physical_qubits")
        if max(qubits) >= width:
            raise InvalidDataError(f"physical_qubits is {qubits}; the observables have {width}.")
        return qubits
    if request and request.circuit is not None and request.circuit.layout:
        return list(request.circuit.layout.final_index_layout())
    if width > MAX_QUBITS:
        raise InvalidDataError(
            f"the observables are on {width} qubits, and nothing says which are the state's. Give "
            "those as physical_qubits."
        )
    return list(range(width))


def _single_string(terms: Mapping[str, float], qubits: Sequence[int]) -> tuple[str, float]:
    (label, coefficient), *others = terms.items()
    if others or label.strip("IXYZ") or not coefficient:
        raise InvalidDataError(
            f"the observable {quoted(dict(terms))} is not one Pauli string, and a sum does not "
            "give its terms' values. Run the Estimator on each, with list(observable.paulis)."
        )
    kept = "".join(label[-1 - qubit] for qubit in reversed(qubits))
    if len(kept) - kept.count("I") < len(label) - label.count("I"):
        raise InvalidDataError(
            f"the observable {quoted(label)} acts on more than the qubits {list(qubits)}. Give all "
            "that it acts on as physical_qubits."
        )
    return kept, float(coefficient)


def _swept_axes(pub: Estimates, observables: tuple[int, ...]) -> list[int]:
    """Return the axes of the values along which the circuit's parameters change."""
    shape = pub.values.shape
    if pub.request:
        sizes = np.broadcast_shapes(pub.request.sweep_shape, (1,) * len(shape))
        return [axis for axis, size in enumerate(sizes) if size > 1]
    sizes = np.broadcast_shapes(observables, (1,) * len(shape))
    return [axis for axis, size in enumerate(sizes) if size < shape[axis]]


def _first_alike(pubs: Sequence[Estimates], position: int) -> int:
    """Return the first pub that is not known to prepare another state than this one does."""
    own = pubs[position].request
    for earlier, pub in enumerate(pubs[:position]):
        if not (own and pub.request and own.differs_from(pub.request)):
            return earlier
    return position
