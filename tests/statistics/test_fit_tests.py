from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.stats import kstest

from qiskit_vqt import TomographyData, reconstruct
from qiskit_vqt._data.base import observations_of
from qiskit_vqt._statistics.fit_tests import goodness, refits
from qiskit_vqt._statistics.fit_tests.consistency import consistency
from tests.simulation import (
    all_labels,
    depolarised,
    mislabelled,
    named_ket,
    sample_counts,
    simulated,
    simulated_data,
)

GHZ = named_ket("ghz", 4)


@pytest.mark.parametrize(
    ("labels", "expected"), [(["ZZ"], 3), (["ZZ", "ZX"], 5), (["ZZ", "XY"], 6), (all_labels(2), 15)]
)
def test_measured_parameters_are_the_distinct_pauli_strings(labels, expected):
    data = TomographyData.from_counts({label: [1, 1, 1, 1] for label in labels})
    report = reconstruct(data)
    assert report.measured_parameters == expected
    assert report.quality == ("good" if expected == 15 else "unknown")


@pytest.mark.parametrize(("shots", "noise"), [(10, 0.05), (1000, 0), (1000, 0.3)])
def test_correct_data_get_roughly_uniform_p_values(shots, noise):
    draws = [simulated_data(2, 7, shots, noise=noise, seed=seed)[0] for seed in range(50)]
    values = np.array([reconstruct(data).goodness_of_fit for data in draws])
    assert np.mean(values < 0.05) <= 0.14
    assert 0.35 < values.mean() < 0.7


def test_the_refits_of_different_data_share_no_luck():
    """With one seed for all of them, the mean p-value here is 0.63."""
    draws = [simulated_data(2, 9, 200, seed=seed)[0] for seed in range(150)]
    values = [reconstruct(data, confidence=None).goodness_of_fit for data in draws]
    assert np.mean(values) == pytest.approx(0.5, abs=0.08)


def test_the_split_into_halves_biases_no_p_value(rng):
    data, ket = simulated_data(6, shots=100)
    seen = observations_of(data)
    true = seen.expected(depolarised(ket, 0.05))
    values = [consistency(seen.resampled(true, rng), true).p_value for _ in range(600)]
    assert kstest(values, "uniform").pvalue > 1e-3


def test_a_pure_state_in_few_settings_is_not_rejected():
    draws = [simulated_data(6, 17, noise=0, seed=seed)[0] for seed in range(5)]
    values = [reconstruct(data, confidence=None).goodness_of_fit for data in draws]
    assert min(values) > 1e-3
    assert np.median(values) > 0.05


@pytest.mark.parametrize("fault", ["swapped labels", "drift"])
def test_data_that_no_state_explains_are_bad(fault, rng):
    counts, ket = simulated(3, 15)
    first, second, *rest = counts
    if fault == "drift":
        counts |= sample_counts(ket, rest[6:], 1000, rng, noise=0.5)
    else:
        counts[first], counts[second] = counts[second], counts[first]
    report = reconstruct(TomographyData.from_counts(counts), "vqt_inf", target=ket)
    assert report.goodness_of_fit < 1e-4
    assert report.quality == "bad"
    assert "no state explains" in str(report)


def test_blind_settings_are_warned_of_and_the_named_ones_cure_it(rng):
    counts = sample_counts(GHZ, ["ZZZZ", "XZYZ", "ZXXY", "YYZX"], 1000, rng, noise=0.05)
    with pytest.warns(UserWarning, match="cannot see the target.*Measure"):
        blind = reconstruct(TomographyData.from_counts(counts), target=GHZ)
    assert (blind.sees_target, blind.quality) == (False, "unknown")
    counts |= sample_counts(GHZ, blind.suggested_settings, 1000, rng, noise=0.05)
    cured = reconstruct(TomographyData.from_counts(counts), target=GHZ)
    assert cured.quality == "good"
    assert cured.fidelity_bounds[0] > 0.9 > 0.6 > blind.fidelity


@pytest.mark.filterwarnings("error")
def test_a_poor_state_is_not_blamed_on_good_settings(rng):
    counts = sample_counts(GHZ, ["ZZZZ", "XXXX", "XXYY"], 1000, rng, noise=0.5)
    report = reconstruct(TomographyData.from_counts(counts), target=GHZ)
    assert report.fidelity < 0.6
    assert report.sees_target


@pytest.mark.parametrize(("settings", "quality"), [(8, "unknown"), (9, "good")])
def test_a_mixed_target_needs_every_parameter(settings, quality):
    data, ket = simulated_data(2, settings, noise=0.5)
    report = reconstruct(data, target=depolarised(ket, 0.5))
    assert report.quality == quality
    assert ("seldom fix a mixed state" in " ".join(report.notes)) == (quality == "unknown")


def test_a_large_state_passes_and_its_wrong_labels_are_named(rng):
    counts = simulated(7)[0]
    correct = reconstruct(TomographyData.from_counts(counts), confidence=None)
    assert 0.01 < correct.goodness_of_fit < 0.99
    assert "no power" not in str(correct)
    wrong = mislabelled(counts, rng)
    report = reconstruct(TomographyData.from_counts(wrong), confidence=None)
    assert report.quality == "bad"
    assert report.misfit_settings
    assert all(wrong[label] != counts[label] for label in report.misfit_settings)


def test_a_test_without_power_says_so_and_earns_no_good_verdict():
    data, ket = simulated_data(7, shots=3)
    report = reconstruct(data, target=ket, confidence=None)
    assert "no power" in " ".join(str(report).split())
    assert report.quality == "unknown"


@pytest.mark.parametrize("failing", [3, 1])
def test_a_refit_that_did_not_converge_does_not_count(failing, monkeypatch, rng):
    solve, calls = refits.solve_factored, count()

    def unreliable(*arguments):
        fit, call = solve(*arguments), next(calls)
        if call and call % (failing * 2 - 1) == 0:
            return replace(fit, status="stopped", objective=1e3)
        return fit

    monkeypatch.setattr(refits, "solve_factored", unreliable)
    report = reconstruct(TomographyData.from_counts(mislabelled(simulated(2, 9)[0], rng)))
    assert report.quality == ("bad" if failing == 3 else "unknown")
    assert ("did not converge" in str(report)) == (failing == 1)


def test_refits_stop_early_only_for_a_plain_pass():
    data, ket = simulated_data(2, 9)
    test = refits.Refits(observations_of(data), depolarised(ket, 0.05), goodness._REFITS)
    assert test.p_value(0.0) > 0.9
    assert len(test.drawn) == 4
    assert test.p_value(1000.0) < 1e-3
    assert len(test.drawn) == 24


@pytest.mark.parametrize("schedule", [goodness._REFITS, goodness._FEWER_REFITS])
def test_stopping_early_seldom_passes_what_the_whole_test_rejects(schedule, rng):
    data, ket = simulated_data(2, 9)
    test = refits.Refits(observations_of(data), depolarised(ket, 0.05), schedule)
    passed = []
    for observed in 40 + 9 * rng.uniform(3, 9, 1500):  # The refits' law is χ² with 40 degrees.
        fits = [refits.Fitted(each, None, None) for each in rng.chisquare(40, schedule.total)]
        p_values = {}
        for number in (*schedule.settled, schedule.total):
            test.drawn = fits[:number]
            p_values[number] = test._tail(observed)
        if p_values[schedule.total] < goodness.REJECTION_LEVEL:
            passed.append(any(p_values[n] > level for n, level in schedule.settled.items()))
    assert len(passed) > 300
    assert np.mean(passed) < 0.01
