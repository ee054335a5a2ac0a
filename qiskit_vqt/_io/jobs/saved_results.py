"""The runs of results as JSON: from Qiskit's encoders, and from IBM's service and web page."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeGuard

import numpy as np
from qiskit import QuantumCircuit

from ..._util import (
    Indices,
    InvalidDataError,
    Json,
    JsonObject,
    malformed_as,
    quoted,
    to_bits,
    whole_number,
)
from .encoded import Unpacker, class_name, settings_of
from .live import sampler_passthrough, twirling_option, with_metadata, with_options
from .parts import PREPARED_BITS
from .runs import Origin, Run, Submission, executor_run, in_job, legacy_runs, sampler_run, unpacked
from .saved_experiments import saved_experiment_runs
from .wiring import Wiring


def saved_runs(value: JsonObject, unpacker: Unpacker) -> list[Run] | None:
    """Return the runs in parsed JSON, or None if it is no result of a job."""
    if "__type__" in value:
        return _encoded_runs(value, unpacker)
    if "schema_version" in value and "data" in value:
        return _executor_runs(value, unpacker)
    if isinstance(results := value.get("results"), list):
        if results and all(map(_has_samples, results)):
            return [_sampled_run(each, unpacker) for each in results]
        return legacy_runs(value)
    if value and all(_has_type(each, "ndarray") for each in value.values()):
        return [executor_run({name: unpacker.array(each) for name, each in value.items()}, None)]
    if value and all(map(_is_bit_list, value.values())):
        return [executor_run({name: np.array(each) for name, each in value.items()}, None)]
    return None


def is_job_info(value: object) -> TypeGuard[JsonObject]:
    """Whether this is the service's description of a job, as in ``job-…-info.json``."""
    return isinstance(value, Mapping) and isinstance(value.get("params"), Mapping)


def check_job_info(info: JsonObject) -> None:
    """Refuse the description of a job that failed, and give its reason."""
    state = info["state"] if isinstance(info.get("state"), Mapping) else info
    status = str(state.get("status"))
    if status.lower().startswith(("failed", "cancelled", "error")):
        reason = quoted(state.get("reason"), 300)
        raise InvalidDataError(f"the job's status is {quoted(status)}, with the reason {reason}.")


def with_job_info(runs: list[Run], info: JsonObject, unpacker: Unpacker) -> list[Run]:
    """Return the runs with the circuits, metadata and options in their job's description."""
    origin = Origin(lambda: _submission(info["params"], len(runs), unpacker))
    runs = in_job(runs, origin)
    if all({"m_idx", PREPARED_BITS, "composite_index"} & set(run.metadata) for run in runs):
        return runs
    sent = origin.submission.metadata or [{}] * len(runs)
    return [
        replace(run, metadata={**(each or {}), **run.metadata})
        for run, each in zip(runs, sent, strict=True)
    ]


def sent_circuits(params: JsonObject, unpacker: Unpacker) -> list[QuantumCircuit]:
    """Return the circuits in the parameters of a job's description."""
    program = params.get("quantum_program") or {}
    if "circuits" in program:
        packed = [program["circuits"]]
    elif program:
        packed = [item["circuit"] for item in program["items"]]
    else:
        packed = [pub[0] if isinstance(pub, list) else pub for pub in params["pubs"]]
    return [circuit for each in packed for circuit in unpacker.circuits(each)]


def _submission(params: JsonObject, count: int, unpacker: Unpacker) -> Submission:
    program = params.get("quantum_program") or {}
    sampled = sampler_passthrough(program.get("passthrough_data"))
    is_twirled = twirling_option(sampled) if program else bool(twirling_option(params))
    try:
        with malformed_as("they are damaged"):
            circuits = sent_circuits(params, unpacker)
    except InvalidDataError as error:
        return Submission(is_twirled=is_twirled, problem=f"The job's circuits are unread: {error}")
    if len(circuits) != count:
        raise InvalidDataError(
            f"the job's description has {len(circuits)} circuits and its result {count}."
        )
    metadata = sampled.get("circuits_metadata") or [circuit.metadata for circuit in circuits]
    return Submission([Wiring(circuit) for circuit in circuits], metadata, is_twirled)


def _encoded_runs(value: JsonObject, unpacker: Unpacker) -> list[Run]:
    kind = value["__type__"]
    inner = value.get("__value__") or {}
    if kind == "PrimitiveResult":
        runs = [_pub_run(pub["__value__"], unpacker) for pub in inner["pub_results"]]
        return with_options(runs, inner.get("metadata"))
    if kind in ("SamplerPubResult", "PubResult"):
        return [_pub_run(inner, unpacker)]
    if kind == "Result":
        return legacy_runs(inner)
    if kind == "object" and class_name(value) == "ExperimentData":
        return saved_experiment_runs(settings_of(value), unpacker)
    name = class_name(value) if kind == "object" else kind
    raise InvalidDataError(
        f"the file holds an object of type {quoted(name)} and no tomography counts. Save results "
        "with RuntimeEncoder, and ExperimentData with ExperimentEncoder."
    )


def _pub_run(pub: Json, unpacker: Unpacker) -> Run:
    contents = pub["data"]["__value__"]
    arrays = {}
    names = contents.get("field_names") or list(contents["fields"])
    for name in names:
        if _has_type(field := contents["fields"][name], "BitArray"):
            packed = unpacker.array(field["__value__"]["array"])
            unpacker.spend(7 * packed.size)  # Each bit is about to take a byte.
            arrays[name] = unpacked(packed, field["__value__"]["num_bits"])
    return sampler_run(arrays, pub.get("metadata"))


def _executor_runs(value: JsonObject, unpacker: Unpacker) -> list[Run]:
    sampled = sampler_passthrough(value.get("passthrough_data"))
    twirls = int(bool(sampled["twirling"])) if "twirling" in sampled else None
    runs = []
    for item in value["data"]:
        arrays = {name: unpacker.tensor(tensor) for name, tensor in item["results"].items()}
        runs.append(executor_run(arrays, item.get("metadata"), twirls))
    return with_metadata(runs, sampled.get("circuits_metadata"))


def _has_samples(result: object) -> bool:
    fields = result.get("data") if isinstance(result, Mapping) else None
    return isinstance(fields, Mapping) and any(
        isinstance(f, Mapping) and "samples" in f for f in fields.values()
    )


def _sampled_run(result: JsonObject, unpacker: Unpacker) -> Run:
    arrays = {
        name: _sampled_bits(field["samples"], whole_number(field["num_bits"], "num_bits"), unpacker)
        for name, field in result["data"].items()
        if isinstance(field, Mapping) and "samples" in field
    }
    return sampler_run(arrays, result.get("metadata"))


def _sampled_bits(samples: Json, width: int, unpacker: Unpacker) -> Indices:
    """Return the bits (..., shots, bits) of lists of hexadecimal numbers."""
    if samples and isinstance(samples[0], list):
        return np.stack([_sampled_bits(each, width, unpacker) for each in samples])
    unpacker.spend(len(samples) * width)
    # A narrow register repeats its outcomes, and each is read once.
    places = {sample: place for place, sample in enumerate(dict.fromkeys(samples))}
    for sample in places:
        if not str(sample).lower().startswith("0x") or int(sample, 16) >> width:
            raise InvalidDataError(
                f"the sample {quoted(sample)} is not a hexadecimal number of {width} bits."
            )
    bits = to_bits((int(sample, 16) for sample in places), width)
    return bits[list(map(places.__getitem__, samples))]


def _has_type(value: object, kind: str) -> bool:
    return isinstance(value, Mapping) and value.get("__type__") == kind


def _is_bit_list(value: object) -> bool:
    """Whether this is what ``tolist`` makes of an array of shots."""
    depth = 0
    while isinstance(value, list) and value:
        value = value[0]
        depth = depth + 1
    return depth > 1 and isinstance(value, bool)
