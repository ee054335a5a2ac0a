"""Whether the fidelity interval, the bootstrap and the goodness of fit keep their promises."""

from itertools import product

import numpy as np
from qiskit.circuit.library import RGate
from qiskit.quantum_info import DensityMatrix, Kraus

from qiskit_vqt import TomographyData, choose_settings, fidelity_bounds, reconstruct
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.simulation import assignment, depolarised, named_ket, sample_counts

QUBITS = 4
SETTINGS = {"ghz": 9, "w": 12, "haar": 27}
ERRORS = ("depolarising", "damping", "coherent", "depolarising and readout")
SHOTS = (10, 100, 1000, 10_000)
READOUT = [assignment(up, 3 * up) for up in (0.01, 0.02, 0.005, 0.015)]
DAMPING = Kraus([np.diag([1, np.sqrt(0.95)]), np.array([[0, np.sqrt(0.05)], [0, 0]])])


class Design:
    """A target, the settings chosen for it, and the state that is really prepared."""

    def __init__(self, kind, error="depolarising"):
        self.ket = named_ket(kind, QUBITS)
        self.labels = choose_settings(SETTINGS[kind], target=self.ket, seed=0)
        self.readout = READOUT if "readout" in error else None
        state = DensityMatrix(depolarised(self.ket, 0.05 * ("depolarising" in error)))
        for qubit in range(QUBITS if error in ("damping", "coherent") else 0):
            state = state.evolve(DAMPING if error == "damping" else RGate(0.25, qubit), [qubit])
        self.state = state.data
        self.fidelity = np.vdot(self.ket, self.state @ self.ket).real

    def draw(self, shots, rng):
        counts = sample_counts(self.state, self.labels, shots, rng, self.readout)
        data = TomographyData.from_counts(counts)
        return data if self.readout is None else data.with_readout(self.readout)


def generator(*names):
    return np.random.default_rng(list(repr(names).encode()))


def intervals(kind, error, shots, draws):
    """Return the share of intervals that hold the true fidelity, and their mean width."""
    design, rng = Design(kind, error), generator(kind, error, shots)
    ends = [fidelity_bounds(design.draw(shots, rng), design.ket) for _ in range(draws)]
    lower, upper = np.transpose(ends)
    return np.mean((lower <= design.fidelity) & (design.fidelity <= upper)), np.mean(upper - lower)


def spreads(shots, draws):
    """Return the fidelity's mean bootstrap error, and its true spread over repeats."""
    design, rng = Design("w"), generator("spread", shots)

    def fit(resamples):
        data = design.draw(shots, rng)
        return reconstruct(data, target=design.ket, confidence=None, bootstrap=resamples, seed=rng)

    errors = [fit(max(2, draws // 10)).errors["fidelity"] for _ in range(5)]
    return np.mean(errors), np.std([fit(0).fidelity for _ in range(draws // 2)], ddof=1)


def p_values(kind, shots, draws):
    design, rng = Design(kind), generator("fit", kind, shots)
    return [reconstruct(design.draw(shots, rng)).goodness_of_fit for _ in range(draws)]


def main(arguments=None):
    options = study_parser(__doc__).parse_args(arguments)
    draws, shots = (4, SHOTS[1:3]) if options.quick else (500, SHOTS)

    def by_shots(function, cases, describe, draws=draws):
        tasks = [(*case, each, draws) for case in cases for each in shots]
        cells = iter(map(describe, run_tasks(function, tasks, options)))
        return [[*case, *(next(cells) for _ in shots)] for case in cases]

    columns = [f"{each:,} shots" for each in shots]
    rows = by_shots(intervals, list(product(SETTINGS, ERRORS)), "{0[0]:.1%}, {0[1]:.3f}".format)
    print("Coverage and mean width\n", table(["state", "error", *columns], rows), sep="\n")
    rows = by_shots(spreads, [()], "{0[0]:.4f}, {0[1]:.4f}".format)
    print("Bootstrap error and true spread\n", table(columns, rows), sep="\n")
    rows = by_shots(
        p_values,
        [(kind,) for kind in SETTINGS],
        lambda values: ", ".join(f"{np.mean(np.less(values, p)):.1%}" for p in (0.05, 0.001)),
        min(draws, 200),  # Each test is 25 fits.
    )
    print("Correct data rejected at 5% and at 0.1%\n", table(["state", *columns], rows), sep="\n")


if __name__ == "__main__":
    main()
