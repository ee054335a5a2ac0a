"""The user's own figures, in the report, the analyses and the command."""

import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Chi, Choi, Operator, concurrence, diamond_norm
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_vqt import (
    InvalidDataError,
    PartialProcessTomography,
    PartialStateTomography,
    PartialTomographyAnalysis,
    Report,
    SubsystemTomography,
    TomographyData,
    load,
    reconstruct,
)
from qiskit_vqt._cli import main
from tests.simulation import all_labels, named_ket, sample_counts

BELL = named_ket("ghz", 2)
CIRCUIT = QuantumCircuit(2)
CIRCUIT.h(0)
CIRCUIT.cx(0, 1)


def witness(state):
    return state.expectation_value(Operator(np.eye(4) / 2 - np.outer(BELL, BELL)))


def werner(rng):
    return TomographyData.from_counts(sample_counts(BELL, all_labels(2), 2000, rng, noise=0.2))


def test_values_and_errors_are_printed_and_saved(rng, tmp_path):
    metrics = {"concurrence": concurrence, "a <b>witness</b> with a long name": witness}
    report = reconstruct(werner(rng), target=BELL, metrics=metrics, bootstrap=20, seed=1, n_jobs=2)
    assert list(report.metrics.values()) == pytest.approx([0.7, -0.35], abs=0.03)
    assert report.errors[list(metrics)[1]] == pytest.approx(report.errors["fidelity"])
    assert 0.003 < report.errors["concurrence"] < 0.02
    assert f"concurrence      {report.metrics['concurrence']:.4f} ± 0.0" in str(report)
    assert "<b>witness" not in report._repr_html_()
    report.save(tmp_path / "report.json")
    for copy in (Report.load(tmp_path / "report.json"), pickle.loads(pickle.dumps(report))):
        assert (copy.metrics, str(copy)) == (report.metrics, str(report))


def test_a_failing_function_costs_only_its_own_row(rng):
    calls = []

    def vandal(state):
        state.data[:] = 0
        calls.append(1)
        return 1 / (len(calls) < 3)

    metrics = {"raises": lambda _: {}["key"], "matrix": lambda state: state.data, "vandal": vandal}
    metrics |= {"nan": lambda _: np.nan, "complex": lambda _: 1j, "concurrence": concurrence}
    report = reconstruct(werner(rng), metrics=metrics, bootstrap=4, seed=1)
    assert list(report.metrics) == ["vandal", "concurrence"]
    assert report.state.is_valid()
    assert ("vandal" in report.errors, "concurrence" in report.errors) == (False, True)
    notes = " ".join(report.notes)
    assert 'No metric "raises": KeyError' in notes
    assert notes.count("not one finite real number") == 3
    assert '"vandal" has no error' in notes


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([concurrence], "functions by name"),
        ({"c": 3}, "expected a function"),
        ({1: concurrence}, "expected some text"),
        ({"purity": concurrence}, "my_purity"),
    ],
)
def test_unusable_metrics_are_refused_at_once(metrics, message, rng):
    with pytest.raises(InvalidDataError, match=message):
        reconstruct(werner(rng), metrics=metrics)
    with pytest.raises(InvalidDataError, match=message):
        PartialTomographyAnalysis(metrics=metrics)


def run(experiment):
    return experiment.run(AerSimulator(seed_simulator=1), backend_run=True, shots=4000)


def test_a_process_gives_its_choi_matrix():
    gate = QuantumCircuit(1)
    gate.rx(0.6, 0)
    metrics = {
        "diamond": lambda channel: diamond_norm(channel - Choi(QuantumCircuit(1))),
        "chi": lambda channel: Chi(channel).data[0, 0] / 2,
    }
    report = reconstruct(load(run(PartialProcessTomography(gate, 12))), metrics=metrics)
    expected = {"diamond": 2 * np.sin(0.3), "chi": np.cos(0.3) ** 2}
    assert report.metrics == pytest.approx(expected, abs=0.04)


def test_each_is_an_analysis_result(write):
    analysis = PartialTomographyAnalysis(metrics={"concurrence": concurrence}, bootstrap=3, seed=1)
    whole = PartialStateTomography(CIRCUIT, 5, analysis=analysis)
    parts = SubsystemTomography(CIRCUIT, [[0, 1]])
    parts.analysis.set_options(metrics={"concurrence": concurrence}, bootstrap=3, seed=1)
    for experiment in (whole, parts):
        result = run(experiment).block_for_results()
        (value,) = result.analysis_results("concurrence", dataframe=True)["value"]
        assert value.nominal_value > 0.97
        saved = write(json.dumps(result, cls=ExperimentEncoder))
        assert load(saved).counts == load(result).counts


def test_the_command_knows_some_by_name(write, rng, capsys):
    path = str(write(json.dumps(werner(rng).counts)))
    assert main(["fit", path, "--json", "--metric", "concurrence", "--metric", "YY"]) == 0
    found = json.loads(capsys.readouterr().out)["report"]["metrics"]
    assert found == pytest.approx({"concurrence": 0.7, "YY": -0.8}, abs=0.04)
    assert main(["fit", path, "--metric", "concurence"]) != 0
    assert 'did you mean "concurrence"' in capsys.readouterr().err


def test_an_experiment_opens_without_a_function_that_json_cannot_hold():
    analysis = PartialTomographyAnalysis(metrics={"own": lambda state: 1})
    text = json.dumps(PartialStateTomography(CIRCUIT, 5, analysis=analysis), cls=ExperimentEncoder)
    experiment = json.loads(text, cls=ExperimentDecoder)
    report = run(experiment).block_for_results().artifacts("report").data
    assert "set metrics again" in " ".join(report.notes)
    experiment.analysis.set_options(metrics={"own": lambda state: 1})
    assert run(experiment).block_for_results().artifacts("report").data.metrics == {"own": 1}
