"""The mixture of models that best predicts held-out counts.

    maximise Σ_folds Σ n log Σ_m w_m p_m + a Σ_m log w_m over weights w ≥ 0 that add up to 1

Each p_m comes from a fit to the other folds. This is the stacking of predictive distributions of
Yao, Vehtari, Simpson and Gelman, Bayesian Anal. 13, 917 (2018). The last term is a Dirichlet prior,
which spreads the weight over models that the counts cannot tell apart.
"""

from collections.abc import Sequence

import numpy as np

from ..._data import ObservationTable
from ..._solvers.likelihood import floored
from ..._util import RealMatrix, Vector

# The path takes some tens of steps.
_MAX_STEPS = 300
# The loss has a curvature of about 1, and its rounding errors are far below the aim.
_FIRST_BARRIER, _AIM = 0.01, 1e-12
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
    prior = _PRIOR_COUNT / total

    def derivatives(weights: Vector) -> tuple[Vector, RealMatrix]:
        """Return the loss's gradient, less its mean, and its Hessian at a known rate."""
        gradient, hessian = np.zeros(len(weights)), np.zeros((len(weights), len(weights)))
        for (share, loss), predicted in zip(folds, predictions, strict=True):
            mixture = np.tensordot(weights, predicted, 1)
            gradient += share * np.tensordot(predicted, loss(mixture)[1], 2)
            scores = predicted * (np.sqrt(loss.weights * loss.frequencies) / floored(mixture))
            hessian += share * np.tensordot(scores, scores, ((1, 2), (1, 2)))
        return gradient - gradient @ weights, hessian

    # The prior is a logarithmic barrier, so Newton's method follows its central path.
    weights = np.full(len(predictions[0]), 1 / len(predictions[0]))
    barrier = max(prior, _FIRST_BARRIER)
    for _ in range(_MAX_STEPS):
        gradient, hessian = derivatives(weights)
        if _gap(weights, gradient, prior) <= _AIM:
            break
        step = _relative_step(weights, gradient, hessian, barrier)
        size = np.abs(step).max()
        # No probability changes by more than the weights do, so this length always descends.
        weights = weights * (1 + step / (1 + size))
        if size < 1:
            barrier = max(prior, barrier / 2)
    weights /= weights.sum()
    return weights, _gap(weights, derivatives(weights)[0], prior)


def _relative_step(
    weights: Vector, gradient: Vector, hessian: RealMatrix, barrier: float
) -> Vector:
    """Return Newton's step as a share of each weight. It keeps their sum."""
    curvature = hessian * np.outer(weights, weights) + barrier * np.eye(len(weights))
    system = np.block([[curvature, weights[:, None]], [weights, 0]])
    return np.linalg.solve(system, np.append(barrier - weights * gradient, 0))[:-1]


def _gap(weights: Vector, gradient: Vector, prior: float) -> float:
    """Return a dual bound for the linearised loss with the whole prior.

    Linearising the prior too would make much of a rounding error in a tiny weight.
    """
    multiplier = max(len(weights) * prior, prior - gradient.min())
    best = prior / (gradient + multiplier)
    return max(0.0, float(multiplier + prior * (np.log(best / weights) - 1).sum()))
