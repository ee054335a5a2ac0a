import json
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from qiskit.quantum_info import Statevector, concurrence
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_experiments.library import StateTomography
from scipy.special import expit
from scipy.stats import norm, qmc

from qiskit_vqt import (
    BayesianMean,
    InvalidDataError,
    PartialStateTomography,
    Report,
    TomographyData,
    reconstruct,
)
from qiskit_vqt._cli import main
from qiskit_vqt._data.base import observations_of
from qiskit_vqt._estimators.bayesian import chains, prior
from qiskit_vqt._estimators.bayesian import estimator as bayesian
from qiskit_vqt._estimators.bayesian.likelihood import likelihood_of
from qiskit_vqt._estimators.bayesian.mixing import mixing
from qiskit_vqt._estimators.bayesian.posterior import Posterior
from qiskit_vqt._measurement.maps.confusion import ConfusionMap
from qiskit_vqt._measurement.maps.coordinates import product_coordinates
from qiskit_vqt._measurement.maps.dense import DenseMap
from tests.experiments.running import run, value
from tests.samples import other_data, product_map
from tests.simulation import (
    assert_is_state,
    assignment,
    asymmetric_circuit,
    depolarised,
    distance,
    expectation,
    named_ket,
    random_state,
    simulated_data,
)

COUNTS = {"Z": {"0": 15, "1": 5}, "X": {"0": 8, "1": 12}, "Y": {"0": 16, "1": 4}}
DATA = TomographyData.from_counts(COUNTS)


@cache
def one_qubit():
    return reconstruct(DATA, "bayesian", target=[1, 0], seed=1, draws=1500)


def bloch_vectors_of_the_prior(points):
    """The prior for one qubit, in Bloch vectors, at the nodes of a Sobol quadrature."""
    nodes = norm.ppf(qmc.Sobol(22, rng=0).random(points).clip(1e-12, 1 - 1e-12)).T
    kets, (level, slope, rank, sparse, flips, decay, own) = nodes[:4] + 1j * nodes[4:8], nodes[8:15]
    gates = np.clip([nodes[15] + 1.3, nodes[16] + 0.8], 0, 1)
    impurity, noise = (gates**2 * (3 - 2 * gates)) ** 2
    strength, first = impurity * noise, kets[::2]
    sparser = first * (0.3 + abs(first) ** 2 / 2) ** (3 * expit(3 * sparse - 1))
    kets[::2] = sparser * np.linalg.norm(first, axis=0) / np.linalg.norm(sparser, axis=0)
    second = impurity * expit(16 * level - 12) ** 0.25 * expit(-1.2 - 6 * slope) ** (np.log(2) / 4)
    cut = np.clip(1 + 5 * np.log(2) * (0.5 * rank - 0.3), 0, 1)
    second *= (cut**2 * (3 - 2 * cut)) ** 2
    up, down, weights = kets[:2], kets[2:], np.array([np.ones(points), second])
    overlap = (weights * up.conj() * down).sum(axis=0)
    populations = [(weights * abs(each) ** 2).sum(axis=0) for each in (up, down)]
    bloch = np.array([np.subtract(*populations), 2 * overlap.real, 2 * overlap.imag])
    rates = strength * np.exp(-5 + 1.5 * flips + nodes[17:20])
    rates[0] += strength * (0.07 * nodes[20]) ** 2
    white = strength * np.exp(-5 + 1.5 * nodes[21])
    z, x, y = bloch / sum(populations) * np.exp(-2 * (rates.sum(axis=0) - rates) - white)
    damping = strength * expit(-5 + 1.5 * decay + own)
    return np.array([z + damping * (1 - z), x * np.sqrt(1 - damping), y * np.sqrt(1 - damping)])


def test_one_qubit_against_quadrature():
    bloch, report = bloch_vectors_of_the_prior(2**18), one_qubit()
    pairs = zip(bloch, COUNTS.values(), strict=True)
    weights = np.prod([(1 + r) ** n["0"] * (1 - r) ** n["1"] for r, n in pairs], axis=0)
    found = [expectation(report.state, letter) for letter in COUNTS]
    assert found == pytest.approx(np.average(bloch, 1, weights), abs=0.015)
    purity = np.average((1 + (bloch**2).sum(axis=0)) / 2, weights=weights)
    assert report.purity == pytest.approx(purity, abs=0.012)
    ends = np.quantile((1 + bloch[0]) / 2, [0.025, 0.975], weights=weights, method="inverted_cdf")
    untargeted = replace(report, target=None)
    assert untargeted.credible_interval(lambda s: s.data[0, 0].real) == pytest.approx(
        ends, abs=0.02
    )
    assert report.purity > report.state.purity().real + 0.01  # A mean of purities.
    assert report.converged


def test_the_noise_is_a_channel(rng):
    dims = (2, 2, 2)
    for _ in range(5):
        point = {name: rng.normal(size=shape) for name, shape in prior.shapes(dims).items()}
        point["levels"] += 2
        state = product_coordinates(dims).matrix(np.float64(prior.coefficients(point, dims)))
        assert np.trace(state).real == pytest.approx(1, abs=1e-5)
        assert np.linalg.eigvalsh(state)[0] > -1e-6


@pytest.mark.parametrize("kind", ["pauli", "readout", "qudits", "observables", "misread", "dense"])
def test_the_samplers_map_is_the_measurement_map(kind, rng):
    measured = product_map("pauli" if kind in ("misread", "dense") else kind, rng)
    if kind == "misread":
        factors = [np.array([assignment(0.1, 0.02 * k)] * 3 + [np.eye(2)]) for k in range(3)]
        measured = ConfusionMap(measured, factors, np.arange(9) % 3)
    if kind == "dense":
        measured = DenseMap(measured.effects().reshape(*measured.shape, 16, 16))
    state = random_state(measured.dim, 2, rng)
    likelihood = likelihood_of(measured, np.ones(measured.shape), np.ones((measured.shape[0], 1)))
    found = likelihood.probabilities(product_coordinates(measured.dims).of(state))
    np.testing.assert_allclose(found, measured.forward(state), atol=1e-6)


def test_counts_of_a_qudit_at_an_unknown_rate(rng):
    data = other_data("rate unknown", rng)
    with warnings.catch_warnings(action="ignore"):
        report = reconstruct(data, "bayesian", seed=0)
    assert_is_state(report.state)
    seen = observations_of(data)
    residuals = (seen.expected(report.state.data) - seen.frequencies) * seen.shots
    assert np.abs(residuals / np.sqrt(seen.frequencies * seen.shots)).max() < 2


def test_a_seed_repeats_whatever_the_target_and_the_workers_and_nothing_compiles_again():
    first, compiled = reconstruct(DATA, "bayesian", seed=2), len(chains._compiled)
    again = reconstruct(DATA, BayesianMean(seed=2, n_jobs=1), target=[0, 1])
    np.testing.assert_array_equal(first.state, again.state)
    assert 0 < distance(first.state, reconstruct(DATA, "bayesian", seed=3).state) < 0.05
    assert len(chains._compiled) == compiled


def test_as_a_fitter_and_in_our_analysis():
    circuit = asymmetric_circuit(1)
    stock = StateTomography(circuit)
    stock.analysis.set_options(fitter=BayesianMean(seed=1))
    ours = PartialStateTomography(circuit, 3, fitter=BayesianMean(seed=1))
    ours = json.loads(json.dumps(ours, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for experiment in (stock, ours):
        assert distance(value(run(experiment, shots=500), "state"), Statevector(circuit)) < 0.08


def test_the_command_saves_the_draws(write, tmp_path, capsys):
    arguments = [str(write(json.dumps(COUNTS))), "--estimator", "bayesian", "--seed", "1"]
    assert main(["fit", *arguments, "--draws", "250", "-o", str(tmp_path / "out.json")]) == 0
    assert "95% credible" in capsys.readouterr().out
    saved = Report.load(tmp_path / "out.json")
    direct = reconstruct(DATA, "bayesian", seed=1, draws=250)
    assert saved.credible_interval("entropy") == direct.credible_interval("entropy")


def test_any_function_of_the_state():
    kets = [[np.cos(angle), 0, 0, np.sin(angle)] for angle in np.arcsin(np.linspace(0, 1, 42)) / 2]
    draws = np.array([product_coordinates((2, 2)).of(np.outer(ket, ket)) for ket in kets])
    posterior = Posterior(draws.reshape(2, 21, 16), (2, 2))
    report = replace(reconstruct(simulated_data(2)[0]), _posterior=posterior)
    assert report.credible_interval(concurrence, confidence=0.8) == pytest.approx(
        (0.1, 0.9), abs=1e-6
    )
    with pytest.raises(InvalidDataError, match="finite real"):
        report.credible_interval(lambda state: 1j)


def test_the_interval_allows_for_a_state_at_its_target(rng):
    # An estimate is as far from the truth as a draw is from the estimate.
    def near(ket):
        moved = ket + 0.02 * (rng.normal(size=16) + 1j * rng.normal(size=16))
        return moved / np.linalg.norm(moved)

    truth, coordinates = named_ket("haar", 4), product_coordinates((2,) * 4)
    report, held = reconstruct(simulated_data(4)[0], target=truth, confidence=None), 0
    for estimate in map(near, [truth] * 20):
        draws = [coordinates.of(depolarised(near(estimate), 0.1)) for _ in range(100)]
        drawn = replace(report, _posterior=Posterior(np.reshape(draws, (2, 50, -1)), (2,) * 4))
        lower, upper = drawn.credible_interval("fidelity")
        held += lower < 0.9 + 0.1 / 16 < upper + 1e-9
        assert upper - lower < 0.05
        assert max(drawn.credible_interval(lambda s: s.purity().real)) == pytest.approx(0.821875)
    assert held >= 18


def test_chains_that_disagree_give_no_confident_answer(monkeypatch):
    def stuck(*arguments):
        lean = arguments[4]
        jitter = np.random.default_rng(0).normal(0, 0.01, (150, 4)) * [0, 1, 1, 1]
        return np.add(jitter, [0.5**0.5, 0.3 * lean, 0, 0]), 600, 0

    monkeypatch.setattr(chains, "run_chain", stuck)
    with pytest.warns(UserWarning, match="chains disagree"):
        report = reconstruct(DATA, "bayesian")
    assert not report.converged
    assert report.quality != "good"
    assert "do not trust" in report.notes[0]
    assert "credible:" not in str(report)


def test_divergences_give_a_warning(monkeypatch):
    honest = chains.run_chain
    monkeypatch.setattr(chains, "run_chain", lambda *arguments: (honest(*arguments)[0], 600, 120))
    with pytest.warns(UserWarning, match="diverged in 20%"):
        assert not reconstruct(DATA, "bayesian", seed=1).converged


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ({"Z" * 7: {"0" * 7: 5}}, {}, "limited to 6 qubits"),
        ({"Z": {"0": 0.5, "1": 0.5}}, {}, "needs raw counts"),
        (COUNTS, {"bootstrap": 5}, "credible_interval"),
        (COUNTS, {"chains": 1}, "chains is too small"),
    ],
)
def test_refusals(counts, options, message):
    with pytest.raises(InvalidDataError, match=message):
        reconstruct(TomographyData.from_counts(counts), "bayesian", **options)


def test_without_the_extra_the_error_gives_the_command(monkeypatch):
    monkeypatch.setattr(bayesian, "find_spec", lambda name: None)
    with pytest.raises(InvalidDataError, match=r"pip install .*\[bayesian\]"):
        reconstruct(DATA, "bayesian")


def test_other_reports_have_no_credible_interval():
    with pytest.raises(InvalidDataError, match='"bayesian"'):
        reconstruct(DATA).credible_interval("entropy")


def test_r_hat_and_the_effective_size_on_chains_with_known_ones(rng):
    independent = rng.normal(size=(1, 4, 1000))
    r_hat, size = mixing(independent)
    assert r_hat < 1.01
    assert 3000 < size <= 4000
    assert 250 < mixing(np.repeat(independent[..., :100], 10, axis=2))[1] < 600
    assert mixing(independent + 2 * np.arange(4)[:, None])[0] > 2
    assert mixing(np.ones((1, 4, 20))) == (1, 80)


def test_chains_that_have_not_mixed_are_warned_of(monkeypatch):
    data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}})
    report = reconstruct(data, "bayesian", seed=1)
    assert report.converged
    assert report.evidence["ess"] > 100
    assert f"R̂ {report.evidence['r_hat']:.2f}, effective sample size" in str(report)
    monkeypatch.setattr("qiskit_vqt._estimators.bayesian.mixing.mixing", lambda _: (1.5, 8.0))
    with pytest.warns(UserWarning, match="have not mixed, with an R̂ of 1.50"):
        assert not reconstruct(data, "bayesian", seed=1).converged
