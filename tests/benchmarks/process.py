"""Process tomography: error and time beside the stock fitters, and the interval's coverage."""

from itertools import product

import numpy as np
from qiskit.circuit.library import RGate
from qiskit.quantum_info import Operator, SuperOp, process_fidelity

from qiskit_vqt import PartialProcessTomography, ProcessData, fidelity_bounds
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.benchmarks.coverage import READOUT, generator
from tests.benchmarks.timing import STOCK_CONVEX, measure
from tests.processes import choi_distance, gate, noisy, process_counts, random_circuits

# The qubits, the random circuits, the draws and the fitters.
CASES = [
    (2, 36, 9, (STOCK_CONVEX, "linear_inversion", "maxlik_maxent", "vqt_inf")),
    (3, 100, 5, (STOCK_CONVEX, "linear_inversion", "maxlik_maxent", "vqt_inf")),
    (4, 600, 3, ("maxlik_maxent",)),
]
DESIGNS = ("24 chosen", "24 random", "4 blind")
ERRORS = ("none", "damping", "coherent", "white and readout")


def drawn(qubits, count, seed):
    rng = np.random.default_rng(seed)
    channel = noisy(gate("haar", qubits, seed), 0.02, white=0.02)
    return process_counts(channel, random_circuits(qubits, count, rng), 1000, rng), channel


def fit_rows(qubits, count, draws, fitters):
    found = {name: [] for name in fitters}
    for counts, channel in (drawn(qubits, count, seed) for seed in range(draws)):
        for name in fitters:
            timing = measure(name, counts)
            found[name].append([choi_distance(timing.estimate, channel), *timing[:2]])
    stock = np.array(found.get(STOCK_CONVEX, [[np.nan] * 3]))
    for name, figures in found.items():
        (error, seconds, _), ratios = np.median(figures, axis=0), np.median(figures / stock, axis=0)
        shown = [f"{error:.3f}", f"{ratios[0]:.2f}", f"{seconds:.2g}"]
        shown = ["" if each == "nan" else each for each in shown]
        yield [f"{qubits}, {count}", name, *shown, f"{np.max(figures, axis=0)[2]:.0f}"]


def intervals(design, error, shots, draws):
    """Return the share of intervals that hold the true process fidelity, and their mean width."""
    rng, unitary = generator(design, error, shots), gate("haar", 2)
    circuits = {
        "24 chosen": PartialProcessTomography(unitary, 24, seed=0).settings,
        "24 random": random_circuits(2, 24, rng),
        "4 blind": [(bits, "ZZ") for bits in ("00", "01", "10", "11")],
    }[design]
    turned = unitary.compose(Operator(RGate(0.4 * (error == "coherent"), 1)), [0])
    channel = SuperOp(noisy(turned, 0.05 * (error == "damping"), 0.1 * ("white" in error)))
    readout, ends = READOUT[:2] if "readout" in error else None, []
    for _ in range(draws):
        data = ProcessData.from_counts(process_counts(channel, circuits, shots, rng, readout))
        ends.append(fidelity_bounds(data.with_readout(readout) if readout else data, unitary))
    (lower, upper), true = np.transpose(ends), process_fidelity(channel, unitary)
    return np.mean((lower <= true + 1e-9) & (true <= upper + 1e-9)), np.mean(upper - lower)


def main(arguments=None):
    options = study_parser(__doc__).parse_args(arguments)
    cases = CASES
    draws, shots = 300, (10, 100, 1000, 10_000)
    if options.quick:
        cases, draws, shots = [(1, 9, 1, CASES[0][3])], 3, (100,)
    header = ["qubits, circuits", "fitter", "error", "× stock", "seconds", "peak MB"]
    print(table(header, [row for case in cases for row in fit_rows(*case)]), flush=True)
    cells = list(product(DESIGNS, ERRORS))
    found = run_tasks(intervals, [(*cell, n, draws) for cell in cells for n in shots], options)
    shown = iter(f"{share:.1%}, {width:.3f}" for share, width in found)
    rows = [[*cell, *(next(shown) for _ in shots)] for cell in cells]
    print(table(["circuits", "error", *(f"{each:,} shots" for each in shots)], rows))


if __name__ == "__main__":
    main()
