import json
import os
import pickle
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentDecoder

from qiskit_vqt import InvalidDataError, Report, TomographyData, VQTInf, load, reconstruct
from tests.samples import other_data
from tests.simulation import distance, simulated_data

FORMAT_1 = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("kind", ["readout", "expectations", "effects", "rate unknown"])
def test_saved_data_give_the_same_fit(kind, rng, tmp_path):
    data = other_data(kind, rng)
    data.save(tmp_path / "data.json")
    before, after = (reconstruct(each, "vqt_inf") for each in (data, load(tmp_path / "data.json")))
    assert str(after.data) == str(data)
    assert distance(before.state, after.state) < 1e-7


def test_a_saved_report_comes_back_whole(tmp_path):
    data, ket = simulated_data(2, 8)
    report = reconstruct(data, VQTInf(zero_floor=2), target=ket, bootstrap=3, seed=1)
    report.save(tmp_path / "report.json")
    for copy in (Report.load(tmp_path / "report.json"), pickle.loads(pickle.dumps(report))):
        assert copy.data.counts == data.counts
        assert str(copy) == str(report)
        np.testing.assert_equal(vars(copy) | {"data": None}, vars(report) | {"data": None})
    assert load(tmp_path / "report.json").counts == data.counts


def test_a_report_of_format_1_opens():
    report = Report.load(FORMAT_1 / "report.json")
    assert report.data.counts == {"Y": {"0": 80, "1": 20}, "Z": {"0": 35, "1": 15}}
    assert report.estimator == VQTInf(zero_floor=2)
    assert report.fidelity == pytest.approx(report.state.probabilities()[0]) == pytest.approx(0.75)
    assert report.fidelity_bounds[0] < 0.75 < report.fidelity_bounds[1]
    assert report.errors["state_imag"].shape == (2, 2)
    assert distance(reconstruct(report.data, report.estimator).state, report.state) < 1e-3


@pytest.mark.parametrize(
    ("name", "description", "diagonal"),
    [
        ("expectations", "1 qubit, 1 of 3 expectation values, 100 shots", [0.8, 0.2]),
        ("effects", "1 qubit, 2 effects, 70 counts", [0.75, 0.25]),
    ],
)
def test_data_of_format_1_open(name, description, diagonal):
    data = load(FORMAT_1 / f"{name}.json")
    assert str(data) == description
    assert distance(reconstruct(data).state, np.diag(diagonal)) < 1e-4


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved.update(version=4), "newer qiskit-vqt"),
        (lambda saved: saved.pop("report"), "open it with load"),
        (lambda saved: saved["report"].pop("entropy"), "damaged"),
        (lambda saved: saved["report"].update(bootstrap_fidelities=["nan"]), "a figure is nan"),
        (lambda saved: saved["report"].update(metrics={"energy": "inf"}), "a figure is inf"),
        (lambda saved: saved["data"]["frequencies"].pop(), "do not match the settings"),
        (lambda saved: saved["report"]["state"].update(real=[[2, 0], [0, -1]]), "density matrix"),
    ],
)
def test_a_damaged_report_is_refused(damage, message, write):
    saved = json.loads((FORMAT_1 / "report.json").read_text())
    damage(saved)
    with pytest.raises(InvalidDataError, match=rf"report\.json: .*{message}"):
        Report.load(write(json.dumps(saved), "report.json"))


def test_a_mitigated_report_of_format_1_keeps_its_errors():
    report = Report.load(FORMAT_1 / "mitigated.json")
    assert report.data.counts == {"Z": {"0": 760, "1": 240}}
    for state in (report.state, reconstruct(report.data).state):
        assert distance(state, np.diag([0.8, 0.2])) < 1e-4


def test_an_experiment_saved_with_format_1_opens():
    path = FORMAT_1 / "experiment.json"
    data = json.loads(path.read_text(), cls=ExperimentDecoder)
    report = data.artifacts("report").data
    assert data.experiment.settings == ["Z", "Y"]
    assert load(path).counts == load(data).counts == report.data.counts
    assert report.data.counts["Z"] == {"1": 50}


def test_a_report_of_format_2_keeps_each_circuits_errors():
    report = Report.load(FORMAT_1.with_name("format-2") / "report.json")
    assert report.data.counts == {"Z": {"0": 1560, "1": 440}}
    assert report.misfit == 0
    for state in (report.state, reconstruct(report.data).state):
        assert distance(state, np.diag([0.8, 0.2])) < 1e-4


def test_a_failed_write_leaves_the_old_file_and_nothing_else(write, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = write("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        TomographyData.from_counts({"Z": {"0": 1}}).save(path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("width", [9, 156])
def test_many_outcomes_are_packed(width, rng, tmp_path):
    bits = rng.integers(ord("0"), ord("2"), (40_000, width), dtype=np.uint8)
    data = TomographyData.from_counts(
        {"X" * width: Counter(row.tobytes().decode() for row in bits)}
    )
    data.save(tmp_path / "wide.json")
    assert load(tmp_path / "wide.json").counts == data.counts
    assert (tmp_path / "wide.json").stat().st_size < bits.size / 4


def test_what_could_not_be_opened_is_not_written(write, monkeypatch):
    path, report = write("old"), reconstruct(simulated_data(2)[0])
    with pytest.raises(InvalidDataError, match="nothing was saved"):
        replace(report, entropy=np.nan).save(path)
    monkeypatch.setattr("qiskit_vqt._data.saved.document.MAX_FILE_BYTES", 100)
    with pytest.raises(InvalidDataError, match=r"nothing was saved.*the limit is"):
        report.data.save(path)
    assert path.read_text() == "old"


def test_data_with_a_dead_qubit_are_saved(tmp_path):
    data = simulated_data(2)[0].with_readout([np.eye(2), [[0, 0], [1, 1]]])
    data.save(tmp_path / "data.json")
    assert reconstruct(load(tmp_path / "data.json").marginal([0])).converged
    with pytest.raises(InvalidDataError, match="qubit 1 reads 0 and 1 alike"):
        reconstruct(load(tmp_path / "data.json"))
