"""One tetrahedral POVM on each qubit, and a baseline with the method of QST-UGD.

QST-UGD (github.com/foxwy/QST-UGD) is on no package registry. The baseline is our own NumPy code for
its method, and not that program: a full triangular factor, Rprop, and single precision. It is
given this package's measurement map, and is told when it is close enough to the truth.
"""

import time

import numpy as np
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

from qiskit_vqt import TomographyData, reconstruct, sic_povm
from qiskit_vqt._data import Pool, Record, observations_of
from qiskit_vqt._measurement import Outcomes, read_basis
from qiskit_vqt._measurement.maps import HVEC, hvec_product, hvec_times
from qiskit_vqt._util import blas_threads_for
from tests.simulation import depolarised, distance, named_ket

SHOTS = {2: 10**4, 6: 10**6, 8: 10**7, 10: 10**8}
# The baseline stops at this multiple of our distance from the truth.
CLOSE_ENOUGH = 1.05
# Riedmiller and Braun's factors for Rprop's steps.
GROW, SHRINK = 1.2, 0.5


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


def baseline_seconds(data, truth, goal, max_steps=5000):
    """Return the time of the steps alone until the distance is ``goal``, or infinity."""
    observations = observations_of(data)
    measured, dim = observations.measured, observations.dim
    frequencies = observations.frequencies.astype(np.float32)
    factor = (np.eye(dim) / np.sqrt(dim)).astype(np.complex64)
    lower = np.tri(dim, dtype=np.float32).repeat(2, axis=1)
    steps = lower * np.float32(0.1 / dim)
    last = np.zeros_like(steps)
    seconds = 0.0
    with blas_threads_for(dim):
        for step in range(max_steps):
            started = time.perf_counter()
            size = np.linalg.norm(factor)
            state = hvec_product(factor, factor) / size**2
            ratios = frequencies / np.maximum(measured.forward_hvec(state), 1e-15)
            slopes = measured.adjoint_hvec((1 - ratios).astype(np.float32))
            signs = np.sign(hvec_times(slopes, factor).astype(np.complex64).view(np.float32))
            agreement = signs * last
            steps *= np.where(agreement > 0, GROW, np.where(agreement < 0, SHRINK, 1))
            last = np.where(agreement < 0, 0, signs)
            factor -= (last * steps).view(np.complex64)
            seconds += time.perf_counter() - started
            if step % 5 == 0 and distance(HVEC.matrix(state), truth) <= goal:
                return seconds
    return np.inf


def compared(qubits, seed):
    """Return our seconds, the baseline's, and our distance from the truth."""
    data, truth = tetrahedral(qubits, seed)
    observations_of(data)
    started = time.perf_counter()
    report = reconstruct(data, confidence=None)
    seconds = time.perf_counter() - started
    error = distance(report.state, truth)
    return seconds, baseline_seconds(data, truth, CLOSE_ENOUGH * error), error
