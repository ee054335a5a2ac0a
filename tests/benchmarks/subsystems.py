"""All the edges of a heavy-hex graph state, beside the stock way, and randomised measurements."""

import argparse
import time

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, partial_trace
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime.fake_provider import FakeFez

from qiskit_vqt import SubsystemTomography, TomographyData, load, reconstruct
from tests import public_data
from tests.benchmarks.common import table
from tests.benchmarks.timing import peak_megabytes, unit_seconds
from tests.simulation import depolarised, distance, named_ket, randomised

SHOTS = 1000


def graph_state(width, edges):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for edge in edges:
        circuit.cz(*edge)
    return circuit


def exact_pair(edges, pair):
    """Only a pair's own edges matter to its state, so those are simulated exactly."""
    near = [edge for edge in edges if set(edge) & set(pair)]
    qubits = list(dict.fromkeys([*pair, *np.ravel(near).tolist()]))
    small = graph_state(len(qubits), [map(qubits.index, edge) for edge in near])
    return partial_trace(Statevector(small), range(2, len(qubits)))


def stock_experiment(width, edges):
    """Each round measures pairs that share no qubit."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(edges)
    colours, rounds = rustworkx.graph_bipartite_edge_color(graph), []
    for colour in sorted(set(colours.values())):
        pairs = [edge for index, edge in enumerate(edges) if colours[index] == colour]
        parts = [StateTomography(QuantumCircuit(2), physical_qubits=p, target=None) for p in pairs]
        rounds.append(AfterPreparation(parts, graph_state(width, edges)))
    return BatchExperiment(rounds)


class AfterPreparation(ParallelExperiment):
    """The stock parallel experiment cannot share one entangled preparation; this prepends it."""

    def __init__(self, experiments, preparation):
        super().__init__(experiments)
        self.preparation = preparation

    def _transpiled_circuits(self):
        circuits = []
        for tail in super()._transpiled_circuits():
            circuit = QuantumCircuit(self.preparation.num_qubits, tail.num_clbits)
            circuit.compose(self.preparation, inplace=True)
            for step in tail:  # The tail is padded to the simulator's width.
                bits = (
                    [tail.find_bit(bit).index for bit in each]
                    for each in (step.qubits, step.clbits)
                )
                circuit.append(step.operation, *bits)
            circuit.metadata = tail.metadata
            circuits.append(circuit)
        return circuits


def device_row(title, experiment, edges, unit):
    started, simulator = time.perf_counter(), AerSimulator(method="stabilizer")
    data = experiment.run(simulator, analysis=None, backend_run=True, shots=SHOTS)
    data.block_for_results()
    ran = time.perf_counter()
    experiment.analysis.run(data).block_for_results()
    seconds = time.perf_counter() - ran
    states = data.analysis_results("state", dataframe=True)
    assert len(states) == len(edges), data.errors()
    pairs = ([qubit.index for qubit in each] for each in states.components)
    errors = [distance(s, exact_pair(edges, p)) for s, p in zip(states.value, pairs, strict=True)]
    times = f"{ran - started:.0f}", f"{seconds:.1f}", f"{seconds / unit:.2f}"
    return [title, len(data.data()), *times, f"{np.median(errors):.3f}"]


def device_table(edges, unit):
    width = max(map(max, edges)) + 1
    experiments = {
        "SubsystemTomography": SubsystemTomography(graph_state(width, edges), edges),
        "parallel StateTomography": stock_experiment(width, edges),
    }
    header = ["way", "circuits", "seconds to simulate", "to analyse", "× T", "median error"]
    return table(header, [device_row(*each, edges, unit) for each in experiments.items()])


def fit_row(title, draws, unit):
    seconds = []
    for data in draws:
        started = time.perf_counter()
        report = reconstruct(data, confidence=None)
        seconds.append(time.perf_counter() - started)
    megabytes = peak_megabytes()
    return [title, f"{np.median(seconds) / unit:.2g}", f"{megabytes:.0f}", f"{report.purity:.3f}"]


def randomised_table(qubits, settings, unit, with_ions):
    states = [depolarised(named_ket("haar", qubits, seed), 0.05) for seed in range(3)]
    rng = np.random.default_rng(0)
    draws = [TomographyData.from_local_unitaries(*randomised(s, settings, 1, rng)) for s in states]
    rows = [fit_row(f"{qubits} qubits, {settings:,} single shots", draws, unit)]
    if with_ions:
        ions = load(public_data.FOLDER / "ions-10q-random" / "shots.npz")
        rows += [fit_row(f"{n} ions", [ions.marginal(range(n))], unit) for n in (1, 2, 3, 4, 7, 10)]
    return table(["data", "× T", "peak MB so far", "purity"], rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    is_quick = parser.parse_args(arguments).quick
    unit = unit_seconds(is_quick)
    edges = sorted({tuple(sorted(edge)) for edge in FakeFez().coupling_map})
    print(device_table(edges[:3] if is_quick else edges, unit), flush=True)
    sizes = (2, 200) if is_quick else (6, 10_000)
    print(randomised_table(*sizes, unit, public_data.FOLDER and not is_quick))


if __name__ == "__main__":
    main()
