"""Whatever a released version saved, encoded or pickled still opens, and can be used."""

import json
import pickle
import pickletools
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import StateTomography

from qiskit_vqt import InvalidDataError, Report, TomographyData, load, load_all, reconstruct
from tests.released.make_fixtures import COUNTS, circuit
from tests.simulation import distance

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARCHIVES = {path.stem: zipfile.ZipFile(path) for path in Path(__file__).parent.glob("*.zip")}


def each_kept(kind):
    names = [
        f"{release}/{name}"
        for release, archive in sorted(ARCHIVES.items())
        for name in archive.namelist()
        if name.startswith(f"{kind}/")
    ]
    assert len({name.split("/")[0] for name in names}) == len(ARCHIVES) >= 2
    return pytest.mark.parametrize("name", names)


def opened(name, write):
    release, member = name.split("/", 1)
    contents = ARCHIVES[release].read(member)
    if name.endswith(".pickle"):
        return pickle.loads(contents)
    if name.endswith(".encoded"):
        return json.loads(contents, cls=ExperimentDecoder)
    return (Report.load if member.startswith("report") else load)(write(contents))


def assert_has_its_figures(report, name):
    release, member = name.rsplit(".", 1)[0].split("/", 1)
    expected = json.loads(ARCHIVES[release].read("figures.json"))[member]
    assert (report.quality == "bad") == expected.pop("is_bad")
    for figure, value in expected.items():
        if value is not None:
            # Computed afresh, the entropy's limit moves with where its rough fits stop.
            accuracy = 5e-3 if figure == "entropy_bounds" else 2e-3
            assert getattr(report, figure) == pytest.approx(value, abs=accuracy), figure


def fidelities(result):
    assert result.block_for_results().status().name == "DONE", result.errors()
    table = result.analysis_results(dataframe=True)
    values = table[table.name.isin(["state_fidelity", "process_fidelity"])].value
    return [getattr(value, "nominal_value", value) for value in values]


def states(result):
    assert result.block_for_results().status().name == "DONE", result.errors()
    found = result.analysis_results("state", dataframe=True).value
    return [each.data / np.trace(each.data) for each in found]


def run(experiment):
    return experiment.run(AerSimulator(), backend_run=True, shots=500, seed_simulator=2)


@each_kept("data")
def test_data_give_the_figures_that_they_gave(name, write):
    target = opened(name.replace("/data/", "/report/"), write).target
    data = opened(name, write)
    assert_has_its_figures(reconstruct(data, target=target), name)
    data.save(path := write("", "again.json"))
    assert_has_its_figures(reconstruct(load(path), target=target), name)


@pytest.mark.parametrize("release", sorted(ARCHIVES))
def test_a_pickle_opens_before_the_package_is_imported(release):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).settings)"
    contents = ARCHIVES[release].read("data/mitigated.pickle")
    printed = subprocess.check_output([sys.executable, "-c", script], input=contents)
    assert printed.decode().strip() == str(pickle.loads(contents).settings)


@each_kept("report")
def test_a_report_prints_and_saves_again(name, write):
    report = opened(name, write)
    assert_has_its_figures(report, name)
    report.save(path := write("", "again.json"))
    for copy in (Report.load(path), pickle.loads(pickle.dumps(report))):
        assert str(copy) == str(report)
    if report.estimator.name == "bayesian":
        lower, upper = report.credible_interval("purity")
        assert lower < report.purity < upper
    else:
        assert distance(reconstruct(report.data, report.estimator).state, report.state) < 2e-3


@each_kept("estimator")
def test_an_estimator_fits(name, write):
    report = reconstruct(TomographyData.from_counts(COUNTS), opened(name, write))
    assert report.estimator.name in name
    assert report.state.probabilities() == pytest.approx([0.44, 0.05, 0.05, 0.46], abs=0.03)


@each_kept("analysis")
def test_an_analysis_runs(name, write):
    (fidelity,) = fidelities(run(StateTomography(circuit(), analysis=opened(name, write))))
    assert fidelity > 0.9


@each_kept("experiment")
def test_an_experiment_runs_and_is_kept_again(name, write):
    experiment = opened(name, write)
    result = run(experiment)
    if "conditional" in name:  # The first release had no target for each condition.
        assert [each[1, 1].real for each in states(result)] == pytest.approx([0, 0.9], abs=0.1)
    else:
        assert min(fidelities(result)) > 0.85
    assert pickle.loads(pickle.dumps(experiment)).circuits() == experiment.circuits()
    if "joint basis" not in name:  # The host cannot encode its table of POVMs.
        again = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
        assert again.circuits() == experiment.circuits()


@each_kept("result")
def test_experiment_data_load_and_are_analysed_again(name, write):
    result = opened(name, write)
    before = states(result)
    assert ["shots" in str(each) for each in load_all(result).values()] in ([True], [True] * 2)
    again = result.experiment.analysis.run(result, replace_results=False)
    assert max(map(distance, states(again), before)) < 0.02
    assert len(states(again)) == len(before) > 0


@each_kept("error")
def test_an_error_keeps_its_message(name, write):
    error = opened(name, write)
    assert isinstance(error, InvalidDataError)
    assert str(error) == "a message"


def test_a_new_pickle_names_no_private_class():
    report = reconstruct(TomographyData.from_counts(COUNTS), "vqt", target=circuit())
    for thing in (report, report.data, report.estimator):
        named = {value for _, value, _ in pickletools.genops(pickle.dumps(thing))}
        assert {x for x in named if str(x).startswith("qiskit_vqt")} == {"qiskit_vqt._util.pickles"}
    assert "entropy_bounds" not in vars(report)  # Pickling computes nothing.
