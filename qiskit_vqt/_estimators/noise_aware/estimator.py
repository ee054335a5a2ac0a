"""The noise-aware estimator: its models, their fits to each fold, and their mixture."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._data import ObservationTable, fold_counts, observed
from ..._solvers.likelihood import SmoothProblem, solve_factored
from ..._solvers.numerics import Solution
from ..._util import (
    MAX_FULL_RANK_DIM,
    InvalidDataError,
    Matrix,
    ProgressBar,
    Seed,
    seed_sequence,
    spectrum_entropy,
    whole_number,
)
from ..base import CertifiedEstimator, shared_seed
from ..maxlik_maxent import MaxLikMaxEnt
from .models import fit_models
from .stacking import stacking_weights

# With five folds each fit has most of the shots. Large states can afford three. Both are prime, so
# that the folds' phases spread evenly round the circle.
_FOLDS, _FOLDS_IF_LARGE, _LARGE_DIM = 5, 3, 512
_LIKELIEST = "the likeliest state, with no model"
_SMOOTHED = "a strongly mixed state, with no model"
# Above this a full-rank fit would take most of the time.
_MAX_SMOOTHED_DIM = 128
# A fit that only predicts held-out counts may stop this many nats short of its optimum.
_PREDICTION_GAP = 1.0
# The weights' gap, in log-likelihood per count. They are then far within their own shot noise.
_ACCEPTED_GAP = 1e-6
# Models with less weight are not worth their eigenvalues.
_NEGLIGIBLE_WEIGHT = 0.01


@dataclass(frozen=True, kw_only=True)
class NoiseAware(CertifiedEstimator):
    """Low-rank states under a device's noise, stacked with the estimates that assume nothing.

        ρ̂ = Σ w_m ρ_m, with the weights w that best predict held-out shots

    The models ρ_m are states of rank 1, 2 and 4 under Pauli errors on qubits and pairs, damping
    and white noise, simpler forms of these, and the two forms of :class:`MaxLikMaxEnt`. Stacking
    follows Yao et al., Bayesian Anal. 13, 917 (2018).

    It needs counts of a state of at most 10 qubits, and never sees the target. The objective is
    the log-likelihood per count that is lost against a perfect fit.

    Args:
        seed: Chooses where the fits start. The same seed, or none, repeats the result.

    A fit takes some thousands of steps, each costing about dimension².

    >>> data = TomographyData.from_counts({"Z": {"0": 900, "1": 100}})
    >>> reconstruct(data, NoiseAware(seed=1)).state.probabilities().round(1).tolist()
    [0.9, 0.1]
    """

    seed: int | None = None

    name = "noise_aware"
    _title = "Noise-aware"
    _advice = "Try the default estimator."

    def __post_init__(self) -> None:
        if self.seed is not None:
            object.__setattr__(self, "seed", whole_number(self.seed, "seed"))

    def _for_run(self, seed: Seed, n_jobs: int | None, bootstrap: int) -> Self:
        return replace(self, seed=shared_seed(self.seed, seed))

    def _solve(self, observations: ObservationTable, near: Solution | None) -> Solution:
        _check_usable(observations)
        likeliest = MaxLikMaxEnt()._solve(observations, None)
        if likeliest.status != "optimal":
            return likeliest
        folds = _folds(observations.independent)
        rng = np.random.default_rng(seed_sequence(self.seed or 0))
        fits, steps = _fits_by_model([training for training, _ in folds], likeliest.state, rng)
        states = {name: np.mean(each, axis=0) for name, each in fits.items()}
        states[_LIKELIEST] = likeliest.state
        if _SMOOTHED in fits:
            smoothed = _smoothed(observations.independent)
            if smoothed.status != "optimal":
                return smoothed
            states[_SMOOTHED] = smoothed.state

        forward = observations.measured.forward
        weights, gap = {_LIKELIEST: 1.0}, 0.0
        if fits:
            predictions = [
                np.array([*map(forward, each)]) for each in zip(*fits.values(), strict=True)
            ]
            found, gap = stacking_weights([held_out for _, held_out in folds], predictions)
            weights = dict(zip(fits, found.tolist(), strict=True))
        state = np.sum([weight * states[name] for name, weight in weights.items()], axis=0)
        return Solution(
            state,
            "optimal" if gap <= _ACCEPTED_GAP else "stopped",
            "stacking",
            observations.loss()(forward(state))[0],
            gap,
            likeliest.iterations + steps,
            {
                "weights": weights,
                "entropy_of_fits": _mean_entropy(weights, fits or {_LIKELIEST: [state]}),
            },
        )


def _mean_entropy(weights: dict[str, float], fits: dict[str, list[Matrix]]) -> float:
    """Return the fits' mean entropy in bits. Their mixture has more as far as they disagree."""
    kept = [name for name in weights if weights[name] >= _NEGLIGIBLE_WEIGHT]
    entropies = [
        np.mean([spectrum_entropy(np.linalg.eigvalsh(state)) for state in fits[name]])
        for name in kept
    ]
    return float(np.average(entropies, weights=[weights[name] for name in kept]) / np.log(2))


def _check_usable(observations: ObservationTable) -> None:
    if observations.space.input_dims:
        raise InvalidDataError(
            "NoiseAware does not fit processes: its models are of states. Use the default "
            'estimator, "maxlik_maxent".'
        )
    if observations.shots is None:
        raise InvalidDataError(
            "NoiseAware holds out some of the shots, and these numbers have none. Give the shots, "
            'or use "maxent", which needs none.'
        )
    if observations.dim > MAX_FULL_RANK_DIM:
        raise InvalidDataError(
            f"NoiseAware is limited to 10 qubits, or dimension {MAX_FULL_RANK_DIM}, as its state "
            'has full rank. Use "maxlik_maxent", or fit data.marginal(qubits).'
        )


def _folds(observations: ObservationTable) -> list[tuple[ObservationTable, ObservationTable]]:
    """Return each fold's training and held-out data, if it has counts for both."""
    count = _FOLDS if observations.dim < _LARGE_DIM else _FOLDS_IF_LARGE
    counts = fold_counts(observations, [1 / count] * count)
    total = counts.sum(axis=0)
    pairs = [
        (observed(observations, total - each), observed(observations, each)) for each in counts
    ]
    return [(training, held_out) for training, held_out in pairs if training and held_out]


def _fits_by_model(
    trainings: list[ObservationTable], likeliest: Matrix, rng: np.random.Generator
) -> tuple[dict[str, list[Matrix]], int]:
    """Return the states of each model that converged in every fold, and the steps taken."""
    states = defaultdict(list)
    steps = 0
    if len(trainings) < 2:  # A shot or two can compare no models.
        return {}, 0
    dim = trainings[0].dim
    # From fold to fold the k-th phase turns by k / folds of a circle, so that a phase between two
    # of the largest parts averages out if the data leave it open.
    offsets = rng.random(dim)
    strides = np.arange(dim) / len(trainings)
    places = np.argsort(np.argsort(-likeliest.diagonal().real))
    with ProgressBar("Noise-aware", len(trainings), "fold") as bar:
        for turn, training in enumerate(trainings):
            problem = SmoothProblem(training.measured, training.loss())
            plain = {_LIKELIEST: solve_factored(problem, _PREDICTION_GAP / training.exposure)}
            if dim <= _MAX_SMOOTHED_DIM:
                plain[_SMOOTHED] = _smoothed(training)
            phases = np.exp(2j * np.pi * (offsets + turn * strides))
            noisy = fit_models(training, plain[_LIKELIEST].state, phases, phases[places], rng)
            for name, solution in plain.items():
                steps += solution.iterations
                if solution.status == "optimal":
                    states[name].append(solution.state)
            for name, fit in noisy.items():
                steps += fit.steps
                if fit.has_settled:
                    states[name].append(fit.state)
            bar.update()
    return {name: each for name, each in states.items() if len(each) == len(trainings)}, steps


def _smoothed(observations: ObservationTable) -> Solution:
    """Return the fit with an entropy weight of dimension / shots."""
    weight = observations.dim / observations.exposure
    problem = SmoothProblem(observations.measured, observations.loss(), entropy_weight=weight)
    return solve_factored(problem, _PREDICTION_GAP / observations.exposure)
