"""Every coupled pair of a 156-qubit device, beside the stock way of measuring them.

The circuit makes a Bell pair, in random local bases, on each edge of a largest matching. Its CZ
gates depolarise. So each pair is a noisy entangled state, or two halves of such states.
"""

import time

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace, random_clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import BatchExperiment, ExperimentData, ParallelExperiment
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_vqt import SubsystemTomography
from tests.simulation import depolarised, distance

SHOTS, NOISE = 1000, 0.05
GATES = ["sx", "rz", "h", "sdg"]


def heavy_hex_edges():
    return sorted({tuple(sorted(edge)) for edge in FakeFez().coupling_map})


def graph_of(edges):
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(edges)
    return graph


def bell_pairs(edges):
    """Return the circuit, and the exact noisy state of each edge."""
    circuit = QuantumCircuit(max(map(max, edges)) + 1)
    singles = dict.fromkeys(range(circuit.num_qubits), DensityMatrix.from_label("0"))
    states = {}
    for edge in sorted(map(sorted, rustworkx.max_weight_matching(graph_of(edges), True))):
        pair = QuantumCircuit(2)
        pair.h([0, 1])
        pair.cz(0, 1)
        pair.compose(random_clifford(1, edge[0]).to_circuit(), [0], inplace=True)
        circuit.compose(pair, edge, inplace=True)
        state = states[tuple(edge)] = DensityMatrix(depolarised(Statevector(pair).data, NOISE))
        singles |= {qubit: partial_trace(state, [1 - place]) for place, qubit in enumerate(edge)}
    return circuit, {(a, b): states.get((a, b), singles[b] ^ singles[a]) for a, b in edges}


def stock_experiment(circuit, edges):
    """Each round measures pairs that share no qubit."""
    colours, rounds = rustworkx.graph_bipartite_edge_color(graph_of(edges)), []
    for colour in sorted(set(colours.values())):
        pairs = [edge for index, edge in enumerate(edges) if colours[index] == colour]
        parts = [StateTomography(QuantumCircuit(2), physical_qubits=p, target=None) for p in pairs]
        rounds.append(AfterPreparation(parts, circuit))
    return BatchExperiment(rounds)


class AfterPreparation(ParallelExperiment):
    """The stock parallel experiment cannot share one entangled preparation; this prepends it."""

    def __init__(self, experiments, preparation):
        super().__init__(experiments)
        self.preparation = preparation

    def _transpiled_circuits(self):
        circuits = []
        for tail in transpile(self.circuits(), basis_gates=GATES, optimization_level=0):
            circuit = QuantumCircuit(self.preparation.num_qubits, tail.num_clbits)
            circuit.compose(self.preparation, inplace=True)
            circuit.compose(tail, self.physical_qubits, inplace=True)
            circuit.metadata = tail.metadata
            circuits.append(circuit)
        return circuits


def table_seconds(data):
    """Return how long the host takes to add these finished results to an empty table."""
    rows = data.analysis_results(dataframe=True, columns="all").drop(columns="result_id")
    rows, empty = rows.to_dict("records"), ExperimentData()
    started = time.perf_counter()
    for row in rows:
        empty.add_analysis_results(**row)
    return time.perf_counter() - started


def analysed(experiment, truths, draws):
    """Return the circuits, the median seconds of the analysis and its table, and the median error.

    The circuits take far longer to make and to simulate, so each analysis is of the same counts.
    """
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(NOISE, 2), "cz")
    simulator = AerSimulator(method="stabilizer", noise_model=noise, seed_simulator=0)
    counts = experiment.run(simulator, analysis=None, backend_run=True, shots=SHOTS)
    counts.block_for_results()
    seconds = []
    for _ in range(draws):
        data = counts.copy()
        started = time.perf_counter()
        experiment.analysis.run(data).block_for_results()
        seconds.append([time.perf_counter() - started, table_seconds(data)])
    states = data.analysis_results("state", dataframe=True)
    assert len(states) == len(truths), data.errors()
    pairs = (tuple(qubit.index for qubit in each) for each in states.components)
    errors = [distance(s, truths[pair]) for s, pair in zip(states.value, pairs, strict=True)]
    return len(data.data()), *np.median(seconds, axis=0), np.median(errors)


def compared(edges, draws):
    """Return the figures of our analysis, and of the stock one."""
    circuit, truths = bell_pairs(edges)
    experiments = {
        "SubsystemTomography": SubsystemTomography(circuit, edges, seed=0),
        "parallel StateTomography": stock_experiment(circuit, edges),
    }
    return {way: analysed(each, truths, draws) for way, each in experiments.items()}
