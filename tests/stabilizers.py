"""Noisy stabiliser states, from Stim and Qiskit, which share no code with the package."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Operator
from qiskit_aer.noise import amplitude_damping_error
from scipy.linalg import expm

from qiskit_vqt import TomographyData
from qiskit_vqt._data import Pool, Record
from qiskit_vqt._design import covering_settings, random_settings
from qiskit_vqt._measurement import Outcomes
from qiskit_vqt._targets import stabilizers_of
from tests.simulation import probabilities


def ghz(width):
    circuit = QuantumCircuit(width)
    circuit.h(0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def graph_state(edges):
    circuit = QuantumCircuit(1 + max(map(max, edges)))
    circuit.h(circuit.qubits)
    for edge in edges:
        circuit.cz(*edge)
    return circuit


def chain(width):
    return graph_state([(qubit, qubit + 1) for qubit in range(width - 1)])


SHAPES = {"GHZ": ghz, "chain": chain}


@cache
def coherent_state(shape):
    """After each two-qubit gate, a small rotation about ZZ + XI / 2, and damping."""
    circuit = SHAPES[shape](8)
    twist = expm(-0.06j * (Operator.from_label("ZZ") + 0.5 * Operator.from_label("XI")).data)
    damping = Kraus(amplitude_damping_error(0.01).to_quantumchannel())
    state = DensityMatrix.from_int(0, (2,) * 8)
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        state = state.evolve(step.operation, qubits)
        if len(qubits) == 2:
            state = state.evolve(Operator(twist), qubits).evolve(damping.tensor(damping), qubits)
    return state


@cache
def exact_probabilities(shape, label):
    return probabilities(coherent_state(shape).data, label)


def design(circuit, count, seed):
    """The settings and the draws of StateCertification, without the time to build its circuits."""
    group = stabilizers_of(circuit, circuit.num_qubits)
    if count is not None:
        return random_settings(group, count, seed)
    settings = covering_settings(group)
    return settings, [None] * len(settings)


def data_of(settings, draws, outcomes):
    rows = zip(settings.tolist(), draws, outcomes, strict=True)
    return TomographyData(Pool([Record(tuple(row), each, draw=draw) for row, draw, each in rows]))


@dataclass
class PauliDevice:
    """Depolarises after each two-qubit gate, and misreads with each qubit's (0→1, 1→0) rates."""

    circuit: QuantumCircuit
    error: float
    rates: np.ndarray | float = 0.0

    def __post_init__(self):
        self.width = self.circuit.num_qubits
        self.rates = np.broadcast_to(self.rates, (self.width, 2))
        self.noisy = stim.Circuit()
        for step in self.circuit.data:
            qubits = [self.circuit.find_bit(qubit).index for qubit in step.qubits]
            self.noisy.append({"sdg": "S_DAG"}.get(step.name, step.name.upper()), qubits)
            if len(qubits) == 2:
                self.noisy.append("DEPOLARIZE2", qubits, self.error)

    def fidelity(self, shots=400_000):
        """The share of the runs that the inverse circuit returns to 0…0."""
        undone = self.noisy + self.noisy.without_noise().inverse()
        undone.append("M", range(self.width))
        return 1 - undone.compile_sampler(seed=1).sample(shots, bit_packed=True).any(axis=1).mean()

    def read(self, bits, rng):
        misread = rng.random(bits.shape) < np.where(bits, self.rates[:, 1], self.rates[:, 0])
        return Outcomes.from_shots(bits ^ misread)

    def run(self, setting, shots, rng):
        measured = "\n".join(f"M{'ZXY'[letter]} {qubit}" for qubit, letter in enumerate(setting))
        sampler = (self.noisy + stim.Circuit(measured)).compile_sampler(seed=rng.integers(2**63))
        return self.read(sampler.sample(shots), rng)

    def data(self, count, shots, seed):
        rng = np.random.default_rng([seed, 1])
        settings, draws = design(self.circuit, count, seed)
        return data_of(settings, draws, [self.run(row, shots, rng) for row in settings])

    def calibration(self, shots, seed):
        rng = np.random.default_rng([seed, 2])
        prepared = {
            str(bit) * self.width: np.full((shots, self.width), bool(bit)) for bit in (0, 1)
        }
        return {label: self.read(bits, rng).as_mapping() for label, bits in prepared.items()}
