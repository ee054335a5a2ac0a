"""Intervals, errors and the test of fit when the readout errors are known only roughly."""

import pickle
from functools import reduce
from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, entropy

from qiskit_vqt import (
    BayesianMean,
    InvalidDataError,
    ProcessData,
    Report,
    TomographyData,
    TomographyWarning,
    entropy_bounds,
    fidelity_bounds,
    load,
    reconstruct,
)
from qiskit_vqt._data.base import observations_of
from qiskit_vqt._measurement.readout.calibration import Calibration, Readout
from qiskit_vqt._statistics.readout.margins import rate_gradient, robust_ratios
from tests.benchmarks import readout as study
from tests.simulation import all_labels, assignment, depolarised, named_ket, sample_counts

KET = named_ket("haar", 2)
STATE, FIDELITY = depolarised(KET, 0.04), 0.97
RATES = np.array([(0.02, 0.06), (0.04, 0.03)])
CALIBRATION = {"00": {"00": 941, "01": 19, "10": 40}, "11": {"11": 912, "10": 58, "01": 30}}
BELL = [0.5**0.5, 0, 0, 0.5**0.5]


def matrices(factor=1):
    return [assignment(*each) for each in RATES * factor]


def raw(rng, state=STATE, shots=20_000):
    return TomographyData.from_counts(sample_counts(state, all_labels(2), shots, rng, matrices()))


@pytest.mark.parametrize(
    ("case", "widths"),
    zip(
        study.CASES.values(),
        [(0.07,) * 2, (0.09,) * 2, (1, 1), (0.22, 0.32), (0.09,) * 2],
        strict=True,
    ),
    ids=list(study.CASES),
)
def test_the_fidelity_interval_holds_and_is_narrow(case, widths, rng):
    for kind, width in zip(study.SETTINGS, widths, strict=True):
        ket, state, labels = study.design(kind)
        ends = [fidelity_bounds(study.measured(case, state, labels, rng), ket) for _ in range(8)]
        lower, upper = np.transpose(ends)
        assert lower.max() <= np.vdot(ket, state @ ket).real <= upper.min()
        assert np.mean(upper - lower) <= width


@pytest.mark.parametrize("factor", [0.5, 2])
def test_rates_at_the_edge_of_their_tolerance(factor, rng):
    data = raw(rng)
    exact = data.with_readout(matrices(factor))
    rough = reconstruct(data.with_readout(matrices(factor), readout_tolerance=2), target=KET)
    assert rough.fidelity_bounds[0] <= FIDELITY <= rough.fidelity_bounds[1]
    assert rough.entropy_bounds[0] <= entropy(DensityMatrix(STATE)) <= rough.entropy_bounds[1]
    assert rough.quality == "good"
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(TomographyWarning)
        lower, upper = fidelity_bounds(exact, KET)
    assert not lower <= FIDELITY <= upper or (lower, upper) == (0, 1)


@pytest.mark.parametrize("is_local", [True, False])
def test_robust_ratios_against_every_corner_of_the_limits(is_local, rng):
    given = matrices() if is_local else np.kron(*matrices()[::-1])
    seen = observations_of(raw(rng).with_readout(given, readout_tolerance=1.7))
    ratios = rng.uniform(0.01, 2, seen.measured.shape)
    robust, scale = robust_ratios(seen, ratios)
    allowed = scale * (ratios - 1) @ np.kron(*matrices()[::-1])
    slack = []
    for corner in product([1.7, 1 / 1.7], repeat=4):
        true = reduce(np.kron, matrices(np.reshape(corner, (2, 2)))[::-1])
        if not is_local:
            true = given * np.array([np.roll([1, *corner[:3]], k) for k in range(4)]).T
            true += np.diag(1 - true.sum(axis=0))
        slack.append(allowed - (robust - 1) @ true)
    assert robust.min() > 0
    assert np.min(slack, axis=0).min() > -1e-12
    assert np.min(slack, axis=0).max() < 0.01


@pytest.mark.parametrize(("shape", "is_twirled"), product([(3, 2, 2), (1, 8, 8)], [False, True]))
def test_the_gradient_in_the_rates_against_finite_differences(shape, is_twirled, rng):
    tables = np.eye(shape[1]) + 0.1 * rng.random(shape)
    tables /= tables.sum(axis=1, keepdims=True)
    direction = rng.normal(size=shape) * (1 - np.eye(shape[1]))
    weights, ideal = rng.normal(size=(5, 4)), rng.dirichlet(np.ones(4), 5)

    def readout(step):
        change = direction - np.eye(shape[1]) * direction.sum(axis=1, keepdims=True)
        return Readout(Calibration(tables + step * change), (2, 0), is_twirled)

    def read(step):
        return ideal @ reduce(np.kron, readout(step).factors[::-1]).T

    expected = np.vdot(weights, read(1e-6) - read(-1e-6)) / 2e-6
    assert np.vdot(rate_gradient(readout(0), weights, read(0)), direction) == pytest.approx(
        expected
    )


def test_wrong_preparations_flatter_unless_they_are_declared(rng):
    counts = {bits: {} for bits in ("00", "11")}
    for bits, chances in zip(
        counts,
        np.kron(*matrices()[::-1]).dot(np.kron(*[assignment(0.01, 0.01)] * 2)).T[[0, 3]],
        strict=True,
    ):
        counts[bits] = dict(enumerate(rng.multinomial(10**6, chances).tolist()))
    data = raw(rng, depolarised(KET, 0.2), 10**6)
    assert fidelity_bounds(data.with_readout(counts), KET)[0] > 0.85
    lower, upper = fidelity_bounds(data.with_readout(counts, preparation_error=0.01), KET)
    assert lower <= 0.85 <= upper


def test_a_mixed_state_keeps_a_lower_end_of_its_entropy(rng):
    state = depolarised(KET, 0.6)
    exact, counted, rough = (
        entropy_bounds(raw(rng, state).with_readout(given, readout_tolerance=factor))[0]
        for given, factor in [(matrices(), 1), (CALIBRATION, 1), (matrices(0.6), 2)]
    )
    assert entropy(DensityMatrix(state)) > exact > counted > 0.3
    assert exact > rough > 0.3


def test_the_source_survives_marginals_pooling_saving_and_pickles(rng, tmp_path):
    data = raw(rng).with_readout(CALIBRATION, preparation_error=0.004, readout_tolerance=1.2)
    data.save(tmp_path / "data.json")
    whole = fidelity_bounds(data, KET)
    for copy in (load(tmp_path / "data.json"), pickle.loads(pickle.dumps(data)), load([data])):
        assert fidelity_bounds(copy, KET) == whole
    assert fidelity_bounds(data.marginal([0, 1]), KET) == pytest.approx(whole)
    for part in (data.marginal([1]), load([data, load(tmp_path / "data.json")])):
        assert "shot noise and a factor of 1.2 and 0.4% wrong" in str(reconstruct(part))
    assert fidelity_bounds(load(data, readout_tolerance=1), KET)[0] > whole[0]


def test_pooling_does_not_average_away_one_calibrations_noise(rng):
    parts = [raw(rng, shots=10**6).with_readout(CALIBRATION) for _ in range(4)]
    alone, pooled = (np.ptp(fidelity_bounds(each, KET)) for each in (parts[0], load(parts)))
    assert pooled > 0.9 * alone


def test_the_bootstrap_carries_the_tolerance():
    data = TomographyData.from_counts({"Z": {"0": 500_000, "1": 500_000}})
    rough = data.with_readout([assignment(0.05, 0.05)], readout_tolerance=2)
    error = reconstruct(rough, target=[1, 0], bootstrap=100, seed=1).errors["fidelity"]
    # Each rate is uniform from 0.025 to 0.1, and moves the population by half of that over 0.875.
    assert error == pytest.approx(np.sqrt(2) * 0.075 / np.sqrt(12) / 1.75, rel=0.25)


def test_credible_intervals_carry_the_tolerance(rng, tmp_path):
    data = raw(rng).with_readout(matrices(0.55), readout_tolerance=2)
    report = reconstruct(data, BayesianMean(seed=1, chains=2, warmup=100, draws=50), target=KET)
    lower, upper = report.credible_interval("fidelity")
    assert lower < report.fidelity < FIDELITY - 0.02 < FIDELITY < upper
    report.save(tmp_path / "report.json")
    again = Report.load(tmp_path / "report.json").credible_interval("fidelity")
    assert again == pytest.approx((lower, upper), abs=1e-3)


def test_a_process_carries_the_tolerance(rng):
    kets = {"0": [1, 0], "1": [0, 1], "+": [0.5**0.5] * 2, "r": [0.5**0.5, 0.5**0.5 * 1j]}
    counts = {
        (name, label): each
        for name, ket in kets.items()
        for label, each in sample_counts(ket, "ZXY", 20_000, rng, matrices()[:1], 0.04).items()
    }
    data = ProcessData.from_counts(counts)
    assert fidelity_bounds(data.with_readout(matrices(0.55)[:1]), np.eye(2))[1] < FIDELITY
    rough = data.with_readout(matrices(0.55)[:1], readout_tolerance=2)
    lower, upper = fidelity_bounds(rough, np.eye(2))
    assert lower < FIDELITY < upper


def test_entanglement_is_not_proved_by_uncertain_rates(rng):
    counts = sample_counts(depolarised(np.array(BELL), 0.68), all_labels(2), 10**5, rng, matrices())
    exact, rough = (
        TomographyData.from_counts(counts).with_readout(matrices(2), readout_tolerance=factor)
        for factor in (1, 2)
    )
    assert reconstruct(exact, target=BELL).certifies_entanglement  # At a true fidelity of 0.49.
    assert reconstruct(rough, target=BELL).certifies_entanglement is False


@pytest.mark.parametrize(("factor", "is_possible"), [(1, True), (1.8, True), (4, False)])
def test_overstated_rates_are_named(factor, is_possible, rng, recwarn):
    data = raw(rng, np.array(BELL)).with_readout(matrices(factor), readout_tolerance=2)
    report = reconstruct(data, target=BELL)
    assert any("calibrate=True" in note for note in report.notes) == (factor > 1)
    assert any("cannot be right" in str(each.message) for each in recwarn) != is_possible
    assert report.quality == ("good" if is_possible else "bad")
    if not is_possible:
        with pytest.warns(TomographyWarning, match="calibrate=True"):
            entropy_bounds(data)


def test_uncertain_rates_do_not_excuse_wrong_labels(rng):
    counts = sample_counts(STATE, all_labels(2), 20_000, rng, matrices())
    counts["XY"], counts["ZX"] = counts["ZX"], counts["XY"]
    data = TomographyData.from_counts(counts).with_readout(matrices(), readout_tolerance=2)
    assert reconstruct(data).quality == "bad"


def test_the_unmitigated_interval(rng, tmp_path):
    data = raw(rng)
    assert reconstruct(data, target=KET).unmitigated_fidelity_bounds is None
    assert reconstruct(data.with_readout(CALIBRATION)).unmitigated_fidelity_bounds is None
    report = reconstruct(data.with_readout(CALIBRATION), target=KET)
    assert report.unmitigated_fidelity_bounds == fidelity_bounds(data, KET)
    report.save(tmp_path / "report.json")
    assert vars(Report.load(tmp_path / "report.json"))["unmitigated_fidelity_bounds"][1] < FIDELITY


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"readout_tolerance": 0.5}, "at least 1"),
        ({"readout_tolerance": "2"}, "expected a number"),
        ({"preparation_error": -0.1}, "negative"),
        ({"preparation_error": 5}, "such as 0.005"),
        ({"preparation_error": 0.01, "readout": False}, "none are mitigated"),
    ],
)
def test_an_unusable_declaration_is_refused(options, message, rng):
    with pytest.raises(InvalidDataError, match=message):
        load(raw(rng).with_readout(CALIBRATION), **options)
