"""One tetrahedral POVM on each qubit, and two baselines with the method of QST-UGD.

QST-UGD (github.com/foxwy/QST-UGD) is on no package registry. The baselines are our own NumPy code
for its method, and not that program: a full triangular factor, Rprop, and single precision. They
are told when they are close enough to the truth.
"""

import time
from typing import NamedTuple

import numpy as np
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_vqt import TomographyData, reconstruct, sic_povm
from qiskit_vqt._data import Pool, Record, observations_of
from qiskit_vqt._measurement import Outcomes, read_basis
from qiskit_vqt._solvers.likelihood import SmoothProblem
from qiskit_vqt._util import blas_threads_for
from tests.simulation import depolarised, distance, named_ket

SHOTS = {2: 10**4, 6: 10**6, 8: 10**7, 10: 10**8}
# The baseline stops at this multiple of our distance from the truth.
CLOSE_ENOUGH = 1.05


def tetrahedral(qubits, seed):
    """Return data of the standard case's state, and that state."""
    state = depolarised(named_ket("haar", qubits, seed), 0.05)
    table = state.reshape(1, 2**qubits, 2**qubits)
    for _ in range(qubits):
        half = table.shape[1] // 2
        table = np.einsum("kji,oiajb->okab", sic_povm(2), table.reshape(-1, 2, half, 2, half))
        table = table.reshape(-1, half, half)
    counts = np.random.default_rng(seed).multinomial(SHOTS[qubits], table.real.ravel())
    host = LocalMeasurementBasis("sic", default_povms=[list(sic_povm(2))])
    basis = read_basis(host, tuple(range(qubits)), np.zeros((1, qubits), dtype=int))
    record = Record((0,) * qubits, Outcomes.from_table(counts, [4] * qubits), basis)
    return TomographyData(Pool([record])), state


def plain_gradient(observations):
    """Return B ↦ GB, for the likelihood's gradient G, by complex products."""
    qubits = len(observations.space.dims)
    frequencies = observations.frequencies.astype(np.float32).ravel()
    effects = sic_povm(2).reshape(4, 4).astype(np.complex64)
    pairing = np.arange(2 * qubits).reshape(2, -1).T.ravel()

    def on_each_qubit(matrix, table):
        for _ in range(qubits):
            table = matrix @ table.reshape(-1, 4).T
        return table.reshape((2,) * 2 * qubits)

    def gradient(factor):
        state = (factor @ factor.conj().T).reshape((2,) * 2 * qubits)
        probabilities = on_each_qubit(effects.conj(), state.transpose(pairing)).real.ravel()
        slopes = 1 - frequencies / np.maximum(probabilities, 1e-15)
        matrix = on_each_qubit(effects.T, slopes).transpose(np.argsort(pairing))
        return matrix.reshape(factor.shape) @ factor

    return gradient


def our_gradient(observations):
    """Return the same function, by this package's map and products."""
    problem = SmoothProblem(observations.measured, observations.loss())
    return lambda factor: problem.factor_gradient(factor)[1]


class Rprop(NamedTuple):
    """A baseline: its gradient, its first factor and step, and the factors on the steps."""

    gradient: object
    start: np.ndarray
    first_step: float
    grow: float
    shrink: float


def stand_in(observations):
    """Return the one with QST-UGD's own start, constants and kind of measurement map."""
    dim = observations.dim
    start = np.tril(np.random.default_rng(0).normal(size=(dim, 2 * dim)).view(complex))
    return Rprop(plain_gradient(observations), start, 0.01, 1.1, 0.7)


def improved(observations):
    """Return the one with this package's map, a mixed start, and Riedmiller and Braun's factors."""
    dim = observations.dim
    return Rprop(our_gradient(observations), np.eye(dim) / np.sqrt(dim), 0.1 / dim, 1.2, 0.5)


def baseline_seconds(method, truth, goal, max_steps=5000):
    """Return the time of the steps alone until the distance is ``goal``, or infinity."""
    dim = len(truth)
    factor = method.start.astype(np.complex64)
    steps = np.tri(dim, dtype=np.float32).repeat(2, axis=1) * np.float32(method.first_step)
    changes = np.float32([1, method.grow, method.shrink])
    last = np.zeros_like(steps)
    seconds = 0.0
    with blas_threads_for(dim):
        for step in range(max_steps):
            started = time.perf_counter()
            unit = factor / np.linalg.norm(factor)
            signs = np.sign(method.gradient(unit).astype(np.complex64).view(np.float32))
            agreement = signs * last
            steps *= changes[agreement.astype(np.intp)]
            last = signs * (agreement >= 0)
            factor -= (last * steps).view(np.complex64)
            seconds += time.perf_counter() - started
            if step % 5 == 0 and distance(unit @ unit.conj().T, truth) <= goal:
                return seconds
    return np.inf


def compared(qubits, seed):
    """Return our seconds, each baseline's, and our distance from the truth."""
    reconstruct(tetrahedral(2, seed)[0], confidence=None)  # Lazy imports are not part of the work.
    data, truth = tetrahedral(qubits, seed)
    observations = observations_of(data)
    started = time.perf_counter()
    report = reconstruct(data, confidence=None)
    seconds = time.perf_counter() - started
    error = distance(report.state, truth)
    methods = stand_in(observations), improved(observations)
    return (
        seconds,
        *(baseline_seconds(each, truth, CLOSE_ENOUGH * error) for each in methods),
        error,
    )
