"""The interval on any observable."""

import numpy as np
import pytest
from qiskit.quantum_info import Pauli, SparsePauliOp, random_hermitian
from scipy.optimize import brentq
from scipy.special import rel_entr
from scipy.stats import binomtest

from qiskit_vqt import InvalidDataError, TomographyData, expectation_bounds, fidelity_bounds
from tests.simulation import (
    all_labels,
    assignment,
    depolarised,
    named_ket,
    random_state,
    sample_counts,
)

BELL = named_ket("ghz", 2)


def bell_data(labels, rng):
    return TomographyData.from_counts(sample_counts(BELL, labels, 2000, rng, noise=0.04))


@pytest.mark.parametrize("shots", [10, 100, 10_000, 10**6])
@pytest.mark.parametrize("share", [0, 0.01, 0.2, 0.5, 1])
def test_a_measured_pauli_is_within_half_again_of_the_binomial_interval(shots, share):
    odd = round(share * shots)
    counts = {"XZ": {"00": (shots - odd) // 2, "11": -((odd - shots) // 2), "01": odd}}
    counts["YY"] = {"00": 30, "01": 30, "10": 20, "11": 20}
    lower, upper = expectation_bounds(TomographyData.from_counts(counts), "XZ")
    exact = binomtest(shots - odd, shots).proportion_ci()
    assert lower <= 2 * exact.low - 1 + 1e-9
    assert upper >= 2 * exact.high - 1 - 1e-9
    assert upper - lower <= 1.5 * 2 * (exact.high - exact.low)


def test_it_is_the_kullback_leibler_interval_of_the_pooled_settings():
    counts = {"XZ": {"00": 300, "01": 100}, "YZ": {"10": 400, "11": 200}}

    def excess(p):
        return 1000 * (rel_entr(0.7, p) + rel_entr(0.3, 1 - p)) - np.log(40)

    expected = [2 * brentq(excess, *ends) - 1 for ends in ((0.1, 0.7), (0.7, 0.99))]
    found = expectation_bounds(TomographyData.from_counts(counts), Pauli("IZ"))
    assert found == pytest.approx(expected, abs=1e-3)


def test_what_the_data_say_nothing_of_has_its_whole_range(rng):
    data = bell_data(["ZZ"], rng)
    assert expectation_bounds(data, "XX") == (-1, 1)
    assert expectation_bounds(data, SparsePauliOp(["XY", "II"], [2, 1])) == pytest.approx((-1, 3))
    assert expectation_bounds(data, "II") == (1, 1)


def test_positivity_bounds_what_was_not_measured(rng):
    data = bell_data(["ZZ", "XX"], rng)
    lower, upper = expectation_bounds(data, "YY")
    assert lower <= -0.96 <= upper < -0.85
    projector = expectation_bounds(data, np.outer(BELL, BELL))
    assert np.ptp(projector) < 1.4 * np.ptp(fidelity_bounds(data, BELL))


@pytest.mark.parametrize("labels", [all_labels(2), ["ZZ", "XX", "XY"]])
@pytest.mark.parametrize("shots", [5, 500])
def test_coverage_of_random_observables(labels, shots, rng):
    misses, widths = 0, []
    for _ in range(25):
        state = random_state(4, rng.integers(1, 5), rng)
        observable = random_hermitian(4, seed=rng).data
        data = TomographyData.from_counts(sample_counts(state, labels, shots, rng))
        lower, upper = expectation_bounds(data, observable, confidence=0.9)
        misses += not lower <= np.trace(observable @ state).real <= upper
        widths.append((upper - lower) / np.ptp(np.linalg.eigvalsh(observable)))
    assert misses <= 2
    assert shots == 5 or np.median(widths) < (0.1 if len(labels) == 9 else 0.7)


@pytest.mark.parametrize(("observable", "truth"), [("ZZ", 0.9), ("YY", -0.9)])
@pytest.mark.parametrize("source", ["calibration", "reported"])
def test_rough_readout_is_allowed_for(observable, truth, source, rng):
    actual = [assignment(0.01, 0.05), assignment(0.03, 0.06)]
    misses = np.zeros(2)
    for _ in range(15):
        counts = sample_counts(depolarised(BELL, 0.1), ["ZZ", "XX"], 20_000, rng, actual)
        raw = TomographyData.from_counts(counts)
        if source == "calibration":
            read = [sample_counts(np.eye(4)[k], ["ZZ"], 300, rng, actual)["ZZ"] for k in (0, 3)]
            rough = raw.with_readout(dict(zip(("00", "11"), read, strict=True)))
            exact = None
        else:
            stated = [assignment(0.014, 0.07), assignment(0.04, 0.08)]
            rough, exact = raw.with_readout(stated, readout_tolerance=1.5), raw.with_readout(stated)
        lower, upper = expectation_bounds(rough, observable)
        assert upper - lower < 0.5
        misses[0] += not lower <= truth <= upper
        if exact and observable == "ZZ":
            misses[1] += expectation_bounds(exact, observable)[0] > truth
    assert misses[0] <= 1
    assert misses[1] == (15 if exact and observable == "ZZ" else 0)


def test_a_few_qubits_of_wide_data():
    counts = {"Z" * 100: {"0" * 100: 450, "1" * 100: 450, "0" * 99 + "1": 100}}
    data = TomographyData.from_counts(counts)
    observable = SparsePauliOp.from_sparse_list([("ZZ", [0, 70], -2)], 100)
    lower, upper = expectation_bounds(data.marginal([0, 70]), "ZZ")
    assert expectation_bounds(data, observable) == pytest.approx((-2 * upper, -2 * lower), abs=1e-4)
    assert lower < 0.8 < upper
    with pytest.raises(InvalidDataError, match="more than 10 qubits"):
        expectation_bounds(data, "Z" * 100)


def test_only_the_values_that_are_used_share_their_shots():
    alone = TomographyData.from_expectations({"ZZ": 0.5}, shots=1000)
    together = TomographyData.from_expectations({"ZZ": 0.5, "ZI": 0, "IZ": 0}, shots=1000)
    assert expectation_bounds(together, "ZZ") == pytest.approx(
        expectation_bounds(alone, "ZZ"), abs=1e-4
    )
    # All three may come from the same shots, which then vary as much as for one.
    mean = SparsePauliOp(["ZZ", "ZI", "IZ"], [1 / 3] * 3)
    assert np.ptp(expectation_bounds(together, mean)) > 2 * 1.96 * np.sqrt(0.3 / 1000)


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        ("ZZZ", "observable is on 3 qubits, and the data are of 2 qubits"),
        (np.eye(2), r"observable has the shape \(2, 2\)"),
        ("iZZ", "not Hermitian"),
        (np.triu(np.ones((4, 4))), "not Hermitian"),
        (SparsePauliOp("XX", 1 + 1j), "not Hermitian"),
        ("ZQ", "expected the letters"),
        (np.full((4, 4), np.nan), "observable"),
    ],
)
def test_a_wrong_observable_is_refused_by_name(observable, message, rng):
    with pytest.raises(InvalidDataError, match=message):
        expectation_bounds(bell_data(["ZZ"], rng), observable)


def test_it_needs_shots():
    with pytest.raises(InvalidDataError, match="shots is not known"):
        expectation_bounds(TomographyData.from_expectations({"Z": 0.5}), "Z")
