"""The test of fit on large states: correct data, wrong labels, and designs that give no power."""

import numpy as np
from scipy.stats import kstest

from qiskit_vqt import TomographyData, reconstruct
from tests.benchmarks.common import run_tasks, study_parser, table
from tests.simulation import mislabelled, simulated

# The qubits, the settings, the shots, and the draws of correct and of mislabelled data.
CASES = [(8, 200, 1000, 60, 10), (10, 400, 1000, 20, 4), (8, 200, 10, 10, 10), (8, 12, 1000, 6, 6)]


def tested(qubits, settings, shots, is_wrong, seed):
    """Return the p-value, and whether the report says that the test shows nothing."""
    counts = simulated(qubits, settings, shots, seed=seed)[0]
    if is_wrong:
        counts = mislabelled(counts, np.random.default_rng([1, seed]))
    report = reconstruct(TomographyData.from_counts(counts), confidence=None)
    p_value = report.goodness_of_fit
    return (
        (np.nan, True)
        if p_value is None
        else (p_value, "no power" in " ".join(str(report).split()))
    )


def case_row(qubits, settings, shots, correct, wrong, options):
    tasks = [(qubits, settings, shots, seed >= correct, seed) for seed in range(correct + wrong)]
    values, is_weak = np.transpose(run_tasks(tested, tasks, options))
    good, is_rejected = values[:correct][np.isfinite(values[:correct])], values[correct:] < 1e-3
    fifths = " ".join(map(str, np.histogram(good, 5, (0, 1))[0]))
    return [
        f"{qubits}, {settings} × {shots:,}",
        fifths,
        f"{kstest(good, 'uniform').pvalue:.2f}" if len(good) else "",
        f"{is_weak[:correct].sum():.0f} of {correct}",
        f"{is_rejected.sum()} of {wrong}",
        int((~is_rejected & (is_weak[correct:] == 0)).sum()),
    ]


def main(arguments=None):
    options = study_parser(__doc__).parse_args(arguments)
    cases = [(7, 60, 1000, 2, 1)] if options.quick else CASES
    header = ["qubits, settings × shots", "p-values by fifths", "uniform? (KS p)", "says no power"]
    header += ["mislabelled: rejected", "passed without a word"]
    print(table(header, [case_row(*case, options) for case in cases]))


if __name__ == "__main__":
    main()
