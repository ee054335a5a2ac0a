"""A solve that is cut short raises, and the hard cases are not cut short."""

import numpy as np
import pytest

from qiskit_vqt import ConvergenceError, MaxEnt, MaxLikMaxEnt, TomographyData, VQTInf, reconstruct
from qiskit_vqt._solvers.likelihood import descent, entropy, factored
from qiskit_vqt._solvers.vqt import admm, conic, interior
from tests.benchmarks.corners import problem
from tests.samples import HARD_CASES
from tests.simulation import assert_is_state, distance, named_ket, sample_counts, simulated_data


@pytest.mark.parametrize(
    ("estimator", "module", "name", "value"),
    [
        (MaxLikMaxEnt(), descent, "_MAX_ITERATIONS", 0),
        (MaxLikMaxEnt(entropy_weight=1e-4), descent, "_MAX_ITERATIONS", 0),
        (MaxLikMaxEnt(), entropy, "_LAST_STAGE", 0),
        (MaxEnt(), entropy, "_LAST_STAGE", 0),
        (VQTInf(solver="admm"), admm, "_MAX_ITERATIONS", 1),
        (VQTInf(solver="interior"), interior, "_MAX_ITERATIONS", 2),
        (VQTInf(solver="SCS"), conic, "_SOLVER_OPTIONS", {"SCS": {"max_iters": 10}}),
        (VQTInf(solver="SCS"), conic, "_SOLVER_OPTIONS", {"SCS": {"eps_abs": 0.1}}),
    ],
)
def test_an_unfinished_solve_raises_with_advice(estimator, module, name, value, monkeypatch):
    monkeypatch.setattr(module, name, value)
    with pytest.raises(ConvergenceError, match=r"did not converge.*Try"):
        reconstruct(simulated_data(3, 6, noise=0.5)[0], estimator)


def test_auto_turns_to_its_other_engine(monkeypatch):
    monkeypatch.setattr(interior, "_MAX_ITERATIONS", 2)
    assert reconstruct(simulated_data(3)[0], "vqt_inf").evidence["solver"] == "admm"


@pytest.mark.parametrize(("qubits", "engine"), [(4, "interior"), (5, "admm")])
def test_auto_follows_its_documented_rule(qubits, engine):
    assert reconstruct(simulated_data(qubits)[0], "vqt_inf").evidence["solver"] == engine


@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_cases_agree_between_engines(case):
    data, _ = simulated_data(4, **HARD_CASES[case])
    admm, interior = (reconstruct(data, VQTInf(solver=name)) for name in ("admm", "interior"))
    assert admm.objective == pytest.approx(interior.objective, rel=1e-3)
    assert distance(admm.state, interior.state) < 0.01


@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.parametrize("estimator", ["vqt_inf", "maxlik_maxent"])
def test_hard_cases_converge_where_only_matrix_free_steps_run(case, estimator):
    assert_is_state(reconstruct(simulated_data(5, **HARD_CASES[case])[0], estimator).state)


def test_the_entropy_stage_is_skipped_only_when_the_likelihood_fixes_the_state():
    fixed, free = (reconstruct(simulated_data(4, count)[0]).evidence for count in (40, 2))
    assert fixed["entropy_iterations"] == 0
    assert free["entropy_iterations"] > 0


def test_many_shots_with_outcomes_that_never_occur():
    counts = sample_counts(named_ket("w", 5), ["ZXZYZ", "XZYZZ"], 10**6, np.random.default_rng(0))
    report = reconstruct(TomographyData.from_counts(counts), "vqt_inf", confidence=None)
    assert report.evidence["gap"] < 1e-6


def test_a_frame_changes_no_answer(monkeypatch):
    data = simulated_data(5, 30, 20)[0]
    hvec = reconstruct(data, VQTInf(solver="interior"), confidence=None)
    monkeypatch.setattr(interior, "_HEAVY_WEIGHT", 1)
    turned = reconstruct(data, VQTInf(solver="interior"), confidence=None)
    assert distance(hvec.state, turned.state) < 1e-4


@pytest.mark.parametrize("likelihood", ["multinomial", "gaussian"])
@pytest.mark.parametrize("case", ["4 settings", "10 shots", "noise-free GHZ"])
def test_the_barrier_finds_what_bfgs_finds(case, likelihood, monkeypatch):
    data, found = simulated_data(4, **HARD_CASES[case])[0], []
    for steps in (np.inf, 0):
        monkeypatch.setattr(factored, "barrier_pays_after", lambda _, steps=steps: steps)
        found.append(reconstruct(data, likelihood=likelihood, confidence=None))
    assert found[1].evidence["iterations"] == 0 < found[0].evidence["iterations"]
    assert found[1].objective == pytest.approx(found[0].objective, abs=1e-9)
    assert distance(found[0].state, found[1].state) < 2e-3


@pytest.mark.parametrize("estimator", ["maxlik_maxent", "maxent"])
@pytest.mark.parametrize("seed", [217, 1215, 1834])
def test_eigenvalues_that_are_barely_held_at_zero_do_not_stall_a_fit(seed, estimator):
    report = reconstruct(problem(seed)[0], estimator, confidence=None)
    assert report.evidence["iterations"] < 5000


def test_a_best_fit_that_is_barely_defined_is_returned_with_a_note():
    data = problem(5140)[0]
    report = reconstruct(data, "maxent", confidence=None)
    assert "barely defined" in " ".join(report.notes)
    assert report.evidence["entropy_residual"] < 1e-5
    assert "barely defined" not in " ".join(reconstruct(problem(217)[0], "maxent").notes)
