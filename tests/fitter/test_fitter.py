"""Estimators as fitters in the stock experiments, and our analysis in the same places."""

from itertools import permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace, random_unitary
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_vqt import (
    VQT,
    MaxEnt,
    MaxLikMaxEnt,
    PartialTomographyAnalysis,
    VQTInf,
    load,
    reconstruct,
)
from tests.experiments.running import by_condition, noisy_readout, results, run, value
from tests.simulation import asymmetric_circuit, distance, predicted, random_povm, random_state

CIRCUIT = asymmetric_circuit(2)
ESTIMATORS = [VQT(), VQTInf(), MaxEnt(), MaxLikMaxEnt()]


@pytest.fixture(params=["stock analysis", "our analysis"])
def build(request):
    def built(kind, circuit, fitter=ESTIMATORS[-1], options=None, **arguments):
        if request.param == "our analysis":
            arguments["analysis"] = PartialTomographyAnalysis(plot=False)
        experiment = kind(circuit, **arguments)
        experiment.analysis.set_options(fitter=fitter, **options or {})
        return experiment

    return built


@pytest.mark.parametrize("fitter", ESTIMATORS)
def test_six_of_nine_settings_find_a_pure_state(build, fitter):
    indices = [[0, 0], [1, 1], [2, 2], [0, 1], [1, 2], [2, 0]]
    data = run(build(StateTomography, CIRCUIT, fitter, basis_indices=indices))
    assert distance(value(data, "state"), Statevector(CIRCUIT)) < 0.05
    assert value(data, "state_fidelity") > 0.97
    assert value(data, "positive")
    assert distance(value(data, "state"), reconstruct(load(data), fitter).state) < 1e-4


@pytest.mark.parametrize("fitter", ESTIMATORS)
def test_mitigation_follows_the_physical_qubits(build, fitter):
    experiment = build(MitigatedStateTomography, CIRCUIT, fitter, physical_qubits=[3, 2])
    experiment.analysis.set_options(unmitigated_fit=True)
    states = results(run(experiment, noisy_readout(), 20_000), "state")
    errors = dict(zip(states.mitigated, states.value, strict=True))
    assert distance(errors[True], Statevector(CIRCUIT)) < 0.04
    assert distance(errors[False], Statevector(CIRCUIT)) > 0.15


@pytest.mark.parametrize("indices", list(permutations(range(3), 2)))
def test_measurement_indices_select_and_order_the_qubits(build, indices):
    circuit = asymmetric_circuit(3)
    expected = partial_trace(Statevector(circuit), list({0, 1, 2} - set(indices)))
    expected = expected if indices[0] < indices[1] else expected.reverse_qargs()
    experiment = build(
        StateTomography, circuit, measurement_indices=indices, physical_qubits=[4, 1, 2]
    )
    assert distance(value(run(experiment), "state"), expected) < 0.04


def test_fitter_options_reach_the_estimator(build):
    options = {"fitter_options": {"solver": "CLARABEL"}}
    state = results(run(build(StateTomography, CIRCUIT, VQTInf(), options)), "state").iloc[0]
    assert state.fitter_metadata["solver"] == "CLARABEL"


def test_the_stock_bootstrap_options_give_an_error_bar(build):
    options = {"target_bootstrap_samples": 10, "target_bootstrap_seed": 1}
    experiment = build(StateTomography, CIRCUIT, options=options, physical_qubits=[3, 2])
    assert 5e-4 < value(run(experiment, noisy_readout()), "state_fidelity").s < 0.02


def assert_conditions_match_the_stock_fitter(ours, stock, count):
    data = run(stock, shots=20_000)
    refit = ours.analysis.run(data).block_for_results()
    expected, found = by_condition(data), by_condition(refit)
    assert len(found) == count
    assert found.keys() == expected.keys()
    for condition, (state, probability) in expected.items():
        assert distance(found[condition][0], state) < 0.06
        assert found[condition][1] == pytest.approx(probability, abs=0.01)


def test_conditional_circuit_outcomes(build):
    circuit = QuantumCircuit(3, 1).compose(asymmetric_circuit(3))
    circuit.measure(2, 0)
    arguments = {"measurement_indices": [1, 0], "conditional_circuit_clbits": True}
    ours, stock = (
        build(StateTomography, circuit, **arguments),
        StateTomography(circuit, **arguments),
    )
    assert_conditions_match_the_stock_fitter(ours, stock, 2)


@pytest.mark.parametrize(("indices", "count"), [([1], 6), ([2, 0], 36)])
def test_conditional_measurements(build, indices, count):
    circuit, options = QuantumCircuit(3), {"conditional_measurement_indices": indices}
    circuit.unitary(random_unitary(8, seed=4), range(3))
    stock = StateTomography(circuit)
    stock.analysis.set_options(**options)
    ours = build(StateTomography, circuit, options=options)
    assert_conditions_match_the_stock_fitter(ours, stock, count)


def test_a_condition_that_never_occurs_has_probability_zero(build):
    circuit = QuantumCircuit(2, 1)
    circuit.x(1)
    circuit.measure(1, 0)
    arguments = {"measurement_indices": [0], "conditional_circuit_clbits": True}
    found = by_condition(run(build(StateTomography, circuit, **arguments)))
    assert (found[0,][1], found[1,][1]) == pytest.approx((0, 1))
    assert distance(found[1,][0], [1, 0]) < 0.05


def test_a_custom_basis_of_rotations(build):
    rotations = [random_unitary(2, seed=seed).to_instruction() for seed in range(4)]
    basis = LocalMeasurementBasis("rotated", rotations)
    data = run(build(StateTomography, CIRCUIT, VQTInf(), measurement_basis=basis))
    assert distance(value(data, "state"), Statevector(CIRCUIT)) < 0.05
    assert distance(reconstruct(load(data), "vqt_inf").state, value(data, "state")) < 1e-3


@pytest.mark.parametrize("fitter", ESTIMATORS)
@pytest.mark.parametrize("kind", ["qutrits", "joint", "joint beside defaults"])
def test_any_basis_is_read_as_the_host_defines_it(fitter, kind, rng):
    def povms(dim, count):
        return [list(map(DensityMatrix, random_povm(dim, dim, rng))) for _ in range(count)]

    if kind == "qutrits":
        choices, defined = (3, 5), {(0,): povms(3, 5), (4,): povms(2, 3)}
    else:
        choices, defined = (3, 3), {(4, 0): dict(zip(np.ndindex(3, 3), povms(4, 9), strict=True))}
    defaults = povms(2, 3) if kind == "joint beside defaults" else None
    basis, qubits = LocalMeasurementBasis(kind, None, defaults, defined), (4, 0)
    settings, dims = list(np.ndindex(choices))[1:], basis.matrix_shape(qubits)
    dim = np.prod(dims)
    state = random_state(dim, 2, rng)
    effects = [[basis.matrix(row, outcome, qubits) for outcome in range(dim)] for row in settings]
    counts = 1e6 * predicted(np.array(effects), state)
    fit, metadata = fitter(
        counts[None], None, settings, None, measurement_basis=basis, measurement_qubits=qubits
    )
    assert metadata["output_dims"] == dims
    assert distance(fit, state) < 5e-3
