import numpy as np
import pytest
from qiskit.quantum_info import entropy
from scipy.optimize import brentq

from qiskit_vqt import MaxEnt, MaxLikMaxEnt, TomographyData, reconstruct, sic_povm
from qiskit_vqt._data.base import observations_of
from qiskit_vqt._solvers.likelihood.factored import solve_factored
from qiskit_vqt._solvers.likelihood.problem import SmoothProblem
from qiskit_vqt._solvers.likelihood.two_stage import fit_then_maximise_entropy
from tests.estimators import references
from tests.simulation import (
    distance,
    pauli_effects,
    predicted,
    random_state,
    sample_counts,
    simulated,
    simulated_data,
)

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.mark.parametrize(("dim", "count"), [(3, 4), (4, 9), (8, 30)])
def test_maxent_agrees_with_qics(dim, count, rng):
    effects = rng.permutation(sic_povm(dim))[:count]
    chances = predicted(effects, random_state(dim, dim // 2 + 1, rng))
    report = reconstruct(TomographyData.from_effects(effects, chances), "maxent")
    assert distance(report.state, references.most_entropy(effects, chances)) < 1e-4


@pytest.mark.parametrize(
    ("estimator", "misfit"),
    [
        (MaxLikMaxEnt(), references.multinomial),
        (MaxLikMaxEnt(likelihood="gaussian"), references.gaussian),
        (MaxEnt(), references.squares),
    ],
)
class TestAgainstOtherSolvers:
    def test_a_unique_best_fit_is_clarabels(self, estimator, misfit):
        counts, _ = simulated(3, 27, shots=100)
        report = reconstruct(TomographyData.from_counts(counts), estimator)
        assert distance(report.state, references.best_fit(counts, misfit)) < 1e-3

    def test_among_many_best_fits_the_entropy_is_greatest(self, estimator, misfit, rng):
        state = random_state(8, 8, rng)
        counts = sample_counts(state, ["XYZ", "XZZ", "ZYX"], 500, rng)
        counts |= sample_counts(state, ["YYX", "XZY"], 2000, rng)
        effects = pauli_effects(counts)
        chances = predicted(effects, references.best_fit(counts, misfit))
        report = reconstruct(TomographyData.from_counts(counts), estimator)
        assert distance(report.state, references.most_entropy(effects, chances)) < 1e-3


@pytest.mark.parametrize(("qubits", "settings"), [(2, 2), (3, 3), (4, 4), (5, 3)])
def test_the_state_does_not_depend_on_where_the_likelihood_stage_starts(qubits, settings, rng):
    seen = observations_of(simulated_data(qubits, settings)[0])
    problem = SmoothProblem(seen.measured, seen.loss())
    starts = [random_state(2**qubits, 2, rng) for _ in range(2)]
    assert distance(*(solve_factored(problem, 1e-9, start).state for start in starts)) > 0.05
    assert distance(*(fit_then_maximise_entropy(problem, start).state for start in starts)) < 2e-3


def test_the_joint_optimum_of_one_qubit_solves_its_scalar_equation():
    data = TomographyData.from_counts({"Y": {"0": 90, "1": 10}})
    best = brentq(lambda p: 0.9 / p - 0.1 / (1 - p) + 0.3 * np.log((1 - p) / p), 0.5, 0.9)
    state = reconstruct(data, entropy_weight=0.3).state
    assert distance(state, np.array([[0.5, -1j * (best - 0.5)], [1j * (best - 0.5), 0.5]])) < 1e-4


def test_the_joint_optimum_tends_to_the_two_stage_one():
    data, _ = simulated_data(3, 4)
    states = [reconstruct(data, entropy_weight=weight).state for weight in (1e-1, 1e-3, 1e-6, 0)]
    entropies = [entropy(state) for state in states[:3]]
    assert entropies == sorted(entropies, reverse=True)
    assert distance(*states[2:]) < 5e-3


def test_counts_at_an_unknown_rate_recover_the_state_at_any_rate(rng):
    kets = rng.normal(size=(14, 3)) + 1j * rng.normal(size=(14, 3))
    state = random_state(3, 2, rng)
    chances = np.einsum("ei,ij,ej->e", kets.conj(), state, kets).real
    for rate in (0.3, 1e6):
        report = reconstruct(TomographyData.from_effects(kets, counts=rate * chances))
        assert distance(report.state, state) < 1e-3


def test_an_unknown_rate_leaves_only_the_ratios_fixed():
    # p₀ = 3 p₁, and the entropy is greatest where p₂ = p₀^¾ p₁^¼.
    data = TomographyData.from_effects(np.eye(3)[:2], counts=[300, 100])
    expected = np.array([3, 1, 3**0.75])
    assert distance(reconstruct(data).state, np.diag(expected / expected.sum())) < 1e-3
