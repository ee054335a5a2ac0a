from itertools import product

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, StabilizerState, Statevector, random_clifford
from qiskit.transpiler import CouplingMap

from qiskit_vqt import InvalidDataError
from qiskit_vqt._statistics.intervals import biseparable_limit
from qiskit_vqt._targets import StabilizerGroup, stabilizers_of, strings_of
from qiskit_vqt._util import BinarySpan
from tests.stabilizers import chain, ghz


def assert_fixes(group, state):
    assert len(BinarySpan(group.generators)) == state.num_qubits
    for label in group.labels(group.generators):
        assert state.expectation_value(Pauli(label)) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(6))
def test_members_signs_and_subgroups_agree_with_the_state_vector(seed):
    clifford = random_clifford(4, seed)
    state, group = Statevector(clifford.to_circuit()), stabilizers_of(clifford, 4)
    codes = np.array(list(product(range(4), repeat=4)))
    strings = strings_of(codes)
    for row, string in zip(codes, strings, strict=True):
        mean = state.expectation_value(Pauli("".join("IZXY"[code] for code in row[::-1]))).real
        found = (-1) ** group.is_negated(string) if string in group else 0
        assert found == pytest.approx(mean, abs=1e-9)
        read = np.flatnonzero(((codes == row) | (codes == 0)).all(axis=1))
        expected = [strings[each] for each in read if strings[each] in group]
        assert (
            BinarySpan(group.read_by(string)).reduced_basis()
            == BinarySpan(expected).reduced_basis()
        )


def test_the_signs_of_a_wide_state_agree_with_stim():
    labels = random_clifford(70, 1).to_labels(mode="S")
    group = StabilizerGroup.from_labels(labels)
    whole, string = stim.PauliString(70), 0
    for label, generator in zip(labels, group.generators, strict=True):
        whole *= stim.PauliString(label)
        string ^= generator
        assert group.labels([string]) == [str(whole).replace("_", "I")]


def test_a_fidelity_of_a_half_is_the_threshold_of_just_the_entangled_targets():
    verdicts = set()
    for seed in range(40):
        clifford = random_clifford(4, seed)
        limit = biseparable_limit(Statevector(clifford.to_circuit()).data, (2,) * 4)
        verdict = stabilizers_of(clifford, 4).is_multipartite_entangled
        assert verdict == (limit < 0.51)
        verdicts.add(verdict)
    assert verdicts == {True, False}


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_routed_circuit_is_its_original(is_measured):
    circuit = random_clifford(4, 3).to_circuit()
    native = transpile(
        circuit.measure_all(inplace=False) if is_measured else circuit,
        basis_gates=["rz", "sx", "x", "ecr"],
        coupling_map=CouplingMap.from_line(7),
        initial_layout=[5, 1, 3, 0],
        optimization_level=1,
        seed_transpiler=1,
    )
    assert_fixes(stabilizers_of(native, 4), Statevector(circuit))
    if is_measured:
        text = qasm2.loads(
            qasm2.dumps(native), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        )
        assert_fixes(stabilizers_of(text, 4), Statevector(circuit))


def test_first_resets_barriers_and_operators_are_clifford():
    circuit = QuantumCircuit(3)
    circuit.reset([0, 1])
    circuit.append(random_clifford(2, 5), [2, 0])
    circuit.barrier()
    circuit.append(ghz(2).to_gate(), [1, 2])
    assert_fixes(stabilizers_of(circuit, 3), Statevector(circuit))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda circuit: circuit.t(2), r'is "t", on the qubits \[2\]'),
        (lambda circuit: circuit.rz(0.3, 1), r"rz\(0.3\)"),
        (lambda circuit: circuit.rz(Parameter("a"), 1), r"rz\(a\)"),
        (lambda circuit: circuit.reset(1), "reset"),
        (lambda circuit: circuit.measure(1, 0), "measure"),
        (lambda circuit: circuit.if_test((0, 1), ghz(2), [0, 1], []), "control flow"),
    ],
)
def test_the_first_gate_that_is_not_clifford_is_named(add, message):
    circuit = QuantumCircuit(3, 1).compose(ghz(3))
    circuit.rz(np.pi / 2, 0)
    add(circuit)
    circuit.ccx(0, 1, 2)
    with pytest.raises(InvalidDataError, match=f"{message}.*SubsystemTomography"):
        stabilizers_of(circuit, 3)


def test_other_targets_are_refused_by_name():
    for target in (chain(5), StabilizerState(chain(5))):
        with pytest.raises(InvalidDataError, match=r"has 5 qubits, but .* has 4"):
            stabilizers_of(target, 4)
    with pytest.raises(InvalidDataError, match="is a Statevector"):
        stabilizers_of(Statevector(ghz(2)), 2)
    part = QuantumCircuit(3, 2).compose(ghz(3))
    part.measure([0, 1], [0, 1])
    with pytest.raises(InvalidDataError, match="mixed"):
        stabilizers_of(part, 2)
