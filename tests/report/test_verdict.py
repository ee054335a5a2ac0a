"""What a report says when the data cannot be tested, disagree or follow another convention."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_vqt import TomographyData, load, reconstruct
from qiskit_vqt._data.base import observations_of, pool_of
from qiskit_vqt._report.notes import explained_bounds
from qiskit_vqt._targets.states import Target
from tests.simulation import all_labels, assignment, asymmetric_circuit, sample_counts

KET = Statevector(asymmetric_circuit(3))


def report_of(counts, **options):
    return reconstruct(TomographyData.from_counts(counts), **options)


@pytest.mark.parametrize("labels", [["Z"], ["Z", "X", "Y"], ["XZ"]])
def test_without_redundancy_there_is_no_test(labels, rng):
    dim = 2 ** len(labels[0])
    report = report_of(sample_counts(np.eye(dim) / dim, labels, 500, rng))
    assert (report.goodness_of_fit, report.misfit, report.quality) == (None, None, "unknown")
    assert "the test could not be made" in str(report)


def test_counts_that_no_state_gives_fail_even_without_redundancy():
    assert report_of({label: {"0": 500} for label in "ZXY"}).quality == "bad"


@pytest.mark.parametrize(("zeros", "is_tested", "is_bad"), [(500, 0, 0), (900, 1, 0), (990, 1, 1)])
def test_a_calibration_is_tested_only_near_its_limit(zeros, is_tested, is_bad):
    data = TomographyData.from_counts({"Z": {"0": zeros, "1": 1000 - zeros}})
    report = reconstruct(data.with_readout([assignment(0.1, 0.1)]))
    assert (report.goodness_of_fit is not None, report.quality == "bad") == (is_tested, is_bad)


def test_conflicting_repeats_reach_the_verdict(tmp_path):
    runs = [("Z", {"0": 900, "1": 100}), ("Z", {"0": 100, "1": 900}), ("X", {"0": 500, "1": 500})]
    TomographyData.from_counts(runs).save(tmp_path / "data.json")
    with pytest.warns(UserWarning, match="Repeats of a setting disagree"):
        report = reconstruct(load(tmp_path / "data.json"))
    assert report.quality == "bad"
    assert report.misfit_settings == {"Z": pytest.approx(0.4, abs=0.01)}


@pytest.mark.parametrize("shots", [30, 3000])
def test_honest_repeats_are_seldom_rejected(shots, rng):
    def p_value():
        runs = [sample_counts(KET.data, ["XZY", "ZZX"], shots, rng).items() for _ in range(3)]
        data = TomographyData.from_counts([pair for run in runs for pair in run])
        return pool_of(data).agreement.p_value

    assert np.mean([p_value() < 0.05 for _ in range(200)]) <= 0.07


def test_the_misfit_has_a_size_and_a_place(rng):
    def spoiled(shift):
        counts = sample_counts(np.eye(8) / 8, all_labels(3), 10**6, rng)
        for bits in counts["XZY"]:
            counts["XZY"][bits] += round(shift * 10**6 / 4) * (-1) ** int(bits[0])
        return report_of(counts)

    clean, small, large = map(spoiled, (0, 0.01, 0.05))
    assert clean.misfit < 3e-4
    assert clean.misfit_settings == {}
    # Nine settings read that qubit in X, so the fit absorbs a ninth of the shift.
    assert small.misfit_settings == {"XZY": pytest.approx(0.01 * 8 / 9, rel=0.15)}
    assert large.misfit_settings == {"XZY": pytest.approx(0.05 * 8 / 9, rel=0.05)}
    assert "beyond shot noise, most in XZY" in str(large)


@pytest.mark.parametrize(
    ("actual", "words"),
    [(KET.reverse_qargs(), "reversed order"), (KET.conjugate(), "sign of Y"), (KET, None)],
)
def test_another_convention_is_named_and_not_applied(actual, words, rng):
    report = report_of(sample_counts(actual.data, all_labels(3), 2000, rng), target=KET)
    hints = [note for note in report.notes if "Nothing was changed" in note]
    assert [words in hint for hint in hints] == [True] * bool(words)
    assert report.fidelity == pytest.approx(abs(actual.inner(KET)) ** 2, abs=0.02)


@pytest.mark.filterwarnings("ignore:These settings")
def test_an_interval_that_excludes_the_estimate_says_why():
    counts = sample_counts(KET.data, all_labels(3)[::2], 8, np.random.default_rng(0), noise=0.9)
    data = TomographyData.from_counts({"Z": {"0": 1000}}).with_readout([assignment(0.2, 0.2)])
    assert any("collapsed" in note for note in reconstruct(data, target=[1, 0]).notes)
    note = explained_bounds(
        observations_of(TomographyData.from_counts(counts)), Target.of(KET), 0.95, 1.0
    )
    assert "outside the interval" in note[1][-1]
