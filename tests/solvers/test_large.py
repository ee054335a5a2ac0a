"""What only large states use, each against its plain twin."""

import threading
from dataclasses import replace

import numpy as np
import pytest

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
from qiskit_vqt._solvers.likelihood import Descent, SmoothProblem, columns, factored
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
