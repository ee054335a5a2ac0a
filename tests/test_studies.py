"""The quick preset of each study."""

import re

import numpy as np

from tests.benchmarks import (
    accuracy,
    bayesian,
    certification,
    corners,
    coverage,
    entropy,
    goodness,
    loading,
    noise_aware,
    paper,
    process,
    randomised,
    readout,
    speed,
)


def quick(study, tmp_path, capsys, *more):
    study.main(["--quick", "--jobs", "1", "--cache", str(tmp_path / "cache"), *more])
    return capsys.readouterr().out


def test_the_papers_study_runs_and_resumes(tmp_path, capsys):
    first, again = (quick(paper, tmp_path, capsys, "--figures", str(tmp_path)) for _ in range(2))
    assert "0 fits of the search failed" in first
    assert again == first  # The times too, so nothing was fitted again.
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_the_threshold_search_finds_what_a_scan_finds():
    trial = paper.Trial(4, 1, 0)
    errors = [[trial.fit(name, n)[0] for n in range(1, 17)] for name in ("MaxEnt", "VQT∞")]
    scanned = 1 + np.argmax(np.less(errors, paper.CONVERGED), axis=1)
    assert paper.thresholds(4, 1, 0) == (*scanned, 0)


def test_the_accuracy_study_runs(tmp_path, capsys):
    assert "| failed fits" + " | 0" * len(accuracy.FITTERS) in quick(accuracy, tmp_path, capsys)


def test_the_noise_aware_study_runs(tmp_path, capsys):
    output = quick(noise_aware, tmp_path, capsys)
    assert re.search(r"\| all devices (\| 0\.\d+ ){3}", output)


def test_the_coverage_study_runs(tmp_path, capsys):
    assert re.search(r"\| ghz \| damping \| \d+\.\d%, 0\.\d+", quick(coverage, tmp_path, capsys))


def test_the_readout_study_runs(tmp_path, capsys):
    assert "factor of 2 | haar | 100.0%, 0." in quick(readout, tmp_path, capsys)


def test_the_speed_benchmark_runs(tmp_path, capsys):
    speed.main(["--quick", "--figure", str(tmp_path / "speed.png")])
    output = capsys.readouterr().out
    assert re.search(r"\| 2 \| 5 (\| 0\.\d+ ){5}\|", output)
    assert "| the command's --help |" in output
    errors = re.findall(r"Tomography \| (\d+) \|.* (0\.\d+) \|", output)
    assert [(circuits, float(error) < 0.1) for circuits, error in errors] == [("9", 1), ("18", 1)]
    assert (tmp_path / "speed.png").exists()


def test_no_estimator_fails_on_a_slice_of_the_corners(tmp_path, capsys):
    output = quick(corners, tmp_path, capsys)
    assert all(f"| {name} | 0 |" in output for name in corners.ESTIMATORS)


def test_the_study_of_the_test_of_fit_runs(tmp_path, capsys):
    assert "| 0 of 2 | 1 of 1 | 0 |" in quick(goodness, tmp_path, capsys)


def test_the_process_benchmark_runs(tmp_path, capsys):
    output = quick(process, tmp_path, capsys)
    assert re.search(r"\| 1, 9 \| vqt_inf \| 0\.0\d+ \|", output)
    assert "| 4 blind | damping | 100.0%" in output


def test_the_loading_benchmark_runs(capsys):
    loading.main(["--quick"])
    output = capsys.readouterr().out
    assert all(f"| {name} |" in output for name in loading.SOURCES)


def test_the_entropy_study_runs(tmp_path, capsys):
    assert "| dephased GHZ | 1.00 | 100%, 0.00 to 1." in quick(entropy, tmp_path, capsys)


def test_the_bayesian_study_runs(tmp_path, capsys):
    assert re.search(r"\| rank 3 \| 0\.\d+ \(", quick(bayesian, tmp_path, capsys))


def test_the_benchmark_of_randomised_measurements_runs(capsys):
    randomised.main(["--quick"])
    assert "| 2 qubits, 200 single shots |" in capsys.readouterr().out


def test_the_certification_study_runs(tmp_path, capsys):
    assert quick(certification, tmp_path, capsys).count("| 100.0% |") == 3
