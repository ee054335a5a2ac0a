"""Whether the entropy interval holds the truth, and how far its ends are from it."""

from itertools import product

import numpy as np
from qiskit.quantum_info import DensityMatrix, entropy

from qiskit_vqt import TomographyData, choose_settings, entropy_bounds
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.benchmarks.coverage import READOUT, generator
from tests.simulation import all_labels, depolarised, named_ket, random_state, sample_counts

GHZ, HAAR = named_ket("ghz", 4), named_ket("haar", 4)
STATES = {
    "pure": (depolarised(HAAR, 0), HAAR),
    "noisy GHZ": (depolarised(GHZ, 0.05), GHZ),
    "dephased GHZ": (np.diag(abs(GHZ) ** 2), GHZ),
    "noisy, misread": (depolarised(HAAR, 0.05), HAAR),
    "rank 3": (random_state(16, 3, np.random.default_rng(1)), HAAR),
    "fully mixed": (np.eye(16) / 16, HAAR),
}
# Settings and shots. The three settings are blind to a GHZ state's coherence.
DESIGNS = ((3, 1000), (27, 10), (27, 1000), (81, 1000))


def intervals(name, settings, shots, draws):
    """Return the share of intervals that hold the truth, and their mean ends."""
    (state, target), rng = STATES[name], generator(name, settings, shots)
    fixed = {3: ["ZZZZ", "ZXXX", "XZYY"], 81: all_labels(4)}
    labels = fixed.get(settings) or choose_settings(settings, target=target, seed=0)
    readout, true, ends = READOUT if "misread" in name else None, entropy(DensityMatrix(state)), []
    for _ in range(draws):
        data = TomographyData.from_counts(sample_counts(state, labels, shots, rng, readout))
        ends.append(entropy_bounds(data.with_readout(readout) if readout else data))
    lower, upper = np.transpose(ends)
    return np.mean((lower - 1e-9 <= true) & (true <= upper + 1e-9)), lower.mean(), upper.mean()


def main(arguments=None):
    options = study_parser(__doc__).parse_args(arguments)
    draws, designs = (1, DESIGNS[2:3]) if options.quick else (60, DESIGNS)
    tasks = [(name, *design, draws) for name, design in product(STATES, designs)]
    cells = iter(run_tasks(intervals, tasks, options))
    rows = [
        [name, f"{entropy(DensityMatrix(state)):.2f}"]
        + ["{:.0%}, {:.2f} to {:.2f}".format(*next(cells)) for _ in designs]
        for name, (state, _) in STATES.items()
    ]
    print(table(["state", "entropy", *(f"{m} × {shots:,}" for m, shots in designs)], rows))


if __name__ == "__main__":
    main()
