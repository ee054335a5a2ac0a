"""The noise-aware estimator, and its parts against Qiskit's channels and SciPy's optimisers."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StateTomography
from scipy.optimize import approx_fprime, minimize
from scipy.special import softmax

from qiskit_vqt import (
    InvalidDataError,
    NoiseAware,
    ProcessData,
    Report,
    SubsystemTomography,
    TomographyData,
    TomographyWarning,
    reconstruct,
    sic_povm,
)
from qiskit_vqt._cli import main
from qiskit_vqt._data.base import observations_of
from qiskit_vqt._estimators.noise_aware import low_rank, stacking
from qiskit_vqt._estimators.noise_aware.channel import LocalChannel
from qiskit_vqt._estimators.noise_aware.stacking import stacking_weights
from qiskit_vqt._measurement.maps.coordinates import product_coordinates
from tests.benchmarks.accuracy import prepared
from tests.simulation import (
    all_labels,
    assert_is_state,
    assignment,
    depolarised,
    distance,
    named_ket,
    predicted,
    random_labels,
    random_state,
    randomised,
    sample_counts,
    simulated_data,
)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_the_channel_is_the_pauli_errors_and_then_the_damping(width, rng):
    channel, state = LocalChannel(width), DensityMatrix(random_state(2**width, 2, rng))
    rates = rng.uniform(0, 0.1, sum(channel.sizes))
    singles = [(letter, qubit) for qubit in range(width) for letter in "ZXY"]
    errors = [(letter, [qubit]) for letter, qubit in singles]
    errors += [(b + a, [i, j]) for (a, i), (b, j) in product(singles, repeat=2) if i > j]
    expected = state
    for (label, qubits), rate in zip(errors, rates, strict=False):
        chance = -np.expm1(-2 * rate) / 2
        expected = (1 - chance) * expected + chance * expected.evolve(Pauli(label), qubits)
    for qubit, kept in enumerate(np.exp(-rates[-width:])):
        damping = Kraus([np.diag([1, kept**0.5]), np.array([[0, (1 - kept) ** 0.5], [0, 0]])])
        expected = expected.evolve(damping, [qubit])
    coordinates = product_coordinates((2,) * width)
    found = coordinates.matrix(channel.apply(rates, coordinates.of(state.data))[0])
    np.testing.assert_allclose(found, expected.data, atol=1e-12)


def other_data(kind, state, rng):
    if kind == "rotated":
        return TomographyData.from_local_unitaries(*randomised(state, 60, 100, rng))
    if kind == "mitigated":
        readout = [assignment(0.02, 0.1), assignment(0.05, 0.08)]
        counts = sample_counts(state, all_labels(2), 1000, rng, readout)
        return TomographyData.from_counts(counts).with_readout(readout)
    effects = sic_povm(len(state))
    counts = rng.poisson(20_000 * predicted(effects, state))
    return TomographyData.from_effects(effects[1:], counts=counts[1:])


KINDS = [("rotated", 4), ("mitigated", 4), ("unknown rate", 4), ("unknown rate", 3)]


@pytest.mark.parametrize(("kind", "dim"), KINDS)
def test_the_gradient_against_differences(kind, dim, rng):
    observations = observations_of(other_data(kind, random_state(dim, 2, rng), rng))
    problem = low_rank.NoisyLowRank(observations, floor=0.01)
    point = np.concatenate([rng.normal(-3, 1, len(problem._medians)), rng.normal(size=4 * dim)])
    differences = approx_fprime(point, lambda each: problem.objective(each)[0], 1e-7)
    np.testing.assert_allclose(problem.objective(point)[1], differences, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize(("kind", "dim"), KINDS)
def test_other_measurements(kind, dim, rng):
    state = 0.95 * random_state(dim, 1, rng) + 0.05 * np.eye(dim) / dim
    report = reconstruct(other_data(kind, state, rng), "noise_aware")
    assert_is_state(report.state.data)
    assert distance(report.state, state) < 0.07


def test_the_weights_against_a_search():
    held_out = observations_of(TomographyData.from_counts({"Z": {"0": 70, "1": 30}, "X": {"0": 9}}))
    models = np.array([[[0.9, 0.1], [0.6, 0.4]], [[0.4, 0.6], [0.9, 0.1]], [[0, 1], [0, 1]]])
    counts = np.array([[70, 30], [9, 0]])

    def cost(logits):
        weights = softmax([0, *logits])
        prior = stacking._PRIOR_COUNT * np.log(weights).sum()
        return -np.sum(counts * np.log(np.tensordot(weights, models, 1))) - prior

    best = minimize(cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}).x
    weights, gap = stacking_weights([held_out], [models])
    assert weights == pytest.approx(softmax([0, *best]), abs=1e-5)
    assert weights[2] < 0.01
    assert gap < 1e-8
    assert stacking_weights([held_out], [models[[0, 0]]])[0] == pytest.approx([0.5, 0.5])


def test_the_weights_gap_bounds_what_is_lost_and_closes_at_many_counts(rng):
    truth = rng.dirichlet(np.ones(8))
    models = truth * np.exp(rng.normal(size=(8, 1, 8)) * np.geomspace(1e-3, 1, 8)[:, None, None])
    models /= models.sum(axis=2, keepdims=True)
    for shots in (10, 10**4, 10**7, 10**10):
        data = TomographyData.from_counts({"ZZZ": rng.multinomial(shots, truth).tolist()})
        held_out, prior = observations_of(data), stacking._PRIOR_COUNT / shots
        weights, gap = stacking_weights([held_out], [models])
        assert gap < 1e-7
        values = []
        for each in (weights, other := rng.dirichlet(np.ones(8))):
            loss, slopes = held_out.loss()(np.tensordot(each, models, 1))
            values.append(loss - prior * np.log(each).sum())
        gradient = np.tensordot(models, slopes, 2)
        assert 0 < values[1] - values[0] <= stacking._gap(other, gradient - gradient @ other, prior)


@pytest.mark.parametrize(("family", "most"), [("W", 0.7), ("random", 0.9), ("full rank", 1.15)])
def test_against_the_default_on_a_device_and_outside_the_model(family, most, rng):
    truth = random_state(16, 16, rng) if family == "full rank" else prepared(4, family, 7, 0.05)[0]
    distances = []
    for _ in range(3):
        counts = sample_counts(np.asarray(truth), random_labels(4, 25, rng), 1000, rng)
        data = TomographyData.from_counts(counts)
        fits = [reconstruct(data, name).state for name in ("noise_aware", "maxlik_maxent")]
        distances.append([distance(fit, truth) for fit in fits])
    assert np.divide(*np.mean(distances, axis=0)) < most


def test_the_report_has_the_weights_in_words_and_the_same_intervals(tmp_path):
    data, ket = simulated_data(4)
    report = reconstruct(data, "noise_aware", target=ket, seed=3, bootstrap=2)
    lower, upper = reconstruct(data, target=ket).fidelity_bounds
    assert report.fidelity_bounds == (lower, upper)
    assert lower < report.fidelity < upper
    assert re.search("a pure state under .* noise explains the data best", " ".join(report.notes))
    assert "disagree" not in " ".join(report.notes)
    assert sum(report.evidence["weights"].values()) == pytest.approx(1)
    assert distance(reconstruct(data, NoiseAware(seed=3)).state, report.state) < 1e-12
    report.save(tmp_path / "report.json")
    assert Report.load(tmp_path / "report.json").estimator == NoiseAware(seed=3)


def test_blind_settings_give_no_phase_and_no_confidence(rng):
    ghz = named_ket("ghz", 3)
    coherences = []
    doubts = 0
    for _ in range(7):
        counts = sample_counts(depolarised(ghz, 0.02), ["ZZZ", "XZY", "ZXX", "YYZ"], 2000, rng)
        with pytest.warns(TomographyWarning, match="cannot see the target"):
            report = reconstruct(TomographyData.from_counts(counts), "noise_aware", target=ghz)
        assert report.quality == "unknown"
        assert "may be wrong" in " ".join(report.notes)
        coherences.append(abs(report.state.data[0, -1]))
        doubts += "The models' fits disagree" in " ".join(report.notes)
    assert max(coherences) < 0.1  # A pure state would have 0.5.
    assert doubts > 1  # In the other draws a model of rank 2 is itself the mixture.


def test_shot_noise_adds_no_amplitudes_to_a_sparse_state(rng):
    truth = np.asarray(prepared(4, "GHZ", 7, 0.05)[0])
    ratios = []
    for _ in range(3):
        data = TomographyData.from_counts(sample_counts(truth, all_labels(4), 30, rng))
        own, default = (reconstruct(data, name).state for name in ("noise_aware", "maxlik_maxent"))
        ratios.append(distance(own, truth) / distance(default, truth))
    assert np.median(ratios) < 0.6


def test_a_model_that_does_not_settle_is_left_out(monkeypatch):
    fit = low_rank.NoisyLowRank.fit
    unsettled = lambda *given: replace(fit(*given), has_settled=False)  # noqa: E731
    monkeypatch.setattr(low_rank.NoisyLowRank, "fit", unsettled)
    weights = reconstruct(simulated_data(2)[0], "noise_aware").evidence["weights"]
    assert [name.endswith("with no model") for name in weights] == [True, True]


@pytest.mark.parametrize("counts", [{"0": 1}, {"0": 2, "1": 1}, {"0": 10**7}, {"0": 3.5, "1": 9.5}])
def test_extreme_counts(counts):
    data = TomographyData.from_counts({"Z": counts, "X": counts})
    assert_is_state(reconstruct(data, "noise_aware").state.data)


def test_what_it_cannot_fit_names_an_estimator_that_can():
    exact = TomographyData.from_counts({"Z": {"0": 0.9, "1": 0.1}})
    process = ProcessData.from_counts({("0", "Z"): {"0": 90, "1": 10}})
    for data, other in ((exact, "maxent"), (process, "maxlik_maxent")):
        with pytest.raises(InvalidDataError, match=f'"{other}"'):
            reconstruct(data, "noise_aware")
        assert reconstruct(data, other).converged


def test_as_a_fitter_on_subsystems_and_in_the_command(write, capsys):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    stock = StateTomography(circuit)
    stock.analysis.set_options(fitter=NoiseAware(seed=1))
    for experiment in (stock, SubsystemTomography(circuit, [[0, 1]], fitter="noise_aware")):
        result = experiment.run(AerSimulator(seed_simulator=1), backend_run=True)
        assert result.analysis_results("state_fidelity", dataframe=True)["value"].iloc[0] > 0.98
    path = write(json.dumps(simulated_data(2)[0].counts))
    assert main(["fit", str(path), "--estimator", "noise_aware", "--seed", "1"]) == 0
    assert "Noise-aware: 2 qubits" in capsys.readouterr().out
