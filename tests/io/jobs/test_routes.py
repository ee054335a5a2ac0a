"""Every kind of experiment by every route: the true states, or an error that names the lack."""

import json
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXGate, RYGate, UGate
from qiskit.primitives import PrimitiveResult
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis
from qiskit_ibm_runtime import RuntimeEncoder, SamplerV2

from qiskit_vqt import (
    InvalidDataError,
    MaxLikMaxEnt,
    PartialStateTomography,
    PartialTomographyAnalysis,
    Report,
    load,
    load_all,
    reconstruct,
)
from qiskit_vqt._cli import main
from tests.io.jobs.service import ERRORS, Service
from tests.simulation import asymmetric_circuit, distance

SHOTS, CLOSE = 6000, 0.07
PAIR, SINGLE = asymmetric_circuit(2), asymmetric_circuit(1)
OTHER = QuantumCircuit(1).compose(UGate(2.1, -0.8, 0))
BASIS = LocalMeasurementBasis("tilted", [RXGate(0.4), RYGate(1.9), UGate(1.5, 0, 1.2)])


class Case(NamedTuple):
    data: Any
    job: Any
    service: Service
    states: list


def conditional(is_noisy):
    """Qubit 0 is left in one of two states, as qubit 1 is found."""
    circuit = QuantumCircuit(2, 1).compose(PAIR)
    circuit.measure(1, 0)
    halves = Statevector(PAIR).data.reshape(2, 2)
    options = {"measurement_indices": [0], "conditional_circuit_clbits": True}
    # The conditional bit is read with errors, which mixes the two branches.
    outer = halves[:, :, None] * halves[:, None, :].conj()
    mixed = np.tensordot(ERRORS[4] if is_noisy else np.eye(2), outer, 1)
    experiment = PartialStateTomography(circuit, 3, physical_qubits=[3, 4], **options)
    return experiment, [each / np.trace(each) for each in mixed]


def experiment_of(kind, is_noisy):
    singles = [
        PartialStateTomography(c, 3, physical_qubits=[q]) for c, q in ((SINGLE, 2), (OTHER, 1))
    ]
    if kind in ("batch", "parallel"):
        composite = BatchExperiment if kind == "batch" else ParallelExperiment
        return composite(singles), [Statevector(SINGLE), Statevector(OTHER)]
    if kind == "conditional":
        return conditional(is_noisy)
    if kind == "mitigated":
        experiment = MitigatedStateTomography(PAIR, physical_qubits=[3, 2])
        experiment.analysis.set_options(fitter=MaxLikMaxEnt())
    elif kind == "custom basis":
        options = {"measurement_basis": BASIS, "analysis": PartialTomographyAnalysis()}
        experiment = StateTomography(PAIR, physical_qubits=[3, 2], **options)
    else:
        qubits = [3, 2] if kind == "plain" else [0, 3]  # These two are not coupled.
        experiment = PartialStateTomography(PAIR, 9, physical_qubits=qubits)
        experiment.set_transpile_options(seed_transpiler=1)
    return experiment, [Statevector(PAIR)]


def swept(sampler, device):
    circuit = PAIR.copy()
    circuit.rx(Parameter("angle"), 1)
    experiment = StateTomography(circuit, physical_qubits=[3, 2], target=None, analysis=None)
    native = transpile(experiment.circuits(), device, initial_layout=[3, 2])
    job = sampler.run([(each, [[0.3], [1.9]]) for each in native], shots=SHOTS)
    data = ExperimentData(experiment, backend=device)
    data.add_jobs([job])
    return data, job, [Statevector(circuit.assign_parameters([angle])) for angle in (0.3, 1.9)]


@cache
def case(kind, is_noisy=True):
    service = Service(is_noisy)
    sampler = SamplerV2(service.device)
    sampler.options.default_shots = SHOTS
    if kind == "twirled":
        twirling = {"num_randomizations": 300, "shots_per_randomization": SHOTS // 300}
        sampler.options.twirling.update(enable_measure=True, **twirling)
    if kind == "swept":
        data, job, states = swept(sampler, service.device)
        return Case(data.block_for_results(), job, service, states)
    experiment, states = experiment_of(kind, is_noisy)
    data = experiment.run(service.device, sampler=sampler, shots=SHOTS).block_for_results()
    assert data.status().name == "DONE", data.errors()
    return Case(data, service.job("d0"), service, states)


def source_of(route, found, folder):
    live = {"data": lambda: found.data, "job": lambda: found.job, "result": found.job.result}
    if route in live:
        return live[route]()
    path = folder / "saved"
    if route == "saved data":
        path.write_text(json.dumps(found.data, cls=ExperimentEncoder))
    elif route == "saved result":
        result = found.job.result()
        kept = PrimitiveResult(list(result), {"options": result.metadata["options"]})
        path.write_text(json.dumps(kept, cls=RuntimeEncoder))
    else:
        found.service.download("d0", path)
    return path


def by_command(path, folder, readout, capsys):
    arguments = ["fit", str(path), "--json", "--confidence", "none"]
    if readout is not None:
        (folder / "rates.json").write_text(json.dumps(readout.to_dict(), default=str))
        arguments += ["--readout", str(folder / "rates.json")]
    assert main(arguments) == 0
    printed = json.loads(capsys.readouterr().out)
    documents = [printed] if "report" in printed else printed.values()
    return [Report.__json_decode__(each).state for each in documents]


KINDS = [
    "plain", "mitigated", "batch", "parallel", "custom basis", "conditional", "routed", "twirled",
    "swept",
]  # fmt: skip
ROUTES = ["data", "job", "result", "saved data", "saved result", "download", "command"]
LACKS = {
    ("swept", "result"): "need physical_qubits",
    ("swept", "saved result"): "need physical_qubits",
    ("swept", "saved data"): "a sweep, which the host drops",
    ("custom basis", "result"): "need physical_qubits",
    ("custom basis", "saved result"): "need physical_qubits",
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_true_states_or_what_the_route_lacks(kind, route, tmp_path, capsys):
    found = case(kind)
    source, readout = source_of(route, found, tmp_path), found.job.properties()
    if kind == "mitigated" or route in ("data", "job"):
        readout = None if kind == "mitigated" else True
    if (kind, route) in LACKS:
        with pytest.raises(InvalidDataError, match=LACKS[kind, route]):
            load_all(source, readout=readout)
        return
    if route == "command":
        states = by_command(source, tmp_path, readout, capsys)
    else:
        states = [reconstruct(each).state for each in load_all(source, readout=readout).values()]
    assert max(distance(*pair) for pair in zip(states, found.states, strict=True)) < CLOSE


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_our_analysis_finds_the_true_states(kind):
    found = case(kind, True) if kind == "mitigated" else case(kind, False)
    analysed = found.data.analysis_results("state", dataframe=True).value
    assert len(analysed) == len(found.states)
    assert all(min(distance(true, each) for each in analysed) < CLOSE for true in found.states)


def test_our_analysis_says_that_it_was_given_no_sweep():
    with pytest.raises(InvalidDataError, match="use load"):
        PartialTomographyAnalysis()._run_analysis(case("swept").data)


def test_each_condition_has_a_fidelity_and_an_interval():
    data = case("conditional", False).data
    bounds = data.analysis_results("fidelity_bounds", dataframe=True).value
    assert len(bounds) == 2
    assert all(0.95 < lower < upper for lower, upper in bounds)


@pytest.mark.parametrize(("kind", "name"), [("batch", "component"), ("swept", "sweep point")])
def test_load_names_what_tells_states_apart(kind, name):
    with pytest.raises(InvalidDataError, match=rf"2 states, told apart by {name}: .*load_all"):
        load(case(kind).job)
    assert list(load_all(case(kind).job)) == [0, 1]


def test_load_sums_over_conditions():
    assert "18,000 shots" in str(load(case("conditional").job))


def test_a_routed_and_twirled_job_needs_nothing_else():
    found = case("twirled")
    reported = reconstruct(load(found.job, readout=True, readout_tolerance=1), target=PAIR)
    assert reported.fidelity > 0.975
    assert reported.fidelity_bounds[0] > 0.9
    assert reconstruct(load(found.job), target=PAIR).fidelity < 0.9


def test_all_settings_read_the_same_routed_qubits():
    items = case("routed").job.inputs["quantum_program"].items
    read = {
        tuple(
            sorted((c.find_bit(op.clbits[0]).index, c.find_bit(op.qubits[0]).index) for op in ops)
        )
        for c, ops in ((item.circuit, item.circuit.get_instructions("measure")) for item in items)
    }
    assert len(read) == 1
    assert read != {((0, 0), (1, 3))}


def test_circuits_routed_apart_have_their_own_errors(tmp_path):
    device = Service().device
    circuits = StateTomography(PAIR).circuits()
    layouts = [[0, 1], [3, 2], [2, 1]] * 3
    native = [
        transpile(c, device, initial_layout=q) for c, q in zip(circuits, layouts, strict=True)
    ]
    job = SamplerV2(device).run(native, shots=SHOTS)
    load(job, readout=True).save(tmp_path / "data.json")
    for data in (load(job, readout=True), load(tmp_path / "data.json")):
        for estimator in ("maxlik_maxent", "maxent", "vqt_inf"):
            assert distance(reconstruct(data, estimator).state, Statevector(PAIR)) < CLOSE
    with pytest.raises(InvalidDataError, match="Leave it out"):
        load(job, readout=True, physical_qubits=[0, 1])


def test_a_result_alone_says_that_its_basis_is_assumed():
    report = reconstruct(load(case("custom basis").job.result()))
    assert any("read as Z, X and Y" in note for note in report.notes)


def test_a_result_that_is_held_is_not_fetched_again():
    found = case("plain")
    before = found.service.fetches
    load(found.data, readout=True)
    assert found.service.fetches == before


def test_a_failed_job_gives_its_reason(tmp_path):
    service = Service()
    native = transpile(StateTomography(SINGLE).circuits(), service.device)
    SamplerV2(service.device).run(native, shots=10)
    service.failure = "the fridge warmed up"
    found = Case(None, service.job("d0"), service, [])
    for route in ("job", "download"):
        with pytest.raises(InvalidDataError, match="the fridge warmed up"):
            load(source_of(route, found, tmp_path))


def test_two_calibrations_are_never_summed():
    results = []
    for qubits in ([3, 2], [1, 0]):
        experiment = MitigatedStateTomography(PAIR, physical_qubits=qubits)
        data = experiment.run(Service().device, None, shots=SHOTS).block_for_results()
        results.append(data.jobs()[0].result())
    report = reconstruct(load(results))
    assert distance(report.state, Statevector(PAIR)) < CLOSE
