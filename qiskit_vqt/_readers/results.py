"""The runs of live jobs, results and experiment data."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveJob
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_experiments.library.tomography.fitters import tomography_fitter_data

from .._data import TomographyData
from .._data.branches import split_into_branches
from .._errors import InvalidDataError, quoted
from .runs import Run, circuit_metadata, counts_run, executor_run, packed_register

# A simulator's job is usually moments from done, where a device's may queue for days.
_LOCAL_WAIT_SECONDS = 10
_FINAL = ("DONE", "ERROR", "CANCELLED")


def is_job(source: Any) -> bool:
    """Whether this is a job of any provider."""
    return callable(getattr(source, "result", None)) and callable(getattr(source, "status", None))


def finished_result(job: Any) -> Any:
    """Return a job's result, or say why it has none."""
    is_local = isinstance(job, PrimitiveJob) or type(job).__module__.startswith("qiskit_aer")
    deadline = time.monotonic() + _LOCAL_WAIT_SECONDS * is_local
    while (status := _status(job)) not in _FINAL and time.monotonic() < deadline:
        time.sleep(0.02)
    name = f"job {job.job_id()}" if hasattr(job, "job_id") else "the job"
    if status not in _FINAL:
        raise InvalidDataError(
            f"{name} has not finished: its status is {status}. job.result() waits for it."
        )
    if status != "DONE":
        raise InvalidDataError(f"{name} failed, so it has no result: its status is {status}.")
    try:
        return job.result()
    except Exception as error:  # Each provider has exceptions of its own.
        raise InvalidDataError(f"{name} failed: {quoted(str(error))}") from error


def pub_run(pub: Any) -> Run:
    """Return the run of one of a sampler's results."""
    registers = {
        name: packed_register(bits.array, bits.num_bits) if isinstance(bits, BitArray) else None
        for name, bits in pub.data.items()
    }
    return Run(registers, circuit_metadata(pub.metadata))


def is_executor_item(source: Any) -> bool:
    """Whether this maps register names to arrays of bits."""
    return isinstance(source, Mapping) and any(
        isinstance(bits, np.ndarray) and bits.dtype == bool for bits in source.values()
    )


def executor_item_run(item: Any) -> Run:
    """Return the run of one of an Executor's results."""
    arrays = {name: np.asarray(bits) for name, bits in item.items()}
    return executor_run(arrays, getattr(item, "metadata", None))


def experiment_contents(experiment_data: ExperimentData) -> list[Any]:
    """Return an experiment's runs; or its data, or its jobs' results, where runs will not do."""
    results = [finished_result(job) for job in experiment_data.jobs() if job is not None]
    entries = experiment_data.block_for_results().data()
    if not entries:
        return results
    options = getattr(getattr(experiment_data.experiment, "analysis", None), "options", {})
    basis = options.get("measurement_basis") or _configured_basis(experiment_data)
    if basis is None or (type(basis) is PauliMeasurementBasis and not basis.__json_encode__()):
        metadata = experiment_data.metadata
        return [counts_run(each.get("counts"), each.get("metadata"), metadata) for each in entries]
    return [_in_basis(entries, basis, experiment_data.metadata["m_qubits"])]


def _configured_basis(experiment_data: ExperimentData) -> Any:
    experiment = experiment_data.experiment
    return experiment and experiment.config().kwargs.get("measurement_basis")


def _in_basis(
    entries: list[dict[str, Any]], basis: Any, qubits: list[int]
) -> TomographyData | None:
    arrays = tomography_fitter_data(entries, outcome_shape=basis.outcome_shape(qubits))
    outcomes, _, settings, preparations = arrays
    pooled = outcomes.sum(axis=0, keepdims=True)
    return split_into_branches(pooled, settings, preparations, basis, qubits, None)[0].data


def _status(job: Any) -> str:
    status = job.status()
    return str(getattr(status, "name", status)).upper()
