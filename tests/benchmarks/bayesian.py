"""The Bayesian mean against the default and the stock fitters, and its credible intervals."""

import warnings
from itertools import product

import numpy as np
from qiskit.circuit.library import RGate
from qiskit.quantum_info import DensityMatrix, Statevector, entropy
from qiskit_experiments.data_processing import LocalReadoutMitigator

from qiskit_vqt import TomographyData, choose_settings, reconstruct
from tests import public_data
from tests.benchmarks.accuracy import prepared
from tests.benchmarks.common import STOCK, host_fit, run_tasks, study_parser, table
from tests.benchmarks.coverage import READOUT, generator
from tests.simulation import (
    count_table,
    distance,
    named_ket,
    probabilities,
    random_labels,
    random_state,
    sample_counts,
)

# The prior was chosen on other draws of the first four. The others only judge it.
FAMILIES = ("pure", "rank 3", "rank 8", "GHZ", "W", "random", "mixed", "readout")
SHOTS, SETTINGS = (100, 1000, 10_000), (10, 27)
FIRST_DRAW = 30
FITTERS = ("Bayesian", "default", *STOCK)


def truth_and_target(qubits, frame, repeat):
    rng = generator(frame, repeat)
    if frame == "pure":
        target = Statevector(named_ket(("ghz", "haar", "w")[repeat % 3], qubits, repeat))
        return DensityMatrix(target.evolve(RGate(0.3, 1), [0]) if repeat % 2 else target), target
    if frame.startswith("rank"):
        truth = DensityMatrix(random_state(2**qubits, int(frame[-1]), rng))
        return truth, Statevector(named_ket("haar", qubits, repeat))
    truth, ideal = prepared(qubits, "random" if frame == "readout" else frame, repeat)
    if frame == "mixed":
        ideal = Statevector(np.linalg.eigh(ideal.data)[1][:, -1])
    return truth, ideal


def fits(counts, readout, target=None):
    """Return the Bayesian report, and each fitter's state and entropy."""
    data = TomographyData.from_counts(counts)
    data = data if readout is None else data.with_readout(readout)
    with warnings.catch_warnings(action="ignore"):
        report = reconstruct(data, "bayesian", target=target, confidence=None, seed=0)
    mitigator = readout and LocalReadoutMitigator(readout)
    others = [reconstruct(data).state, *(host_fit(name, counts, mitigator)[0] for name in STOCK)]
    return report, [(report.state, report.entropy), *((each, entropy(each)) for each in others)]


def simulated(qubits, frame, repeat, shots, settings):
    truth, target = truth_and_target(qubits, frame, repeat)
    rng = generator(frame, repeat, shots, settings)
    readout = READOUT if frame == "readout" else None
    is_well_measured = settings == SETTINGS[-1]
    labels = random_labels(qubits, settings, rng)
    labels = choose_settings(settings, target=target, seed=0) if is_well_measured else labels
    counts = sample_counts(truth.data, labels, shots, rng, readout)
    report, found = fits(counts, readout, target)
    true = {"entropy": entropy(truth), "fidelity": truth.expectation_value(target.to_operator())}
    ends = {name: report.credible_interval(name) for name in true}
    return {
        "family": frame,
        "distances": [distance(state, truth) for state, _ in found],
        "entropy errors": [abs(value - true["entropy"]) for _, value in found],
        "held": [ends[k][0] - 1e-9 <= true[k].real <= ends[k][1] + 1e-9 for k in true],
        "intervals": [(*ends[name], true[name].real) for name in true],
        "warned": not report.converged,
        "well measured": is_well_measured,
        "evidence": report.evidence,
    }


def thinned(name, repeat):
    """Fit some of the counts; return each fit's error in probability on the rest."""
    counts, rng = public_data.read_json(f"{name}/counts.json")["counts"], generator(name, repeat)
    labels, whole = list(counts), count_table(counts)
    share = min(0.5, 100 / whole.sum(axis=1).mean())
    used = rng.permutation(len(labels)) < (9 if len(labels[0]) == 3 else len(labels))
    kept = rng.binomial(whole, share) * used[:, None]
    keys = [f"{outcome:0{len(labels[0])}b}" for outcome in range(whole.shape[1])]
    rows = ((label, row.tolist()) for label, row in zip(labels, kept, strict=True) if row.any())
    report, found = fits({label: dict(zip(keys, row, strict=True)) for label, row in rows}, None)
    rest = (whole - kept) / (whole - kept).sum(axis=1, keepdims=True)
    predictions = [[probabilities(state.data, x) for x in labels] for state, _ in found]
    errors = np.sqrt(np.mean((np.array(predictions) - rest) ** 2, axis=(1, 2)))
    return [*errors, not report.converged]


def summary_row(title, cases):
    def column(name, among=cases):
        return np.array([case[name] for case in among])

    distances = np.exp(np.log(column("distances")).mean(axis=0))
    errors, trusted = column("entropy errors").mean(axis=0), column("held")[~column("warned")]
    ratios = [
        f"{each[k]:.3f} ({each[k] / each[2:].min():.2f})"
        for each in (distances, errors)
        for k in (0, 1)
    ]
    held = [f"{count} of {len(trusted)}" for count in trusted.reshape(-1, 2).sum(axis=0)]
    return [title, *ratios, *held]


def main(arguments=None):
    options = study_parser(__doc__).parse_args(arguments)
    options.jobs = 1  # The chains use the cores.
    designs = list(enumerate(product(SHOTS, SETTINGS), FIRST_DRAW))
    tasks = [(4, frame, repeat, *each) for repeat, each in designs for frame in FAMILIES]
    if options.quick:
        tasks = [(1, "rank 3", 0, 100, 3)]
    cases = run_tasks(simulated, tasks, options)
    groups = {name: [c for c in cases if c["family"] == name] for name in FAMILIES}
    groups |= {"last four": [c for c in cases if c["family"] in FAMILIES[4:]], "all": cases}
    header = [f"{name}: {kind}" for kind in ("distance", "entropy") for name in FITTERS[:2]]
    rows = [summary_row(*group) for group in groups.items() if group[1]]
    print(table(["family", *header, "entropy held", "fidelity held"], rows))
    for kind in (True, False):
        warned = [case["warned"] for case in cases if case["well measured"] == kind]
        print(f"{sum(warned)} of {len(warned)} {'well' if kind else 'poorly'} measured cases warn")
    if public_data.FOLDER and not options.quick:
        rows = []
        for name, repeats in (("ions-3q", 5), ("ions-6q", 1), ("ions-6q-mixed", 1)):
            found = np.array(run_tasks(thinned, [(name, k) for k in range(repeats)], options))
            errors = (f"{each:.4f}" for each in np.median(found[:, :-1], axis=0))
            rows.append([name, *errors, f"{found[:, -1].sum():.0f} of {repeats}"])
        print("", table(["data", *FITTERS, "warned"], rows), sep="\n")


if __name__ == "__main__":
    main()
