"""The mixture of models that best predicts held-out counts.

    maximise Σ_folds Σ n log Σ_m w_m p_m + a Σ_m log w_m over weights w ≥ 0 that add up to 1

Each p_m comes from a fit to the other folds. This is the stacking of predictive distributions of
Yao, Vehtari, Simpson and Gelman, Bayesian Anal. 13, 917 (2018). The last term is a Dirichlet prior,
which spreads the weight over models that the counts cannot tell apart.
"""

from collections.abc import Sequence

import numpy as np

from ..._data import ObservationTable
from ..._util import FullMemory, RealMatrix, Vector, minimise_bfgs

# Half a dozen weights need some tens of steps.
_MAX_STEPS = 1000
# On the log-likelihood per count: about where rounding takes over.
_GRADIENT = 1e-10
# The prior's a, in counts. On simulated devices 0.05 to 0.1 did best of 0 to 0.4.
_PRIOR_COUNT = 0.05


def stacking_weights(
    held_out: Sequence[ObservationTable], predictions: Sequence[RealMatrix]
) -> tuple[Vector, float]:
    """Return the weights, and a bound on the log-likelihood per count that better ones could gain.

    A fold's predictions are the probabilities (models, settings, outcomes).
    """
    total = sum(fold.exposure for fold in held_out)
    folds = [(fold.exposure / total, fold.loss()) for fold in held_out]

    def loss_of(weights: Vector) -> tuple[float, Vector]:
        value = -_PRIOR_COUNT / total * np.log(weights).sum()
        gradient = -_PRIOR_COUNT / total / weights
        for (share, loss), predicted in zip(folds, predictions, strict=True):
            own, slopes = loss(np.tensordot(weights, predicted, 1))
            value += share * own
            gradient += share * np.tensordot(predicted, slopes, 2)
        return value, gradient - gradient @ weights

    def of_roots(roots: Vector) -> tuple[float, Vector]:
        value, gradient = loss_of(roots**2 / (roots @ roots))
        return value, 2 * roots * gradient / (roots @ roots)

    roots, _ = minimise_bfgs(
        of_roots, np.ones(len(predictions[0])), _MAX_STEPS, _GRADIENT, FullMemory()
    )
    weights = roots**2 / (roots @ roots)
    return weights, max(0.0, float(-loss_of(weights)[1].min()))
