"""A user's own estimator, written against the public names alone."""

import json
import pickle
import subprocess
import sys
from dataclasses import dataclass, field

import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import StateTomography

from qiskit_vqt import (
    VQT,
    BayesianMean,
    ConvergenceError,
    Estimator,
    InvalidDataError,
    MaxEnt,
    MaxLikMaxEnt,
    Observations,
    PartialStateTomography,
    ProcessData,
    Report,
    SubsystemTomography,
    TomographyData,
    VQTInf,
    reconstruct,
)
from qiskit_vqt._cli import main
from tests.experiments.running import run, value
from tests.simulation import (
    assignment,
    asymmetric_circuit,
    distance,
    pauli_effects,
    predicted,
    random_state,
    simulated_data,
)

DATA, KET = simulated_data(2, 9, noise=0.2)


@dataclass(frozen=True, kw_only=True)
class Diluted(Estimator):
    """The diluted RρR iteration."""

    steps: int = 500

    def estimate(self, observations):
        state = identity = np.eye(observations.dim)
        weights = observations.frequencies * observations.shots
        for _ in range(self.steps):
            state = state / np.trace(state)
            ratios = weights / weights.sum() / observations.probabilities(state)
            step = identity + 3 * observations.adjoint(ratios)
            state = step @ state @ step
        return state / np.trace(state)


@dataclass
class Fixed(Estimator):
    result: object = field(default=None)

    def estimate(self, observations):
        return self.result


def test_observations_against_the_effects_as_matrices(rng):
    errors = assignment(0.02, 0.1)
    data = TomographyData.from_counts({"XY": {"00": 3, "10": 1}, "ZY": {"01": 10}})
    observations = Observations(data.with_readout([errors, np.eye(2)]))
    ideal = pauli_effects(["XY", "ZY"]).reshape(2, 4, 4, 4)
    effects = np.einsum("ra,saij->srij", np.kron(np.eye(2), errors), ideal).reshape(8, 4, 4)
    state, weights = random_state(4, 2, rng), rng.normal(size=8)
    assert observations.frequencies.tolist() == [0.75, 0, 0.25, 0, 0, 1, 0, 0]
    assert observations.shots.tolist() == [4] * 4 + [10] * 4
    np.testing.assert_allclose(observations.probabilities(state), predicted(effects, state))
    np.testing.assert_allclose(
        observations.adjoint(weights), np.tensordot(weights, effects, 1), atol=1e-12
    )
    with pytest.raises(InvalidDataError, match=r"weights has shape \(2, 4\)"):
        observations.adjoint(weights.reshape(2, 4))


def test_it_gets_the_whole_report():
    own, ours = (reconstruct(DATA, each, target=KET) for each in (Diluted(), MaxLikMaxEnt()))
    assert distance(own.state, ours.state) < 1e-3
    assert own.objective == pytest.approx(ours.objective, abs=1e-6)
    assert (own.fidelity_bounds, own.entropy_bounds) == (ours.fidelity_bounds, ours.entropy_bounds)
    assert own.quality == ours.quality == "good"
    assert str(own).startswith("Diluted: 2 qubits")
    assert "its convergence was not checked" in str(own)
    assert reconstruct(DATA, Diluted, steps=1).estimator == Diluted(steps=1)


def test_the_bootstrap_is_the_same_on_several_processes():
    alone, shared = (
        reconstruct(DATA, Diluted(steps=50), bootstrap=4, seed=1, n_jobs=n).errors["purity"]
        for n in (1, 2)
    )
    assert alone == pytest.approx(shared)
    assert alone > 0


def test_as_a_fitter_and_on_subsystems():
    circuit = asymmetric_circuit(2)
    stock = StateTomography(circuit)
    stock.analysis.set_options(fitter=Diluted(), fitter_options={"steps": 300})
    for experiment in (
        stock,
        PartialStateTomography(circuit, 9, fitter=Diluted()),
        SubsystemTomography(circuit, [[1, 0]], fitter=Diluted()),
    ):
        data = run(experiment)
        assert value(data, "state_fidelity") > 0.98
        (metadata,) = data.analysis_results("state", dataframe=True).fitter_metadata
        assert metadata["fitter"] == "Diluted"


def test_its_report_opens_where_its_class_is_unknown(tmp_path):
    report = reconstruct(DATA, Diluted(steps=200), target=KET)
    report.save(path := tmp_path / "report.json")
    script = (
        "import sys, qiskit_vqt; report = qiskit_vqt.Report.load(sys.argv[1]); print(report);"
        "print(report.estimator.options, 'tests.estimators.test_own' in sys.modules)"
    )
    shown = subprocess.check_output([sys.executable, "-c", script, path], encoding="utf-8")
    assert shown == f"{report}\n{{'steps': 200}} False\n"
    encoded = json.loads(json.dumps(report, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for copy in (Report.load(path), encoded):
        assert copy.__json_encode__() == report.__json_encode__()
        with pytest.raises(InvalidDataError, match="pass an instance of its class"):
            reconstruct(DATA, copy.estimator)
    assert pickle.loads(pickle.dumps(report)).estimator == Diluted(steps=200)


def test_any_class_with_any_options_and_any_name_saves(tmp_path):
    class Named(Estimator):
        name = "vqt"

        def __init__(self, share):
            self.share = share

        def estimate(self, observations):
            return np.diag([self.share, 1 - self.share, 0, 0]).astype(np.float32)

    for estimator, options in [(Named(0.3), []), (Fixed(np.eye(4, dtype=complex) / 4), ["result"])]:
        reconstruct(DATA, estimator).save(tmp_path / "report.json")
        reopened = Report.load(tmp_path / "report.json").estimator
        assert (reopened.name, list(reopened.options)) == (estimator.name, options)


@pytest.mark.parametrize(
    ("result", "fault"),
    [
        (None, "array of numbers"),
        (np.eye(2) / 2, r"shape is \(2, 2\); expected \(4, 4\)"),
        ([1, 0, 0, 0], r"shape is \(4,\)"),
        (np.eye(4), "trace is 4"),
        (np.triu(np.ones((4, 4))) / 4, "not Hermitian"),
        (np.diag([1.1, -0.1, 0, 0]), "eigenvalue -0.1"),
        (np.full((4, 4), np.nan), "NaN"),
    ],
)
def test_a_result_that_is_no_state_is_refused_by_name(result, fault):
    with pytest.raises(InvalidDataError, match=rf'estimator "Fixed" .*{fault}'):
        reconstruct(DATA, Fixed(result))


def test_its_failures_are_counted_in_the_bootstrap():
    class Fussy(Diluted):
        def estimate(self, observations):
            if observations.frequencies[0] > Observations(DATA).frequencies[0]:
                raise ConvergenceError("too many zeros")
            return super().estimate(observations)

    with pytest.warns(UserWarning, match="bootstrap fits failed"):
        assert 0 < reconstruct(DATA, Fussy(steps=5), bootstrap=12, seed=1).bootstrap_failures < 12


def test_a_process_that_is_no_channel_is_named():
    data = ProcessData.from_counts({("0", "Z"): {"0": 9, "1": 1}})
    for diagonal, is_channel in [([0.5, 0, 0, 0.5], True), ([1, 0, 0, 0], False)]:
        notes = " ".join(reconstruct(data, Fixed(np.diag(diagonal))).notes)
        assert ("does not preserve the trace" in notes) != is_channel


@pytest.mark.parametrize("kind", [MaxLikMaxEnt, MaxEnt, VQTInf, VQT])
def test_the_built_in_estimators_use_the_same_door(kind):
    class Mixed(kind):
        def estimate(self, observations):
            state = super().estimate(observations)
            state += np.eye(4) / 4
            state /= 2
            return state

    direct = kind().estimate(Observations(DATA))
    assert distance(direct, reconstruct(DATA, kind()).state) < 1e-9
    report = reconstruct(DATA, Mixed())
    assert distance(report.state, (direct + np.eye(4) / 4) / 2) < 1e-9
    assert report.entropy > 1.6
    assert (report.estimator.name, "gap" in report.evidence) == ("Mixed", False)
    assert issubclass(BayesianMean, Estimator)


def test_defining_one_leaves_the_command_alone(write, capsys):
    assert main(["fit", str(write('{"Z": {"0": 3, "1": 1}}'))]) == 0
    assert "MaxLik-MaxEnt" in capsys.readouterr().out
