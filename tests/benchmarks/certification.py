"""Coverage, width and speed of certify.

python -m tests.benchmarks.certification [--parts coverage time]
"""

import json
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.quantum_info import Statevector, entropy
from qiskit_ibm_runtime import RuntimeEncoder

from qiskit_vqt import certify, load
from qiskit_vqt._data import pool_of
from qiskit_vqt._measurement import Outcomes, index_labels
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.benchmarks.timing import isolated, peak_megabytes, stock_seconds
from tests.stabilizers import (
    SHAPES,
    PauliDevice,
    coherent_state,
    data_of,
    design,
    exact_probabilities,
)

# The shape, its qubits, the gate error, the random settings (None for a cover), and their shots.
PAULI_CASES = [
    ("GHZ", 50, 0.01, None, 4000),
    ("GHZ", 50, 0.01, 300, 30),
    ("chain", 156, 0.0005, None, 4000),
    ("chain", 156, 0.003, 300, 30),
]
COHERENT_CASES = [(shape, 8, None, *run) for shape in SHAPES for run in [(None, 4000), (100, 100)]]
# These add the shots of a calibration.
READOUT_CASES = [
    ("GHZ", 10, 0.005, None, 4000, 4000),
    ("GHZ", 10, 0.005, None, 4000, 100),
    ("chain", 30, 0.001, None, 4000, 4000),
    ("GHZ", 10, 0.005, 300, 30, 4000),
]


@cache
def truth(shape, width, error):
    """The true fidelity and, where it is known, the true entropy."""
    if error is not None:
        return PauliDevice(SHAPES[shape](width), error).fidelity(), 0.0
    ket, state = Statevector(SHAPES[shape](width)).data, coherent_state(shape)
    return (ket.conj() @ state.data @ ket).real, entropy(state)


def sampled(shape, width, error, count, shots, calibration=None, *, seed):
    circuit = SHAPES[shape](width)
    if error is None:
        rng = np.random.default_rng([seed, 1])
        settings, draws = design(circuit, count, seed)
        rows = [
            rng.multinomial(shots, exact_probabilities(shape, x)) for x in index_labels(settings)
        ]
        return data_of(settings, draws, [Outcomes.from_table(row, [2] * width) for row in rows])
    if calibration is None:
        return PauliDevice(circuit, error).data(count, shots, seed)
    rates = np.random.default_rng(0).uniform([0.003, 0.01], [0.012, 0.03], (width, 2))
    device = PauliDevice(circuit, error, rates)
    return device.data(count, shots, seed).with_readout(device.calibration(calibration, seed))


def one_run(case, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = certify(sampled(*case, seed=seed), SHAPES[case[0]](case[1]))
    bounds = found.mitigated_fidelity_bounds or found.fidelity_bounds
    return (*bounds, found.entropy_bounds[1], found.is_mitigated)


def coverage(options):
    cases, runs = [*PAULI_CASES, *COHERENT_CASES, *READOUT_CASES], 200
    if options.quick:
        cases, runs = [("GHZ", 6, 0.01, 20, 10), COHERENT_CASES[0], READOUT_CASES[0]], 2
    rows = []
    for case in cases:
        shape, width, error, count, shots, *calibration = case
        results = np.array(run_tasks(one_run, [(case, seed) for seed in range(runs)], options))
        noise = "coherent, damping" if error is None else "Pauli"
        lower, upper, limit, is_mitigated = results.T
        if calibration:
            noise += f" and readout, {calibration[0]:,} calibration shots"
            noise += f" (narrower in {is_mitigated.mean():.0%})"
        fidelity, true_entropy = truth(shape, width, error)
        covered = (lower <= fidelity) & (fidelity <= upper) & (true_entropy <= limit)
        figures = [
            f"{np.median(lower):.3f} to {np.median(upper):.3f}",
            f"{np.median(upper - lower):.3f}",
            f"{covered.mean():.1%}",
            f"{np.median(limit):.1f}",
        ]
        settings = f"{count or 2}{' random' if count else ''} × {shots:,}"
        rows.append([f"{shape} of {width}", noise, settings, f"{fidelity:.3f}", *figures])
    header = ["state", "noise", "settings × shots", "true fidelity", "interval", "width"]
    print(table([*header, "coverage", "entropy limit"], rows))


def write_job(path, data):
    """Write the data as the JSON of a Sampler's result for StateCertification."""
    pubs = []
    for record in pool_of(data).records:
        bits = record.outcomes.digits.repeat(record.outcomes.counts.astype(int), axis=0)
        register = BitArray.from_bool_array(bits.astype(bool), order="little")
        stamp = {"basis": "pauli", "draw": vars(record.draw), "qubits": list(range(bits.shape[1]))}
        metadata = {"m_idx": record.setting, "clbits": stamp["qubits"], "qiskit_vqt": stamp}
        pubs.append(SamplerPubResult(DataBin(c_tomo=register), {"circuit_metadata": metadata}))
    path.write_text(json.dumps(PrimitiveResult(pubs), cls=RuntimeEncoder))


def load_and_certify(path, circuit):
    started = time.perf_counter()
    assert certify(load(path), circuit).method == "random stabilisers"
    return time.perf_counter() - started, peak_megabytes()


def speed(options):
    stock_seconds(options.quick)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.json")
        for width in [6] if options.quick else [156, 1000]:
            for shape, make in SHAPES.items():
                runs = []
                for seed in range(5 if width == 156 else 1):
                    write_job(path, PauliDevice(make(width), 0.3 / width).data(300, 100, seed))
                    runs.append(isolated(load_and_certify, path, make(width)))
                seconds, megabytes = np.median(runs, axis=0)
                figures = [f"{seconds:.2f}", f"{megabytes / 1e3:.2f}"]
                rows.append([f"{shape} of {width}", *figures])
    print(table(["300 settings × 100 shots", "load and certify, s", "GB"], rows))


def main(arguments=None):
    parser = study_parser(__doc__)
    parts = {"coverage": coverage, "time": speed}
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args(arguments)
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
