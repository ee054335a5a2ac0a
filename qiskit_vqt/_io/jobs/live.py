"""The runs of live jobs and results."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives import BasePrimitiveJob, BitArray, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.providers import JobV1
from qiskit.result import Result

from ..._measurement.readout import ReadoutLike
from ..._util import InvalidDataError, Json, JsonObject, quoted
from .estimates import Estimates, has_estimates, live_estimates
from .runs import (
    Origin,
    Run,
    Submission,
    executor_program,
    executor_run,
    in_job,
    legacy_runs,
    sampler_run,
    unpacked,
)
from .wiring import Wiring

# A simulator's job is usually moments from done, where a device's may queue for days.
_LOCAL_WAIT_SECONDS = 10
_FINAL = ("DONE", "ERROR", "CANCELLED")


Job: TypeAlias = JobV1 | BasePrimitiveJob


def is_job(source: object) -> bool:
    """Whether this is a job of any provider."""
    return callable(getattr(source, "result", None)) and callable(getattr(source, "status", None))


def is_result(source: object) -> bool:
    """Whether this is the whole result of a job."""
    return isinstance(source, Result | PrimitiveResult) or hasattr(source, "passthrough_data")


def is_executor_item(source: object) -> TypeGuard[Mapping[str, ArrayLike]]:
    """Whether this maps register names to arrays of bits."""
    return isinstance(source, Mapping) and any(
        isinstance(bits, np.ndarray) and bits.dtype == bool for bits in source.values()
    )


def job_pieces(job: Job) -> list[Run] | list[Estimates]:
    """Return a finished job's runs or estimates, each tied to the circuit that made it."""
    check_finished(job)
    try:
        result = job.result()
    except Exception as error:  # Each provider has exceptions of its own.
        raise InvalidDataError(
            f"{_name(job)} failed to give its result: {quoted(str(error), 300)}. If you hold "
            "the result or its ExperimentData already, load that."
        ) from error
    if not is_result(result):
        raise InvalidDataError(f"{_name(job)} has the result {quoted(result)}; expected counts.")
    inputs = cache(lambda: _inputs(job))
    if has_estimates(result):
        return live_estimates(result, inputs())
    runs = result_runs(result, inputs)
    return in_job(runs, Origin(lambda: _submission(job, inputs()), lambda: _device(job)))


def origin_of(job: Job) -> Origin:
    """Return what a job can say without its result."""
    return Origin(lambda: _submission(job, _inputs(job)), lambda: _device(job))


def check_finished(job: Job) -> None:
    """Refuse a job that has no result, and say why."""
    is_local = isinstance(job, PrimitiveJob) or _is_aer(job)
    deadline = time.monotonic() + (_LOCAL_WAIT_SECONDS if is_local else 0)
    while (status := _status(job)) not in _FINAL and time.monotonic() < deadline:
        time.sleep(0.02)
    if status not in _FINAL:
        raise InvalidDataError(
            f"{_name(job)} has not finished: its status is {status}. job.result() waits for it."
        )
    if status != "DONE":
        reason = _reason(job, is_local)
        raise InvalidDataError(
            f"{_name(job)} failed, so it has no result: its status is {status}"
            f"{f', with the reason {quoted(reason, 300)}' if reason else ''}."
        )


def result_runs(result: Json, inputs: Callable[[], Json] = lambda: None) -> list[Run]:
    """Return the runs of a ``Result``, or of a sampler's or an Executor's result."""
    if isinstance(result, Result):
        return legacy_runs(result.to_dict())
    if isinstance(result, PrimitiveResult):
        return with_options([pub_run(pub) for pub in result], result.metadata)
    sampled = sampler_passthrough(result.passthrough_data)
    items = getattr(executor_program(inputs()), "items", [None] * len(result))
    runs = [
        executor_item_run(item, _twirl_axes(sent, sampled))
        for item, sent in zip(result, items, strict=True)
    ]
    return with_metadata(runs, sampled.get("circuits_metadata"))


def pub_run(pub: PubResult) -> Run:
    """Return the run of one of a sampler's results."""
    arrays = {
        name: unpacked(bits.array, bits.num_bits)
        for name, bits in pub.data.items()
        if isinstance(bits, BitArray)
    }
    return sampler_run(arrays, pub.metadata)


def executor_item_run(item: Mapping[str, ArrayLike], twirls: int | None = None) -> Run:
    """Return the run of one of an Executor's results."""
    arrays = {name: np.asarray(bits) for name, bits in item.items()}
    return executor_run(arrays, getattr(item, "metadata", None), twirls)


def with_options(runs: Iterable[Run], holder: object) -> list[Run]:
    """Return the runs with the twirling option of ``holder["options"]``, if it has one."""
    is_twirled = twirling_option(holder)
    return [run if is_twirled is None else replace(run, is_twirled=is_twirled) for run in runs]


def with_metadata(runs: list[Run], metadata: Json) -> list[Run]:
    """Return the runs with the circuits' metadata, where these travel apart."""
    if not metadata:
        return runs
    return [replace(run, metadata=each or {}) for run, each in zip(runs, metadata, strict=True)]


def twirling_option(holder: object) -> bool | None:
    """Return whether a sampler's options twirl its measurements, or None if they are absent."""
    value = holder
    for name in ("options", "twirling", "enable_measure"):
        value = value.get(name) if isinstance(value, Mapping) else None
    return value if isinstance(value, bool) else None


def sampler_passthrough(passthrough: object) -> JsonObject:
    """Return what the runtime's sampler sends along with an Executor job."""
    found = passthrough.get("post_processor") if isinstance(passthrough, Mapping) else None
    return found if isinstance(found, Mapping) else {}


def _twirl_axes(item: Json, sampled: JsonObject) -> int | None:
    """Return how many leading axes are randomisations: those that no argument varies along."""
    if "twirling" in sampled:
        return int(bool(sampled["twirling"]))
    if not hasattr(item, "samplex_arguments"):
        return None
    swept = np.broadcast_shapes(item.samplex_arguments.shape, (1,) * len(item.shape))
    return next((axis for axis, size in enumerate(swept) if size > 1), len(swept))


def _inputs(job: Job) -> Json:
    # The service forgets a private job's inputs, and other providers have none.
    with suppress(Exception):
        return job.inputs
    return None


def _submission(job: Job, inputs: Json) -> Submission:
    circuits = []
    metadata = None
    is_twirled = None
    if (program := executor_program(inputs)) is not None:
        sampled = sampler_passthrough(program.passthrough_data)
        circuits = [item.circuit for item in program.items]
        metadata = sampled.get("circuits_metadata")
        is_twirled = twirling_option(sampled)
    elif isinstance(inputs, Mapping) and "pubs" in inputs:
        pubs = [pub[0] if isinstance(pub, list | tuple) else pub for pub in inputs["pubs"]]
        circuits = [getattr(pub, "circuit", pub) for pub in pubs]
        # A simulator ignores the option.
        is_twirled = bool(twirling_option(inputs)) and not isinstance(job, PrimitiveJob)
    elif _is_aer(job) and callable(getattr(job, "circuits", None)):
        circuits = job.circuits()
        is_twirled = False
    if not all(isinstance(circuit, QuantumCircuit) for circuit in circuits):
        return Submission(is_twirled=is_twirled)
    return Submission(
        [Wiring(circuit) for circuit in circuits],
        metadata or [circuit.metadata for circuit in circuits],
        is_twirled,
        is_physical=not _is_aer(job) or all(circuit.layout for circuit in circuits),
    )


def _device(job: Job) -> ReadoutLike | None:
    """Return what holds the job's readout errors: its properties, or else its simulator."""
    if not isinstance(job, PrimitiveJob) and callable(getattr(job, "properties", None)):
        try:
            return job.properties()
        except Exception as error:
            raise InvalidDataError(
                f"{_name(job)} failed to give its properties: {quoted(str(error), 300)}. Give "
                "the readout errors as readout."
            ) from error
    is_local = isinstance(job, PrimitiveJob) or _is_aer(job)
    return job.backend() if is_local and callable(getattr(job, "backend", None)) else None


def _reason(job: Job, is_local: bool) -> str:
    try:
        reason = job.error_message() if hasattr(job, "error_message") else ""
        if is_local and not reason:
            job.result()  # A simulator's reason is the exception that this raises.
    except Exception as error:
        return str(error)
    return str(reason or "")


def _is_aer(job: Job) -> bool:
    return type(job).__module__.startswith("qiskit_aer")


def _name(job: Job) -> str:
    return f"job {job.job_id()}" if hasattr(job, "job_id") else "the job"


def _status(job: Job) -> str:
    status = job.status()
    return str(getattr(status, "name", status)).upper()
