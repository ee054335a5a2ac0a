"""Channels and their counts, made with Qiskit alone, independently of the package's maps."""

from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Kraus, Operator, SuperOp, random_unitary

from tests.simulation import (
    all_labels,
    asymmetric_circuit,
    distance,
    fitter_arrays,
    pauli_effects,
    sample_counts,
)


def damping(rate):
    return Kraus([np.diag([1, np.sqrt(1 - rate)]), [[0, np.sqrt(rate)], [0, 0]]])


def gate(kind, num_qubits, seed=0):
    if kind == "haar":
        return random_unitary(2**num_qubits, seed=seed)
    if kind == "asymmetric":
        return Operator(asymmetric_circuit(num_qubits))
    circuit = QuantumCircuit(num_qubits)
    circuit.mcx(list(range(num_qubits - 1)), num_qubits - 1) if num_qubits > 1 else circuit.x(0)
    return Operator(circuit)


def noisy(unitary, rate=0.03, white=0.0):
    """The unitary, then damping that differs between the qubits, then white noise."""
    channel, dim = SuperOp(unitary), unitary.dim[0]
    for qubit in range(unitary.num_qubits):
        channel = channel.compose(damping(rate * (1 + qubit / 2)), [qubit])
    return Choi((1 - white) * Choi(channel).data + white * np.eye(dim**2) / dim)


def all_circuits(inputs, outputs=None, letters="01+r"):
    preparations = map("".join, product(letters, repeat=inputs))
    return list(product(preparations, all_labels(outputs or inputs)))


def random_circuits(inputs, count, rng, outputs=None):
    every = all_circuits(inputs, outputs)
    return [every[index] for index in rng.choice(len(every), count, replace=False)]


def process_counts(channel, circuits, shots, rng, readout=None):
    channel, counts = SuperOp(channel), {}
    for preparation, setting in circuits:
        output = DensityMatrix.from_label(preparation).evolve(channel).data
        counts[preparation, setting] = sample_counts(output, [setting], shots, rng, readout)[
            setting
        ]
    return counts


def choi_effects(circuits):
    """The matrices whose means in the Choi state of trace 1 are the probabilities."""
    inputs = [DensityMatrix.from_label(preparation).data for preparation, _ in circuits]
    return np.array(
        [
            len(state) * np.kron(state.T, effect)
            for state, (_, setting) in zip(inputs, circuits, strict=True)
            for effect in pauli_effects([setting])
        ]
    )


def process_arrays(counts):
    """The four arrays that Qiskit Experiments passes to a fitter."""
    parts = [fitter_arrays({setting: each}) for (_, setting), each in counts.items()]
    outcomes, shots, settings, _ = zip(*parts, strict=True)
    inputs = [["01+r".index(letter) for letter in label[::-1]] for label, _ in counts]
    return np.hstack(outcomes), np.hstack(shots), np.vstack(settings), np.array(inputs)


def choi_distance(left, right):
    """The trace distance between two channels' Choi states."""
    left, right = Choi(left), Choi(right)
    return distance(left.data / left.dim[0], right.data / right.dim[0])


def assert_is_channel(choi):
    inputs, outputs = choi.dim
    marginal = np.einsum("iaja->ij", choi.data.reshape(inputs, outputs, inputs, outputs))
    np.testing.assert_allclose(marginal, np.eye(inputs), atol=1e-9)
    assert np.linalg.eigvalsh(choi.data)[0] > -1e-9
