"""Whether any state explains the data, and whether the settings can see the target."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from .._arrays import Array
from .._data import Observations, Target
from .._losses import Multinomial
from .._progress import progress_bar
from .._solvers.factored import SmoothProblem, solve_factored
from .._solvers.solution import Solution
from .._threads import blas_threads_for

VISIBLE_FIDELITY = 0.9
REJECTION_LEVEL = 1e-3
NO_SHOTS = "the number of shots is not known"
NO_REDUNDANCY = "no parameter was measured twice, so the counts cannot contradict each other"
_REFITS, _FEWER_REFITS_ABOVE, _FEWER_REFITS = 24, 128, 8
# Half of what one degree of freedom adds to the deviance's spread.
_LEAST_SPREAD = 0.2
# A row carries the misfit if it is this many of shot noise's standard deviations above the rest.
_STANDS_OUT = 3
_MAX_NAMED_ROWS = 5


@dataclass(frozen=True)
class FitTest:
    """The p-value that one state gave all the counts, or the ``reason`` that there is none.

    ``misfit`` is the total variation distance between the counts and that state, beyond shot
    noise, as a root mean square over the rows. ``worst`` has it for the rows that stand out.
    """

    p_value: float | None = None
    misfit: float | None = None
    worst: dict[int, float] = field(default_factory=dict)
    reason: str = NO_SHOTS


class _Pooled(NamedTuple):
    """``is_constrained`` says that shot noise alone can give counts that no state fits exactly."""

    p_value: float
    misfit: float
    worst: dict[int, float]
    is_constrained: bool


def fit_test(seen: Observations, near: Array) -> FitTest:
    """Test the pooled counts against the likeliest state, and the repeats against each other."""
    if seen.shots is None:
        return FitTest()
    (p_value, misfit, worst, is_constrained), repeats = _test_pooled(seen, near), seen.agreement
    # Without redundancy only positivity can fail. A pass shows something only where it holds the
    # counts to a calibration, which forbids outcomes that are purer than its errors allow.
    tests_calibration = is_constrained and bool(seen.model and seen.model.readouts)
    can_fail = _has_redundancy(seen) or tests_calibration or p_value < REJECTION_LEVEL
    if repeats is None:
        return FitTest(p_value, misfit, worst) if can_fail else FitTest(reason=NO_REDUNDANCY)
    p_value = min(1.0, 2 * min(p_value, repeats.p_value)) if can_fail else repeats.p_value
    if repeats.p_value >= REJECTION_LEVEL:
        return FitTest(p_value, misfit, worst)
    between = sum(size**2 for size in repeats.misfits.values()) / seen.measured.shape[0]
    rows = {*worst, *repeats.misfits}
    sizes = {row: max(worst.get(row, 0), repeats.misfits.get(row, 0)) for row in rows}
    misfit = float(np.sqrt(misfit**2 + between))
    return FitTest(min(p_value, repeats.p_value), misfit, _largest(sizes))


def _test_pooled(seen: Observations, near: Array) -> _Pooled:
    """Compare the deviance of the likeliest state with refits of counts drawn from that state.

    Few counts and the boundary of the states both spoil its χ² law. Its cube root is nearly
    normal, so Student's t gives the tail from few refits.
    """
    dim = seen.measured.dim
    refits = _REFITS if dim <= _FEWER_REFITS_ABOVE else _FEWER_REFITS
    rng = np.random.default_rng(0)
    with blas_threads_for(dim), progress_bar("Goodness of fit", refits, "fit") as bar:
        observed, fit = _deviance(seen, near)
        expected = seen.expected(fit.state)
        simulated, noise = [], []
        for _ in range(refits):
            drawn = seen.resampled(expected, rng)
            deviance, refit = _deviance(drawn, fit.state)
            simulated.append(deviance)
            noise.append(_distances(drawn, drawn.expected(refit.state)))
            bar.update()
    # The extra 1 keeps a deviance of zero, as when the data always fit, from having no spread.
    roots = np.cbrt(1 + np.array(simulated))
    spread = max(roots.std(ddof=1), _LEAST_SPREAD / roots.mean() ** 2) * np.sqrt(1 + 1 / refits)
    p_value = float(stdtr(refits - 1, (roots.mean() - np.cbrt(1 + observed)) / spread))
    distances = _distances(seen, expected)
    excess = distances**2 - np.mean(np.square(noise), axis=0)
    stands_out = distances > np.mean(noise, axis=0) + _STANDS_OUT * np.std(noise, axis=0, ddof=1)
    rows = np.flatnonzero(stands_out & (excess > 0) & (p_value < REJECTION_LEVEL))
    worst = _largest({int(row): float(np.sqrt(excess[row])) for row in rows})
    is_constrained = max(simulated) > _accuracy(seen)
    return _Pooled(p_value, float(np.sqrt(max(excess.mean(), 0))), worst, is_constrained)


def _distances(seen: Observations, expected: Array) -> Array:
    """Return each row's total variation distance; for a single effect, its probability's."""
    return np.abs(seen.frequencies - expected).sum(axis=1) / min(2, expected.shape[1])


def _largest(sizes: dict[int, float]) -> dict[int, float]:
    ranked = sorted(sizes.items(), key=lambda pair: -pair[1])[:_MAX_NAMED_ROWS]
    return {row: size for row, size in ranked if size > ranked[0][1] / 4}


def _has_redundancy(seen: Observations) -> bool:
    rows, outcomes = seen.measured.shape
    free = rows * max(1, outcomes - 1)
    return free > seen.measured.num_parameters() + (not seen.rate_known)


def best_case_fidelity(seen: Observations, target: Target) -> float:
    """Return about what a fit would report if these settings measured the target perfectly."""
    with blas_threads_for(seen.measured.dim):
        loss = Multinomial(seen.measured.forward(target.matrix), seen.weights)
        # From the maximally mixed state, the descent leaves alone what the data do not reach.
        fit = solve_factored(SmoothProblem(seen.measured, loss), 1e-4, label="Visibility")
        return target.fidelity(fit.state)


def _accuracy(seen: Observations) -> float:
    # The deviance's own spread is about the root of the number of outcomes.
    return float(0.2 * np.sqrt(seen.measured.size))


def _deviance(seen: Observations, near: Array) -> tuple[float, Solution]:
    aim = _accuracy(seen) / (2 * seen.exposure)
    problem = SmoothProblem(seen.measured, seen.loss())
    fit = solve_factored(problem, float(np.clip(aim, 1e-12, 1e-2)), near)
    return 2 * seen.exposure * max(fit.objective, 0.0), fit
