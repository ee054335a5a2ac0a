"""What holds for every estimator."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary

from qiskit_vqt import (
    VQT,
    InvalidDataError,
    MaxEnt,
    MaxLikMaxEnt,
    TomographyData,
    VQTInf,
    reconstruct,
)
from tests.simulation import (
    all_labels,
    assert_is_state,
    assignment,
    asymmetric_circuit,
    distance,
    expectation,
    fitter_arrays,
    random_labels,
    random_state,
    sample_counts,
)

NAMES = ["vqt", "vqt_inf", "maxent", "maxlik_maxent"]
every_estimator = pytest.mark.parametrize("name", NAMES)


@pytest.mark.parametrize(
    "estimator",
    [MaxEnt(), MaxLikMaxEnt(), *(VQTInf(solver=name) for name in ("admm", "auto", "CLARABEL"))],
)
@pytest.mark.parametrize(("dim", "measured"), [(4, 1), (5, 3), (8, 4)])
def test_in_the_eigenbasis_the_rest_is_shared_equally(estimator, dim, measured, rng):
    """The paper's eigenbasis theorem, against its closed form."""
    kets, spectrum = random_unitary(dim, seed=rng).data.T, rng.dirichlet(np.ones(dim))
    data = TomographyData.from_effects(
        kets[:measured], spectrum[:measured], unmeasured=kets[measured:]
    )
    spectrum[measured:] = spectrum[measured:].mean()
    expected = (kets.T * spectrum) @ kets.conj()
    assert distance(reconstruct(data, estimator).state, expected) < 1e-3


@every_estimator
@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_complex_asymmetric_state_comes_back_in_every_qubit_order(name, order):
    state = Statevector(QuantumCircuit(3).compose(asymmetric_circuit(3), order))
    counts = sample_counts(state.data, all_labels(3), None, None)
    assert distance(reconstruct(TomographyData.from_counts(counts), name).state, state) < 1e-3


@every_estimator
def test_readout_errors_in_the_model_are_undone(name, rng):
    state, readout = random_state(4, 2, rng), [assignment(0.01, 0.15), assignment(0.1, 0.03)]
    raw = TomographyData.from_counts(sample_counts(state, all_labels(2), None, None, readout))
    assert distance(reconstruct(raw.with_readout(readout), name).state, state) < 1e-3
    assert distance(reconstruct(raw.with_readout(readout[::-1]), name).state, state) > 0.05


@every_estimator
def test_all_expectation_values_give_the_state(name, rng):
    state = random_state(4, 3, rng)
    values = {high + low: expectation(state, high + low) for high in "IXYZ" for low in "IXYZ"}
    assert distance(reconstruct(TomographyData.from_expectations(values), name).state, state) < 1e-3


@pytest.mark.parametrize("name", ["vqt", "maxent", "maxlik_maxent"])
def test_one_setting_gives_its_frequencies_and_nothing_more(name):
    data = TomographyData.from_counts({"ZZ": {"00": 40, "01": 30, "10": 20, "11": 10}})
    assert distance(reconstruct(data, name).state, np.diag([0.4, 0.3, 0.2, 0.1])) < 1e-4


@every_estimator
@given(
    width=st.integers(1, 3),
    share=st.floats(0, 1),
    shots=st.sampled_from([1, 10, 1000]),
    rank=st.integers(1, 3),
    seed=st.integers(0, 10**6),
)
def test_every_result_is_a_state_whatever_the_order(name, width, share, shots, rank, seed):
    rng = np.random.default_rng(seed)
    labels = random_labels(width, max(1, round(share * 3**width)), rng)
    counts = sample_counts(random_state(2**width, rank, rng), labels, shots, rng)
    shuffled = {label: counts[label] for label in rng.permutation(labels)}
    first, second = (reconstruct(TomographyData.from_counts(c), name) for c in (counts, shuffled))
    assert_is_state(first.state)
    assert distance(first.state, second.state) < 5e-3


@pytest.mark.parametrize(
    "estimator",
    [VQT(max_tolerance=2), VQTInf(solver="scs"), MaxEnt(), MaxLikMaxEnt(likelihood="gaussian")],
)
def test_estimators_survive_pickle(estimator):
    assert pickle.loads(pickle.dumps(estimator)) == estimator


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("vqt_infinity", {}, 'did you mean "vqt_inf"'),
        (len, {}, "expected one of"),
        ("vqt_inf", {"tiebreak": True}, 'did you mean "tie_break"'),
        ("vqt_inf", {"tie_break": "no"}, "True or False"),
        ("vqt_inf", {"solver": "clarabell"}, "uninstalled solver"),
        ("vqt", {"zero_floor": -1}, "zero_floor is negative"),
        ("vqt", {"max_tolerance": float("nan")}, "max_tolerance is nan"),
        ("maxent", {"solver": "SCS"}, "has no options"),
        ("maxlik_maxent", {"likelihood": "gausian"}, 'did you mean "gaussian"'),
        ("maxlik_maxent", {"entropy_weight": "1"}, "expected a number"),
    ],
)
def test_a_wrong_option_is_named(name, options, message):
    with pytest.raises(InvalidDataError, match=message):
        reconstruct(TomographyData.from_counts({"Z": {"0": 1}}), name, **options)


def test_the_class_in_place_of_an_instance_is_explained():
    with pytest.raises(InvalidDataError, match=r"pass an instance, VQTInf\(\)"):
        VQTInf(*fitter_arrays({"Z": {"0": 1}}), measurement_qubits=[0])
