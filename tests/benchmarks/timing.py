"""The time and peak memory of one fit, in a process of its own, and the unit T."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from qiskit_vqt import ProcessData, TomographyData, reconstruct
from tests.benchmarks.common import STOCK, host_fit
from tests.simulation import simulated

MEMORY_CAP = 12 * 2**30
STOCK_CONVEX = "cvxpy_gaussian_lstsq"


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    estimate: Any


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def isolated(function, *arguments):
    """Run the function in a new process with a cap on memory, whose peak is then its own."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["qiskit_vqt", "cvxpy"])
    with ProcessPoolExecutor(1, context, _cap_memory) as pool:
        return pool.submit(function, *arguments).result()


def _cap_memory():
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))


def fit(fitter, counts):
    """Return the seconds and the estimate, for a state's or a process's counts."""
    data = None
    if fitter not in STOCK:
        kind = TomographyData if isinstance(next(iter(counts)), str) else ProcessData
        data = kind.from_counts(counts)
    started = time.perf_counter()
    found = reconstruct(data, fitter, confidence=None) if data else host_fit(fitter, counts)[0]
    seconds = time.perf_counter() - started
    return seconds, (found.channel or found.state) if data else found


def timed(fitter, counts, repeat_for):
    fit(fitter, simulated(2)[0])  # Lazy imports are not part of a fit.
    times = []
    while not times or sum(times) < repeat_for:
        seconds, estimate = fit(fitter, counts)
        times.append(seconds)
    return Timing(np.median(times), peak_megabytes(), estimate)


def measure(fitter, counts, repeat_for=0.3):
    """Return the median of as many fits as start within ``repeat_for`` seconds."""
    return isolated(timed, fitter, counts, repeat_for)


def unit_seconds(is_quick, draws=3):
    """Print and return T, the stock convex fitter's median time on the standard case."""
    cases = [simulated(2)] if is_quick else [simulated(6, seed=seed) for seed in range(draws)]
    unit = np.median([measure(STOCK_CONVEX, counts, 0).seconds for counts, _ in cases])
    print(f"T = {unit:.3g} s\n", flush=True)
    return unit
