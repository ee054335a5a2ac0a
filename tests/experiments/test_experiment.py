import json
import pickle
import subprocess
import sys

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from qiskit_vqt import (
    InvalidDataError,
    MaxLikMaxEnt,
    PartialStateTomography,
    PartialTomographyAnalysis,
    VQTInf,
    choose_settings,
    load,
)
from tests.experiments.running import results, run, value
from tests.simulation import asymmetric_circuit, distance

CIRCUIT = asymmetric_circuit(3)


def test_results_figure_and_report_are_attached():
    data = run(PartialStateTomography(CIRCUIT, 12, fitter="vqt_inf", seed=7))
    table, report = results(data, None), data.artifacts("report").data
    assert list(table.name) == [
        *("state", "state_fidelity", "fidelity_bounds", "entropy", "purity"),
        *("goodness_of_fit", "entropy_bounds", "certifies_entanglement", "positive"),
    ]
    assert distance(value(data, "state"), Statevector(CIRCUIT)) < 0.05
    assert value(data, "fidelity_bounds") == report.fidelity_bounds
    assert value(data, "entropy") == report.entropy
    assert set(table.quality[:-1]) == {"good"}
    assert len(data.figure_names) == 1
    assert report.estimator == VQTInf()


def test_labels_are_measured_in_qiskit_order():
    circuit = QuantumCircuit(3)
    circuit.x([0, 2])
    circuit.h([1, 2])
    circuit.s(2)
    experiment = PartialStateTomography(circuit, ["yxz"], analysis=None)
    assert experiment.settings == ["YXZ"]
    assert load(run(experiment, shots=50)).counts == {"YXZ": {"101": 50}}


def test_a_count_of_settings_is_chosen_for_the_ideal_state():
    chosen = choose_settings(5, target=CIRCUIT, seed=7)
    assert PartialStateTomography(CIRCUIT, 5, seed=7).settings == chosen
    blind = PartialStateTomography(CIRCUIT, 5, seed=7, target=None)
    assert blind.settings == choose_settings(5, num_qubits=3, seed=7)
    assert "state_fidelity" not in set(results(run(blind), None).name)


def test_two_qubits_of_a_very_wide_circuit_are_cheap():
    circuit = QuantumCircuit(120)
    circuit.h(range(2, 119))
    circuit.compose(asymmetric_circuit(2), [119, 1], inplace=True)
    experiment = PartialStateTomography(circuit, 6, measurement_indices=[119, 1])
    assert distance(experiment.analysis.options.target, Statevector(asymmetric_circuit(2))) < 1e-9


def test_the_state_has_the_measured_size_on_a_wide_device():
    experiment = PartialStateTomography(CIRCUIT, 9, physical_qubits=[12, 13, 14], seed=1)
    data = run(experiment, FakeGuadalupeV2(), shots=500)
    assert value(data, "state").num_qubits == 3
    assert value(data, "state_fidelity") > 0.6


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_inside_a_composite_experiment(composite):
    parts = [PartialStateTomography(asymmetric_circuit(1), 3, physical_qubits=[q]) for q in (2, 0)]
    data = run(composite(parts, flatten_results=False))
    assert min(value(child, "state_fidelity") for child in data.child_data()) > 0.98
    assert load(data.child_data()[1]).num_qubits == 1
    with pytest.raises(InvalidDataError, match=r"component.*load_all"):
        load(data)


def through_json(thing):
    return json.loads(json.dumps(thing, cls=ExperimentEncoder), cls=ExperimentDecoder)


def experiments():
    analysis = PartialTomographyAnalysis(VQTInf(zero_floor=2), confidence=0.9, bootstrap=3, seed=1)
    return [
        PartialStateTomography(CIRCUIT, 6, fitter=MaxLikMaxEnt(entropy_weight=1e-3)),
        PartialStateTomography(CIRCUIT, ["XY", "ZZ"], measurement_indices=[2, 0], fitter="vqt"),
        StateTomography(CIRCUIT, basis_indices=[[0, 1, 2], [1, 1, 0]], analysis=analysis),
    ]


@pytest.mark.filterwarnings("ignore:These settings cannot see")
@pytest.mark.parametrize("copy", [through_json, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("experiment", experiments())
def test_a_restored_experiment_gives_the_same_results(copy, experiment):
    before, after = run(experiment, shots=200), run(copy(experiment), shots=200)
    assert distance(value(before, "state"), value(after, "state")) < 1e-9
    assert repr(value(before, "entropy")) == repr(value(after, "entropy"))
    assert copy(experiment.analysis).options.fitter == experiment.analysis.options.fitter


def test_json_opens_in_a_process_that_has_not_imported_the_package():
    script = (
        "import json, sys; from qiskit_experiments.framework import ExperimentDecoder;"
        "*experiments, analysis, fitter = json.load(sys.stdin, cls=ExperimentDecoder);"
        "print([e.analysis.options.fitter for e in experiments], analysis.options.seed, fitter)"
    )
    saved = [*experiments(), PartialTomographyAnalysis(seed=5), VQTInf(tie_break=False)]
    text = json.dumps(saved, cls=ExperimentEncoder)
    output = subprocess.check_output([sys.executable, "-c", script], input=text, text=True)
    assert output == f"{[e.analysis.options.fitter for e in saved[:3]]} 5 {saved[-1]}\n"


def test_finished_experiment_data_survive_json():
    data = run(PartialStateTomography(CIRCUIT, 12, seed=1))
    restored = through_json(data)
    assert distance(value(restored, "state"), value(data, "state")) < 1e-12
    assert str(restored.artifacts("report").data) == str(data.artifacts("report").data)


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ([], {}, "at least one setting"),
        (0, {}, "at least 1"),
        (28, {}, "only 27"),
        (["XZ"], {}, "2 letters; expected 3"),
        (["XZI"], {}, "unknown letter"),
        (3, {"fitter": "vqt_infty"}, 'did you mean "vqt_inf"'),
        (3, {"target": [1, 0]}, "dimension 2; expected 8"),
        (3, {"measurement_indices": [3]}, "has 3 qubits"),
        (3, {"physical_qubits": [1, 2]}, "3 distinct qubits"),
    ],
)
def test_mistakes_raise_before_anything_runs(settings, options, message):
    with pytest.raises(InvalidDataError, match=message):
        PartialStateTomography(CIRCUIT, settings, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidance": 0.9}, 'did you mean "confidence"'),
        ({"confidence": 95}, "between 0 and 1"),
        ({"fitter_options": {"liklihood": "gaussian"}}, 'did you mean "likelihood"'),
        ({"fitter": "linear_inversion"}, "unknown estimator"),
        ({"target": [1, 0]}, "dimension 2; expected 8"),
    ],
)
def test_wrong_analysis_options_raise_when_set(options, message):
    with pytest.raises(InvalidDataError, match=message):
        PartialStateTomography(CIRCUIT, 3).analysis.set_options(**options)
