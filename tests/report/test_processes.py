import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit.library import CXGate, HGate
from qiskit.quantum_info import (
    PTM,
    Choi,
    Clifford,
    DensityMatrix,
    Kraus,
    Operator,
    Statevector,
    average_gate_fidelity,
    entropy,
    process_fidelity,
)
from qiskit.transpiler import CouplingMap

from qiskit_vqt import (
    InvalidDataError,
    ProcessData,
    Report,
    TomographyData,
    choose_settings,
    entropy_bounds,
    fidelity_bounds,
    load,
    reconstruct,
)
from qiskit_vqt._cli import main
from tests.processes import all_circuits, gate, noisy, process_counts, random_circuits
from tests.simulation import assignment, asymmetric_circuit

UNITARY = gate("asymmetric", 2)
CHANNEL = noisy(UNITARY)


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(1)
    return process_counts(CHANNEL, random_circuits(2, 48, rng), 1000, rng)


@pytest.fixture(scope="module")
def report(counts):
    return reconstruct(ProcessData.from_counts(counts), target=UNITARY, bootstrap=10, seed=1)


def test_the_figures_are_qiskits(report):
    assert report.fidelity == pytest.approx(process_fidelity(report.channel, UNITARY))
    expected = average_gate_fidelity(report.channel, UNITARY)
    assert report.average_gate_fidelity == pytest.approx(expected)
    assert report.entropy == pytest.approx(entropy(DensityMatrix(report.channel.data / 4)))
    assert report.target == UNITARY
    assert report.certifies_entanglement is None
    assert 0 < report.errors["fidelity"] < 0.02


def test_the_intervals_hold_the_truth_and_say_something(report):
    lower, upper = report.fidelity_bounds
    assert 0.85 < lower < process_fidelity(CHANNEL, UNITARY) < upper < 1
    assert fidelity_bounds(report.data, UNITARY) == (lower, upper)
    true = entropy(DensityMatrix(CHANNEL.data / 4))
    assert true < entropy_bounds(report.data)[1] < true + 0.8


def test_the_text_is_of_a_process(report):
    text = " ".join(str(report).split())
    for phrase in ("process on 2 qubits, 48 circuits", "true process fidelity", "of 240 param"):
        assert phrase in text
    assert "one process explains" in text
    assert "errors are counted as the gate's" in text
    assert report.quality == "good"


def test_the_figure_shows_both_transfer_matrices(report):
    shown = [axes.images[0].get_array() for axes in report.plot().axes if axes.images]
    np.testing.assert_allclose(shown, [PTM(report.channel).data, PTM(UNITARY).data], atol=1e-9)
    assert sum(bool(axes.images) for axes in reconstruct(report.data).plot().axes) == 1


def test_a_wrong_preparation_fails_the_test_of_fit_and_is_named(rng):
    counts = process_counts(CHANNEL, all_circuits(2), 1000, rng)
    counts["0+", "XZ"] = counts["11", "XZ"]
    report = reconstruct(ProcessData.from_counts(counts))
    assert report.quality == "bad"
    assert next(iter(report.misfit_settings)) == "XZ after 0+"


def test_blind_circuits_certify_nothing(rng):
    counts = process_counts(
        CXGate(), [(bits, "ZZ") for bits in ("00", "01", "10", "11")], 1000, rng
    )
    with pytest.warns(UserWarning, match="cannot see the target"):
        report = reconstruct(ProcessData.from_counts(counts), target=CXGate())
    assert report.fidelity_bounds[0] < 0.01
    assert report.quality == "unknown"


def test_reversed_qubits_are_noticed(counts):
    report = reconstruct(ProcessData.from_counts(counts), target=UNITARY.reverse_qargs())
    assert "reversed order" in report.notes[0]


def test_every_form_of_target_is_the_same(report):
    circuit = asymmetric_circuit(2)
    line = CouplingMap.from_line(4)
    routed = transpile(circuit, coupling_map=line, initial_layout=[3, 1], seed_transpiler=0)
    forms = [circuit, circuit.to_gate(), circuit.measure_all(inplace=False), routed]
    for target in [*forms, UNITARY.data.round(4), Choi(UNITARY), Kraus(UNITARY), PTM(UNITARY)]:
        found = reconstruct(report.data, target=target, confidence=None)
        assert found.average_gate_fidelity == pytest.approx(report.average_gate_fidelity, abs=1e-3)
    found = reconstruct(report.data, target=Clifford(CXGate()), confidence=None)
    assert found.fidelity == pytest.approx(process_fidelity(report.channel, CXGate()))
    mixed = reconstruct(report.data, target=CHANNEL)
    assert mixed.fidelity == pytest.approx(process_fidelity(report.channel, CHANNEL), abs=1e-6)
    assert "not unitary" in mixed.notes[0]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (HGate(), "takes 1 qubit to 1 qubit, but the process that was measured takes 2"),
        (QuantumCircuit(40), "takes 40 qubits"),
        (Choi(UNITARY).data, r"give it as Choi\(matrix\)"),
        (np.ones((4, 4)), "is not unitary"),
        (Kraus([np.eye(4) / 2]), "does not preserve the trace"),
        (Statevector.from_label("0000"), "is a state, but these are process data"),
        ([1, 0, 0, 0], "expected a unitary matrix"),
    ],
)
def test_a_wrong_target_is_named(report, target, message):
    with pytest.raises(InvalidDataError, match=message):
        reconstruct(report.data, target=target)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({("0x", "ZZ"): {"00": 1}}, 'preparation "0x" is no state'),
        ([(([1, 1], "Z"), {"0": 1})], "circuit 0: a preparation is not normalised"),
        ([((np.diag([1.5, -0.5]), "Z"), {"0": 1})], "a preparation is not positive"),
        ({("0", "Z"): {"0": 1}, ("00", "Z"): {"0": 1}}, "preparations' widths differ"),
        ({("0" * 30, "Z"): {"0": 1}}, "30 qubits is too large; the limit is 5"),
        ({("0", "Z" * 30): {"0" * 30: 1}}, "30 qubits is too large"),
        ({"XZ": {"00": 1}}, "use TomographyData.from_counts"),
        ({}, "no data"),
    ],
)
def test_wrong_counts_are_named(counts, message):
    with pytest.raises(InvalidDataError, match=message):
        ProcessData.from_counts(counts)


def test_processes_and_states_never_pass_for_each_other(report, counts):
    with pytest.raises(InvalidDataError, match=r"use ProcessData\.from_counts"):
        TomographyData.from_counts(counts)
    with pytest.raises(InvalidDataError, match="only one is of a process"):
        load([report.data, TomographyData.from_counts({"ZZ": {"00": 1}})])
    with pytest.raises(InvalidDataError, match="a state's Pauli settings"):
        choose_settings(2, data=report.data)
    assert not isinstance(report.data, TomographyData)


def test_probabilities_take_shots_by_circuit():
    shares = {("0", "Z"): {"0": 0.25, "1": 0.75}, ("1", "Z"): {"0": 1.0}}
    data = ProcessData.from_counts(shares, shots={("0", "Z"): 100, ("1", "Z"): 20})
    assert data.counts == {("0", "Z"): {"0": 25, "1": 75}, ("1", "Z"): {"0": 20}}


def test_data_save_whole(counts, tmp_path):
    tilted = ((np.kron([0.6, 0.8j], [1, 0]), "XY"), {"01": 5})
    data = ProcessData.from_counts([*counts.items(), tilted]).with_readout([assignment(0.1, 0)] * 2)
    data.save(tmp_path / "data.json")
    for again in (load(tmp_path / "data.json"), pickle.loads(pickle.dumps(data))):
        assert repr(again) == repr(data)
        assert reconstruct(again).channel == reconstruct(data).channel


@pytest.mark.parametrize("target", [UNITARY, CHANNEL, None])
def test_a_report_saves_whole(counts, target, tmp_path):
    report = reconstruct(ProcessData.from_counts(counts), target=target)
    report.save(tmp_path / "report.json")
    again = Report.load(tmp_path / "report.json")
    assert str(again) == str(report)
    assert (again.channel, again.target) == (report.channel, report.target)
    assert again.data.counts == counts


def test_the_command_fits_a_table_against_a_circuit(report, counts, write, capsys):
    rows = [f"{p},{s},{bits},{n}" for (p, s), each in counts.items() for bits, n in each.items()]
    table = write("\n".join(["preparation,setting,outcome,count", *rows]), "gate.csv")
    circuit = write(qasm2.dumps(asymmetric_circuit(2)), "gate.qasm")
    assert main(["fit", str(table), "--target", str(circuit), "--json"]) == 0
    saved = json.loads(capsys.readouterr().out)["report"]
    assert saved["average_gate_fidelity"] == pytest.approx(report.average_gate_fidelity)
    assert main(["fit", str(table), "--qubits", "0"]) == 1
    assert "does not apply to a process" in capsys.readouterr().err


def test_a_state_report_has_no_channel():
    report = reconstruct(
        TomographyData.from_counts({"Z": {"0": 9}}), target=Operator([[1, 0], [0, 0]])
    )
    assert report.channel is report.average_gate_fidelity is None
