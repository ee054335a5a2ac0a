"""Tiny fits that are solved together, and the entropy's model, against slower ways."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import xlogy

from qiskit_vqt import reconstruct
from qiskit_vqt._data import observations_of
from qiskit_vqt._solvers.likelihood import (
    Gaussian,
    SmoothProblem,
    batch,
    solve_batch,
    solve_factored,
)
from qiskit_vqt._solvers.likelihood.gram_entropy import GramEntropy
from qiskit_vqt._solvers.numerics import random_block
from tests.simulation import assert_is_state, simulated_data


def problem_of(qubits=2, settings=9, weight=0.0, **options):
    observations = observations_of(simulated_data(qubits, settings, **options)[0])
    return SmoothProblem(observations.measured, observations.loss(), entropy_weight=weight)


@pytest.mark.parametrize(
    ("settings", "options"),
    [(9, {}), (4, {"shots": 5}), (9, {"kind": "ghz", "noise": 0}), (2, {"shots": 10**6})],
)
def test_each_fit_of_a_batch_is_as_good_as_that_fit_alone(settings, options):
    weights, aim = (0, 0, 1e-3, 0.1), 1e-5
    problems = [problem_of(2, settings, each, seed=i, **options) for i, each in enumerate(weights)]
    for problem, fit in zip(problems, solve_batch(problems, aim), strict=True):
        assert_is_state(fit.state)
        check = problem.optimality(fit.factor)
        assert check.gap < aim
        assert check.value == pytest.approx(solve_factored(problem, 1e-10).objective, abs=aim / 10)


def test_a_batch_declines_what_it_would_solve_wrongly():
    plain = problem_of()
    gaussian = Gaussian(plain.loss.frequencies, plain.loss.weights)
    for other in (replace(plain, loss=gaussian), replace(plain, linear=np.eye(4))):
        assert solve_batch([plain, other], 1e-5) is None


def test_a_report_is_the_same_if_the_batch_gives_up(monkeypatch):
    data = simulated_data(2, 9)[0]
    together = reconstruct(data)
    expected = together.goodness_of_fit, *together.entropy_bounds
    monkeypatch.setattr(batch, "_MAX_STEPS", 1)
    alone = reconstruct(data)
    assert (alone.goodness_of_fit, *alone.entropy_bounds) == pytest.approx(expected, abs=0.01)


def test_the_model_of_entropy_is_right_to_second_order(rng):
    origin = np.linalg.qr(random_block(20, 20))[0] * np.sqrt(rng.dirichlet(np.ones(20) / 2))
    model, direction = GramEntropy(origin), origin @ random_block(20, 20, seed=1) / 20

    def error(length):
        factor = origin + length * direction
        populations = np.linalg.svd(factor, compute_uv=False) ** 2
        return abs(model(factor)[0] - xlogy(populations, populations).sum())

    assert error(0) < 1e-12
    assert error(0.002) < error(0.02) / 500


def test_the_model_of_entropy_has_its_own_gradient():
    origin = np.linalg.qr(random_block(20, 20))[0] * np.linspace(0.05, 0.4, 20)
    model, direction = GramEntropy(origin), random_block(20, 20, seed=1)
    factor = origin + 0.01 * random_block(20, 20, seed=2)
    direction -= factor * np.vdot(factor, direction).real / np.vdot(factor, factor).real
    difference = model(factor + 1e-6 * direction)[0] - model(factor - 1e-6 * direction)[0]
    assert difference / 2e-6 == pytest.approx(2 * np.vdot(model(factor)[1], direction).real, 1e-6)
