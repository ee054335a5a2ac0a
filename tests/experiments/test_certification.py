import json
import pickle

import numpy as np
import pytest
from qiskit import transpile
from qiskit.quantum_info import Clifford, StabilizerState, random_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import BatchExperiment, ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime import SamplerV2

from qiskit_vqt import InvalidDataError, StateCertification, certify, load, load_all
from qiskit_vqt._design import random_settings
from qiskit_vqt._targets import stabilizers_of, strings_of
from tests.experiments.running import results, run, value
from tests.io.jobs.service import Service
from tests.stabilizers import chain, ghz, graph_state


def disguised(circuit):
    """The same state in other local bases, by a circuit whose own generators are scrambled."""
    width = circuit.num_qubits
    scrambled = circuit.copy_empty_like()
    rng = np.random.default_rng(1)
    for _ in range(5 * width):
        scrambled.cx(*rng.choice(width, 2, replace=False).tolist())
    scrambled.compose(circuit, inplace=True)
    for qubit in range(width):
        scrambled.compose(random_clifford(1, qubit).to_circuit(), [qubit], inplace=True)
    return scrambled


@pytest.mark.parametrize(
    ("circuit", "count"),
    [
        (ghz(40), 2),
        (disguised(ghz(9)), 2),
        (disguised(chain(9)), 2),
        (graph_state(list(CouplingMap.from_heavy_hex(5, bidirectional=False))), 2),
        (graph_state([(qubit, (qubit + 1) % 5) for qubit in range(5)]), 3),
    ],
)
def test_the_default_settings_are_few_and_cover_the_generators(circuit, count):
    experiment = StateCertification(circuit)
    assert len(experiment.settings) == count
    data = run(experiment, AerSimulator(method="stabilizer"), shots=300)
    assert value(data, "fidelity_bounds")[0] > 0.9
    assert set(value(data, "failure_rates").values()) == {0}


def test_the_draw_is_uniform_over_the_group():
    group = stabilizers_of(random_clifford(3, 1), 3)
    settings, draws = random_settings(group, 8000, 5)
    pairs = zip(strings_of(settings + 1), draws, strict=True)
    strings, counts = np.unique(
        [group.part(s, int(d.support, 16)) for s, d in pairs], return_counts=True
    )
    assert all(int(string) in group for string in strings)
    assert counts == pytest.approx([1000] * 8, abs=110)


def test_the_results_and_the_figure_show_the_weak_link():
    noise = NoiseModel()
    noise.add_quantum_error(depolarizing_error(0.2, 2), "cz", [6, 7])
    backend = AerSimulator(method="stabilizer", noise_model=noise)
    data = run(StateCertification(chain(14), 60, seed=1), backend, shots=40)
    certificate = data.artifacts("certificate").data
    lower, upper = value(data, "fidelity_bounds")
    assert 0.55 < lower < 1 - 0.2 * 15 / 16 < upper < 0.95
    assert value(data, "certifies_entanglement")
    assert results(data, "fidelity_bounds").method.iloc[0] == "random stabilisers"
    failing = [label for label, rate in certificate.failure_rates.items() if rate]
    assert {13 - label[1:].index("X") for label in failing} == {5, 6, 7}
    assert len(data.figure_names) == 1
    again = json.loads(json.dumps(data, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert str(certify(load(again), chain(14))) == str(certificate)


def test_a_downloaded_job_keeps_its_draw_and_its_calibration(tmp_path):
    service = Service()
    circuit = random_clifford(3, 2).to_circuit()
    experiment = StateCertification(
        circuit, 40, calibrate=True, backend=service.device, physical_qubits=[4, 0, 2]
    )
    data = experiment.run(sampler=SamplerV2(service.device), shots=1000).block_for_results()
    assert data.status().name == "DONE", data.errors()
    path = service.download(data.job_ids[0], tmp_path / "job.zip")
    for source in (path, service.job(data.job_ids[0])):
        certificate = certify(load(source), circuit)
        assert certificate.method == "random stabilisers"
        assert certificate.fidelity_bounds == value(data, "fidelity_bounds")
        assert "calibrated readout rates" in " ".join(certificate.notes)
    assert certificate.unmitigated_fidelity_bounds[1] < 0.95


def test_a_copy_has_the_same_draw_without_a_seed():
    experiment = StateCertification(ghz(5), settings=8)
    encoded = json.dumps(experiment, cls=ExperimentEncoder)
    for copy in (
        json.loads(encoded, cls=ExperimentDecoder),
        pickle.loads(pickle.dumps(experiment)),
        experiment.copy(),
    ):
        assert [c.metadata for c in copy.circuits()] == [c.metadata for c in experiment.circuits()]
        assert copy.analysis.options == experiment.analysis.options


def test_replaced_settings_are_no_draw():
    experiment = StateCertification(ghz(2), 2, seed=0)
    experiment.set_experiment_options(basis_indices=[([], [0, 0]), ([], [1, 1]), ([], [2, 2])])
    assert certify(load(run(experiment, shots=50)), ghz(2)).method == "generators"


def test_a_transpiled_circuit_and_a_clifford_run_in_a_batch():
    circuit = random_clifford(3, 7).to_circuit()
    native = transpile(
        circuit,
        basis_gates=["rz", "sx", "ecr"],
        coupling_map=CouplingMap.from_line(6),
        initial_layout=[4, 0, 2],
        optimization_level=1,
    )
    parts = [StateCertification(native), StateCertification(Clifford(circuit), 30)]
    data = run(BatchExperiment(parts, flatten_results=True), shots=300)
    assert min(lower for lower, _ in results(data, "fidelity_bounds").value) > 0.7
    found = [certify(each, StabilizerState(circuit)) for each in load_all(data).values()]
    assert [each.method for each in found] == ["generators", "random stabilisers"]
    assert min(each.fidelity_bounds[0] for each in found) > 0.7


@pytest.mark.parametrize(
    "options", [{"settings": 0}, {"settings": ["ZZ"]}, {"confidence": 2}, {"seed": -1}]
)
def test_bad_arguments_are_refused_by_name(options):
    with pytest.raises(InvalidDataError, match=next(iter(options))):
        StateCertification(ghz(2), **options)
