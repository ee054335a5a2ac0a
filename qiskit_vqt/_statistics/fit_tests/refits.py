"""The deviance of the likeliest state, and its law from refits of counts drawn from that state.

The deviance is 2 Σ n log(n / Np). This is a parametric bootstrap of the likelihood-ratio test, as
Wilks' χ² law fails at the boundary (Scholten and Blume-Kohout, New J. Phys. 20, 023050 (2018)).
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..._data import ObservationTable, seeded_by
from ..._solvers.likelihood import SmoothProblem, solve_batch, solve_factored, suits_batch
from ..._solvers.numerics import Solution
from ..._util import ConvergenceError, Matrix, ProgressBar, Table, Vector, run_pair

# Half of what one degree of freedom adds to the deviance's spread.
_LEAST_SPREAD = 0.2
# Only a p-value below this is worth a second generation of refits.
SUSPECT = 0.05
# The deviance falls less with each generation; halving steps add up to twice the first one seen.
_FALLS = 2
# The refits that fail are not a random sample, so only a few may be left out.
_LEAST_CONVERGED = 0.75


class Schedule(NamedTuple):
    """How many refits a whole test makes, and the p-value that ends it after each smaller number.

    A deviance that all the refits would only just reject ends it less than once in a hundred times.
    """

    total: int
    settled: dict[int, float]


class Fitted(NamedTuple):
    """The likeliest state's deviance, its frequencies, and each row's distance from them."""

    deviance: float
    expected: Table
    distances: Vector


class Refits:
    """The likeliest state, and fits of counts drawn from it, which are made as they are needed.

    A fit that did not converge has too large a deviance, and is left out. If that leaves too few,
    or it is the fit of the data themselves, ``ConvergenceError`` is raised.
    """

    def __init__(self, observations: ObservationTable, near: Matrix, schedule: Schedule) -> None:
        self._observations = observations
        self._schedule = schedule
        assert observations.shots is not None
        counts = np.rint(observations.frequencies * observations.shots).astype(np.int64)
        # A child's stream is not that which splits the same counts into folds.
        (self._rng,) = seeded_by(counts).spawn(1)
        self._best = _likeliest(observations, near)
        if self._best.status != "optimal":
            raise ConvergenceError("the likeliest state was not found.")
        self.observed = _fitted(observations, self._best)
        self.drawn: list[Fitted] = []
        self._attempts = 0

    def refit(self, counts: ObservationTable, near: Solution | None = None) -> Fitted | None:
        """Fit other counts of the same experiment; None if the fit does not converge."""
        fit = _likeliest(counts, near or self._best)
        return _fitted(counts, fit) if fit.status == "optimal" else None

    def p_value(self, deviance: float) -> float:
        """Return the p-value, from no more refits than it takes to settle that it is large.

        Ending early, as in Besag and Clifford, Biometrika 78, 301 (1991), never rejects, so it
        adds no false alarms.
        """
        for count, settled in self._schedule.settled.items():
            self._extend(count)
            is_sound = _are_enough(self.drawn, self._attempts)
            if is_sound and (p_value := self._tail(deviance)) > settled:
                return p_value
        self.complete()
        if (p_value := self._tail(deviance)) >= SUSPECT:
            return p_value
        return self._tail(deviance, _FALLS * self._fall)

    def complete(self) -> None:
        """Make all the refits."""
        self._extend(self._schedule.total)
        _check_enough(self.drawn, self._attempts)

    def _extend(self, count: int) -> None:
        if count > self._attempts:
            self.drawn += self._generation([self.observed] * (count - self._attempts))
            self._attempts = count

    def _tail(self, deviance: float, shift: float = 0.0) -> float:
        """Few counts and low rank spoil the χ² law, but a cube root is nearly normal."""
        roots, count = _roots(self.drawn), len(self.drawn)
        spread = max(roots.std(ddof=1), _LEAST_SPREAD / roots.mean() ** 2) * np.sqrt(1 + 1 / count)
        return float(stdtr(count - 1, (roots.mean() + shift - np.cbrt(1 + deviance)) / spread))

    @cached_property
    def _fall(self) -> float:
        """Return how much better refits of refits do than the refits.

        A fit has a higher rank than a nearly pure truth, so its own counts are easier to fit.
        """
        again = self._generation(self.drawn)
        _check_enough(again, len(self.drawn))
        return max(0.0, float(_roots(self.drawn).mean() - _roots(again).mean()))

    def _generation(self, parents: Sequence[Fitted]) -> list[Fitted]:
        draws = self._draws(parents)
        found: list[Fitted] = []
        with ProgressBar("Goodness of fit", len(parents), "fit") as bar:
            for pair in zip(draws, draws, strict=False):
                first, second = (partial(self.refit, *draw) for draw in pair)
                found += filter(None, run_pair(first, second, self._observations.dim))
                bar.update(2)
        return found

    def _draws(self, parents: Sequence[Fitted]) -> Iterator[tuple[ObservationTable, Solution]]:
        """Yield counts from each parent, with a start for their fit. Large ones come one by one."""
        draws = (self._observations.resampled(each.expected, self._rng) for each in parents)
        if not suits_batch(self._best.restart.problem):
            return zip(draws, repeat(self._best))
        counts = list(draws)
        guesses = solve_batch(list(map(_problem, counts)), _aim(counts[0]), self._best.state)
        return zip(counts, guesses or repeat(self._best), strict=False)


def _are_enough(fits: Sequence[Fitted], attempts: int) -> bool:
    return len(fits) >= max(2, _LEAST_CONVERGED * attempts)


def _check_enough(fits: Sequence[Fitted], attempts: int) -> None:
    if not _are_enough(fits, attempts):
        raise ConvergenceError("too few refits converged.")


def deviance_accuracy(observations: ObservationTable) -> float:
    """Return how closely a deviance is found; its own spread is about the root of the size."""
    return float(0.2 * np.sqrt(observations.measured.size))


def _roots(fits: Sequence[Fitted]) -> Vector:
    # The extra 1 keeps a deviance of zero, as when the data always fit, from having no spread.
    return np.cbrt([1 + each.deviance for each in fits])


def _likeliest(observations: ObservationTable, near: Matrix | Solution) -> Solution:
    return solve_factored(_problem(observations), _aim(observations), near)


def _problem(observations: ObservationTable) -> SmoothProblem:
    return SmoothProblem(observations.measured, observations.loss())


def _aim(observations: ObservationTable) -> float:
    return min(max(deviance_accuracy(observations) / (2 * observations.exposure), 1e-12), 1e-2)


def _fitted(observations: ObservationTable, fit: Solution) -> Fitted:
    expected = observations.expected(fit.state)
    # A row's total variation distance; for a single effect, its probability's.
    distances = np.abs(observations.frequencies - expected).sum(axis=1) / min(2, expected.shape[1])
    return Fitted(2 * observations.exposure * max(fit.objective, 0.0), expected, distances)
