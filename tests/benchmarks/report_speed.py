"""The time of the entropy interval and of the Bayesian mean, as ratios to T in one run."""

import argparse
import time

import numpy as np

from qiskit_vqt import entropy_bounds, reconstruct
from tests.benchmarks.common import table
from tests.benchmarks.timing import peak_megabytes, unit_seconds
from tests.simulation import simulated_data


def interval_seconds(data):
    started = time.perf_counter()
    entropy_bounds(data)
    return time.perf_counter() - started, 0


def bayesian_seconds(data):
    started = time.perf_counter()
    compiling = reconstruct(data, "bayesian", seed=0).evidence["compile_seconds"]
    return time.perf_counter() - started - compiling, compiling


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    is_quick = parser.parse_args(arguments).quick
    unit, rows = unit_seconds(is_quick), []
    parts = [("entropy interval", interval_seconds, qubits) for qubits in (4, 8)]
    parts += [("Bayesian mean", bayesian_seconds, qubits) for qubits in (4, 6)]
    for name, seconds, qubits in parts[: 1 if is_quick else None]:
        times, compiling = np.transpose(
            [seconds(simulated_data(qubits, seed=k)[0]) for k in range(3)]
        )
        median = np.median(times)
        rows.append(
            [name, qubits, f"{median:.2g}", f"{median / unit:.2g}", f"{compiling.max():.0f}"]
        )
    print(f"Peak {peak_megabytes():.0f} MB\n")
    print(table(["part", "qubits", "seconds", "× T", "seconds to compile"], rows))


if __name__ == "__main__":
    main()
