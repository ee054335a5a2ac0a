import json
import pickle

import joblib
import numpy as np
import pytest
from distributed import Client, get_task_stream
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, negativity, partial_trace
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import InvalidDataError, SubsystemTomography, load
from qiskit_vqt._experiments import subsystem_analysis
from tests.experiments.running import READOUT, noisy_readout, results, run
from tests.simulation import assignment, asymmetric_circuit, distance


def by_qubits(data, name):
    table = results(data, name)
    keys = (tuple(qubit.index for qubit in each) for each in table.components)
    return dict(zip(keys, table.value, strict=True))


def exact(circuit, qubits):
    order = [*qubits, *(qubit for qubit in range(circuit.num_qubits) if qubit not in qubits)]
    moved = QuantumCircuit(len(order)).compose(circuit, np.argsort(order).tolist())
    return partial_trace(Statevector(moved), range(len(qubits), len(order)))


def test_marginals_of_a_chain_that_is_no_stabilizer_state():
    circuit, parts = asymmetric_circuit(7), [(1, 0), (1, 2), (6, 5), (4, 2, 3), (3,)]
    data = run(SubsystemTomography(circuit, parts, fitter="vqt_inf"), shots=2000)
    states, negativities = by_qubits(data, "state"), by_qubits(data, "negativity")
    assert list(states) == parts
    assert list(negativities) == parts[:3]
    for qubits in parts:
        assert distance(states[qubits], exact(circuit, qubits)) < 0.07
        assert by_qubits(data, "state_fidelity")[qubits] > 0.95
    for pair, value in negativities.items():
        assert value == pytest.approx(negativity(exact(circuit, pair), [0]), abs=0.03)
    assert "alone" in data.artifacts("report")[0].data.notes[-1]
    assert data.figure(0).figure.axes[1].get_ylabel().startswith("fidelity")
    assert load(data).num_qubits == 7


def test_a_wide_light_cone_gives_a_note_and_no_target():
    circuit = QuantumCircuit(40)
    circuit.h(0)
    circuit.cx(range(39), range(1, 40))
    experiment = SubsystemTomography(circuit, [(0, 1), (38, 39)])
    experiment.analysis.set_options(color="entropy")
    data = run(experiment, AerSimulator(method="stabilizer"), 200)
    assert list(by_qubits(data, "state_fidelity")) == [(0, 1)]
    assert by_qubits(data, "entropy")[38, 39] == pytest.approx(1, abs=0.05)
    assert "light cone of these qubits has 40" in results(data, "state").notes.iloc[1][0]
    assert "entropy" in data.figure(0).figure.axes[1].get_ylabel()


def test_physical_qubits_and_readout_errors():
    circuit = asymmetric_circuit(3)
    experiment = SubsystemTomography(circuit, [(0, 1), (2, 1)], physical_qubits=[3, 2, 1])
    experiment.analysis.set_options(readout=READOUT)
    states = by_qubits(run(experiment, noisy_readout()), "state")
    assert distance(states[3, 2], exact(circuit, (0, 1))) < 0.05
    assert distance(states[1, 2], exact(circuit, (2, 1))) < 0.05


def test_a_device_through_its_sampler():
    experiment = SubsystemTomography(asymmetric_circuit(5), FakeManilaV2().coupling_map)
    data = experiment.run(FakeManilaV2(), shots=500).block_for_results()
    assert len(data.data()) == 9
    assert [each > 0.8 for each in by_qubits(data, "state_fidelity").values()] == [True] * 4


def test_one_failure_loses_no_other(monkeypatch):
    honest = subsystem_analysis._target
    broken = lambda cone, qubits: 1 / 0 if qubits == [1, 2] else honest(cone, qubits)  # noqa: E731
    monkeypatch.setattr(subsystem_analysis, "_target", broken)
    experiment = SubsystemTomography(asymmetric_circuit(4), CouplingMap.from_line(4))
    dead = [np.eye(2)] * 3 + [assignment(0.5, 0.5)]
    experiment.analysis.set_options(readout=dict(enumerate(dead)))
    with pytest.warns(UserWarning, match="2 of 3 subsystems failed"):
        data = run(experiment, shots=200)
    errors = by_qubits(data, "error")
    assert list(by_qubits(data, "state")) == [(0, 1)]
    assert "ZeroDivisionError" in errors[1, 2]
    assert "qubit 3 reads 0 and 1 alike" in errors[2, 3]
    assert "2 in grey" in data.figure(0).figure.axes[0].get_title()


def test_a_dask_cluster_does_the_fits_and_finds_the_same():
    experiment = SubsystemTomography(asymmetric_circuit(3), [(0, 1), (1, 2)], seed=1)
    here = by_qubits(run(experiment, shots=200), "entropy")
    cluster = Client(processes=False, dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"), get_task_stream() as tasks:
        there = by_qubits(run(experiment, shots=200), "entropy")
    assert any("_fit" in str(task["key"]) for task in tasks.data)
    assert there == pytest.approx(here)
    pickle.dumps(experiment)


@pytest.mark.parametrize("subsystems", [CouplingMap.from_line(4), np.array([[1, 0], [2, 3]])])
def test_it_survives_the_hosts_encoder(subsystems):
    experiment = SubsystemTomography(asymmetric_circuit(4), subsystems, settings=6, fitter="vqt")
    again = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert len(again.settings) == 6
    assert again.circuits() == experiment.circuits()
    assert dict(again.analysis.options) == dict(experiment.analysis.options)
    data = run(again, shots=100)
    saved = json.loads(json.dumps(data, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert by_qubits(saved, "negativity") == by_qubits(data, "negativity")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subsystems": [(0, 3)]}, "has 3 qubits"),
        ({"subsystems": [0, 1]}, "lists of qubits"),
        ({"subsystems": [(1, 1)]}, "distinct"),
        ({"subsystems": [(0, 1)], "settings": ["XX"]}, "expected 3"),
        ({"subsystems": [(0, 1)], "fitter": "best"}, "unknown estimator"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InvalidDataError, match=message):
        SubsystemTomography(QuantumCircuit(3), **arguments)
