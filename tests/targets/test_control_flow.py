"""Targets of circuits with classical operations, against Aer's simulation of the same circuits."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, partial_trace
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import (
    MitigatedStateTomography,
    ProcessTomography,
    StateTomography,
)
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.circuit import MeasureReset, MidCircuitReset
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import (
    InvalidDataError,
    PartialProcessTomography,
    PartialStateTomography,
    PartialTomographyAnalysis,
    SubsystemTomography,
    TomographyWarning,
    load,
)
from qiskit_vqt._targets.states import Target
from tests.experiments.running import run, value
from tests.simulation import asymmetric_circuit, distance


def measured():
    """Qubits 0 and 1 are read into a register, with unequal chances. Qubit 2 is the output."""
    circuit = QuantumCircuit(QuantumRegister(3), bits := ClassicalRegister(2, "c"))
    circuit.ry(1.2, 0)
    circuit.ry(1.9, 1)
    circuit.crx(0.5, 0, 2)
    circuit.measure([0, 1], bits)
    return circuit, bits


def expression(circuit, bits):
    with circuit.if_test(expr.logic_or(expr.less(bits, 1), expr.bit_xor(*bits))) as otherwise:
        circuit.ry(1.3, 2)
    with otherwise:
        circuit.rx(0.8, 2)


def changed_condition(circuit, bits):
    with circuit.if_test((bits[0], 1)) as otherwise:
        circuit.x(0)
        circuit.measure(0, bits[0])
        circuit.ry(2, 2)
    with otherwise:
        circuit.rx(1.5, 2)


def stored(circuit, bits):
    circuit.store(bits[0], expr.bit_xor(*bits))
    with circuit.if_test((bits[0], 1)):
        circuit.ry(2, 2)


def switch(circuit, bits):
    with circuit.switch(bits) as case:
        with case(0, 3):
            circuit.ry(2, 2)
        with case(1):
            circuit.x(2)
        with case(case.DEFAULT):
            circuit.rx(1, 2)


def repeat_until_success(circuit, bits):
    with circuit.while_loop((bits[1], 1)):
        circuit.rx(0.7, 2)
        circuit.h(1)
        circuit.measure(1, bits[1])


def jumps(circuit, bits):
    with circuit.for_loop(range(4)):
        circuit.ry(0.6, 2)
        circuit.h([0, 1])
        circuit.measure([0, 1], bits)
        with circuit.if_test((bits, 3)):
            circuit.break_loop()
        with circuit.if_test((bits[0], 0)):
            circuit.continue_loop()
        circuit.rx(0.9, 2)


def own_target(circuit, **options):
    return PartialStateTomography(circuit, 1, **options).analysis.options.target


@pytest.mark.parametrize(
    "ending", [expression, changed_condition, stored, switch, repeat_until_success, jumps]
)
def test_the_target_is_what_aer_simulates(ending):
    circuit, bits = measured()
    ending(circuit, bits)
    target = own_target(circuit, measurement_indices=[2])
    circuit.save_density_matrix([2])
    found = AerSimulator(seed_simulator=1).run(circuit, shots=6000).result().data()
    assert distance(target, found["density_matrix"]) < 0.02
    assert distance(target, own_target(measured()[0], measurement_indices=[2])) > 0.1


def test_a_store_into_a_clbit_and_an_indexed_variable():
    circuit = QuantumCircuit(1, 1)
    word = circuit.add_var("word", expr.lift(5, types.Uint(3)))
    circuit.store(word, expr.add(expr.bit_not(word), 7))  # 2 + 7 wraps round to 1.
    circuit.store(expr.index(word, 1), True)
    circuit.store(circuit.clbits[0], expr.equal(word, 3))
    with circuit.if_test((0, 1)):
        circuit.x(0)
    assert distance(own_target(circuit), [0, 1]) < 1e-9


def test_a_teleported_process_is_the_identity_after_many_reuses():
    circuit = QuantumCircuit(2, 1)
    for turn in range(40):
        source, spare = turn % 2, 1 - turn % 2
        circuit.reset(spare)
        circuit.cx(source, spare)
        circuit.h(source)
        circuit.measure(source, 0)
        with circuit.if_test(expr.lift(circuit.clbits[0])):
            circuit.z(spare)
    wires = {"preparation_indices": [0], "measurement_indices": [0]}
    assert PartialProcessTomography(circuit, 1, **wires).analysis.options.target.equiv(np.eye(2))


@pytest.mark.parametrize("operation", [MeasureReset(), MidCircuitReset()])
def test_a_devices_own_resets(operation):
    circuit = QuantumCircuit(2, 1).compose(asymmetric_circuit(2))
    circuit.append(operation, [0], range(operation.num_clbits))
    assert distance(own_target(circuit), DensityMatrix(asymmetric_circuit(2)).reset([0])) < 1e-9


def test_a_gate_is_not_known_by_its_name():
    inner = QuantumCircuit(2, name="cz")
    inner.cx(0, 1)
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.append(inner.to_gate(), [0, 1])
    circuit.cz(1, 2)
    circuit.barrier()
    whole = QuantumCircuit(3)
    whole.h(2)
    whole.compose(circuit, inplace=True)
    expected = partial_trace(Statevector(whole), [0, 1])
    assert distance(own_target(whole, measurement_indices=[2]), expected) < 1e-9


def unfollowable(name):
    circuit = QuantumCircuit(1, 1)
    if name == "mystery":
        circuit.append(Gate(name, 1, []), [0])
    elif name == "peek":
        circuit.append(Instruction(name, 1, 1, []), [0], [0])
    elif name == "choice":
        with circuit.if_test(circuit.add_input(name, types.Bool())):
            circuit.x(0)
    else:
        with circuit.while_loop((0, 0)):
            circuit.x(0)
    return circuit


@pytest.mark.parametrize("name", ["mystery", "peek", "choice", "while loop"])
def test_what_cannot_be_followed_is_named(name):
    with pytest.raises(InvalidDataError, match=name):
        Target.of(unfollowable(name), 2)
    for kind in (PartialStateTomography, PartialProcessTomography):
        with pytest.warns(TomographyWarning, match=name):
            assert kind(unfollowable(name), 1).analysis.options.target is None


def test_a_huge_loop_is_refused_quickly():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**12)):
        circuit.x(0)
    with pytest.raises(InvalidDataError, match="limit is 1,000,000"):
        Target.of(circuit)


@pytest.mark.parametrize("is_routed", [False, True])
def test_a_circuit_as_a_target_stands_for_the_same_wires(is_routed):
    circuit = asymmetric_circuit(3)
    given = transpile(circuit, FakeManilaV2(), initial_layout=[4, 0, 2]) if is_routed else circuit
    for indices in ([2, 0], [1, 2, 0]):
        default, found = (
            own_target(circuit, measurement_indices=indices, target=each)
            for each in ("default", given)
        )
        assert distance(default, found) < 1e-6
    wires = {"preparation_indices": [1], "measurement_indices": [2]}
    default, found = (
        PartialProcessTomography(circuit, 1, target=each, **wires).analysis.options.target
        for each in ("default", given)
    )
    np.testing.assert_allclose(found.data, default.data, atol=1e-6)


@pytest.mark.parametrize("wrapper", ["mitigated", BatchExperiment, ParallelExperiment])
def test_a_wrapped_stock_experiment_has_the_right_target(wrapper):
    circuit = asymmetric_circuit(2)
    circuit.initialize([0.6, 0.8j], 0)
    kind = MitigatedStateTomography if wrapper == "mitigated" else StateTomography
    experiment = kind(circuit, analysis=PartialTomographyAnalysis(plot=False, confidence=None))
    if wrapper != "mitigated":
        experiment = wrapper([experiment], flatten_results=True)
    assert value(run(experiment), "state_fidelity") > 0.99


def test_stretches_and_variables_reach_the_device():
    circuit = asymmetric_circuit(2)
    circuit.add_var("flag", True)
    for experiment in (
        PartialStateTomography(circuit, 3, target=circuit, measurement_indices=[1], calibrate=True),
        PartialProcessTomography(circuit, 3, target=circuit),
        SubsystemTomography(circuit, [[0]]),
    ):
        experiment.backend = AerSimulator()
        settings = experiment._transpiled_circuits()[-len(experiment.settings) :]
        assert all(each.has_var("flag") for each in settings)
    circuit.delay(circuit.add_stretch("gap"), 1)
    experiment = PartialStateTomography(circuit, 3, backend=AerSimulator())
    assert all(each.has_stretch("gap") for each in experiment._transpiled_circuits())


def test_a_matrix_is_a_gate_and_data_are_not():
    unitary = Operator(asymmetric_circuit(1))
    experiment = PartialProcessTomography(unitary.data, 2)
    assert experiment.analysis.options.target.equiv(unitary)
    for wrong in (load({"Z": {"0": 5}}), np.ones((2, 2)), "ghz", DensityMatrix([1, 0])):
        with pytest.raises(InvalidDataError, match="expected a circuit"):
            PartialStateTomography(wrong, 2)


def test_a_twirled_job_does_not_show_its_inputs():
    backend, sampler = FakeManilaV2(), SamplerV2(FakeManilaV2())
    sampler.options.twirling.update(enable_measure=True, num_randomizations=2)
    circuits = ProcessTomography(asymmetric_circuit(1)).circuits()
    job = sampler.run(transpile(circuits, backend, initial_layout=[1]), shots=20)
    assert {prepared for prepared, _ in load(job).settings} == set("01+r")
