"""The numerical study of Gonçalves et al.: four qubits, a SIC-POVM, random states of each rank."""

from bisect import bisect_left
from pathlib import Path

import numpy as np
from scipy.stats import entropy

from qiskit_vqt import (
    VQT,
    ConvergenceError,
    MaxEnt,
    MaxLikMaxEnt,
    TomographyData,
    VQTInf,
    reconstruct,
    sic_povm,
)
from tests.benchmarks import paper_output
from tests.benchmarks.common import run_tasks, study_parser
from tests.simulation import distance, predicted, random_state

CONVERGED = 1e-4
ESTIMATORS = {
    "MaxEnt": MaxEnt(),
    "VQT∞": VQTInf(),
    "VQT": VQT(tie_break=False),
    "VQT, tie-break": VQT(),
    "MaxLik-MaxEnt": MaxLikMaxEnt(likelihood="gaussian"),
}


class Trial:
    """One random state, with the SIC's effects in a random order."""

    def __init__(self, dim, rank, index, noise="none"):
        rng = np.random.default_rng([dim, rank, index])
        self.state = random_state(dim, rank, rng)
        self.effects = rng.permutation(sic_povm(dim))
        self.observed = predicted(self.effects, self.state)
        if noise == "gaussian":
            self.observed += rng.normal(0, 1e-6, dim**2)
        elif noise == "uniform":
            self.observed *= rng.uniform(0.95, 1.05, dim**2)

    def fit(self, name, count):
        """Return distance, entropy, divergence and seconds; NaN if the fit did not converge."""
        data = TomographyData.from_effects(
            self.effects[:count], self.observed[:count], unmeasured=self.effects[count:]
        )
        try:
            report = reconstruct(data, ESTIMATORS[name])
        except ConvergenceError:
            return np.full(4, np.nan)
        rest = np.maximum(predicted(self.effects[count:], report.state), 0)
        divergence = np.log(len(rest)) - entropy(rest) if len(rest) else 0.0
        error = distance(report.state, self.state)
        return np.array([error, report.entropy, divergence, report.evidence["seconds"]])


def thresholds(dim, rank, index):
    """Return the measurements that MaxEnt and VQT∞ need, and how many fits failed."""
    trial, failures = Trial(dim, rank, index), 0

    def reaches(name, count):
        nonlocal failures
        error = trial.fit(name, count)[0]
        failures += np.isnan(error)
        return bool(error < CONVERGED)

    def search(name, low, high):
        return low + bisect_left(range(low, high), True, key=lambda count: reaches(name, count))

    first = search("MaxEnt", 1, dim**2)
    # The two are close, so widen a bracket around the first before bisecting.
    low, high, step = first, first, 1
    while high < dim**2 and not reaches("VQT∞", high):
        low, high, step = high + 1, min(dim**2, high + step), 2 * step
    while high == first and low > 1 and reaches("VQT∞", low - 1):
        low, step = max(1, low - step), 2 * step
    return first, search("VQT∞", low, high), failures


def curves(dim, rank, index, noise, names, counts):
    trial = Trial(dim, rank, index, noise)
    return np.array([[trial.fit(name, count) for count in counts] for name in names])


def main(arguments=None):
    parser = study_parser(__doc__)
    parser.add_argument("--states", type=int, help="states of each rank (default: 100)")
    parser.add_argument("--figures", type=Path, default=Path("docs/figures"))
    options = parser.parse_args(arguments)
    dim, high_rank = (4, 2) if options.quick else (16, 6)
    states = range(options.states or (2 if options.quick else 100))

    def sweep(rank, noise, names, at_four_qubits):
        counts = sorted({max(1, round(count * dim**2 / 256)) for count in at_four_qubits})
        tasks = [(dim, rank, index, noise, names, counts) for index in states]
        values = np.array(run_tasks(curves, tasks, options))
        return paper_output.Sweep(counts, dict(zip(names, values.swapaxes(0, 1), strict=True)))

    exact, noisy = tuple(ESTIMATORS)[:4], ("MaxLik-MaxEnt", "VQT∞")
    noisy_counts = [*range(10, 101, 10), 130, 160, 200, 256]
    sweeps = {
        "rank 1": sweep(1, "none", exact, range(10, 101, 10)),
        f"rank {high_rank}": sweep(high_rank, "none", exact, range(20, 241, 20)),
        "Gaussian noise of 1e-6": sweep(1, "gaussian", noisy, noisy_counts),
        "uniform noise of 5%": sweep(1, "uniform", noisy, noisy_counts),
    }
    tasks = [(dim, rank, index) for rank in range(1, dim + 1) for index in states]
    needed = np.reshape(run_tasks(thresholds, tasks, options), (dim, len(states), 3))
    paper_output.save_figures(needed, sweeps, options.figures)
    print(paper_output.summary(needed, sweeps))


if __name__ == "__main__":
    main()
