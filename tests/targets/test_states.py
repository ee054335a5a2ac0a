import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import (
    DensityMatrix,
    StabilizerState,
    Statevector,
    entropy,
    random_clifford,
    state_fidelity,
)

from qiskit_vqt import InvalidDataError, reconstruct
from tests.simulation import asymmetric_circuit, random_state, simulated_data

DATA = simulated_data(2, 9, noise=0.3)[0]
CIRCUIT = asymmetric_circuit(2)
KET = Statevector(CIRCUIT)
CLIFFORD = random_clifford(2, seed=3)
MIXED = DensityMatrix(random_state(4, 3, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("target", "state"),
    [
        (KET, KET),
        (KET.data.tolist(), KET),
        (KET.data[:, None], KET),
        (DensityMatrix(KET), KET),
        (CIRCUIT, KET),
        (CIRCUIT.measure_all(inplace=False), KET),
        (StabilizerState(CLIFFORD), Statevector(CLIFFORD.to_circuit())),
        (MIXED, MIXED),
    ],
)
def test_figures_are_qiskits_for_every_form_of_target(target, state):
    report = reconstruct(DATA, target=target)
    assert report.fidelity == pytest.approx(state_fidelity(report.state, state), abs=1e-7)
    assert report.entropy == pytest.approx(entropy(report.state))
    assert report.purity == pytest.approx(report.state.purity().real)
    assert (report.fidelity_bounds is None) == (state is MIXED)


def unbound():
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("angle"), 0)
    return circuit


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ([1, 0], "dimension 2; expected 4"),
        (QuantumCircuit(50), "has 50 qubits"),
        ([1, 1, 0, 0], "not normalised"),
        (np.diag([1.5, -0.5, 0, 0]), "not positive"),
        (np.triu(np.ones((4, 4))) / 4, "not Hermitian"),
        ("ghz", "array of numbers"),
        (unbound(), "unbound parameter"),
    ],
)
def test_a_bad_target_is_named(target, message):
    with pytest.raises(InvalidDataError, match=message):
        reconstruct(DATA, target=target)
