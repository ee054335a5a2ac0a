"""Each compiled kernel and its NumPy twin, against a plain formula."""

import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import Pauli
from scipy.special import kl_div

from qiskit_vqt import reconstruct
from qiskit_vqt._measurement.maps import HVEC, Kronecker, ProductMap, product_coordinates
from qiskit_vqt._measurement.maps.frames import LocalFrame, PauliStringFrame
from qiskit_vqt._solvers.likelihood import Multinomial
from qiskit_vqt._statistics.intervals import fidelity
from qiskit_vqt._util import kernels
from tests.simulation import distance, simulated_data

PRECISIONS = pytest.mark.parametrize(
    ("kind", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)]
)
NEEDS_COMPILER = pytest.mark.skipif(
    not kernels.are_built, reason="the installation found no compiler"
)


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@PRECISIONS
@pytest.mark.parametrize(
    ("order", "sites", "rows"),
    [(2, 1, 1), (2, 3, 5), (2, 7, 45), (2, 14, 3), (4, 1, 3), (4, 3, 70), (4, 7, 2), (4, 9, 1)],
)
def test_a_tensor_product_is_one_site_at_a_time(
    either_kernel, order, sites, rows, kind, tolerance, rng
):
    factors = rng.normal(size=(sites, order, order))
    vectors = rng.normal(size=(order**sites, rows)).astype(kind).T  # Not contiguous.
    product = Kronecker(list(factors))
    for apply, matrices in (product.apply, factors), (product.apply_transpose, factors.mT):
        expected = [
            reduce(lambda done, each: (each @ done.reshape(-1, order).T).ravel(), matrices, vector)
            for vector in vectors
        ]
        assert apply(vectors).dtype == kind
        assert_close(apply(vectors), expected, tolerance)


@PRECISIONS
@pytest.mark.parametrize("qubits", [2, 3, 4, 7, 9])
def test_coordinates_are_qiskits_paulis(either_kernel, qubits, kind, tolerance, rng):
    coordinates, hvec = product_coordinates((2,) * qubits), rng.normal(size=4**qubits)
    found = coordinates.from_hvec(hvec.astype(kind))
    assert found.dtype == kind
    strings = [4**qubits - 1, *rng.integers(4**qubits, size=16)]  # The first is all Y.
    labels = (np.base_repr(each, 4).zfill(qubits) for each in strings)
    paulis = (Pauli(label.translate(str.maketrans("0123", "IZXY"))) for label in labels)
    matrix = HVEC.matrix(hvec)
    means = [each.to_matrix(sparse=True).multiply(matrix.T).sum().real for each in paulis]
    assert_close(found[strings], np.array(means) / 2 ** (qubits / 2), tolerance)
    assert_close(coordinates.to_hvec(found), hvec, tolerance)


@pytest.mark.parametrize("kind", [np.int64, ">f8", "<f8"])
def test_other_kinds_of_number_are_taken_too(either_kernel, kind):
    identity, coordinates = np.eye(4).ravel().astype(kind), product_coordinates((2, 2))
    assert_close(coordinates.from_hvec(identity), 2 * np.eye(16)[0], 1e-15)
    assert_close(coordinates.to_hvec(np.eye(16, dtype=kind)[0]), identity / 2, 1e-15)
    assert_close(Kronecker([np.full((4, 4), 0.5)] * 2).apply(identity), np.ones(16), 1e-15)


@PRECISIONS
@pytest.mark.parametrize("frame", [PauliStringFrame(6), LocalFrame.pauli(6)])
def test_the_map_is_that_of_the_effects(either_kernel, frame, kind, tolerance, rng):
    measured = ProductMap(frame, rng.integers(frame.choices[0], size=(20, 6)))
    rows = HVEC.of(measured.effects())
    hvec, weights = rng.normal(size=4**6), rng.normal(size=measured.shape)
    found = measured.forward_hvec(hvec.astype(kind)), measured.adjoint_hvec(weights.astype(kind))
    for each, expected in zip(found, (rows @ hvec, weights.ravel() @ rows), strict=True):
        assert each.dtype == kind
        assert_close(each.ravel(), expected, tolerance)


@PRECISIONS
@pytest.mark.parametrize("shots", [20, 2000])
@pytest.mark.parametrize("shape", [(1, 3), (7, 9), (100, 256)])
def test_the_likelihood_is_the_plain_one(either_kernel, shape, shots, kind, tolerance, rng):
    rows, outcomes = shape
    truth, chances = rng.dirichlet(np.ones(outcomes), (2, rows))
    frequencies, weights = rng.multinomial(shots, truth) / shots, rng.random((rows, 1))
    value, gradient = Multinomial(frequencies, weights)(chances.astype(kind))
    assert value == pytest.approx((weights * kl_div(frequencies, chances)).sum(), rel=tolerance)
    expected = weights * (1 - frequencies / chances)
    np.testing.assert_allclose(gradient, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_the_likelihood_keeps_its_digits_at_any_ratio(either_kernel, kind):
    loss = Multinomial(np.ones((1, 1)), np.ones((1, 1)))
    for chance in np.geomspace(1e-14, 4, 300).astype(kind):
        expected = kl_div(1, float(chance))
        found = loss(np.full((1, 1), chance))[0]
        assert abs(found - expected) < 4 * np.finfo(kind).eps * (1 + expected)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_the_likelihood_is_finite_off_the_simplex_and_passes_on_a_nan(either_kernel, kind):
    loss = Multinomial(np.array([[0, 0, 0.5, 0.5]]), np.ones((1, 1)))
    value, gradient = loss(np.array([[0, -1e-9, 0, -1e-9]], kind))
    assert np.isfinite([value, *gradient.ravel()]).all()
    assert np.isnan(loss(np.array([[np.nan, 0, 0.5, 0.5]], kind))[0])


@NEEDS_COMPILER
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("kronecker", [np.ones((1, 3, 3)), np.ones(3), np.ones(3)]),
        ("kronecker", [np.ones((2, 2, 2)), np.ones(6), np.ones(6)]),
        ("kronecker", [np.ones((99, 4, 4)), np.ones(16), np.ones(16)]),
        ("kronecker", [np.ones((2, 2, 2)), np.ones(8), np.ones(4)]),
        ("kronecker", [np.ones((2, 2, 2), np.float32), np.ones(4), np.ones(4)]),
        ("kronecker", [np.ones((2, 2, 2)), np.ones(8)[::2], np.ones(4)]),
        ("to_paulis", [6, np.ones(36), np.ones(36)]),
        ("to_paulis", [4, np.ones(16), np.ones(15)]),
        ("to_paulis", [4, np.ones(16), np.frombuffer(bytes(128))]),
        ("from_paulis", [4, np.ones(16), np.ones(4), np.ones(16)]),
        ("multinomial", [np.ones(2), np.ones(4), np.ones(4), 0.1, np.ones(4)]),
    ],
)
def test_a_kernel_refuses_arrays_that_it_would_overrun(name, arguments):
    with pytest.raises(ValueError, match=r"do not suit|contiguous|read-only"):
        getattr(kernels, name)(*arguments)


@NEEDS_COMPILER
@pytest.mark.parametrize("estimator", ["maxlik_maxent", "vqt_inf"])
def test_a_report_is_the_same_with_no_compiler(estimator, monkeypatch):
    data, ket = simulated_data(6)
    fast = reconstruct(data, estimator, target=ket)
    monkeypatch.setattr(kernels, "are_built", False)
    monkeypatch.setattr(fidelity, "_cache", {})
    slow = reconstruct(data, estimator, target=ket)
    assert distance(fast.state, slow.state) < 2e-3
    assert fast.fidelity_bounds == pytest.approx(slow.fidelity_bounds, abs=2e-3)


def test_the_kernels_are_optional():
    script = (
        "import sys; sys.modules['qiskit_vqt._util.kernels._compiled'] = None;"
        "from qiskit_vqt._util import kernels; print(kernels.are_built)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
