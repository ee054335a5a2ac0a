"""The error of our estimators and of the three stock fitters, on the same counts."""

from collections import defaultdict
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Statevector, entropy, partial_trace, random_unitary, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

from qiskit_vqt import VQT, ConvergenceError, MaxEnt, MaxLikMaxEnt, NoiseAware, VQTInf
from tests import public_data
from tests.benchmarks.common import STOCK, host_fit, run_tasks, study_parser, table
from tests.simulation import distance, random_labels, sample_counts

DEFAULT, JOINT, NOISE_AWARE = "MaxLik-MaxEnt", "joint", "noise-aware"
OURS = {DEFAULT: MaxLikMaxEnt(), "MaxEnt": MaxEnt(), "VQT∞": VQTInf(), "VQT": VQT()}
FITTERS = (DEFAULT, JOINT, "MaxEnt", "VQT∞", "VQT", *STOCK)
STATES = ("GHZ", "W", "random", "mixed")
SHOTS = (50, 1000, 10_000)
SHARES = (0.05, 0.25, 1.0)
REPEATS = {3: 10, 4: 5, 5: 2, 6: 1}
ALLOWED_RATIO = 1.1


class Case(NamedTuple):
    qubits: int
    state: str
    shots: int
    share: float


def is_run(case, name):
    """On all the settings of six qubits, the stock convex fitters need more than 16 GB."""
    return not (name.startswith("cvxpy") and case.qubits == 6 and case.share == 1)


def preparation(qubits, state, rng):
    """A mixed state is that of a deeper random circuit with two more qubits, which are dropped."""
    circuit = QuantumCircuit(qubits + 2 * (state == "mixed"))
    if state == "GHZ":
        circuit.h(0)
        circuit.cx(range(qubits - 1), range(1, qubits))
    elif state == "W":
        circuit.x(0)
        for qubit in range(qubits - 1):
            circuit.cry(2 * np.arccos((qubits - qubit) ** -0.5), qubit, qubit + 1)
            circuit.cx(qubit + 1, qubit)
    else:
        for layer in range(8 if state == "mixed" else 3):
            for qubit in range(layer % 2, circuit.num_qubits - 1, 2):
                circuit.unitary(random_unitary(4, seed=rng), [qubit, qubit + 1])
    return circuit


@cache
def prepared(qubits, state, repeat, coherent_error=0.0):
    """Return the state that a noisy device prepares, and the ideal one.

    The coherent error is the angle of a ZZ rotation after each two-qubit gate.
    """
    circuit = preparation(qubits, state, np.random.default_rng([qubits, repeat]))
    ideal = Statevector(circuit)
    device = FakeGuadalupeV2()
    native = transpile(circuit, device, seed_transpiler=0)
    places = native.layout.final_index_layout()[:qubits]
    if coherent_error:
        exact, native = native, native.copy_empty_like()
        for step in exact.data:
            native.append(step)
            if len(step.qubits) == 2:
                native.unitary(RZZGate(coherent_error).to_matrix(), step.qubits)
    native.save_density_matrix(places)
    simulator = AerSimulator.from_backend(device, method="density_matrix", max_parallel_threads=1)
    truth = simulator.run(native, shots=1).result().data()["density_matrix"]
    return truth, partial_trace(ideal, [qubits, qubits + 1]) if state == "mixed" else ideal


def fitted(name, counts):
    fitter = NoiseAware() if name == NOISE_AWARE else OURS.get(name, name)
    if name == JOINT:
        total = sum(sum(setting.values()) for setting in counts.values())
        fitter = MaxLikMaxEnt(entropy_weight=2 ** len(next(iter(counts))) / total)
    return host_fit(fitter, counts)[0]


def on_hardware(folder, target_file, name):
    """Return the fidelity, entropy and trace distance; the target is only the nominal state."""
    target = public_data.read_array(f"{folder}/{target_file}")
    fit = fitted(name, public_data.read_json(f"{folder}/counts.json")["counts"])
    return state_fidelity(fit, target, validate=False), entropy(fit), distance(fit, target)


def hardware_table(options):
    names, rows = (*FITTERS, NOISE_AWARE), []
    for folder, target in (("ions-6q", "target.json"), ("ions-6q-mixed", "target_rho.json")):
        values = run_tasks(on_hardware, [(folder, target, name) for name in names], options)
        titles = ("fidelity", "entropy", "distance to target")
        for title, row in zip(titles, np.transpose(values), strict=True):
            rows.append([f"{folder}: {title}", *(f"{value:.3f}" for value in row)])
    return table(["data", *names], rows)


def errors(case, repeat, name):
    """Return the trace distance and the errors in fidelity and entropy; NaN for a failed fit."""
    qubits, state, shots, share = case
    truth, target = prepared(qubits, state, repeat)
    rng = np.random.default_rng([qubits, STATES.index(state), shots, round(100 * share), repeat])
    labels = random_labels(qubits, int(np.ceil(share * 3**qubits)), rng)
    try:
        fit = fitted(name, sample_counts(truth.data, labels, shots, rng))
    except ConvergenceError:
        return np.full(3, np.nan)
    fidelities = [state_fidelity(each, target, validate=False) for each in (fit, truth)]
    return np.array([distance(fit, truth), np.subtract(*fidelities), entropy(fit) - entropy(truth)])


def summary(results):
    """``results`` maps each case to an array (repeats, fitters, quantities)."""
    means = {case: values.mean(axis=0) for case, values in results.items()}
    shared = {case: mean for case, mean in means.items() if is_run(case, STOCK[-1])}
    groups = defaultdict(list)
    forms = ("{} qubits", "{}", "{:,} shots", "{:.0%} of settings")
    for field, form in zip(Case._fields, forms, strict=True):
        for case, mean in shared.items():
            groups[form.format(getattr(case, field))].append(mean)
    groups["all of these"] = list(shared.values())
    groups["6 qubits, all settings"] = [means[case] for case in means if case not in shared]
    groups = {title: np.mean(members, axis=0) for title, members in groups.items() if members}

    def ratio(mean, name=DEFAULT):
        return mean[FITTERS.index(name), 0] / np.nanmin(mean[-len(STOCK) :, 0])

    def cells(mean, quantity=0):
        sign = "+" * (quantity > 0)
        return ["–" if np.isnan(value) else f"{value:{sign}.3f}" for value in mean[:, quantity]]

    rows = [[title, *cells(mean), f"{ratio(mean):.2f}"] for title, mean in groups.items()]
    parts = [table(["trace distance", *FITTERS, "default / best stock"], rows)]
    for quantity, heading in ((1, "fidelity bias"), (2, "entropy bias (bits)")):
        titles = [title for title in groups if title in STATES or "%" in title]
        parts.append(table([heading, *FITTERS], [[t, *cells(groups[t], quantity)] for t in titles]))
    lost = [
        [
            *case[:3],
            f"{case.share:.0%}",
            f"{mean[0, 0]:.3f}",
            *(f"{ratio(mean, name):.2f}" for name in (DEFAULT, JOINT)),
            STOCK[np.nanargmin(mean[-len(STOCK) :, 0])],
        ]
        for case, mean in means.items()
        if ratio(mean) > ALLOWED_RATIO
    ]
    failed = sum(
        np.isnan(values[..., 0]).sum(axis=0) * [is_run(case, name) for name in FITTERS]
        for case, values in results.items()
    )
    return "\n".join(
        [
            *parts,
            f"The default is above {ALLOWED_RATIO} times the best stock fitter in {len(lost)} of "
            f"{len(means)} cases:\n",
            table([*Case._fields, "distance", "ratio", "joint's ratio", "best stock"], lost),
            table(["fitter", *FITTERS], [["failed fits", *failed]]),
        ]
    )


def main(arguments=None):
    parser = study_parser(__doc__)
    parser.add_argument("--qubits", type=int, nargs="+", choices=REPEATS, default=list(REPEATS))
    options = parser.parse_args(arguments)
    cases = [Case(*each) for each in product(options.qubits, STATES, SHOTS, SHARES)]
    repeats = REPEATS
    if options.quick:
        cases, repeats = [Case(3, state, 1000, 0.25) for state in STATES], {3: 1}
    tasks = [
        (tuple(case), repeat, name)
        for case in cases
        for repeat, name in product(range(repeats[case.qubits]), FITTERS)
        if is_run(case, name)
    ]
    results = {case: np.full((repeats[case.qubits], len(FITTERS), 3), np.nan) for case in cases}
    for (case, repeat, name), values in zip(tasks, run_tasks(errors, tasks, options), strict=True):
        results[case][repeat, FITTERS.index(name)] = values
    print(summary(results))
    if public_data.FOLDER and not options.quick:
        print(hardware_table(options))


if __name__ == "__main__":
    main()
