"""The time and peak memory of one fit, or report, in a process of its own."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from qiskit_vqt import ProcessData, TomographyData, reconstruct
from qiskit_vqt._statistics.intervals import fidelity
from qiskit_vqt._util import kernels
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
    context.set_forkserver_preload(["qiskit_vqt._api", "cvxpy"])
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


def printed_report(target, counts):
    """Return the seconds and the estimate, to fit and to print with the intervals and the test."""
    data = TomographyData.from_counts(counts)
    started = time.perf_counter()
    report = reconstruct(data, target=target)
    assert "fidelity bounds" in str(report)
    return time.perf_counter() - started, report.state


def timed(work, subject, counts, repeat_for):
    small, ket = simulated(2)
    work(subject if work is fit else ket, small)  # Lazy imports are not part of the work.
    times = []
    while not times or sum(times) < repeat_for:
        # What a report keeps for further data of its design would flatter the repeats.
        fidelity._cache.clear()
        seconds, estimate = work(subject, counts)
        times.append(seconds)
    return Timing(np.median(times), peak_megabytes(), estimate)


def timed_in_numpy(*arguments):
    """The same, as if the installation had found no compiler."""
    kernels.are_built = False
    return timed(*arguments)


def measure(fitter, counts, repeat_for=0.3):
    """Return the median of as many fits as start within ``repeat_for`` seconds."""
    return isolated(timed, fit, fitter, counts, repeat_for)


def measure_report(counts, target, repeat_for=0.3):
    """The same for a printed report."""
    return isolated(timed, printed_report, target, counts, repeat_for)


def stock_seconds(is_quick, draws=3):
    """Print and return the stock convex fitter's median time on the standard case at 6 qubits."""
    cases = [simulated(2)] if is_quick else [simulated(6, seed=seed) for seed in range(draws)]
    seconds = np.median([measure(STOCK_CONVEX, counts, 0).seconds for counts, _ in cases])
    print(f"The stock convex fit of 6 qubits took {seconds:.3g} s.\n", flush=True)
    return seconds
