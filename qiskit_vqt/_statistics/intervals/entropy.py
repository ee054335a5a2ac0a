"""A confidence interval for the true entropy.

The e-value of the fidelity interval shows that tr Rρ ≥ g, here with ratios that earlier folds of
the shots chose (Wasserman et al., PNAS 117, 16880 (2020)). Gibbs' variational principle gives

    S(ρ) ≤ ln tr exp(βR) - βg   for every β ≥ 0.

The lower end comes from an upper bound on the purity.
"""

from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._data import AnyData, ObservationTable, fold_counts, observations_of, observed
from ..._measurement.maps import MeasurementMap
from ..._measurement.readout import clopper_pearson
from ..._solvers.likelihood import Descent, SmoothProblem, first_factor, floored, solve_batch
from ..._solvers.numerics import without_marginal_term
from ..._util import (
    MAX_FULL_RANK_DIM,
    InvalidDataError,
    Matrix,
    ProgressBar,
    Table,
    Vector,
    blas_threads_for,
    dagger,
    from_spectrum,
    inner,
    log_sum_exp,
    run_pair,
    spectrum_entropy,
    warn,
)
from ..readout import calibration_margin, interval_warnings, robust_ratios, shot_noise_risk
from .conditions import checked_confidence, why_not_counts
from .purity import LinearEstimate

# The shots are split into folds of these shares. Each evaluates ratios that the earlier ones chose.
_FOLDS = (0.3, 0.3, 0.4)
# The weights on entropy of the fits that are tested against each other, times √counts.
_WEIGHTS = (0.2, 0.6, 1.5, 6.0)
# Each fit is tested against the next one or two, which have more entropy.
_TESTED_PAIRS = ((0, 1), (0, 2), (1, 2), (1, 3), (2, 3))
# How far, in nats of entropy, those fits may be from their optimum.
_SLACK = 5e-3
# Stopping early costs only width, and exp(-100) is far below any probability that shots resolve.
_MAX_GIBBS_STEPS, _MAX_GIBBS_WEIGHT = 200, 100
# The search for ln β covers -12 to 25, and its last grid has steps of 0.001.
_LOG_BETA, _LOG_BETA_REACH = 6.5, 18.5
_GRID, _GRIDS = np.linspace(-1, 1, 55), 3


def entropy_bounds(data: AnyData, *, confidence: float = 0.95) -> tuple[float, float]:
    """Return (lower, upper) in bits, which hold the true entropy with at least this confidence.

    The interval covers both shot noise and all that was not measured, and needs no target. It
    assumes independent shots, settings chosen without looking at these counts, and a
    measurement that is exact but for the stated uncertainty of its readout errors. The lower end is
    0 unless nearly every parameter of a state was measured. For a process, it is the entropy of the
    Choi state.

    Args:
        data: Data with shots.
        confidence: Between 0 and 1.

    Returns:
        The two ends. They are the whole range, with a warning, if no state explains the counts.

    Raises:
        InvalidDataError: If the shots are not known, or there are over 10 qubits.

    >>> data = TomographyData.from_counts({letter: {"0": 500, "1": 500} for letter in "ZXY"})
    >>> [round(end, 1) for end in entropy_bounds(data)]
    [1.0, 1.0]

    It costs a few likelihood fits of full rank, and goes up to 10 qubits.
    """
    observations = observations_of(data)
    level = checked_confidence(confidence)
    if reason := why_no_entropy_bounds(observations):
        raise InvalidDataError(f"there is no entropy interval: {reason}")
    bounds = entropy_interval(observations, level)
    for message in interval_warnings(observations, "entropy", bounds):
        warn(message)
    return bounds or whole_range(observations)


def whole_range(observations: ObservationTable) -> tuple[float, float]:
    """Return the interval that says nothing."""
    return 0.0, float(np.log2(observations.dim))


def why_no_entropy_bounds(observations: ObservationTable) -> str | None:
    """Return the reason that the interval does not apply, if there is one."""
    if observations.dim > MAX_FULL_RANK_DIM:
        return "it needs fits of full rank, which stop at 10 qubits. A marginal has one."
    return why_not_counts(observations)


def entropy_interval(
    observations: ObservationTable, confidence: float
) -> tuple[float, float] | None:
    """Return the interval, for data that it applies to; None if its ends cross."""
    risk = 1 - confidence
    lower = 0.0
    with blas_threads_for(observations.dim):
        # The design alone decides whether there is a lower end to spend half of the risk on.
        if estimate := LinearEstimate.of(observations.independent):
            risk /= 2
            lower = _least_entropy(estimate.largest_purity(observations, risk))
        upper = (
            _upper_end if observations.independent is observations else _upper_end_of_shared_shots
        )(observations, risk)
    # The ends cross only when one has failed, or when no state explains the counts.
    return (float(lower / np.log(2)), float(upper / np.log(2))) if lower <= upper else None


def _least_entropy(purity: float) -> float:
    """Return the least entropy at this purity: of equal eigenvalues and one smaller one."""
    if purity >= 1:
        return 0.0
    count = int(1 / purity)
    large = (count + np.sqrt(max(0.0, count * ((count + 1) * purity - 1)))) / (count * (count + 1))
    return spectrum_entropy(np.array([large] * count + [1 - count * large]))


def _upper_end(observations: ObservationTable, risk: float) -> float:
    measured = observations.measured
    outcomes = observations.measured.shape[1]
    folds = fold_counts(observations, _FOLDS)
    calibration_risk = shot_noise_risk(observations, risk / len(_TESTED_PAIRS))
    log_ratios = np.full(len(_TESTED_PAIRS), np.log(risk / len(_TESTED_PAIRS) - calibration_risk))
    mean_weights = np.zeros((len(_TESTED_PAIRS), *measured.shape))
    tested_shots = 0
    trainings = [observed(observations, folds[:turn].sum(axis=0)) for turn in (1, 2)]
    paths = _entropy_paths(trainings)
    for fold, training, path in zip(folds[1:], trainings, paths, strict=True):
        if training is None:
            continue
        predicted = [floored(training.expected(each @ dagger(each))) for each in path]
        shots = fold.sum(axis=1, keepdims=True) if observations.rate_known else fold.sum()
        tested_shots += fold.sum()
        for pair, (near, far) in enumerate(_TESTED_PAIRS):
            ratios = np.clip(predicted[near] / predicted[far], 1e-9, 1e9)
            robust, scale = robust_ratios(observations, ratios)
            log_ratios[pair] += inner(fold[:, :outcomes], np.log(robust))
            mean_weights[pair] += scale * shots * (ratios - 1)
    ends = [float(np.log(measured.dim))]
    for log_ratio, weights in zip(log_ratios, mean_weights, strict=True) if tested_shots else ():
        if observations.rate_known:
            margin = calibration_margin(observations, weights, calibration_risk)
            values = np.linalg.eigvalsh(_balanced(measured, weights, paths[1])) + margin - log_ratio
        else:
            # Given their total, the counts are multinomial with the effects' shares.
            excess = weights / tested_shots - np.expm1(log_ratio / tested_shots)
            values = np.linalg.eigvalsh(measured.adjoint(observations.weights * excess))
        ends.append(_most_entropy(values))
    return min(ends)


def _upper_end_of_shared_shots(observations: ObservationTable, risk: float) -> float:
    """Return the most entropy with each probability above a limit of its own, by Bonferroni.

    Shots cannot be split without knowing who shares them. Here any weights λ ≥ 0 on the effects
    give the bound ln tr exp(Σ λE) - Σ λ limit, by Gibbs' principle, so the search need not end.
    """
    assert observations.shots is not None
    measured = observations.measured
    limits, _ = clopper_pearson(
        observations.frequencies * observations.shots, observations.shots, risk / measured.size
    )

    def bound(weights: Table) -> tuple[float, Vector]:
        values, vectors = np.linalg.eigh(measured.adjoint(weights.reshape(measured.shape)))
        log_trace = log_sum_exp(values)
        gradient = measured.forward(from_spectrum(np.exp(values - log_trace), vectors)) - limits
        return log_trace - inner(weights, limits), gradient.ravel()

    start = np.zeros(measured.size)
    options = {"maxfun": _MAX_GIBBS_STEPS}
    best = minimize(bound, start, jac=True, bounds=Bounds(0, _MAX_GIBBS_WEIGHT), options=options)
    return min(float(best.fun), float(np.log(measured.dim)))


def _balanced(measured: MeasurementMap, weights: Table, factors: list[Matrix]) -> Matrix:
    """Return the weighted sum of the effects, less a part whose mean is zero in every channel."""
    matrix = measured.adjoint(weights)
    if measured.inputs == 1:
        return matrix
    return without_marginal_term(matrix, factors[2], measured.inputs)


def _entropy_paths(trainings: list[ObservationTable | None]) -> tuple[list[Matrix], list[Matrix]]:
    """Return factors of both folds' fits, one for each weight. Poor ones cost only width."""
    first, second = (_path_problems(each) if each else [] for each in trainings)
    both = first + second
    if not both:
        return [], []
    fits = solve_batch(both, _SLACK * np.array([each.entropy_weight for each in both]))
    if fits is None:
        return run_pair(partial(_followed, first), partial(_followed, second), both[0].measured.dim)
    factors = [fit.factor for fit in fits if fit.factor is not None]
    return factors[: len(first)], factors[len(first) :]


def _path_problems(training: ObservationTable) -> list[SmoothProblem]:
    loss = training.loss()
    weights = np.array(_WEIGHTS) / np.sqrt(training.exposure)
    return [SmoothProblem(training.measured, loss, entropy_weight=each) for each in weights]


def _followed(problems: list[SmoothProblem]) -> list[Matrix]:
    """Solve them from the last, which is the easiest, and each from the one before."""
    if not problems:
        return []
    descent = Descent(problems[-1], first_factor(problems[-1]))
    factors = []
    with ProgressBar("Entropy bounds") as bar:
        for problem in reversed(problems):
            descent.switch_to(problem)
            descent.approach(_SLACK * problem.entropy_weight, bar)
            factors.append(descent.optimality.factor)
    return factors[::-1]


def _most_entropy(values: Vector) -> float:
    """Return the most entropy of a state with tr(Wρ) ≥ 0, from the eigenvalues of W.

    By Gibbs' principle it is at most ln tr exp(βW) for every β ≥ 0.
    """
    if values[-1] < 0:
        return -np.inf
    scaled = values / max(np.abs(values).max(), 1e-300)
    centre, reach = _LOG_BETA, _LOG_BETA_REACH
    # The bound is convex in β, so ever finer grids find its minimum, in few calls.
    for _ in range(_GRIDS):
        logs = centre + reach * _GRID
        betas = np.exp(logs)
        terms = np.exp(np.outer(betas, scaled - scaled[-1]))
        bounds = betas * scaled[-1] + np.log(terms.sum(axis=1))
        centre, reach = logs[bounds.argmin()], logs[1] - logs[0]
    return float(bounds.min())
