"""What only large states use, each against its plain twin."""

import threading
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.special import kl_div

from qiskit_vqt import (
    InvalidDataError,
    TomographyData,
    VQTInf,
    entropy_bounds,
    fidelity_bounds,
    reconstruct,
)
from qiskit_vqt._data import observations_of
from qiskit_vqt._measurement.maps.coordinates import HVEC, hvec_product, hvec_times
from qiskit_vqt._measurement.maps.frames import LocalFrame, PauliStringFrame
from qiskit_vqt._measurement.maps.kronecker import Kronecker
from qiskit_vqt._measurement.maps.product import ProductMap
from qiskit_vqt._solvers.likelihood import Descent, SmoothProblem, columns, factored, losses
from qiskit_vqt._solvers.numerics import projection
from qiskit_vqt._solvers.numerics.eigen import is_above, orthonormal, random_block
from qiskit_vqt._solvers.vqt import smoothed
from qiskit_vqt._statistics.intervals import alternatives, fidelity
from qiskit_vqt._util import threads
from qiskit_vqt._util.progress import ProgressBar
from tests.simulation import (
    bras,
    count_table,
    distance,
    random_state,
    simulated,
    simulated_data,
)


@pytest.mark.parametrize("dim", [8, 64])
@pytest.mark.parametrize(("kind", "tolerance"), [(np.complex128, 1e-12), (np.complex64, 1e-4)])
def test_real_products_equal_complex_ones(dim, kind, tolerance, rng):
    block, matrix = random_block(dim, 5).astype(kind), random_state(dim, dim, rng)
    square = hvec_product(block, block)
    np.testing.assert_allclose(HVEC.matrix(square), block @ block.conj().T, atol=tolerance)
    image = hvec_times(HVEC.of(matrix).astype(square.dtype), block)
    np.testing.assert_allclose(image, matrix @ block, atol=tolerance)


@pytest.mark.parametrize("sites", [3, 9, 10])
@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_a_tensor_product_in_pieces_equals_one_site_at_a_time(sites, kind, tolerance, rng):
    factors, vector = rng.normal(size=(sites, 4, 4)), rng.normal(size=4**sites)
    expected = reduce(lambda done, each: (each @ done.reshape(-1, 4).T).ravel(), factors, vector)
    found = Kronecker(list(factors)).apply(vector.astype(kind))
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("qubits", [5, 6, 7])
@pytest.mark.parametrize("are_expectations", [False, True])
@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_reading_only_the_measured_strings_equals_the_effects(
    qubits, are_expectations, kind, tolerance, rng
):
    frame = PauliStringFrame(qubits) if are_expectations else LocalFrame.pauli(qubits)
    settings = rng.integers(frame.choices[0], size=(3, qubits))
    settings[0] = frame.choices[0] - 1  # Y on every qubit meets every power of i.
    measured, weights = ProductMap(frame, settings), rng.normal(size=(3, frame.num_outcomes))
    rows, hvec = HVEC.of(measured.effects()), rng.normal(size=4**qubits)
    found = measured.forward_hvec(hvec.astype(kind)), measured.adjoint_hvec(weights.astype(kind))
    assert measured._strings
    for each, expected in zip(found, (rows @ hvec, weights.ravel() @ rows), strict=True):
        assert each.dtype == kind
        np.testing.assert_allclose(each.ravel(), expected, atol=tolerance * abs(expected).max())


@pytest.mark.parametrize("qubits", [9, 10])
def test_reading_strings_in_panels_equals_the_plain_change_of_basis(qubits, rng):
    measured = ProductMap(LocalFrame.pauli(qubits), rng.integers(3, size=(5, qubits)))
    hvec, weights = rng.normal(size=4**qubits), rng.normal(size=measured.shape)
    coordinates = measured.coordinates
    expected = measured.apply(coordinates.from_hvec(hvec))
    np.testing.assert_allclose(measured.forward_hvec(hvec), expected, atol=1e-12)
    expected = coordinates.to_hvec(measured.apply_transpose(weights))
    np.testing.assert_allclose(measured.adjoint_hvec(weights), expected, atol=1e-12)


@pytest.mark.parametrize("shots", [20, 2000])
@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
@pytest.mark.parametrize("rows", [10, 100])
def test_the_likelihood_is_the_plain_one(rows, shots, kind, tolerance, rng):
    chances = rng.dirichlet(np.ones(256), rows)
    frequencies, weights = rng.multinomial(shots, chances) / shots, rng.random((rows, 1))
    value, gradient = losses.Multinomial(frequencies, weights)(chances.astype(kind))
    assert value == pytest.approx((weights * kl_div(frequencies, chances)).sum(), rel=tolerance)
    expected = weights * (1 - frequencies / chances)
    np.testing.assert_allclose(gradient, expected, rtol=tolerance, atol=tolerance)


def test_cholesky_decides_as_the_eigenvalues_do(rng):
    matrix = random_state(40, 40, rng) - random_state(40, 2, rng)
    least = np.linalg.eigvalsh(matrix)[0]
    assert is_above(matrix.copy(), least - 1e-9)
    assert not is_above(matrix.copy(), least + 1e-9)


def test_dependent_columns_still_become_orthonormal():
    known = np.linalg.qr(random_block(50, 5))[0]
    extra = random_block(50, 2, seed=1)
    whole = np.hstack([known, orthonormal(np.hstack([extra, extra, known[:, :1]]), known)])
    np.testing.assert_allclose(whole.conj().T @ whole, np.eye(10), atol=1e-10)


def test_a_low_rank_fit_meets_the_gap_that_plain_algebra_finds():
    counts = simulated(7)[0]
    report = reconstruct(TomographyData.from_counts(counts), confidence=None)
    state, table, slope = report.state.data, count_table(counts), 0
    for label, row in zip(counts, table / table.sum(), strict=True):
        seen = bras(label)[row > 0]
        chances = ((seen @ state) * seen.conj()).sum(axis=1).real
        slope = slope + seen.conj().T @ (seen * (row[row > 0] / chances)[:, None])
    assert np.linalg.eigvalsh(slope)[-1] - 1 <= report.evidence["gap"] + 1e-12 <= 1.01e-7


@pytest.mark.parametrize("qubits", [6, 7])
def test_a_rough_aim_is_certified_in_double_precision_too(qubits):
    observations = observations_of(simulated_data(qubits)[0])
    problem = SmoothProblem(observations.measured, observations.loss())
    fit = factored.solve_factored(problem, 1e-4)
    value, slopes = problem.loss(problem.measured.forward(fit.state))
    gradient = problem.measured.adjoint(slopes)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(value, abs=1e-12)
    assert np.vdot(gradient, fit.state).real - np.linalg.eigvalsh(gradient)[0] <= fit.gap <= 1e-4


def test_a_fit_from_another_weight_on_entropy_ends_where_a_fresh_one_does():
    observations = observations_of(simulated_data(3)[0])
    first = SmoothProblem(observations.measured, observations.loss(), entropy_weight=0.1)
    second = replace(first, entropy_weight=0.01)
    descent = Descent(first, np.eye(8, dtype=complex))
    with ProgressBar("path") as bar:
        for problem in (first, second):
            descent.switch_to(problem)
            descent.approach(1e-10, bar)
    assert distance(descent.optimality.state, factored.solve_factored(second, 1e-10).state) < 1e-4


@pytest.mark.parametrize("options", [{}, {"kind": "ghz", "noise": 0}, {"shots": 20}])
def test_following_few_vectors_finds_the_dense_answer(options, monkeypatch):
    data = simulated_data(7, **options)[0]
    tracked = reconstruct(data, confidence=None)
    monkeypatch.setattr(columns, "_TRACKED_DIM", np.inf)
    assert distance(tracked.state, reconstruct(data, confidence=None).state) < 1e-3


def test_vqt_from_a_smoothed_start_finds_the_plain_answer(monkeypatch):
    data = simulated_data(7)[0]
    fast = reconstruct(data, VQTInf(), confidence=None)
    monkeypatch.setattr(smoothed, "_LEAST_DIM", np.inf)
    monkeypatch.setattr(projection, "_TRACKED_DIM", np.inf)
    hvec = reconstruct(data, VQTInf(), confidence=None)
    assert fast.objective == pytest.approx(hvec.objective, rel=5e-4)
    assert distance(fast.state, hvec.state) < 5e-3


@pytest.mark.parametrize("options", [{}, {"kind": "ghz"}, {"shots": 50}])
def test_an_interval_from_a_few_steps_holds_and_is_nearly_as_narrow(options, monkeypatch):
    data, ket = simulated_data(7, **options)
    lower, upper = fidelity_bounds(data, ket)
    monkeypatch.setattr(alternatives, "_LARGE_DIM", 1)
    monkeypatch.setattr(fidelity, "_cache", {})
    monkeypatch.setattr(threads, "_PAIRED_DIM", 1)
    quick = fidelity_bounds(data, ket)
    assert quick[0] < 0.95 + 0.05 / 128 < quick[1]
    assert quick[1] - quick[0] < 1.15 * (upper - lower)


def test_an_interrupt_stops_the_second_thread_too():
    started = threading.Event()

    def interrupted():
        started.wait()
        raise KeyboardInterrupt

    def endless():
        with ProgressBar("work") as bar:
            started.set()
            while True:
                bar.update()

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        threads.run_pair(interrupted, endless, 1024)
    assert threading.active_count() == before


@pytest.mark.parametrize(
    ("width", "call", "words"),
    [
        (13, reconstruct, "the limit is 4096"),
        (12, lambda data: reconstruct(data, "vqt"), "limited to 11 qubits"),
        (11, lambda data: reconstruct(data, entropy_weight=0.1), "limited to 10 qubits"),
        (11, entropy_bounds, "stop at 10 qubits"),
    ],
)
def test_past_each_limit_a_marginal_is_the_way(width, call, words):
    data = TomographyData.from_counts({"Z" * width: {"0" * width: 9, "1" * width: 7}})
    with pytest.raises(InvalidDataError, match=f"{words}.*marginal"):
        call(data)
    assert call(data.marginal([0, 1]))
