"""The state that a circuit stands for, as a target and as an experiment's own."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import InvalidDataError, PartialStateTomography, PartialTomographyAnalysis
from qiskit_vqt._targets.states import Target
from tests.experiments.running import run, value
from tests.simulation import asymmetric_circuit, distance

CIRCUIT = asymmetric_circuit(3)


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_routed_circuit_stands_for_its_own_qubits(is_measured):
    circuit = CIRCUIT.measure_all(inplace=False) if is_measured else CIRCUIT
    routed = transpile(circuit, FakeManilaV2(), initial_layout=[4, 0, 2], seed_transpiler=1)
    assert distance(Target.of(routed, 8).matrix, Statevector(CIRCUIT)) < 1e-6


def test_final_measurements_give_the_order():
    circuit = QuantumCircuit(3, 3).compose(CIRCUIT)
    circuit.measure([2, 1, 0], [0, 1, 2])
    assert distance(Target.of(circuit, 8).matrix, Statevector(CIRCUIT).reverse_qargs()) < 1e-9


def test_some_measurements_out_of_order_are_refused():
    circuit = QuantumCircuit(3, 2).compose(CIRCUIT)
    circuit.measure([2, 0], [0, 1])
    with pytest.raises(InvalidDataError, match="Measure them all, or none"):
        Target.of(circuit, 8)


@pytest.mark.parametrize("nesting", ["instruction", "box"])
def test_a_reset_is_found_at_any_depth(nesting):
    flat = CIRCUIT.copy()
    flat.reset(1)
    nested = flat
    for _ in range(2):
        inner, nested = nested, QuantumCircuit(3)
        if nesting == "box":
            nested.box(inner, range(3), [])
        else:
            nested.append(inner.to_instruction(), range(3))
    assert distance(Target.of(nested, 8).matrix, DensityMatrix(CIRCUIT).reset([1])) < 1e-9


def test_an_experiment_on_a_measured_circuit_says_what_it_sees():
    with pytest.warns(UserWarning, match="remove_final_measurements"):
        experiment = PartialStateTomography(asymmetric_circuit(1).measure_all(inplace=False), 3)
    report = run(experiment).artifacts("report").data
    assert report.fidelity is None
    assert any("remove_final_measurements" in note for note in report.notes)


@pytest.mark.parametrize("kind", [StateTomography, PartialStateTomography])
def test_experiments_that_share_an_analysis_keep_their_targets(kind):
    analysis, experiments = PartialTomographyAnalysis(plot=False), []
    for angle in (0.4, 0.4 + np.pi):
        circuit = QuantumCircuit(1)
        circuit.rx(angle, 0)
        settings = [3] if kind is PartialStateTomography else []
        experiments.append(kind(circuit, *settings, analysis=analysis))
    assert all(value(run(each, AerSimulator()), "state_fidelity") > 0.98 for each in experiments)
