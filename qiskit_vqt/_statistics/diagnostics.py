"""Whether any state explains the data, and whether the settings can see the target."""

import numpy as np
from scipy.special import stdtr

from .._arrays import Array
from .._data import Observations, Target
from .._progress import progress_bar
from .._solvers.factored import SmoothProblem, solve_factored
from .._solvers.losses import Multinomial
from .._solvers.solution import Solution
from .._threads import blas_threads_for

VISIBLE_FIDELITY = 0.9
REJECTION_LEVEL = 1e-3
_REFITS, _FEWER_REFITS_ABOVE, _FEWER_REFITS = 24, 128, 8
# Half of what one degree of freedom adds to the deviance's spread.
_LEAST_SPREAD = 0.2


def goodness_of_fit(seen: Observations, near: Array) -> float | None:
    """Return the p-value of the hypothesis that one state gave all the counts.

    The statistic is the deviance of the likeliest state. Few counts and the boundary of the
    states both spoil its χ² law, so it is compared with refits of counts drawn from that
    state. Its cube root is nearly normal, so Student's t gives the tail from few refits.
    """
    if seen.shots is None:
        return None
    dim = seen.measured.dim
    refits = _REFITS if dim <= _FEWER_REFITS_ABOVE else _FEWER_REFITS
    rng = np.random.default_rng(0)
    with blas_threads_for(dim), progress_bar("Goodness of fit", refits, "fit") as bar:
        observed, fit = _deviance(seen, near)
        expected = seen.expected(fit.state)
        simulated = []
        for _ in range(refits):
            simulated.append(_deviance(seen.resampled(expected, rng), fit.state)[0])
            bar.update()
    # The extra 1 keeps a deviance of zero, as when the data always fit, from having no spread.
    roots = np.cbrt(1 + np.array(simulated))
    spread = max(roots.std(ddof=1), _LEAST_SPREAD / roots.mean() ** 2) * np.sqrt(1 + 1 / refits)
    return float(stdtr(refits - 1, (roots.mean() - np.cbrt(1 + observed)) / spread))


def best_case_fidelity(seen: Observations, target: Target) -> float:
    """Return about what a fit would report if these settings measured the target perfectly."""
    with blas_threads_for(seen.measured.dim):
        loss = Multinomial(seen.measured.forward(target.matrix), seen.weights)
        # From the maximally mixed state, the descent leaves alone what the data do not reach.
        fit = solve_factored(SmoothProblem(seen.measured, loss), 1e-4, label="Visibility")
        return target.fidelity(fit.state)


def _deviance(seen: Observations, near: Array) -> tuple[float, Solution]:
    # The deviance's own spread is about the root of the number of outcomes.
    aim = 0.1 * np.sqrt(seen.measured.size) / seen.exposure
    problem = SmoothProblem(seen.measured, seen.loss())
    fit = solve_factored(problem, float(np.clip(aim, 1e-12, 1e-2)), near)
    return 2 * seen.exposure * max(fit.objective, 0.0), fit
