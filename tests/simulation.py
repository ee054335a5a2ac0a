"""States and counts made with Qiskit and NumPy alone, independently of the package's maps."""

from functools import reduce
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli, random_statevector
from scipy.stats import unitary_group

from qiskit_vqt import TomographyData

STANDARD_SETTINGS = {
    2: 5,
    3: 10,
    4: 20,
    5: 40,
    6: 80,
    7: 120,
    8: 200,
    9: 300,
    10: 400,
    11: 600,
    12: 800,
}
# Row b is the bra of outcome b, with the +1 eigenvector first.
BRAS = {
    "Z": np.eye(2),
    "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2),
}


def named_ket(kind, num_qubits, seed=0):
    if kind == "haar":
        return random_statevector(2**num_qubits, seed=seed).data
    ket = np.zeros(2**num_qubits, dtype=complex)
    ket[{"zero": [0], "ghz": [0, -1], "w": 2 ** np.arange(num_qubits)}[kind]] = 1
    return ket / np.linalg.norm(ket)


def depolarised(ket, noise):
    return (1 - noise) * np.outer(ket, ket.conj()) + noise * np.eye(len(ket)) / len(ket)


def random_state(dim, rank, rng):
    """A Haar-random purification's reduced state."""
    factor = rng.normal(size=(dim, rank)) + 1j * rng.normal(size=(dim, rank))
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def asymmetric_circuit(num_qubits):
    """Entangled, complex, and different under every permutation of the qubits."""
    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.ry(0.7 + 0.8 * qubit, qubit)
        circuit.rz(0.9 - 1.3 * qubit, qubit)
    for qubit in range(num_qubits - 1):
        circuit.cx(qubit, qubit + 1)
        circuit.rx(0.5 + qubit, qubit)
    return circuit


def all_labels(num_qubits):
    return ["".join(letters) for letters in product("ZXY", repeat=num_qubits)]


def random_labels(num_qubits, count, rng):
    return rng.choice(all_labels(num_qubits), count, replace=False).tolist()


def bras(label):
    return reduce(np.kron, [BRAS[letter] for letter in label])


def pauli_effects(labels):
    rows = np.vstack([bras(label) for label in labels])
    return rows.conj()[:, :, None] * rows[:, None, :]


def probabilities(state, label, readout=None):
    """The outcome probabilities of a ket or matrix. ``readout`` has qubit 0 first."""
    state = np.asarray(state)
    if state.ndim == 1:
        for letter in label[::-1]:
            state = (BRAS[letter] @ state.reshape(-1, 2).T).ravel()
        exact = np.abs(state) ** 2
    else:
        rows = bras(label)
        exact = np.maximum(((rows @ state) * rows.conj()).sum(axis=1).real, 0)
    return exact if readout is None else reduce(np.kron, readout[::-1]) @ exact


def sample_counts(state, labels, shots, rng, readout=None, noise=0.0):
    """Counts of each setting, with ``noise`` the share of white noise; exact if shots is None."""
    counts = {}
    for label in labels:
        chances = (1 - noise) * probabilities(state, label, readout) + noise / 2 ** len(label)
        values = chances if shots is None else rng.multinomial(shots, chances / chances.sum())
        keys = (f"{outcome:0{len(label)}b}" for outcome in range(len(values)))
        counts[label] = {key: n for key, n in zip(keys, values.tolist(), strict=True) if n}
    return counts


def simulated(num_qubits, settings=None, shots=1000, kind="haar", noise=0.05, seed=0):
    """Return counts and the ket. The defaults are the standard case."""
    rng = np.random.default_rng(seed)
    ket = named_ket(kind, num_qubits, seed)
    labels = random_labels(num_qubits, settings or STANDARD_SETTINGS[num_qubits], rng)
    return sample_counts(ket, labels, shots, rng, noise=noise), ket


def mislabelled(counts, rng):
    """Give a tenth of the settings, and at least two, each other's labels."""
    labels = rng.choice(list(counts), max(2, len(counts) // 10), replace=False).tolist()
    return counts | {label: counts[labels[k - 1]] for k, label in enumerate(labels)}


def simulated_data(*args, **kwargs):
    counts, ket = simulated(*args, **kwargs)
    return TomographyData.from_counts(counts), ket


def rotated_bras(unitaries):
    """Row b is the bra of outcome b after these unitaries, qubit 0 first."""
    return reduce(np.kron, unitaries[::-1])


def randomised(state, settings, shots, rng):
    """Haar-random local unitaries, and the outcomes of a density matrix after them."""
    width = len(state).bit_length() - 1
    unitaries = unitary_group.rvs(2, settings * width, rng).reshape(settings, width, 2, 2)
    outcomes = []
    for rows in map(rotated_bras, unitaries):
        chances = np.maximum(((rows @ state) * rows.conj()).sum(axis=1).real, 0)
        outcomes.append(rng.choice(len(state), shots, p=chances / chances.sum()))
    return unitaries, np.array(outcomes)


def count_table(counts):
    """Whole counts as an array (settings, outcomes)."""
    table = np.zeros((len(counts), 2 ** len(next(iter(counts)))), dtype=int)
    for row, setting in enumerate(counts.values()):
        for key, count in setting.items():
            table[row, int(key, 2)] = count
    return table


def fitter_arrays(counts):
    """The four arrays that Qiskit Experiments passes to a fitter."""
    outcomes = count_table(counts)[None]
    indices = np.array([["ZXY".index(letter) for letter in label[::-1]] for label in counts])
    return outcomes, outcomes.sum(axis=(0, 2)), indices, np.zeros((len(counts), 0), dtype=int)


def expectation(state, label):
    return DensityMatrix(state).expectation_value(Pauli(label)).real


def distance(left, right):
    """The trace distance between matrices, kets or Qiskit states."""
    difference = DensityMatrix(left).data - DensityMatrix(right).data
    return np.abs(np.linalg.eigvalsh(difference)).sum() / 2


def assert_is_state(matrix):
    matrix = np.asarray(matrix)
    np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-12)
    assert abs(np.trace(matrix) - 1) < 1e-9
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10


def random_povm(dim, outcomes, rng):
    parts = np.array([random_state(dim, dim, rng) for _ in range(outcomes)])
    root = np.linalg.inv(np.linalg.cholesky(parts.sum(axis=0)))
    return root @ parts @ root.conj().T


def predicted(effects, state):
    return np.einsum("...ij,ji->...", effects, np.asarray(state)).real


def assignment(up, down):
    """P(read | actual), where 0 is read as 1 with probability ``up``."""
    return np.array([[1 - up, down], [up, 1 - down]])
