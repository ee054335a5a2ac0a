import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from qiskit_vqt._measurement.bases import pauli_basis
from qiskit_vqt._measurement.labels import OBSERVABLE_LETTERS, label_indices
from qiskit_vqt._measurement.maps.confusion import ConfusionMap
from qiskit_vqt._measurement.maps.dense import DenseMap
from qiskit_vqt._measurement.maps.frames import LocalFrame, PauliStringFrame
from qiskit_vqt._measurement.maps.product import ProductMap
from tests.samples import product_map
from tests.simulation import (
    all_labels,
    assignment,
    pauli_effects,
    predicted,
    probabilities,
    random_labels,
    random_state,
)


@pytest.fixture(params=["pauli", "readout", "qudits", "overcomplete", "observables"])
def twins(request, rng):
    fast = product_map(request.param, rng)
    return fast, DenseMap(fast.effects().reshape(*fast.shape, fast.dim, fast.dim))


def test_forward_is_the_trace_with_each_effect(twins, rng):
    state = random_state(twins[0].dim, 2, rng)
    for each in twins:
        expected = predicted(each.effects(), state)
        np.testing.assert_allclose(each.forward(state).ravel(), expected, atol=1e-13)


def test_adjoint_is_the_weighted_sum_of_effects(twins, rng):
    weights = rng.normal(size=twins[0].shape)
    for each in twins:
        expected = np.tensordot(weights.ravel(), each.effects(), 1)
        np.testing.assert_allclose(each.adjoint(weights), expected, atol=1e-12)


def test_twins_measure_the_same_parameters(twins):
    fast, dense = twins
    rank = np.linalg.matrix_rank(fast.effects().reshape(fast.size, -1), tol=1e-9)
    assert fast.num_parameters() == dense.num_parameters() == rank - 1
    np.testing.assert_allclose(fast.effect_sum(), dense.effect_sum(), atol=1e-12)


@pytest.mark.parametrize("width", [1, 2, 5, 7])
def test_pauli_map_follows_qiskit_order_with_readout_errors(width, rng):
    labels, state = random_labels(width, 3, rng), random_state(2**width, 2, rng)
    readout = [assignment(0.01 + 0.02 * qubit, 0.2 - 0.02 * qubit) for qubit in range(width)]
    measured = pauli_basis(width).with_confusion(readout).maps(label_indices(labels))[0]
    expected = [probabilities(state, label, readout) for label in labels]
    np.testing.assert_allclose(measured.forward(state), expected, atol=1e-13)


def test_each_row_is_misread_by_its_own_errors(rng):
    labels, state = ["XY", "ZZ", "XY"], random_state(4, 2, rng)
    local, full = [assignment(0.02, 0.2), assignment(0.1, 0.01)], rng.dirichlet([1] * 4, 4).T
    ideal = ProductMap(LocalFrame.pauli(2), label_indices(labels))
    measured = ConfusionMap(ideal, [np.array(local), full[None]], np.array([0, 1, 1]))
    expected = [probabilities(state, "XY", local)]
    expected += [full @ probabilities(state, label) for label in labels[1:]]
    np.testing.assert_allclose(measured.forward(state), expected, atol=1e-13)
    np.testing.assert_allclose(predicted(measured.effects(), state), np.ravel(expected), atol=1e-13)
    weights = rng.normal(size=measured.shape)
    summed = np.tensordot(weights.ravel(), measured.effects(), 1)
    np.testing.assert_allclose(measured.adjoint(weights), summed, atol=1e-13)


def test_first_outcome_of_a_pauli_string_is_plus_one():
    measured = ProductMap(PauliStringFrame(2), label_indices(["YZ"], OBSERVABLE_LETTERS))
    plus, minus = measured.effects()
    np.testing.assert_allclose(plus - minus, Pauli("YZ").to_matrix(), atol=1e-15)


def test_complement_is_every_other_setting(rng):
    labels, state = ["XYZ", "ZZY"], random_state(8, 1, rng)
    others = ProductMap(LocalFrame.pauli(3), label_indices(labels)).complement()
    expected = predicted(pauli_effects([x for x in all_labels(3) if x not in labels]), state)
    np.testing.assert_allclose(np.sort(others.forward(state), None), np.sort(expected), atol=1e-13)


def test_long_lists_of_settings_are_scanned_in_chunks(rng):
    others = ProductMap(LocalFrame.pauli(7), label_indices(["Z" * 7])).complement()
    state = random_state(128, 1, rng)
    np.testing.assert_allclose(others.setting_maxima(state), others.forward(state).max(axis=1))
