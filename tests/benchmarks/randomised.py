"""The time and the purity of fits to randomised measurements."""

import argparse
import time

import numpy as np

from qiskit_vqt import TomographyData, load, reconstruct
from tests import public_data
from tests.benchmarks.common import table
from tests.benchmarks.timing import peak_megabytes
from tests.simulation import depolarised, named_ket, randomised


def fit_row(title, draws):
    seconds = []
    for data in draws:
        started = time.perf_counter()
        report = reconstruct(data, confidence=None)
        seconds.append(time.perf_counter() - started)
    megabytes = peak_megabytes()
    return [title, f"{np.median(seconds):.2g}", f"{megabytes:.0f}", f"{report.purity:.3f}"]


def randomised_table(qubits, settings, with_ions):
    states = [depolarised(named_ket("haar", qubits, seed), 0.05) for seed in range(5)]
    rng = np.random.default_rng(0)
    draws = [TomographyData.from_local_unitaries(*randomised(s, settings, 1, rng)) for s in states]
    rows = [fit_row(f"{qubits} qubits, {settings:,} single shots", draws)]
    if with_ions:
        ions = load(public_data.FOLDER / "ions-10q-random" / "shots.npz")
        rows += [fit_row(f"{n} ions", [ions.marginal(range(n))]) for n in (1, 2, 3, 4, 7, 10)]
    return table(["data", "seconds", "peak MB so far", "purity"], rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    is_quick = parser.parse_args(arguments).quick
    sizes = (2, 200) if is_quick else (6, 10_000)
    print(randomised_table(*sizes, public_data.FOLDER and not is_quick))


if __name__ == "__main__":
    main()
