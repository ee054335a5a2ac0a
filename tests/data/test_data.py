import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from qiskit_vqt import InvalidDataError, TomographyData, reconstruct, sic_povm
from tests.simulation import distance, predicted, random_state

COUNTS = {"XZ": {"00": 3, "10": 1}}
NAN = float("nan")


@pytest.mark.parametrize(
    "counts",
    [
        {"xz": {"00": 3, "10": 1}},
        {"X Z": {"0 0": 3, "1 0": 1, "11": 0}},
        {"XZ": {"0x0": 3.0, "0x2": np.int64(1)}},
        {"XZ": {0: 3, 2: 1}},
        {"XZ": [3, 0, 1, 0]},
        [(Pauli("XZ"), {"00": 2}), ("xz", {"00": 1, "10": 1})],
    ],
)
def test_ordinary_spellings_of_counts_agree(counts):
    assert TomographyData.from_counts(counts).counts == COUNTS


def test_probabilities_take_their_shots():
    data = TomographyData.from_counts({"XZ": {"00": 0.75, "10": 0.25}}, shots=4)
    assert data.counts == COUNTS


def test_fractional_counts_and_unequal_shots_weigh_by_their_size():
    data = TomographyData.from_counts({"Z": {"0": 2.5, "1": 0.5}})
    assert distance(reconstruct(data).state, np.diag([5 / 6, 1 / 6])) < 1e-6
    data = TomographyData.from_counts({"ZZ": {"00": 300}, "ZX": {"10": 50, "11": 50}})
    assert reconstruct(data).state.probabilities([1]) == pytest.approx([0.75, 0.25], abs=1e-4)


def test_one_shot_of_one_qubit_is_data():
    ket = np.array([1, -1j]) / np.sqrt(2)
    report = reconstruct(TomographyData.from_counts({"Y": {"1": 1}}), target=ket)
    assert distance(report.state, ket) < 1e-4
    lower, upper = report.fidelity_bounds
    assert 0 <= lower <= 0.025  # Clopper and Pearson's limit, which no valid one can pass.
    assert upper == 1


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({}, "no data"),
        (None, "expected a mapping"),
        ({"XZ": {}}, 'setting "XZ" has no counts'),
        ({"XZ": {"00": -1, "01": 5}}, 'count of "00" in setting "XZ" is negative'),
        ({"XZ": {"00": NAN}}, "is nan"),
        ({"XZ": {"00": "3"}}, "expected a number"),
        ({"XZY": {"0110": 1}}, '"0110" with 4 bits; expected 3'),
        ({"XZ": {"1": 1}}, "with 1 bit; expected 2"),
        ({"XZ": {"0x4": 1}}, "does not fit in 2 bits"),
        ({"XZ": {"02": 1}}, "each 0 or 1"),
        ({"XQ": {"00": 1}}, 'unknown letter "Q"'),
        ({"XZ": {"00": 1}, "X": {"0": 1}}, "same width"),
    ],
)
def test_bad_counts_name_their_cause(counts, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_counts(counts)


@pytest.mark.parametrize("width", [13, 127])
def test_wide_counts_are_held_and_their_fit_is_refused(width):
    data = TomographyData.from_counts({"Z" * width: {"0" * width: 2}})
    assert data.counts == {"Z" * width: {"0" * width: 2}}
    with pytest.raises(InvalidDataError, match=r"12 qubits.*data\.marginal"):
        reconstruct(data)
    assert reconstruct(data.marginal([width - 1, 0])).state.probabilities()[0] > 0.999


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"XZ": 3}, {}, "from -1 to 1"),
        ({"XZ": NAN}, {}, "is nan"),
        ({"XZ": 0.1j}, {}, "must be real"),
        ({"II": 0.5, "XZ": 0}, {}, "identity"),
        ({"II": 1}, {}, "no data"),
        ({"XZ": 0}, {"shots": 0}, "positive"),
        ({"XZ": 0}, {"shots": {"ZZ": 5}}, 'shots for "XZ"'),
    ],
)
def test_bad_expectations_name_their_cause(values, options, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_expectations(values, **options)


@pytest.mark.parametrize(
    ("effects", "options", "message"),
    [
        ([], {"probabilities": []}, "no data"),
        (np.eye(2), {}, "either probabilities or counts"),
        (np.eye(2), {"probabilities": [1]}, "expected 2, one for each"),
        (np.eye(2), {"probabilities": [40, 60]}, "pass them as counts"),
        (np.eye(2), {"counts": [-1, 5]}, r"counts\[0\] is negative"),
        (np.eye(2), {"counts": [0, 0]}, "every count is zero"),
        (np.eye(2), {"counts": [NAN, 1]}, "finite"),
        (np.eye(2), {"counts": [1, 1], "unmeasured": np.eye(3)}, "dimension 3; expected 2"),
        ([np.eye(2), np.diag([1, -1])], {"counts": [1, 1]}, r"effects\[1\] is not positive"),
        ([[[1, 1], [0, 1]]], {"counts": [1]}, "not Hermitian"),
        (np.ones((1, 2, 3)), {"counts": [1]}, "expected kets"),
        (np.broadcast_to(1.0, (5000, 512)), {"counts": [1]}, "too large"),
    ],
)
def test_bad_effects_name_their_cause(effects, options, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_effects(effects, **options)


def test_the_callers_arrays_are_neither_changed_nor_kept(rng):
    effects, state = sic_povm(3), random_state(3, 3, rng)
    chances = predicted(effects, state)
    data = TomographyData.from_effects(effects, chances)
    np.testing.assert_array_equal(effects, sic_povm(3))
    effects[:], chances[:] = 0, 0
    assert distance(reconstruct(data).state, state) < 1e-5


def test_plain_counts_are_not_mistaken_for_data():
    with pytest.raises(InvalidDataError, match="from_counts"):
        reconstruct(COUNTS)
