"""Every estimator on many small, awkward problems: none may fail, and none may be slow."""

import time

import numpy as np

from qiskit_vqt import TomographyData, TomographyError, reconstruct
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.benchmarks.timing import stock_seconds
from tests.simulation import (
    assignment,
    depolarised,
    named_ket,
    random_labels,
    random_state,
    sample_counts,
)

ESTIMATORS = ("maxlik_maxent", "maxent", "vqt_inf", "vqt")
KINDS = ("haar", "ghz", "w", "zero", "low rank", "full rank", "fully mixed")


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def problem(seed):
    """Return the data, and a description of them."""
    rng = np.random.default_rng([12, seed])
    qubits, kind = int(rng.integers(1, 6)), rng.choice(KINDS)
    dim, noise = 2**qubits, rng.choice([0, 0, 1e-3, 0.05, 0.5])
    if kind in KINDS[:4]:
        state = depolarised(named_ket(kind, qubits, seed), noise)
    else:
        rank = min(dim, int(rng.integers(2, 5))) if kind == "low rank" else dim
        state = np.eye(dim) / dim if kind == "fully mixed" else random_state(dim, rank, rng)
    count = min(3**qubits, int(log_uniform(rng, 1, 1.5 * 3**qubits)))
    most, spread = log_uniform(rng, 1, 1e6), rng.choice([1, 10, 1e4])
    readout = [assignment(*rng.uniform(0, 0.1, 2)) for _ in range(qubits)]
    readout, counts = readout if rng.random() < 0.3 else None, {}
    for label in random_labels(qubits, count, rng):
        shots = max(1, round(most / log_uniform(rng, 1, spread)))
        counts |= sample_counts(state, [label], shots, rng, readout)
    data = TomographyData.from_counts(counts)
    data = data.with_readout(readout) if readout else data
    return data, f"{data}; {kind}, noise {noise:g}, shots unequal by up to {spread:g}"


def seconds(data, name):
    """Return the time of a fit, or infinity if it fails."""
    started = time.perf_counter()
    try:
        reconstruct(data, name, confidence=None)
    except TomographyError:
        return np.inf
    return time.perf_counter() - started


def solved(seed):
    data = problem(seed)[0]
    return [seconds(data, name) for name in ESTIMATORS]


def main(arguments=None):
    parser = study_parser(__doc__)
    # The solvers were tuned on the seeds below this one.
    parser.add_argument("--first", type=int, default=8000, help="the first problem's seed")
    parser.add_argument("--count", type=int, default=2000)
    options = parser.parse_args(arguments)
    slow = stock_seconds(options.quick) / 4
    seeds = range(options.first, options.first + (25 if options.quick else options.count))
    times = np.array(run_tasks(solved, [(seed,) for seed in seeds], options))
    # The stock fit had the machine to itself, so a fit that was slow beside another gets that too.
    for row, column in np.argwhere(np.isfinite(times) & (times > slow) & (not options.quick)):
        times[row, column] = seconds(problem(seeds[row])[0], ESTIMATORS[column])
    rows = []
    for name, column in zip(ESTIMATORS, times.T, strict=True):
        done = column[np.isfinite(column)]
        figures = f"{np.median(done):.2g}", f"{done.max():.2g}", (done > slow).sum()
        rows.append([name, len(column) - len(done), *figures])
    print(table(["estimator", "failed", "median seconds", "slowest", f"over {slow:.2g} s"], rows))
    for row, column in np.argwhere(times > slow) if not options.quick else ():
        print(seeds[row], ESTIMATORS[column], f"{times[row, column]:.2g}", problem(seeds[row])[1])


if __name__ == "__main__":
    main()
