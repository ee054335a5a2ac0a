"""The runs of live ``ExperimentData``, with what its experiment and its jobs say about them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from qiskit.providers import BackendV2
from qiskit_experiments.framework import BaseExperiment, ExperimentData
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis
from qiskit_experiments.library.tomography.fitters import (
    linear_inversion,
    postprocess_fitter,
    tomography_fitter_data,
)

from ..._data import Data, Pool, pool_of
from ..._util import JsonObject
from .live import check_finished, job_pieces, origin_of
from .runs import Experiment, Origin, Run, Submission, circuit_metadata, counted_bits

# The stock fitter takes too long past this to be run again as a check.
_MAX_REFITTED_QUBITS = 6
_BASES = ("measurement_basis", "preparation_basis")
OTHER_BASIS = (
    "these data were analysed in a custom basis or with a mitigator, which they do not hold. "
    "Use load_all on the live data of the whole experiment, or load the data's report. If the "
    "basis was Z, X and Y, give readout."
)


def experiment_runs(data: ExperimentData) -> list[Run]:
    """Return the runs of finished experiment data. No result that they hold is fetched again."""
    jobs = [job for job in data.jobs() if job is not None]
    for job in jobs:
        check_finished(job)
    runs = held_runs(data.block_for_results())
    # The host drops a result that it cannot read, such as a sweep.
    held = {entry.get("job_id") for entry in data.data()}
    experiment = described(data)
    pieces = [each for job in jobs if job.job_id() not in held for each in job_pieces(job)]
    missing = [each for each in pieces if isinstance(each, Run)]
    return runs + [replace(run, experiment=experiment) for run in missing]


def held_runs(data: ExperimentData) -> list[Run]:
    """Return the runs that the data hold now."""
    jobs = {job.job_id(): job for job in data.jobs() if job is not None}
    entries = data.data()
    origins = {
        name: origin_of(jobs[name]) if name in jobs else _retrieved(data, name)
        for name in {entry.get("job_id") for entry in entries}
    }
    runs = entry_runs(entries, described(data), data.backend_name)
    positions: Counter[str | None] = Counter()
    for index, entry in enumerate(entries):
        name = entry.get("job_id")
        runs[index] = replace(runs[index], origin=origins[name], position=positions[name])
        positions[name] += 1
    return runs


def entry_runs(
    entries: Sequence[JsonObject], experiment: Experiment, backend: str | None
) -> list[Run]:
    """Return the runs of the entries of ``ExperimentData.data()``."""
    runs = []
    for entry in entries:
        # Only a sampler can twirl, and the host marks all of a sampler's results so.
        is_sampled = entry.get("meas_return") == "single" and "memory" in entry
        is_direct = "job_id" in entry and not is_sampled
        runs.append(
            Run(
                counted_bits(entry.get("counts")),
                circuit_metadata(entry.get("metadata")),
                is_twirled=False if is_direct else None,
                ran_directly=is_direct and "_from(" not in str(backend),
                experiment=experiment,
            )
        )
    return runs


def described(data: ExperimentData) -> Experiment:
    """Return what the data say about their experiment."""
    edges = cache(lambda: _edges(data.backend))

    def coupled(qubits: Sequence[int]) -> bool:
        pairs = map(frozenset, combinations(qubits, 2))
        return all((known := edges()) is None or pair in known for pair in pairs)

    found = _experiment(data.experiment) if data.experiment else Experiment()
    if not data.experiment:
        found = replace(found, basis_conflict=cache(lambda: _basis_conflict(data)))
    return replace(found, metadata=data.metadata, coupled=coupled)


def lone_report(data: ExperimentData) -> Pool | None:
    """Return the data of our analysis's report, if they alone know the measurement."""
    if data.experiment:
        return None
    pools = _report_pools(data)
    return pools[0] if len(pools) == 1 and not is_ideal_pauli(pools[0]) else None


def is_ideal_pauli(pool: Pool) -> bool:
    """Whether these are counts of Z, X and Y with no readout errors, after any Pauli states."""
    model = pool.model
    if not all(each.label for each in model.preparations):
        return False
    return model.basis.is_pauli and not model.readouts


def _report_pools(data: ExperimentData) -> list[Pool]:
    held = [getattr(each.data, "data", None) for each in data.artifacts() if each.name == "report"]
    return [pool_of(each) for each in held if isinstance(each, Data)]


def _experiment(experiment: BaseExperiment) -> Experiment:
    if hasattr(experiment, "component_experiment"):
        return Experiment(components=[_experiment(e) for e in experiment.component_experiment()])
    options = getattr(experiment.analysis, "options", {})
    given = experiment.config().kwargs
    basis, inputs = (options.get(name) or given.get(name) for name in _BASES)
    if hasattr(experiment.analysis, "_bases_of"):
        basis, inputs = experiment.analysis._bases_of(experiment)
    return Experiment(basis=basis, preparation_basis=inputs)


def _edges(backend: BackendV2 | None) -> set[frozenset[int]] | None:
    """Return the coupled pairs; None if all are."""
    if backend is None:
        return set()
    coupling = getattr(backend, "coupling_map", None)
    return None if coupling is None else set(map(frozenset, coupling))


def _retrieved(data: ExperimentData, job_id: str | None) -> Origin:
    """Return the origin of child data, which name their job but do not hold it."""

    @cache
    def origin() -> Origin:
        with suppress(Exception):  # Simulators keep no jobs, and a service may have lost one.
            return origin_of(data.provider.job(job_id))
        return Origin(Submission, lambda: None)

    return Origin(lambda: origin().submission, lambda: origin().device())


def _basis_conflict(data: ExperimentData) -> str | None:
    """Return the refusal, if the results in child data were not found in plain Paulis."""
    if not all(map(is_ideal_pauli, _report_pools(data))):
        return OTHER_BASIS
    results = data.analysis_results(dataframe=True, columns="all", block=False)
    states = results[results.name == "state"]
    fitters = [each for each in states.get("fitter_metadata", []) if isinstance(each, Mapping)]
    if not all(each.get("plain_paulis", True) for each in fitters):
        return OTHER_BASIS
    if [each.get("fitter") for each in fitters] != ["linear_inversion"]:
        return None
    found = states.value.iloc[0]
    if "m_idx" not in data.data(0)["metadata"] or len(found.data) > 2**_MAX_REFITTED_QUBITS:
        return None
    arrays = tomography_fitter_data(data.data())
    if arrays[3].max(initial=0) > 3:
        return OTHER_BASIS
    inputs = PauliPreparationBasis() if arrays[3].size else None
    qubits = (tuple(range(each.shape[1])) or None for each in arrays[2:])
    matrix, metadata = linear_inversion(*arrays, PauliMeasurementBasis(), inputs, *qubits)
    again = (postprocess_fitter(matrix, {**metadata}, each)[0][0] for each in (True, False))
    is_same = any(e.dim == found.dim and np.allclose(e.data, found.data, atol=1e-6) for e in again)
    return None if is_same else OTHER_BASIS
