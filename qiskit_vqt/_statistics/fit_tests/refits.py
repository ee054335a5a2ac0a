"""The deviance of the likeliest state, and its law from refits of counts drawn from that state.

The deviance is 2 Σ n log(n / Np). This is a parametric bootstrap of the likelihood-ratio test, as
Wilks' χ² law fails at the boundary (Scholten and Blume-Kohout, New J. Phys. 20, 023050 (2018)).
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..._data import ObservationTable
from ..._solvers.likelihood import SmoothProblem, solve_factored
from ..._solvers.numerics import Solution
from ..._util import ConvergenceError, Matrix, Table, Vector, progress_bar, run_pair

# Half of what one degree of freedom adds to the deviance's spread.
_LEAST_SPREAD = 0.2
# Only a p-value below this is worth a second generation of refits.
SUSPECT = 0.05
# The deviance falls less with each generation; halving steps add up to twice the first one seen.
_FALLS = 2
# The refits that fail are not a random sample, so only a few may be left out.
_LEAST_CONVERGED = 0.75


class Fitted(NamedTuple):
    """The likeliest state's deviance, its frequencies, and each row's distance from them."""

    deviance: float
    expected: Table
    distances: Vector


class Refits:
    """The likeliest state, and ``count`` fits of counts drawn from it.

    A fit that did not converge has too large a deviance, and is left out. If that leaves too few,
    or it is the fit of the data themselves, ``ConvergenceError`` is raised.
    """

    def __init__(self, observations: ObservationTable, near: Matrix, count: int) -> None:
        self._seen = observations
        self._rng = np.random.default_rng(0)
        self._best = _likeliest(observations, near)
        if self._best.status != "optimal":
            raise ConvergenceError("the likeliest state was not found.")
        self.observed = _fitted(observations, self._best)
        self.drawn = self._generation([self.observed] * count)

    def refit(self, counts: ObservationTable) -> Fitted | None:
        """Fit other counts of the same experiment; None if the fit does not converge."""
        fit = _likeliest(counts, self._best)
        return _fitted(counts, fit) if fit.status == "optimal" else None

    def p_value(self, deviance: float) -> float:
        """Few counts and low rank spoil the χ² law, but a cube root is nearly normal."""
        roots, count = _roots(self.drawn), len(self.drawn)
        spread = max(roots.std(ddof=1), _LEAST_SPREAD / roots.mean() ** 2) * np.sqrt(1 + 1 / count)
        lead = roots.mean() - np.cbrt(1 + deviance)
        uncorrected = float(stdtr(count - 1, lead / spread))
        if uncorrected >= SUSPECT:
            return uncorrected
        return float(stdtr(count - 1, (lead + _FALLS * self._fall) / spread))

    @cached_property
    def _fall(self) -> float:
        """Return how much better refits of refits do than the refits.

        A fit has a higher rank than a nearly pure truth, so its own counts are easier to fit.
        """
        again = self._generation(self.drawn)
        return max(0.0, float(_roots(self.drawn).mean() - _roots(again).mean()))

    def _generation(self, parents: Sequence[Fitted]) -> list[Fitted]:
        found: list[Fitted] = []
        with progress_bar("Goodness of fit", len(parents), "fit") as bar:
            for pair in zip(parents[::2], parents[1::2], strict=False):
                first, second = (
                    partial(self.refit, self._seen.resampled(each.expected, self._rng))
                    for each in pair
                )
                found += filter(None, run_pair(first, second, self._seen.measured.dim))
                bar.update(2)
        if len(found) < max(2, _LEAST_CONVERGED * len(parents)):
            raise ConvergenceError("too few refits converged.")
        return found


def deviance_accuracy(observations: ObservationTable) -> float:
    """Return how closely a deviance is found; its own spread is about the root of the size."""
    return float(0.2 * np.sqrt(observations.measured.size))


def _roots(fits: Sequence[Fitted]) -> Vector:
    # The extra 1 keeps a deviance of zero, as when the data always fit, from having no spread.
    return np.cbrt([1 + each.deviance for each in fits])


def _likeliest(observations: ObservationTable, near: Matrix | Solution) -> Solution:
    aim = deviance_accuracy(observations) / (2 * observations.exposure)
    problem = SmoothProblem(observations.measured, observations.loss())
    return solve_factored(problem, float(np.clip(aim, 1e-12, 1e-2)), near)


def _fitted(observations: ObservationTable, fit: Solution) -> Fitted:
    expected = observations.expected(fit.state)
    # A row's total variation distance; for a single effect, its probability's.
    distances = np.abs(observations.frequencies - expected).sum(axis=1) / min(2, expected.shape[1])
    return Fitted(2 * observations.exposure * max(fit.objective, 0.0), expected, distances)
