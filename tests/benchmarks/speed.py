"""Time, peak memory and error of each fitter, as ratios to the stock convex fitter in one run."""

import argparse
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
from tests.benchmarks.common import table
from tests.benchmarks.timing import STOCK_CONVEX, isolated, measure, peak_megabytes
from tests.samples import HARD_CASES
from tests.simulation import STANDARD_SETTINGS, depolarised, distance, simulated

# Each fitter's title, and the numbers of qubits on which it is run.
FITTERS = {
    STOCK_CONVEX: ("stock convex", range(2, 7)),
    "linear_inversion": ("stock inversion", range(2, 8)),
    "maxlik_maxent": ("MaxLik-MaxEnt", (*range(2, 11), 12)),
    "vqt_inf": ("VQT∞", range(2, 12)),
}
OURS = ("maxlik_maxent", "vqt_inf")


def standard(qubits, draws):
    """Return each fitter's median seconds, largest peak memory and median error."""
    found = {name: [] for name, (_, sizes) in FITTERS.items() if qubits in sizes}
    for seed in range(draws if qubits < 10 else 1):
        counts, ket = simulated(qubits, seed=seed)
        for name, figures in found.items():
            timing = measure(name, counts, 0.3 if qubits < 6 else 1.5)
            figures.append([*timing[:2], distance(timing.estimate, depolarised(ket, 0.05))])
    columns = {name: np.transpose(figures) for name, figures in found.items()}
    return {name: (np.median(s), m.max(), np.median(e)) for name, (s, m, e) in columns.items()}


def in_units(seconds, unit):
    return f"{seconds / unit:.2g} T" if seconds > unit / 5 else f"T/{unit / seconds:.0f}"


def standard_table(results, unit):
    def cell(seconds, megabytes, error):
        return f"{seconds:.3g} s, {in_units(seconds, unit)}, {megabytes / 1e3:.2f} GB, {error:.3f}"

    names = (STOCK_CONVEX, *OURS)
    rows = [
        [f"{qubits}, {STANDARD_SETTINGS[qubits]}"]
        + [cell(*found[name]) if name in found else "" for name in names]
        for qubits, found in results.items()
    ]
    return table(["qubits, settings", *(FITTERS[name][0] for name in names)], rows)


def save_plot(results, path):
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for (name, (title, _)), style in zip(FITTERS.items(), ("^:", "v:", "o-", "s-"), strict=True):
        seconds = {qubits: found[name][0] for qubits, found in results.items() if name in found}
        axes.semilogy(list(seconds), list(seconds.values()), style, label=title)
    axes.set(xlabel="qubits", ylabel="seconds for a fit", xticks=list(results))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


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


def whole_report(qubits):
    """Return the seconds and the peak memory to fit and print, with the interval and the test."""
    counts, ket = simulated(qubits)
    started = time.perf_counter()
    report = reconstruct(TomographyData.from_counts(counts), target=ket)
    text = str(report)
    assert report.fidelity_bounds
    assert report.goodness_of_fit is not None
    return time.perf_counter() - started, peak_megabytes(), text


def hard_table(qubits, unit):
    rows = []
    for title, options in tqdm(HARD_CASES.items(), "hard cases", disable=None):
        counts = simulated(qubits, **options)[0]
        rows.append([title, *(in_units(measure(name, counts, 0).seconds, unit) for name in OURS)])
    return table([f"{qubits} qubits", *(FITTERS[name][0] for name in OURS)], rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    parser.add_argument("--max-qubits", type=int, default=12)
    parser.add_argument("--figure", type=Path, default=Path("docs/figures/speed.png"))
    options = parser.parse_args(arguments)
    most, draws = (2, 1) if options.quick else (options.max_qubits, 5)
    sizes = tqdm(range(2, most + 1), "standard case", disable=None)
    results = {qubits: standard(qubits, draws) for qubits in sizes}
    unit = results[min(most, 6)][STOCK_CONVEX][0]
    print(f"T = {unit:.3g} s. Each cell has the time, the peak memory and the error.\n")
    print(standard_table(results, unit), flush=True)
    save_plot(results, options.figure)
    seconds, megabytes, text = isolated(whole_report, min(most, 10))
    print(f"{text}\n\nFit and report: {in_units(seconds, unit)}, {megabytes / 1e3:.2f} GB\n")
    rows = [
        [qubits, *(f"{isolated(over_products, name, qubits):.1f}" for name in OURS)]
        for qubits in [each for each in (8, 10) if each <= most] or [5]
    ]
    print(table(["qubits", *(f"{FITTERS[name][0]} / its products" for name in OURS)], rows))
    print(hard_table(min(most, 6), unit))


if __name__ == "__main__":
    main()
