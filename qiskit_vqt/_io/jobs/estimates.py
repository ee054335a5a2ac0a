"""The results of Qiskit's Estimator primitive, live or saved, with what their job asked for."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, PubResult

from ..._util import InvalidDataError, Json, JsonObject, Numbers, finite_array, number
from .encoded import Unpacker
from .runs import executor_program


@dataclass(frozen=True)
class Request:
    """What one pub asked for: its observables, the shape of its parameter sets, and its circuit.

    ``parameters`` is None for an Executor's template, whose angles are not the user's gates.
    """

    observables: Json
    sweep_shape: tuple[int, ...]
    circuit: QuantumCircuit | None
    parameters: bytes | None = None

    def differs_from(self, other: "Request") -> bool:
        """Whether the two are known to have other gates or parameter values."""
        if self.parameters is None:
            return _gates(self.circuit) != _gates(other.circuit)
        return self.parameters != other.parameters or self.circuit != other.circuit


@dataclass(frozen=True)
class Estimates:
    """One pub's expectation values. 0 stands for errors, shots or a precision that it lacks."""

    values: Numbers
    errors: Numbers
    shots: float
    precision: float
    request: Request | None = None


def has_estimates(result: object) -> bool:
    """Whether this is an Estimator's whole result, or that of one pub."""
    pubs = result if isinstance(result, PrimitiveResult) else [result]
    return any(isinstance(pub, PubResult) and "evs" in pub.data for pub in pubs)


def live_estimates(result: PrimitiveResult | PubResult, inputs: Json = None) -> list[Estimates]:
    """Return the estimates of each pub, with the requests in a job's inputs."""
    is_whole = isinstance(result, PrimitiveResult)
    shared = result.metadata if is_whole else {}
    found = [
        _estimates(dict(pub.data.items()), {**shared, **pub.metadata})
        for pub in (result if is_whole else [result])
    ]
    if (program := executor_program(inputs)) is not None:
        circuits = [item.circuit for item in program.items]
        return _asked(found, _passed_requests(program.passthrough_data, circuits))
    if isinstance(inputs, Mapping) and "pubs" in inputs:
        return _asked(found, [_request(pub) for pub in inputs["pubs"]])
    return found


def saved_estimates(value: JsonObject, unpacker: Unpacker) -> list[Estimates] | None:
    """Return the estimates in parsed JSON, or None if it is no Estimator's result."""
    if value.get("semantic_role") == "estimator_v2":
        found = live_estimates(_post_processed(value, unpacker))
        return _asked(found, _passed_requests(value["passthrough_data"], None))
    inner = _unwrapped(value)
    pubs = inner.get("pub_results", inner.get("results", [value] if "__type__" in value else None))
    if not isinstance(pubs, list) or not pubs:
        return None
    found = []
    for pub in map(_unwrapped, pubs):
        data = _unwrapped(pub.get("data"))
        fields = _unwrapped(data.get("fields", data))
        if "evs" not in fields:
            return None
        arrays = {name: _array(fields.get(name, 0), unpacker) for name in ("evs", "stds")}
        metadata = {**_unwrapped(inner.get("metadata")), **_unwrapped(pub.get("metadata"))}
        found.append(_estimates(arrays, metadata))
    return found


def with_saved_requests(
    estimates: list[Estimates],
    params: JsonObject,
    circuits: Sequence[QuantumCircuit],
    unpacker: Unpacker,
) -> list[Estimates]:
    """Return the estimates with the requests in their job's description, given its circuits."""
    if program := params.get("quantum_program"):
        return _asked(estimates, _passed_requests(program["passthrough_data"], circuits))
    pubs = [
        [circuit, *(_array(each, unpacker) for each in pub[1:3])]
        for circuit, pub in zip(circuits, params["pubs"], strict=True)
    ]
    return _asked(estimates, [_request(pub) for pub in pubs])


def _gates(circuit: QuantumCircuit | None) -> list[tuple[str, object]]:
    steps = circuit.data if circuit else []
    return [(step.name, step.qubits) for step in steps if step.name != "barrier"]


def _estimates(fields: JsonObject, metadata: JsonObject) -> Estimates:
    values = finite_array(fields["evs"], "the expectation values")
    errors = finite_array(fields.get("stds", 0), "their standard errors")
    if errors.min(initial=0) < 0:
        raise InvalidDataError("a standard error is negative.")
    shots, precision = (
        number(metadata.get(name) or 0, name) for name in ("shots", "target_precision")
    )
    return Estimates(values, np.broadcast_to(errors, values.shape), shots, precision)


def _asked(estimates: list[Estimates], requests: Sequence[Request]) -> list[Estimates]:
    if len(requests) != len(estimates):
        raise InvalidDataError(
            f"the job's description has {len(requests)} pubs and its result {len(estimates)}."
        )
    return [
        replace(each, request=request) for each, request in zip(estimates, requests, strict=True)
    ]


def _request(pub: Json) -> Request:
    """Return the request of a pub, as an object or as a list of its circuit and arrays."""
    if not isinstance(pub, list | tuple):
        pub = [pub.circuit, pub.observables, pub.parameter_values.as_array()]
    parameters = np.asarray(pub[2] if len(pub) > 2 and pub[2] is not None else [], dtype=float)
    return Request(pub[1], parameters.shape[:-1], pub[0], parameters.tobytes())


def _passed_requests(
    passthrough: JsonObject, circuits: Sequence[QuantumCircuit] | None
) -> list[Request]:
    """Return the requests that the runtime's Estimator sends along with an Executor job."""
    tasks: Iterable[JsonObject] = passthrough["qiskit_mitigation"]
    return [
        Request(
            task["observables"],
            tuple(task["param_shape"]),
            circuits[task["program_item_index"]] if circuits else None,
        )
        for task in tasks
        if "observables" in task  # The others are calibrations.
    ]


def _post_processed(value: JsonObject, unpacker: Unpacker) -> PrimitiveResult:
    """Return the values that the runtime computes, on the user's side, from the service's bits."""
    try:
        from qiskit_ibm_runtime.decoders.defaults import DEFAULT_DECODERS
    except ImportError:
        raise InvalidDataError(
            "this Estimator's download holds bits that only IBM's runtime can mitigate: "
            'pip install "qiskit-vqt[runtime]", or in a clone pip install -e ".[runtime]".'
        ) from None
    # Its decoder would inflate arrays without limit, and import what a tagged object names.
    result: Json = json.dumps(value)
    tensors = [tensor for item in value["data"] for tensor in item["results"].values()]
    if '"__type__"' in result or not all(unpacker.tensor(tensor).size for tensor in tensors):
        raise InvalidDataError("this Estimator's download holds more than bits and plain values.")
    for decoder in DEFAULT_DECODERS["executor"]:
        if decoder.is_applicable(result):
            result = decoder.decode(result)
    return result


def _unwrapped(value: Json) -> JsonObject:
    """Return the contents of an object, with or without an encoder's tag."""
    inner = value.get("__value__", value) if isinstance(value, Mapping) else None
    return inner if isinstance(inner, Mapping) else {}


def _array(value: Json, unpacker: Unpacker) -> Json:
    if not isinstance(value, Mapping) or "__type__" not in value:
        return value
    is_packed = value["__type__"] == "ndarray" and isinstance(value["__value__"], str)
    return unpacker.array(value) if is_packed else value["__value__"]
