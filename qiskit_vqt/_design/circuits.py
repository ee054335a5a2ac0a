"""Which preparations and settings to run, to certify a process."""

from itertools import product

import numpy as np

from .._measurement import FOUR_LETTERS, index_labels, preparation_of
from .._measurement.maps import LocalFrame, ProcessFrame
from .._targets import Target
from .._util import InvalidDataError, ProgressBar, Table

# The variance of a reading, in units of the prior variance of an expectation value.
_NOISE = 0.05
# The weight on reading what is not yet predicted, whatever the target has there.
_EXPLORATION = 0.03


def choose_circuits(
    count: int, widths: tuple[int, int], target: Target | None, rng: np.random.Generator
) -> list[tuple[str, str]]:
    """Return pairs (preparation, setting) for these numbers of input and output qubits.

    An output string's mean is linear in the input, so reading it after some inputs predicts it
    after others. Each circuit is the one that reads the most of the target's means that the
    earlier ones leave unpredicted. With no target, it is the one that is least predicted.
    """
    labels = ["".join(letters) for letters in product(FOUR_LETTERS, repeat=widths[0])]
    output = LocalFrame.pauli(widths[1])
    settings = np.array(list(np.ndindex(output.choices)))
    if count > (total := len(labels) * len(settings)):
        raise InvalidDataError(f"{count} circuits were asked for, but there are only {total}.")
    states = np.array([preparation_of(label).state for label in labels])
    frame = ProcessFrame(output, states, (2,) * widths[0])
    inputs = frame.site_features[-1]
    reads = output.feature_indices(settings)[:, 1:]
    overlaps = inputs @ inputs.T / (inputs[0] @ inputs[0])
    means = np.zeros((output.num_features, len(labels)))
    if target is not None:
        features = frame.features(frame.coordinates.of(target.matrix))
        means = np.sqrt(2 ** widths[1]) * features.reshape(len(labels), -1).T
    variances = np.ones(means.shape)
    history = [np.zeros((0, len(labels)))] * len(means)
    is_free = np.ones((len(settings), len(labels)), dtype=bool)
    chosen = []
    with ProgressBar("Choosing", count, "circuit") as bar:
        for _ in range(count):
            scores = np.where(is_free, _gains(means, variances)[reads].sum(axis=1), -1)
            best = rng.choice(np.flatnonzero(scores >= scores.max() * (1 - 1e-9)))
            setting, prepared = divmod(int(best), len(labels))
            is_free[setting, prepared] = False
            chosen.append((labels[prepared], index_labels(settings[[setting]])[0]))
            # Conditioning on the readings adds a row to each string's Cholesky factor.
            for string in reads[setting]:
                spread = np.sqrt(variances[string, prepared] + _NOISE)
                past = history[string]
                row = (overlaps[prepared] - past[:, prepared] @ past) / spread
                means[string] -= row * means[string, prepared] / spread
                variances[string] -= row**2
                history[string] = np.vstack([past, row])
            bar.update()
    return chosen


def _gains(means: Table, variances: Table) -> Table:
    return means**2 / (variances + _NOISE) + _EXPLORATION * np.log1p(variances / _NOISE)
