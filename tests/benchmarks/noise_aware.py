"""The noise-aware estimator against the default: its errors on the same counts, and its time."""

import warnings
from collections import defaultdict
from itertools import product

import numpy as np
from qiskit.quantum_info import SparsePauliOp, entropy
from scipy.linalg import expm

from qiskit_vqt import TomographyData, load, reconstruct
from qiskit_vqt._data.base import observations_of
from tests import public_data
from tests.benchmarks.accuracy import SHARES, SHOTS, STATES, prepared
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.benchmarks.timing import measure, stock_seconds
from tests.simulation import (
    depolarised,
    distance,
    random_labels,
    random_state,
    sample_counts,
    simulated,
    simulated_data,
)

ESTIMATORS = ("maxlik_maxent", "noise_aware")
UNMODELLED = ("rank 3", "full rank", "thermal")
REPEATS = {3: 3, 4: 2, 5: 1, 6: 1}
# Radians of an unwanted ZZ rotation after each two-qubit gate.
COHERENT_ERROR = 0.05
HARDWARE = {"ibm-4q-general": ("projectors.json", 31), "ions-3q": ("counts.json", 27)}


def true_state(qubits, family, repeat, rng):
    if family in STATES:
        return prepared(qubits, family, repeat, COHERENT_ERROR)[0].data
    if family != "thermal":
        return random_state(2**qubits, 3 if family == "rank 3" else 2**qubits, rng)
    terms = [("ZZ", [qubit, qubit + 1], 1) for qubit in range(qubits - 1)]
    terms += [("X", [qubit], 1) for qubit in range(qubits)]
    gibbs = expm(-rng.uniform(0.3, 1.5) * SparsePauliOp.from_sparse_list(terms, qubits).to_matrix())
    return gibbs / np.trace(gibbs)


def errors(data, truth):
    """Return two trace distances, three entropies' errors, and whether the settings see it all."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        default, own = (reconstruct(data, n, target=truth, confidence=None) for n in ESTIMATORS)
    entropies = [default.entropy, own.entropy, own.evidence["entropy_of_fits"]]
    return [
        *(distance(each.state, truth) for each in (default, own)),
        *np.abs(np.subtract(entropies, entropy(truth))),
        own.sees_target,
    ]


def on_simulation(qubits, family, shots, share, repeat):
    place = (*STATES, *UNMODELLED).index(family)
    rng = np.random.default_rng([qubits, place, shots, round(100 * share), repeat])
    truth = true_state(qubits, family, repeat, rng)
    labels = random_labels(qubits, int(np.ceil(share * 3**qubits)), rng)
    return errors(TomographyData.from_counts(sample_counts(truth, labels, shots, rng)), truth)


def on_thinned(folder, share, shots, repeat):
    """Fit some shots of some settings. The truth is taken as the fit to all the other shots."""
    rng = np.random.default_rng([round(100 * share), shots, repeat])
    file, settings = HARDWARE[folder]
    whole = observations_of(load(public_data.FOLDER / folder / file))
    counts = np.rint(whole.frequencies * whole.shots).astype(int).reshape(settings, -1)
    effects = whole.measured.effects().reshape(*counts.shape, whole.dim, whole.dim)
    effects = effects * settings / len(whole.frequencies)  # A list of effects loads as one POVM.
    rows = rng.choice(len(counts), round(share * len(counts)), replace=False)
    taken = np.array([rng.multivariate_hypergeometric(counts[row], shots) for row in rows])
    counts[rows] -= taken
    flat = effects.reshape(-1, whole.dim, whole.dim)
    # Unequal shots weigh the same here, which costs the reference little.
    shares = counts / counts.sum(axis=1, keepdims=True)
    rest = TomographyData.from_effects(flat, shares.ravel(), shots=counts.sum(axis=1).min())
    thinned = TomographyData.from_effects(
        np.vstack(effects[rows]), taken.ravel() / shots, shots=shots
    )
    return errors(thinned, reconstruct(rest, confidence=None).state)


def on_standard_case(qubits, shots, seed):
    """Also return whether each estimator's fidelity lies inside the interval."""
    data, ket = simulated_data(qubits, shots=shots, seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reports = [reconstruct(data, name, target=ket) for name in ESTIMATORS]
    lower, upper = reports[0].fidelity_bounds
    truth = depolarised(ket, 0.05)
    return [[distance(each.state, truth), lower <= each.fidelity <= upper] for each in reports]


def ratio_row(title, results):
    """Each result starts with its weight, and ends with whether the settings see the state."""
    weights, *columns, _ = np.transpose(results)
    default, own, default_entropy, *own_entropies = np.average(columns, 1, weights)
    cells = [f"{each:.3f}" for each in (default, own / default, default_entropy)]
    return [title, *cells, *(f"{each / default_entropy:.2f}" for each in own_entropies)]


def hardware_groups(options):
    sizes = [("ibm-4q-general", 100), ("ibm-4q-general", 1000), ("ions-3q", 30)]
    tasks = [
        (folder, share, shots, repeat)
        for (folder, shots), share, repeat in product(sizes, (0.25, 0.5, 1.0), range(4))
    ]
    groups = defaultdict(list)
    for task, result in zip(tasks, run_tasks(on_thinned, tasks, options), strict=True):
        groups[f"`{task[0]}`, thinned"].append([1, *result])
    return groups


def accuracy_table(options):
    cases = list(product(REPEATS, STATES, SHOTS, SHARES))
    cases += product((3, 4, 5), UNMODELLED, SHOTS, SHARES)
    if options.quick:
        cases = [(3, "W", 1000, 1.0), (3, "thermal", 1000, 1.0)]
    tasks = [(*case, repeat) for case in cases for repeat in range(REPEATS[case[0]])]
    by_case = defaultdict(list)
    for task, result in zip(tasks, run_tasks(on_simulation, tasks, options), strict=True):
        by_case[task[:-1]].append([1 / REPEATS[task[0]], *result])
    groups = defaultdict(list)
    for kind in ("{0} qubits", "{1}", "{3:.0%} of settings", "all devices"):
        for case, results in by_case.items():
            if case[1] in STATES:
                groups[kind.format(*case)] += results
    if public_data.FOLDER and not options.quick:
        hardware = hardware_groups(options)
        groups |= hardware
        both = np.vstack([groups["all devices"], *hardware.values()])
        groups["devices and hardware"] = both
        for title, is_seen in (("see the state", True), ("are blind", False)):
            some = both[both[:, -1] == is_seen]
            groups[f"the {some[:, 0].sum() / both[:, 0].sum():.0%} whose settings {title}"] = some
        mixed = load(public_data.FOLDER / "ions-6q-mixed" / "counts.json")
        nominal = public_data.read_array("ions-6q-mixed/target_rho.json")
        groups["`ions-6q-mixed`"] = [[1, *errors(mixed, nominal)]]
    for case, results in by_case.items():
        if case[1] in UNMODELLED:
            groups[case[1]] += results
    header = ["", "default: distance", "noise-aware, × that"]
    header += ["default: entropy error", "noise-aware, × that", "its single fits, × that"]
    return table(header, [ratio_row(*each) for each in groups.items()])


def standard_table(options):
    rows = []
    for qubits, shots in [(2, 100)] if options.quick else product((2, 4, 6, 8), (100, 1000)):
        tasks = [(qubits, shots, seed) for seed in range(5)]
        results = np.array(run_tasks(on_standard_case, tasks, options))
        ratio = np.median(results[:, 1, 0] / results[:, 0, 0])
        inside = [f"{count:.0f} of 5" for count in results[:, :, 1].sum(axis=0)]
        rows.append([f"{qubits}, {shots:,}", f"{ratio:.3f}", *inside])
    header = ["qubits, shots", "distance / the default's", "default inside", "noise-aware inside"]
    return table(header, rows)


def time_table(options):
    stock_seconds(options.quick)
    rows = []
    for qubits in (2,) if options.quick else (4, 6, 8, 10):
        seeds = range(1 if qubits == 10 else 3)
        runs = [measure("noise_aware", simulated(qubits, seed=seed)[0], 0) for seed in seeds]
        seconds = np.median([run.seconds for run in runs])
        peak = max(run.megabytes for run in runs) / 1000
        rows.append([qubits, f"{seconds:.3g}", f"{peak:.2f}"])
    return table(["qubits", "seconds", "GB"], rows)


def main(arguments=None):
    tables = {"accuracy": accuracy_table, "standard": standard_table, "time": time_table}
    parser = study_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=tables, default=list(tables))
    options = parser.parse_args(arguments)
    for part in options.parts:
        print(tables[part](options), flush=True)


if __name__ == "__main__":
    main()
