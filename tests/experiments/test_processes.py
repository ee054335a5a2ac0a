import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate, CXGate, HGate, RYGate, UGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Choi, Clifford, DensityMatrix, Operator, random_statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error
from qiskit_experiments.framework import (
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import MitigatedProcessTomography, ProcessTomography
from qiskit_experiments.library.tomography.basis import (
    LocalMeasurementBasis,
    LocalPreparationBasis,
    Pauli6PreparationBasis,
    PauliMeasurementBasis,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import (
    VQT,
    BayesianMean,
    InvalidDataError,
    MaxEnt,
    MaxLikMaxEnt,
    PartialProcessTomography,
    PartialStateTomography,
    PartialTomographyAnalysis,
    ProcessData,
    VQTInf,
    fidelity_bounds,
    load,
    load_all,
    reconstruct,
)
from tests.experiments.running import noisy_readout, results, run, value
from tests.io.jobs.service import Service
from tests.processes import (
    assert_is_channel,
    choi_distance,
    gate,
    noisy,
    process_counts,
    random_circuits,
)
from tests.simulation import asymmetric_circuit, predicted, random_povm

TILTED = LocalPreparationBasis(
    "tilted", [RYGate(0.3), UGate(2, 1, 0), UGate(2, 3, 0), UGate(2, 5, 0)]
)


def damped(width):
    circuit = asymmetric_circuit(width)
    circuit.append(amplitude_damping_error(0.3).to_quantumchannel(), [0])
    return circuit


def stock_fit(experiment, fitter, backend=None):
    experiment.analysis.set_options(fitter=fitter, rescale_positive=False, rescale_trace=False)
    data = run(experiment, backend)
    assert_is_channel(value(data, "state"))
    return data


def test_the_stock_check_of_the_trace_fails_a_channel_that_is_not_unital():
    data = stock_fit(ProcessTomography(damped(1)), MaxLikMaxEnt())
    assert value(data, "state").is_tp()
    assert not value(data, "trace_preserving")


@pytest.mark.parametrize("fitter", [MaxLikMaxEnt(), MaxEnt(), VQT(), VQTInf()])
def test_as_the_stock_fitter_on_a_subset(fitter, rng):
    every = [(list(p), list(m)) for p in np.ndindex(4, 4) for m in np.ndindex(3, 3)]
    indices = [every[index] for index in rng.choice(144, 50, replace=False)]
    data = stock_fit(ProcessTomography(damped(2), basis_indices=indices), fitter)
    assert choi_distance(value(data, "state"), damped(2)) < 0.08
    assert choi_distance(reconstruct(load(data), fitter).channel, value(data, "state")) < 1e-6


@pytest.mark.parametrize("basis", [Pauli6PreparationBasis(), TILTED])
def test_any_preparation_basis_by_every_route(basis, write):
    experiment = ProcessTomography(damped(1), preparation_basis=basis)
    data = stock_fit(experiment, MaxLikMaxEnt())
    assert choi_distance(value(data, "state"), damped(1)) < 0.03
    saved = write(json.dumps(data, cls=ExperimentEncoder))
    for source in (data, saved):
        assert choi_distance(reconstruct(load(source)).channel, value(data, "state")) < 1e-6


@pytest.mark.parametrize(("prepared", "measured"), [([1], [1, 0]), ([1, 0], [0]), ([1, 0], [0, 1])])
def test_unequal_and_permuted_qubits(prepared, measured):
    options = {"preparation_indices": prepared, "measurement_indices": measured}
    data = stock_fit(ProcessTomography(asymmetric_circuit(2), **options), MaxLikMaxEnt())
    assert value(data, "state").dim == (2 ** len(prepared), 2 ** len(measured))
    assert value(data, "process_fidelity") > 0.98
    ours = run(PartialProcessTomography(asymmetric_circuit(2), 36, seed=0, **options))
    assert value(ours, "process_fidelity") > 0.97


@pytest.mark.parametrize("fitter", [MaxLikMaxEnt(), VQTInf(), VQTInf(solver="admm")])
def test_a_joint_measurement_basis(fitter, rng):
    povms = np.array([random_povm(4, 4, rng) for _ in range(9)])
    joint = {index: list(povm) for index, povm in zip(np.ndindex(3, 3), povms, strict=True)}
    turns = [
        PauliMeasurementBasis().circuit([k]).remove_final_measurements(False) for k in range(3)
    ]
    basis = LocalMeasurementBasis("joint", turns, qubit_povms={(0, 1): joint})
    isometry = np.linalg.qr(random_statevector(8, seed=1).data.reshape(4, 2))[0]
    channel = Choi(0.9 * Choi(Operator(isometry)).data + 0.1 * np.eye(8) / 4, 2, (2, 2))
    rows = [(p, m) for p in range(4) for m in range(8)]
    outputs = [DensityMatrix.from_label(label).evolve(channel) for label in "01+r"]
    table = 1e6 * np.array([[predicted(povms[m], outputs[p]) for p, m in rows]])
    settings = np.array([divmod(m, 3) for _, m in rows])
    fit, _ = fitter(table, None, settings, np.array(rows)[:, :1], measurement_basis=basis)
    assert np.abs(fit - channel.data).max() < 2e-3


def test_the_mitigated_experiment_by_both_routes():
    def experiment(**options):
        return MitigatedProcessTomography(damped(1), physical_qubits=[2], **options)

    data = stock_fit(experiment(), MaxLikMaxEnt(), noisy_readout())
    assert choi_distance(value(data, "state"), damped(1)) < 0.04
    assert choi_distance(reconstruct(load(data)).channel, value(data, "state")) < 1e-6
    assert choi_distance(reconstruct(load(data, readout=False)).channel, damped(1)) > 0.1
    ours = run(experiment(analysis=PartialTomographyAnalysis()), noisy_readout())
    assert choi_distance(value(ours, "state"), value(data, "state")) < 1e-6
    assert value(ours, "process_fidelity") > 0.97


@pytest.mark.parametrize(
    ("fitter", "conditions", "message"),
    [(VQT(), True, "preserves no trace"), (BayesianMean(), False, "would not preserve the trace")],
)
def test_refusals_give_their_reason(fitter, conditions, message):
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    experiment = ProcessTomography(circuit, conditional_circuit_clbits=conditions)
    experiment.analysis.set_options(fitter=fitter)
    data = experiment.run(AerSimulator(), backend_run=True).block_for_results()
    assert message in data.errors()
    assert isinstance(load(data), ProcessData)
    if conditions:
        with pytest.raises(InvalidDataError, match=message):
            load_all(data)


def test_our_experiment_gives_results_a_report_and_a_figure():
    data = run(PartialProcessTomography(asymmetric_circuit(2), settings=48, seed=1))
    report = data.artifacts("report").data
    assert value(data, "state") == report.channel
    assert value(data, "process_fidelity") == report.fidelity > 0.99
    assert value(data, "average_gate_fidelity") == report.average_gate_fidelity
    assert value(data, "fidelity_bounds")[0] > 0.97
    assert value(data, "completely_positive") is value(data, "trace_preserving") is True
    assert len(data.figure_names) == 1


@pytest.mark.parametrize(("kind", "width", "count"), [("cx", 2, 16), ("haar", 2, 24)])
def test_chosen_circuits_certify_more_than_random_ones(kind, width, count, rng):
    unitary = gate(kind, width)

    def lower_end(circuits):
        counts = process_counts(noisy(unitary, 0.01), circuits, 1000, rng)
        return fidelity_bounds(ProcessData.from_counts(counts), unitary)[0]

    chosen = PartialProcessTomography(unitary, count, seed=0).settings
    assert len(set(chosen)) == count
    random = [lower_end(random_circuits(width, count, rng)) for _ in range(5)]
    assert lower_end(chosen) > max(0.85, np.median(random))


@pytest.mark.parametrize(
    "arguments",
    [
        {"circuit": CCXGate(), "settings": 5},
        {"circuit": Clifford(CXGate()), "settings": 5, "target": CXGate(), "fitter": VQTInf()},
        {"circuit": HGate(), "settings": [("-", "Z"), ("l", "Y")], "target": Choi(HGate())},
    ],
)
def test_it_survives_the_hosts_encoder(arguments):
    experiment = PartialProcessTomography(**arguments)
    decoded = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for again in (decoded, pickle.loads(pickle.dumps(experiment)), experiment.copy()):
        assert again.settings == experiment.settings
        assert again.analysis.options.target == experiment.analysis.options.target
        assert again.analysis.options.fitter == experiment.analysis.options.fitter


def test_six_letters_by_every_route(write):
    circuits = [(p, s) for p in "0+-r" for s in "XYZ"]
    data = run(PartialProcessTomography(damped(1), circuits))
    saved = json.dumps(data, cls=ExperimentEncoder)
    for source in (data, write(saved), json.loads(saved, cls=ExperimentDecoder), data.jobs()[0]):
        assert load(source).settings == circuits
    assert choi_distance(value(data, "state"), damped(1)) < 0.04


def test_one_routing_serves_every_circuit():
    experiment = PartialProcessTomography(asymmetric_circuit(2), 40, physical_qubits=[3, 0], seed=0)
    backend = AerSimulator.from_backend(FakeManilaV2(), noise_model=None)
    data = run(experiment, backend)
    assert value(data, "process_fidelity") > 0.98
    assert len({tuple(each["metadata"]["qiskit_vqt"]["qubits"]) for each in data.data()}) == 1


def test_a_device_jobs_own_circuits_show_its_preparations():
    experiment = ProcessTomography(
        asymmetric_circuit(2),
        physical_qubits=[3, 1],
        preparation_basis=Pauli6PreparationBasis(),
        preparation_indices=[1, 0],
        basis_indices=[([3, 2], [0, 1]), ([0, 3], [2, 2])],
        analysis=None,
    )
    (job,) = experiment.run(Service().device, shots=10).block_for_results().jobs()
    assert load(job, readout=True).settings == [("+-", "XZ"), ("-0", "YY")]
    notes = reconstruct(load(job.result())).notes
    assert any("does not record its preparation basis" in note for note in notes)


def test_a_bare_result_takes_pairs_as_settings():
    experiment = PartialProcessTomography(HGate(), [("0", "X"), ("-", "Z")])
    circuits = experiment.circuits()
    result = StatevectorSampler().run(circuits, shots=8).result()
    with pytest.raises(InvalidDataError, match='preparation "1", but the source says "-"'):
        load(result, settings=[("0", "X"), ("1", "Z")])
    for circuit in circuits:
        circuit.metadata = {}
    result = StatevectorSampler().run(circuits, shots=8).result()
    expected = {("0", "X"): {"0": 8}, ("-", "Z"): {"1": 8}}
    assert load(result, settings=experiment.settings).counts == expected


def test_a_state_and_a_process_share_a_job_and_an_analysis():
    shared, circuit = PartialTomographyAnalysis(), asymmetric_circuit(1)
    parts = [
        PartialProcessTomography(circuit, 12, physical_qubits=[0], analysis=shared),
        PartialStateTomography(circuit, 3, physical_qubits=[1], analysis=shared),
        ProcessTomography(HGate(), physical_qubits=[2], preparation_basis=TILTED, analysis=shared),
    ]
    data = run(ParallelExperiment(parts))
    assert value(data, "state_fidelity") > 0.99
    assert [each > 0.98 for each in results(data, "process_fidelity").value] == [True, True]
    kinds = [type(each).__name__ for each in load_all(data).values()]
    assert kinds == ["ProcessData", "TomographyData", "ProcessData"]


@pytest.mark.parametrize(
    ("circuit", "settings", "options", "message"),
    [
        (QuantumCircuit(30), 5, {}, "30 qubits is too large"),
        (HGate(), 13, {}, "there are only 12"),
        (HGate(), ["X"], {}, "expected a preparation and a setting"),
        (HGate(), [("00", "X")], {}, "has 2 letters; expected 1"),
        (HGate(), [("0", "XX")], {}, "have 2 letters; expected 1"),
        (HGate(), 3, {"target": CXGate()}, "takes 2 qubits"),
    ],
)
def test_wrong_arguments_are_named(circuit, settings, options, message):
    with pytest.raises(InvalidDataError, match=message):
        PartialProcessTomography(circuit, settings, **options)
