"""Seconds for a fit and for a printed report, beside the stock fitters' in the same run."""

import argparse
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from qiskit_vqt import TomographyData, reconstruct
from qiskit_vqt._measurement.maps import coordinates
from qiskit_vqt._util.threads import blas_threads_for
from tests.benchmarks import device, povm, timing
from tests.benchmarks.common import table
from tests.benchmarks.timing import STOCK_CONVEX, isolated, measure, measure_report
from tests.samples import HARD_CASES
from tests.simulation import STANDARD_SETTINGS, depolarised, distance, simulated

REPORT = "report"
# Each one's title, and the numbers of qubits on which it is run.
WORK = {
    "linear_inversion": ("stock inversion", range(2, 8)),
    STOCK_CONVEX: ("stock convex", range(2, 7)),
    "maxlik_maxent": ("MaxLik-MaxEnt", (*range(2, 11), 12)),
    REPORT: ("its printed report", range(2, 11)),
    "vqt_inf": ("VQT∞", range(2, 11)),
}
OURS = ("maxlik_maxent", "vqt_inf")


def compared(qubits, settings, draws):
    """Return each one's median seconds, largest peak memory in GB and median error."""
    found = {name: [] for name, (_, sizes) in WORK.items() if qubits in sizes}
    for seed in range(draws):
        counts, ket = simulated(qubits, settings, seed=seed)
        for name, figures in found.items():
            run = measure_report(counts, ket) if name == REPORT else measure(name, counts)
            error = distance(run.estimate, depolarised(ket, 0.05))
            figures.append([run.seconds, run.megabytes / 1e3, error])
    columns = {name: np.transpose(figures) for name, figures in found.items()}
    return {name: (np.median(s), m.max(), np.median(e)) for name, (s, m, e) in columns.items()}


def tables(options, cases):
    """Print the seconds, the memory and the errors; return all three for each case."""
    results = {
        (qubits, settings): compared(qubits, settings, options.draws)
        for qubits, settings in tqdm(cases, disable=None)
    }
    for place, layout in enumerate(("{:.3g}", "{:.2f}", "{:.3f}")):
        rows = [
            [*case, *(layout.format(found[name][place]) if name in found else "" for name in WORK)]
            for case, found in results.items()
        ]
        print(("Seconds", "Peak GB", "Trace distance")[place], end="\n\n")
        print(table(["qubits", "settings", *(title for title, _ in WORK.values())], rows))
    return results


def standard(options):
    sizes = [size for size in (*range(2, 11), 12) if size <= options.max_qubits]
    results = tables(options, [(qubits, STANDARD_SETTINGS[qubits]) for qubits in sizes])
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for (name, (title, _)), style in zip(
        WORK.items(), ("v:", "^:", "o-", "o--", "s-"), strict=True
    ):
        seconds = {case[0]: found[name][0] for case, found in results.items() if name in found}
        axes.semilogy(list(seconds), list(seconds.values()), style, label=title)
    axes.set(xlabel="qubits", ylabel="seconds", xticks=sizes)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(options.figure, dpi=110)


def complete(options):
    tables(options, [(qubits, 3**qubits) for qubits in range(2, min(options.max_qubits, 4) + 1)])


def over_products(name, qubits):
    """Return a fit's time over that of its products BB† and GB alone, replayed on bare arrays."""
    calls, data = [], TomographyData.from_counts(simulated(qubits)[0])

    def recorded(function):
        def call(first, block):
            calls.append((function.__name__, block.shape, first.real.dtype))
            return function(first, block)

        return call

    with ExitStack() as patches:
        for function in (coordinates.hvec_product, coordinates.hvec_times):
            for title, module in list(sys.modules.items()):
                if title.startswith("qiskit_vqt") and hasattr(module, function.__name__):
                    patch = mock.patch.object(module, function.__name__, recorded(function))
                    patches.enter_context(patch)
        seconds = reconstruct(data, name, confidence=None).evidence["seconds"]
    bare, squares = 0.0, {kind: np.ones((data.dim,) * 2, kind) for *_, kind in set(calls)}
    with blas_threads_for(data.dim):
        for function, (dim, rank), kind in calls:
            block, other = np.ones((2, dim, 2 * rank), kind)
            started = time.perf_counter()
            if function == "hvec_product":
                _ = block @ other.T
            else:
                _ = squares[kind] @ block, squares[kind].T @ other
            bare += time.perf_counter() - started
    return seconds / bare


def products(options):
    rows = [
        [qubits, *(f"{isolated(over_products, name, qubits):.1f}" for name in OURS)]
        for qubits in [each for each in (8, 10) if each <= options.max_qubits] or [5]
    ]
    print(table(["qubits", *(f"{WORK[name][0]} / its products" for name in OURS)], rows))


def uncompiled(options):
    def slowdown(name, counts, ket):
        work = (timing.printed_report, ket) if name == REPORT else (timing.fit, name)
        timers = timing.timed_in_numpy, timing.timed
        slow, fast = (isolated(timer, *work, counts, 0.3).seconds for timer in timers)
        return slow / fast

    names, rows = ("maxlik_maxent", REPORT, "vqt_inf"), []
    for qubits in [each for each in (6, 8) if each <= options.max_qubits] or [2]:
        draws = [simulated(qubits, seed=seed) for seed in range(options.draws)]
        ratios = (np.median([slowdown(name, *draw) for draw in draws]) for name in names)
        rows.append([qubits, *(f"{each:.1f}" for each in ratios)])
    print(table(["qubits", *(f"{WORK[name][0]}, NumPy / kernels" for name in names)], rows))


def hard(options):
    qubits, rows = min(options.max_qubits, 6), []
    for title, changes in tqdm(HARD_CASES.items(), "hard cases", disable=None):
        draws = [simulated(qubits, seed=seed, **changes)[0] for seed in range(options.draws)]
        seconds = [np.median([measure(name, each, 0).seconds for each in draws]) for name in OURS]
        rows.append([title, *(f"{each:.2g}" for each in seconds)])
    print(table([f"seconds at {qubits} qubits", *(WORK[name][0] for name in OURS)], rows))


def tetrahedral(options):
    rows = []
    for qubits in [each for each in (6, 8, 10) if each <= options.max_qubits] or [2]:
        draws = range(options.draws)
        figures = np.median([isolated(povm.compared, qubits, seed) for seed in draws], axis=0)
        rows.append([qubits, *(f"{each:.2g}" for each in figures)])
    header = ["qubits", "our seconds", "QST-UGD's stand-in", "the same, improved"]
    print(table([*header, "our trace distance"], rows))


def pairs(options):
    edges = device.heavy_hex_edges()[: 3 if options.quick else None]
    found = device.compared(edges, options.draws)
    rows = [
        [way, f"{circuits:.0f}", f"{seconds:.2g}", f"{in_table:.2g}", f"{error:.3f}"]
        for way, (circuits, seconds, in_table, error) in found.items()
    ]
    header = ["way", "circuits", "seconds to analyse", "the host's table alone"]
    print(table([*header, "median trace distance"], rows))


def imports(options):
    def printed_seconds(statement):
        script = (
            "import time, qiskit_experiments.library; started = time.perf_counter();"
            f"{statement}; print(time.perf_counter() - started)"
        )
        return float(subprocess.check_output([sys.executable, "-c", script]))

    def whole_seconds(arguments):
        started = time.perf_counter()
        subprocess.check_output([sys.executable, *arguments])
        return time.perf_counter() - started

    cases = {
        "the host": (whole_seconds, ["-c", "import qiskit_experiments.library"]),
        "then the package": (printed_seconds, "import qiskit_vqt"),
        "then all its names": (printed_seconds, "from qiskit_vqt import *"),
        "the command's --help": (whole_seconds, ["-m", "qiskit_vqt", "--help"]),
    }
    rows = [
        [title, f"{np.median([seconds(what) for _ in range(options.draws)]):.2g}"]
        for title, (seconds, what) in cases.items()
    ]
    print(table(["import of", "seconds"], rows))


def main(arguments=None):
    parts = (standard, complete, products, uncompiled, hard, tetrahedral, pairs, imports)
    names = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    parser.add_argument("--max-qubits", type=int, default=12)
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--figure", type=Path, default=Path("docs/figures/speed.png"))
    options = parser.parse_args(arguments)
    if options.quick:
        options.max_qubits, options.draws = 2, 1
    for part in parts:
        if part.__name__ in options.parts:
            part(options)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
