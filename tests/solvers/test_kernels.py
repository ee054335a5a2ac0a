import numpy as np
import pytest
from scipy.optimize import minimize_scalar, rosen, rosen_der

from qiskit_vqt import sic_povm
from qiskit_vqt._data import observations_of
from qiskit_vqt._measurement.maps.coordinates import HVEC
from qiskit_vqt._measurement.maps.dense import DenseMap
from qiskit_vqt._solvers.likelihood import SmoothProblem, solve_factored
from qiskit_vqt._solvers.likelihood.curvature import inverse_hessian
from qiskit_vqt._solvers.likelihood.losses import Gaussian, LeastSquares, Multinomial, RateFree
from qiskit_vqt._solvers.numerics.anderson import Anderson
from qiskit_vqt._solvers.numerics.projection import StateProjector
from qiskit_vqt._solvers.vqt.normal_equations import normal_solver
from qiskit_vqt._util.arrays import project_to_simplex
from qiskit_vqt._util.bfgs import FullMemory, LimitedMemory, minimise_bfgs
from tests.samples import product_map
from tests.simulation import assert_is_state, distance, random_state, simulated_data

LOSSES = [Multinomial, Gaussian, LeastSquares]


def some_loss(kind, rng):
    frequencies = rng.dirichlet(np.ones(4), 3)
    frequencies[0, 1] = 0
    return kind(frequencies, rng.uniform(0.1, 1, (3, 1)))


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize("wrap", [lambda loss: loss, RateFree])
def test_loss_gradients_match_finite_differences(kind, wrap, rng):
    loss = wrap(some_loss(kind, rng))
    point, direction = rng.uniform(0.1, 0.5, (3, 4)), rng.normal(size=(3, 4))
    slope = (loss(point + 1e-6 * direction)[0] - loss(point - 1e-6 * direction)[0]) / 2e-6
    assert np.vdot(loss(point)[1], direction) == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("kind", LOSSES)
def test_best_rate_minimises_the_loss(kind, rng):
    loss, point = some_loss(kind, rng), rng.uniform(0.1, 0.5, (3, 4))
    found = minimize_scalar(lambda rate: loss(rate * point)[0], bounds=(0.01, 100))
    assert loss.best_rate(point) == pytest.approx(found.x, rel=1e-4)


def test_simplex_projection_meets_its_optimality_conditions(rng):
    values = rng.normal(scale=0.3, size=50)
    nearest = project_to_simplex(values)
    shifts = values - nearest
    assert nearest.min() == 0
    assert nearest.sum() == pytest.approx(1)
    np.testing.assert_allclose(shifts[nearest > 0], shifts.max())


@pytest.mark.parametrize("memory", [LimitedMemory, lambda: FullMemory(np.ones(5))])
def test_bfgs_finds_the_minimum_of_rosenbrock(memory):
    point, _ = minimise_bfgs(lambda x: (rosen(x), rosen_der(x)), np.zeros(5), 200, 1e-10, memory())
    np.testing.assert_allclose(point, 1, atol=1e-9)


def test_limited_memory_is_bfgs_on_the_last_steps(rng):
    hessian, guess = (each @ each.T + np.eye(30) for each in rng.normal(size=(2, 30, 30)))
    memory, gradient, pairs = LimitedMemory(guess.__matmul__), rng.normal(size=30), []
    memory.start(gradient)
    for step, move in enumerate(rng.normal(size=(30, 30))):
        # A step of negative curvature must be left out.
        change = hessian @ move * (-1 if step % 7 == 3 else 1)
        gradient = gradient + change
        memory.learn(move, gradient)
        if move @ change > 0:
            pairs.append((move, change))
        move, change = pairs[-1]
        inverse = guess * (move @ change) / (change @ guess @ change)
        for move, change in pairs[-12:]:
            shear = np.eye(30) - np.outer(move, change) / (move @ change)
            inverse = shear @ inverse @ shear.T + np.outer(move, move) / (move @ change)
        np.testing.assert_allclose(memory.direction(), -inverse @ gradient, rtol=1e-8, atol=1e-10)


def test_anderson_solves_a_slow_linear_iteration(rng):
    rates, target = np.geomspace(1e-2, 1, 8), rng.normal(size=8)
    anderson, point = Anderson(8), np.zeros(8)
    for _ in range(80):  # The plain iteration would keep 45% of its error.
        point = anderson.next(point, rates * (target - point))
    np.testing.assert_allclose(point, target, atol=1e-4)


@pytest.mark.parametrize("kind", ["pauli", "readout", "qudits", "observables"])
def test_linear_step_solves_the_normal_equations(kind, rng):
    measured = product_map(kind, rng)
    solve, vector = normal_solver([(3.0, measured)], 0.5), rng.normal(size=measured.dim**2)
    for _ in range(4):  # The iterative solver refines its last answer.
        point = solve(vector)
    image = 0.5 * point + 3 * measured.apply_transpose(measured.apply(point))
    np.testing.assert_allclose(image, vector, atol=1e-8)


def test_the_dense_linear_step_keeps_its_digits_under_a_huge_penalty(rng):
    measured = DenseMap(sic_povm(4)[:9, None])
    wanted = measured.forward(random_state(4, 2, rng))
    vector = 1e8 * measured.apply_transpose(wanted) + 0.01 * rng.normal(size=16)
    found = measured.apply(normal_solver([(1e8, measured)], 0.01)(vector))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)


def test_tracked_projections_follow_exact_ones(rng):
    matrix = random_state(256, 5, rng) - 2 * random_state(256, 256, rng)
    drift, tracker = random_state(256, 2, rng), StateProjector()
    for share in [*np.linspace(0, 0.3, 10), 0.3, 0.3]:
        moved = (1 - share) * matrix + share * drift
        factors = (each(HVEC.of(moved)) for each in (tracker, StateProjector()))
        tracked, exact = (each @ each.conj().T for each in factors)
        assert_is_state(tracked)
        assert distance(tracked, exact) < 1e-3
    assert distance(tracked, exact) < 1e-9


def test_the_gauss_newton_matrix_is_the_hessian_at_the_optimum(rng):
    seen = observations_of(simulated_data(2, 9, noise=0.5)[0])
    problem = SmoothProblem(seen.measured, seen.loss())
    factor = np.linalg.cholesky(solve_factored(problem, 1e-12).state)
    upper = inverse_hessian(problem.optimality(factor), factor)
    hessian = np.linalg.inv(np.triu(upper) + np.triu(upper, 1).T)

    def value(move):
        moved = factor + move.view(complex).reshape(4, 4)
        return problem.factor_gradient(moved / np.linalg.norm(moved))[0]

    for move in 1e-4 * rng.normal(size=(5, 32)):
        difference = value(move) + value(-move) - 2 * value(0 * move)
        assert move @ hessian @ move == pytest.approx(difference, rel=0.01)
