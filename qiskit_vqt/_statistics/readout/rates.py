"""What the tomography's own counts say about the readout error rates."""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import chdtrc

from ..._data import ObservationTable
from ..._measurement.maps import Kronecker
from ..._measurement.readout import Readout, confusion_matrices, rates_of
from ..._solvers.likelihood import SmoothProblem, solve_factored
from ..._solvers.numerics import Solution
from ..._util import Matrix, RealMatrix, Table, Vector
from .margins import rate_gradient, rows_by_readout

# The risk that any true rate is outside its limits: a tenth of the level at which tests reject.
_LIMITS_RISK = 1e-4
# An outcome that errors alone would give less often than this cannot be shown to be too rare.
_LEAST_EXPECTED = 2
# Two rates of 1/2 would leave a qubit's confusion matrix singular.
_MAX_RATE = 0.45
# Stopping early leaves a worse fit of the rates, and each step costs a fit of the state.
_MAX_FITS = 40
# The accuracy of each fit, in log-likelihood. Its spread from shot noise is at least 1.
_ACCURACY = 0.05
# Each rate is drawn as often as a credible interval needs to see its spread.
_DRAWN_CALIBRATIONS = 20


def rarity_p_value(observations: ObservationTable, *, within_tolerance: bool) -> float:
    """Return the p-value that no outcome is rarer than readout errors alone would make it.

    Undoing the errors must leave no probability below zero. The rates are the least that the
    calibration's shot noise allows and, if ``within_tolerance``, its systematic errors too.
    """
    if observations.shots is None:
        return 1.0
    statistic, freedom = 0.0, 0
    for readout, rows in rows_by_readout(observations):
        if not within_tolerance:
            exact = readout.calibration.uncertainty.declared(0, 1)
            readout = replace(readout, calibration=replace(readout.calibration, uncertainty=exact))
        least = confusion_matrices(_limits(readout)[0])
        if np.einsum("fii->fi", least).min() < 1 - _MAX_RATE:
            least = readout.factors  # Lower rates could pass through a singular matrix.
        scores = _shortfalls((observations.frequencies * observations.shots)[rows], least)
        statistic += float(scores @ scores)
        freedom += len(scores)
    return float(chdtrc(freedom, statistic)) if freedom else 1.0


def with_likeliest_rates(
    observations: ObservationTable, near: Matrix
) -> tuple[ObservationTable, Matrix]:
    """Return the data with the rates, within their limits, that fit best, and the state then."""
    limits = [_limits(readout) for readout in observations.readouts]
    lower = np.concatenate([least.ravel() for least, _ in limits])
    upper = np.concatenate([most.ravel() for _, most in limits])
    nominal = np.concatenate([rates_of(each.factors).ravel() for each in observations.readouts])
    span = np.minimum(upper, np.maximum(nominal, _MAX_RATE)) - lower
    ends = np.cumsum([least.size for least, _ in limits])[:-1]
    best: tuple[float, ObservationTable, Matrix | Solution] = np.inf, observations, near

    def profile(position: Vector) -> tuple[float, Vector]:
        """Return minus the log-likelihood of the best state, and its gradient at that state."""
        nonlocal best
        parts = zip(observations.readouts, np.split(lower + position * span, ends), strict=True)
        readouts = [each.with_rates(rates.reshape(each.factors.shape)) for each, rates in parts]
        trial = observations.with_readouts(readouts)
        fit = _likeliest(trial, best[2])
        probabilities = trial.expected(fit.state)
        value, slopes = trial.loss()(probabilities)
        best = min(best, (value, trial, fit), key=lambda each: each[0])
        gradients = [
            rate_gradient(readout, slopes[rows], probabilities[rows]).ravel()
            for readout, rows in rows_by_readout(trial)
        ]
        return trial.exposure * value, trial.exposure * span * np.concatenate(gradients)

    # At the least rates the state is furthest from the boundary, where the profile is smooth.
    options = {"maxfun": _MAX_FITS, "maxls": 5}
    minimize(profile, 0 * span, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options)
    _, found, fit = best
    return found, fit.state if isinstance(fit, Solution) else fit


def readout_shifts(observations: ObservationTable, near: Matrix) -> list[list[Matrix]]:
    """Return how the likeliest state moves with the readout, in several series of cases.

    Within a series the calibration is drawn anew for each case. The series have the systematic
    errors at random, at their lower limits, and at their upper ones.
    """
    model = observations.model
    rng = np.random.default_rng(0)
    if model.is_exact:
        return []
    centre = _likeliest(observations, near)
    is_systematic = any(each.calibration.uncertainty.is_systematic for each in model.readouts)
    series = []
    for position in (None, 0.0, 1.0) if is_systematic else (None,):
        is_random = position is None or model.is_counted
        shifts: list[Matrix] = []
        for _ in range(_DRAWN_CALIBRATIONS if is_random else 1):
            drawn = model.recalibrated(rng).shifted(rng, position)
            fit = _likeliest(observations.with_readouts(drawn.readouts), centre)
            shifts.append(fit.state - centre.state)
        series.append(shifts)
    return series


def _limits(readout: Readout) -> tuple[RealMatrix, RealMatrix]:
    return readout.rate_limits(_LIMITS_RISK / readout.factors.size)


def _likeliest(observations: ObservationTable, near: Matrix | Solution) -> Solution:
    problem = SmoothProblem(observations.measured, observations.loss())
    return solve_factored(problem, max(_ACCURACY / observations.exposure, 1e-12), near, "Readout")


def _shortfalls(counts: Table, factors: RealMatrix) -> Vector:
    """Return the z-scores of the outcomes that fall short of what the others' errors give them."""
    inverses = np.linalg.inv(factors)
    own = Kronecker([np.diag(np.diag(each)) for each in inverses]).apply(np.ones(counts.shape[1]))
    expected = counts - Kronecker(list(inverses)).apply(counts) / own
    # The count itself is Poisson with that mean, and the mean has the noise of the other counts.
    variances = expected + Kronecker(list(inverses**2)).apply(counts) / own**2 - counts
    is_short = (counts < expected) & (expected >= _LEAST_EXPECTED)
    return (expected - counts)[is_short] / np.sqrt(variances[is_short])
