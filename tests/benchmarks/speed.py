"""Time, peak memory and error of each fitter, as ratios to the stock convex fitter in one run."""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from qiskit_vqt import MaxLikMaxEnt, VQTInf, _threads, choose_settings, fidelity_bounds, reconstruct
from tests import public_data
from tests.benchmarks.common import host_fit, table
from tests.samples import HARD_CASES
from tests.simulation import STANDARD_SETTINGS, depolarised, distance, simulated, simulated_data

MEMORY_CAP = 12 * 2**30
STOCK_CONVEX, CLARABEL = "cvxpy_gaussian_lstsq", "VQT∞, Clarabel"
OURS = ("MaxLik-MaxEnt", "VQT∞")
# Each fitter, and the most qubits on which it is run.
FITTERS = {
    "linear_inversion": ("linear_inversion", 8),
    STOCK_CONVEX: (STOCK_CONVEX, 6),
    "MaxLik-MaxEnt": (MaxLikMaxEnt(), 10),
    "VQT∞": (VQTInf(), 10),
    "VQT∞, ADMM": (VQTInf(solver="admm"), 4),
    CLARABEL: (VQTInf(solver="CLARABEL"), 5),
}


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    state: np.ndarray
    objective: float | None


def timed(name, counts, repeat_for, threaded):
    """Return the median time of as many fits as start within ``repeat_for`` seconds."""
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    if threaded is not None:
        _threads._THREADED_DIM = 0 if threaded else np.inf
    fitter, times = FITTERS[name][0], []
    host_fit(fitter, simulated(2)[0])  # Lazy imports are not part of a fit.
    while not times or sum(times) < repeat_for:
        started = time.perf_counter()
        state, metadata = host_fit(fitter, counts)
        times.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return Timing(np.median(times), megabytes, state.data, metadata.get("objective"))


def measure(name, counts, repeat_for, threaded=None):
    """Time the fitter in a process of its own, whose peak memory is then the fit's."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["qiskit_vqt", "cvxpy"])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(timed, name, counts, repeat_for, threaded).result()


def simulated_case(qubits, noise=0.05, **options):
    counts, ket = simulated(qubits, noise=noise, **options)
    return counts, depolarised(ket, noise)


def against_clarabel(results):
    """Return the worst relative objective error and trace distance of our VQT∞ engines."""
    if CLARABEL not in results:
        return ["", ""]
    reference = results[CLARABEL]
    own = [results[name] for name in ("VQT∞", "VQT∞, ADMM") if name in results]
    return [
        f"{max(abs(each.objective / reference.objective - 1) for each in own):.0e}",
        f"{max(distance(each.state, reference.state) for each in own):.0e}",
    ]


def standard_tables(sizes, repeat_for):
    """Return T, the stock convex fitter's time at the largest size it is run on, and the tables."""
    results, truths = {}, {}
    for qubits in tqdm(sizes, "standard case", disable=None):
        counts, truths[qubits] = simulated_case(qubits)
        names = [name for name, (_, limit) in FITTERS.items() if qubits <= limit]
        results[qubits] = {name: measure(name, counts, repeat_for) for name in names}
    unit = [each[STOCK_CONVEX].seconds for each in results.values() if STOCK_CONVEX in each][-1]
    rows, agreement = [], []
    for qubits, timings in results.items():
        stock = timings.get(STOCK_CONVEX)
        for name, each in timings.items():
            rows.append(
                [
                    f"{qubits}, {STANDARD_SETTINGS[qubits]}",
                    name,
                    f"{each.seconds:.3g}",
                    f"{each.seconds / stock.seconds:.2g}" if stock else "",
                    f"{each.seconds / unit:.2g}",
                    f"{each.megabytes:.0f}",
                    f"{distance(each.state, truths[qubits]):.3f}",
                ]
            )
        if CLARABEL in timings:
            agreement.append([qubits, *against_clarabel(timings)])
    header = ["qubits, settings", "fitter", "seconds", "× stock", "× T", "peak MB", "error"]
    return unit, [
        table(header, rows),
        table(["qubits", "objective against Clarabel", "state against Clarabel"], agreement),
    ]


def seeds_table(sizes, seeds):
    """At these sizes the margin is small, and the data decide it."""
    rows = []
    for qubits in tqdm(sizes, "other seeds", disable=None):
        draws = [simulated(qubits, seed=seed)[0] for seed in range(seeds)]
        stock, *ours = (
            np.array([measure(name, counts, 0.3).seconds for counts in draws])
            for name in (STOCK_CONVEX, *OURS)
        )
        ratios = [each / stock for each in ours]
        rows.append([qubits, *(f"{np.median(each):.2g}, {each.max():.2g}" for each in ratios)])
    return table(["qubits", *(f"{name} × stock: median, worst" for name in OURS)], rows)


def hard_table(sizes, unit):
    cases = [
        (f"{qubits} qubits, {title}", simulated_case(qubits, **options)[0])
        for qubits in sizes
        for title, options in HARD_CASES.items()
    ]
    if public_data.FOLDER and 6 in sizes:
        for name in ("ions-6q", "ions-6q-mixed"):
            cases.append((name, public_data.read_json(f"{name}/counts.json")["counts"]))
    rows = []
    for title, counts in tqdm(cases, "hard cases", disable=None):
        is_small = len(next(iter(counts))) <= 4
        names = [*OURS, "VQT∞, ADMM", CLARABEL] if is_small else OURS
        results = {name: measure(name, counts, 0) for name in names}
        ratios = [f"{results[name].seconds / unit:.2g}" for name in OURS]
        rows.append([title, *ratios, *against_clarabel(results)])
    header = ["case", *(f"{name} × T" for name in OURS), "objective against Clarabel", "state"]
    return table(header, rows)


def statistics_table(sizes):
    def seconds(function, *args, **options):
        started = time.perf_counter()
        function(*args, **options)
        return time.perf_counter() - started

    rows = []
    for qubits in tqdm(sizes, "statistics", disable=None):
        data, ket = simulated_data(qubits)
        ratios = ["", "", ""]
        if qubits <= 8:
            fit = seconds(reconstruct, data, "vqt_inf")
            times = [seconds(fidelity_bounds, data, ket) for _ in range(2)]
            times.append(seconds(getattr, reconstruct(data), "goodness_of_fit"))
            ratios = [f"{each / fit:.2g}" for each in times]
        choice = seconds(choose_settings, STANDARD_SETTINGS[qubits], target=ket)
        rows.append([qubits, *ratios, f"{choice:.2g}"])
    header = ["qubits", "bounds × VQT∞", "again", "goodness of fit × VQT∞", "choose_settings, s"]
    return table(header, rows)


def threads_table(cases):
    rows = []
    for qubits, name in tqdm(cases, "BLAS threads", disable=None):
        counts = simulated(qubits)[0]
        one, every = (measure(name, counts, 0, threaded).seconds for threaded in (False, True))
        rows.append([qubits, name, f"{every / one:.2f}"])
    return table(["qubits", "fitter", "time with all threads / time with one"], rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    parser.add_argument("--max-qubits", type=int, default=10)
    options = parser.parse_args(arguments)
    most = 2 if options.quick else options.max_qubits
    unit, tables = standard_tables([n for n in STANDARD_SETTINGS if n <= most], 2 * (most > 2))
    print(f"T = {unit:.3g} s\n", *tables, sep="\n", flush=True)
    print(seeds_table(range(2, min(most, 5) + 1), 1 if options.quick else 10), flush=True)
    print(hard_table([n for n in (4, 6) if n <= most] or [most], unit), flush=True)
    print(statistics_table([n for n in (4, 6, 8, 10) if n <= most] or [most]), flush=True)
    threaded = [(n, name) for n in (6, 8) for name in OURS] + [(10, OURS[0])]
    print(threads_table([case for case in threaded if case[0] <= most] or [(most, OURS[0])]))


if __name__ == "__main__":
    main()
