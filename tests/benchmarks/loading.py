"""Time and peak memory of load, at a usual size and at ten times that."""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from qiskit import transpile
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_aer import AerSimulator

from qiskit_vqt import PartialStateTomography, load
from tests.benchmarks.common import table
from tests.io.writing import write_download, write_table
from tests.simulation import asymmetric_circuit, random_labels

QUBITS, SHOTS = 8, 4000


def job(circuits, folder):
    finished = AerSimulator().run(transpile(circuits, AerSimulator()), shots=SHOTS)
    finished.result()
    return finished


def download(circuits, folder):
    rng = np.random.default_rng(0)
    shots = (BitArray(rng.integers(256, size=(SHOTS, 1), dtype=np.uint8), QUBITS) for _ in circuits)
    result = PrimitiveResult([SamplerPubResult(DataBin(c_tomo=each)) for each in shots])
    return write_download(folder / "job.zip", result, circuits)


def long_table(circuits, folder):
    rng, rows = np.random.default_rng(0), [["setting", "outcome", "count"]]
    for circuit in circuits:
        label = "".join("ZXY"[index] for index in circuit.metadata["m_idx"][::-1])
        counts = rng.multinomial(SHOTS, np.full(2**QUBITS, 2.0**-QUBITS))
        rows += [[label, f"{outcome:0{QUBITS}b}", n] for outcome, n in enumerate(counts)]
    return write_table(folder / "counts.csv", rows)


def wide_result(shots):
    """Return 33 settings of 156 qubits, in which no outcome occurs twice."""
    rng = np.random.default_rng(0)
    bits = (BitArray.from_bool_array(rng.random((shots, 156)) < 0.5) for _ in range(33))
    about = (
        {"circuit_metadata": {"m_idx": row}} for row in rng.integers(3, size=(33, 156)).tolist()
    )
    pairs = zip(bits, about, strict=True)
    return PrimitiveResult([SamplerPubResult(DataBin(c_tomo=each), more) for each, more in pairs])


SOURCES = {"job": job, "zip": download, "table": long_table}


def cost(source, repeats):
    """Return the median seconds, and the peak megabytes that Python and NumPy allocate."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        load(source)
        times.append(time.perf_counter() - started)
    tracemalloc.start()
    load(source)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([np.median(times), peak / 1e6])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    usual, repeats = (1, 1) if parser.parse_args(arguments).quick else (100, 3)
    labels = random_labels(QUBITS, 10 * usual, np.random.default_rng(0))
    circuits = PartialStateTomography(asymmetric_circuit(QUBITS), labels).circuits()
    costs, sizes = {}, (usual, 10 * usual)
    for name, make in SOURCES.items():
        with tempfile.TemporaryDirectory() as folder:
            costs[name] = [cost(make(circuits[:size], Path(folder)), repeats) for size in sizes]
    costs["wide result"] = [cost(wide_result(10 * size), repeats) for size in sizes]
    rows = [
        [name]
        + [f"{seconds:.2f} s, {megabytes:.1f} MB" for seconds, megabytes in (small, large)]
        + [f"{ratio:.1f}" for ratio in large / small]
        for name, (small, large) in costs.items()
    ]
    print(table(["source", "usual", "ten times that", "× time", "× memory"], rows))


if __name__ == "__main__":
    main()
