"""``calibrate=True``, through IBM's own classes on a device that reports the wrong readout."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import MitigatedStateTomography
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_ibm_runtime import SamplerV2, fake_provider

from qiskit_vqt import (
    InvalidDataError,
    PartialProcessTomography,
    PartialStateTomography,
    PartialTomographyAnalysis,
    SubsystemTomography,
    load,
    load_all,
    reconstruct,
)
from qiskit_vqt._cli import main
from tests.experiments.running import READOUT, noisy_readout, results, run, value
from tests.io.jobs.service import Service
from tests.simulation import assignment, asymmetric_circuit

PAIR = asymmetric_circuit(2)


def reports(data):
    assert data.block_for_results().status().name == "DONE", data.errors()
    return [each.data for each in data.artifacts() if each.name == "report"]


def assert_calibrated(report, least=0.9):
    """Gates are ideal here, so the true fidelity is 1."""
    assert least < report.fidelity_bounds[0] < report.fidelity_bounds[1] == 1
    assert report.unmitigated_fidelity_bounds[1] < 0.97
    assert "calibrated readout rates, up to shot noise" in str(report)
    assert report.quality != "bad"


def test_the_manuals_hardware_example(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    service = Service(overstated=3)
    monkeypatch.setattr(fake_provider, "FakeManilaV2", lambda: service.device)
    page = (Path(__file__).parents[2] / "docs/how-to/hardware.md").read_text(encoding="utf-8")
    (code,) = [b for b in re.findall("```python\n(.*?)```", page, re.S) if "calibrate=True" in b]
    exec(code, names := {})
    (from_experiment,) = reports(names["result"])
    assert_calibrated(from_experiment, least=0.85)
    assert len(service.sent) == 1
    for source in (service.job("d0"), service.download("d0", tmp_path / "job.zip")):
        report = reconstruct(load(source), target=names["circuit"])
        assert report.fidelity_bounds == pytest.approx(from_experiment.fidelity_bounds, abs=1e-4)
    with pytest.warns(UserWarning, match="cannot be right.*calibrate=True"):
        reconstruct(load(service.job("d0"), readout=service.device), confidence=None)
    arguments = ["--preparation-error", "0.01", "--readout-tolerance", "1.5"]
    assert main(["fit", str(tmp_path / "job.zip"), *arguments]) == 0
    assert "shot noise and a factor of 1.5 and 1% wrong preparations" in capsys.readouterr().out


@cache
def routed(is_twirled):
    service = Service(overstated=0.3)
    sampler = SamplerV2(service.device)
    if is_twirled:
        twirling = {"num_randomizations": 400, "shots_per_randomization": 10}
        sampler.options.twirling.update(enable_measure=True, **twirling)
    experiment = PartialStateTomography(PAIR, 5, physical_qubits=[0, 3], calibrate=True, seed=1)
    experiment.set_transpile_options(seed_transpiler=1)
    return experiment.run(service.device, sampler=sampler, shots=4000).block_for_results()


@pytest.mark.parametrize("is_twirled", [False, True])
@pytest.mark.parametrize("route", ["analysis", "data", "job", "result", "saved data"])
def test_the_calibration_follows_the_routing_on_every_route(route, is_twirled, write):
    data = routed(is_twirled)
    if route == "analysis":
        return assert_calibrated(*reports(data), least=0.8)
    source = {
        "data": lambda: data,
        "job": lambda: data.jobs()[0],
        "result": lambda: data.jobs()[0].result(),
        "saved data": lambda: write(json.dumps(data, cls=ExperimentEncoder)),
    }[route]()
    assert_calibrated(reconstruct(load(source), target=PAIR), least=0.8)
    assert "mitigated" not in str(load(source, readout=False))
    return None


@pytest.mark.parametrize("width", [1, 4, 40])
def test_two_circuits_at_any_width(width):
    circuit = QuantumCircuit(width)
    plain, calibrated = (SubsystemTomography(circuit, [[0]], calibrate=c) for c in (False, True))
    assert len(calibrated.circuits()) == len(plain.circuits()) + 2
    copy = json.loads(json.dumps(calibrated, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert copy.circuits() == calibrated.circuits()


def test_a_process_some_qubits_and_subsystems():
    wide = asymmetric_circuit(3)
    options = {"calibrate": True, "seed": 1}
    for experiment in (
        PartialProcessTomography(asymmetric_circuit(1), 12, physical_qubits=[2], **options),
        PartialStateTomography(
            QuantumCircuit(3).compose(PAIR, [2, 0]),
            9,
            physical_qubits=[3, 1, 2],
            measurement_indices=[2, 0],
            **options,
        ),
        SubsystemTomography(wide, [[2, 0, 1]], physical_qubits=[3, 1, 2], **options),
    ):
        assert_calibrated(*reports(run(experiment, noisy_readout())), least=0.85)


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_each_component_has_its_own_calibration(composite):
    single = asymmetric_circuit(1)
    parts = [PartialStateTomography(single, 3, physical_qubits=[q], calibrate=True) for q in (2, 3)]
    data = run(composite(parts, flatten_results=True), noisy_readout())
    loaded = [reconstruct(each, target=single) for each in load_all(data).values()]
    assert len(loaded) == len(reports(data)) == 2
    for report in (*loaded, *reports(data)):
        assert report.fidelity > 0.97
        assert "calibrated readout rates" in str(report)


def test_the_hosts_mitigated_experiment_has_a_counted_calibration():
    analysis = PartialTomographyAnalysis(preparation_error=0.002, plot=False)
    experiment = MitigatedStateTomography(PAIR, physical_qubits=[3, 2], analysis=analysis)
    data = run(experiment, noisy_readout())
    loaded = reconstruct(load(data, preparation_error=0.002), target=PAIR)
    assert_calibrated(*reports(data))
    assert value(data, "fidelity_bounds") == pytest.approx(loaded.fidelity_bounds, abs=1e-4)
    assert value(data, "unmitigated_fidelity_bounds")[1] < 0.9


@pytest.mark.parametrize("readout", [[READOUT[q] for q in (3, 1, 2)], READOUT])
def test_a_readout_list_means_the_same_for_states_processes_and_subsystems(readout):
    circuit, options = asymmetric_circuit(3), {"physical_qubits": [3, 1, 2], "seed": 1}
    flips = Operator.from_label("XIH")
    for experiment in (
        SubsystemTomography(circuit, [[1, 0], [2]], **options),
        PartialStateTomography(circuit, 27, **options),
        PartialProcessTomography(flips, [("001", "ZZX"), ("110", "ZZX")], **options),
    ):
        experiment.analysis.set_options(readout=readout, plot=False, confidence=None)
        for report in reports(run(experiment, noisy_readout())):
            if report.channel is None:
                assert report.fidelity > 0.97
            else:
                assert report.channel.is_cptp(1e-6)
                assert report.data.counts == load(report.data, readout=False).counts
                assert report.objective < 1e-3


@pytest.mark.filterwarnings("ignore:1 of 2 subsystems failed")
def test_a_dead_qubit_costs_only_its_own_subsystems():
    experiment = SubsystemTomography(asymmetric_circuit(3), [[0, 1], [1, 2]])
    experiment.analysis.set_options(readout=[np.eye(2), np.eye(2), assignment(1, 0)], plot=False)
    data = run(experiment)
    assert value(data, "state_fidelity") > 0.97
    assert "qubit 2 reads 0 and 1 alike" in results(data, "error").value.iloc[0]


@pytest.mark.parametrize("kind", [PartialStateTomography, PartialProcessTomography])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"calibrate": "no"}, "expected True or False"),
        ({"calibrate": True, "analysis": StateTomographyAnalysis()}, "stock analysis"),
        ({"analysis": "vqt_inf"}, "as fitter"),
        ({"analysis": PartialTomographyAnalysis}, "expected an analysis"),
        ({"backend": "aer_simulator"}, "expected a Backend"),
        ({"target": "ghz"}, "the target"),
    ],
)
def test_an_argument_that_cannot_take_effect_is_refused(kind, options, message):
    with pytest.raises(InvalidDataError, match=message):
        kind(PAIR, 3, **options)
