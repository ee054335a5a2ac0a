"""Whether the intervals hold when the readout is known only roughly, and what breaks them."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from qiskit.quantum_info import DensityMatrix, entropy

from qiskit_vqt import TomographyData, choose_settings, reconstruct
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.simulation import assignment, depolarised, named_ket, probabilities

QUBITS = 4
SETTINGS = {"ghz": 9, "haar": 27}
# For each qubit, the chances of reading 0 as 1 and 1 as 0.
RATES = np.array([(0.01, 0.03), (0.02, 0.06), (0.005, 0.015), (0.015, 0.045)])
BITS = [f"{outcome:0{QUBITS}b}" for outcome in range(2**QUBITS)]


@dataclass(frozen=True)
class Case:
    """How a device's readout differs from what is known of it. No calibration: reported rates."""

    shots: int = 4000
    calibration_shots: int | None = 4000
    wrong_preparations: float = 0.0
    is_declared: bool = True
    crosstalk: float = 0.0
    drift: float = 0.0
    step: float = 1.0


CASES = {
    "calibration of 4,000 shots, 4,000 a setting": Case(),
    "calibration of 1,000 shots, 10,000 a setting": Case(10_000, 1000),
    "calibration of 100 shots, 4,000 a setting": Case(calibration_shots=100),
    "reported rates, each off by up to a factor of 2": Case(calibration_shots=None),
    "0.5% wrong preparations, declared": Case(wrong_preparations=0.005),
}
LEFT_OUT = {
    **{
        f"{size:.1%} wrong preparations, not declared": Case(4000, 4000, size, is_declared=False)
        for size in (0.002, 0.005, 0.01)
    },
    **{f"crosstalk of {size:.0%}": Case(crosstalk=size) for size in (0.01, 0.02, 0.04, 0.08)},
    **{f"drift of {size:.0%} between settings": Case(drift=size) for size in (0.1, 0.25, 0.5, 1)},
    **{f"rates × {size:g} after calibration": Case(step=size) for size in (0.7, 0.85, 1.15, 1.3)},
}


def confusion(rates, crosstalk=0.0):
    """The whole matrix. A qubit's rates rise by ``crosstalk`` if its neighbour's bit differs."""
    columns = []
    for actual in range(2**QUBITS):
        bits = actual >> np.arange(QUBITS) & 1
        raised = rates + crosstalk * (bits != np.roll(bits, 1))[:, None]
        sites = [assignment(*pair)[:, bit] for pair, bit in zip(raised, bits, strict=True)]
        columns.append(reduce(np.kron, sites[::-1]))
    return np.transpose(columns)


def drawn(chances, shots, rng):
    return dict(zip(BITS, rng.multinomial(shots, chances / chances.sum()).tolist(), strict=True))


def calibration(case, rng):
    """The counts of preparing all zeros and all ones."""
    wrong = confusion(np.full(RATES.shape, case.wrong_preparations))
    chances = confusion(RATES, case.crosstalk) @ wrong
    return {BITS[each]: drawn(chances[:, each], case.calibration_shots, rng) for each in (0, -1)}


def reported_properties(rng):
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    rates = RATES * 2 ** rng.uniform(-1, 1, RATES.shape)
    qubits = [[{"name": n, "value": r} for n, r in zip(names, each, strict=True)] for each in rates]
    return {"qubits": qubits}


def measured(case, state, labels, rng):
    counts = {}
    for label in labels:
        rates = RATES * case.step * (1 + case.drift) ** rng.uniform(-1, 1, RATES.shape)
        chances = confusion(rates, case.crosstalk) @ probabilities(state, label)
        counts[label] = drawn(chances, case.shots, rng)
    data = TomographyData.from_counts(counts)
    if case.calibration_shots is None:
        return data.with_readout(reported_properties(rng))
    declared = case.wrong_preparations if case.is_declared else 0
    return data.with_readout(calibration(case, rng), preparation_error=declared)


def design(kind):
    """Return the target, the true state and the settings."""
    ket = named_ket(kind, QUBITS)
    return ket, depolarised(ket, 0.05), choose_settings(SETTINGS[kind], target=ket, seed=0)


def runs(name, kind, count):
    """Return for each run whether each interval holds, the first's width, and a rejection."""
    case, (ket, state, labels) = (CASES | LEFT_OUT)[name], design(kind)
    fidelity, bits = np.vdot(ket, state @ ket).real, entropy(DensityMatrix(state))
    rng, found = np.random.default_rng(list(repr((case, kind)).encode())), []
    for _ in range(count):
        report = reconstruct(measured(case, state, labels, rng), target=ket)
        (lower, upper), (least, most) = report.fidelity_bounds, report.entropy_bounds
        holds = lower <= fidelity <= upper, least <= bits <= most
        found.append([*holds, upper - lower, most - least, report.quality == "bad"])
    return np.array(found)


def summary(cases, count, options):
    names = [(name, kind) for name in cases for kind in SETTINGS]
    tasks = [(*each, count) for each in names]
    rows = []
    for name, found in zip(names, run_tasks(runs, tasks, options), strict=True):
        fidelity, bits, width, entropy_width, rejected = found.mean(axis=0)
        cells = f"{fidelity:.1%}, {width:.3f}", f"{bits:.1%}, {entropy_width:.2f}"
        rows.append([*name, *cells, f"{rejected:.1%}"])
    return table(["readout", "state", "fidelity", "entropy", "fit rejected"], rows)


def main(arguments=None):
    parser = study_parser(__doc__)
    parser.add_argument("--left-out", action="store_true", help="errors that the model lacks")
    options = parser.parse_args(arguments)
    cases, count = (LEFT_OUT, 40) if options.left_out else (CASES, 200)
    if options.quick:
        cases, count = dict(list(cases.items())[3:4]), 2
    print("Coverage and mean width of 95% intervals\n", summary(cases, count, options), sep="\n")


if __name__ == "__main__":
    main()
