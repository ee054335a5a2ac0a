"""Minimise a smooth convex function of a state, written as ρ = BB† / tr(BB†).

The run is a series of BFGS epochs. Between them the optimality gap is computed, B's spent
columns are dropped, and the rest are rescaled so that small eigenvalues move as fast as large.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from .._arrays import Array, dagger, from_spectrum, inner, spectrum_entropy
from .._losses import Loss
from .._maps import MeasurementMap
from .._progress import progress_bar
from .lbfgs import FullMemory, LimitedMemory, descend
from .solution import Solution, Status

_MAX_ITERATIONS = 80_000
_FIRST_EPOCH, _LONGEST_EPOCH = 20, 4000
_FEW_VARIABLES = 256
# When the aim is still out of reach after so many iterations, a gap this small counts.
_PATIENCE = 40_000
_ACCEPTED_GAP = 1e-7


@dataclass(frozen=True)
class SmoothProblem:
    """Minimise loss(tr Eρ) + tr(linear ρ) - entropy_weight S(ρ), with S in nats."""

    measured: MeasurementMap
    loss: Loss
    linear: Array | None = None
    entropy_weight: float = 0.0

    def fit(self, state: Array) -> tuple[float, Array]:
        """Return the value and gradient without the entropy term."""
        value, slopes = self.loss(self.measured.forward(state))
        gradient = self.measured.adjoint(slopes)
        if self.linear is None:
            return value, gradient
        return value + inner(self.linear, state), gradient + self.linear

    def slack(self, state: Array) -> tuple[float, Array]:
        """Return the value, and the gradient less its mean: at the optimum it is ⪰ 0."""
        value, gradient = self.fit(state)
        return value, gradient - inner(gradient, state) * np.eye(len(state))


def solve_factored(
    problem: SmoothProblem, aim: float, start: Array | None = None, label: str = "Likelihood"
) -> Solution:
    """Descend from ``start``, or the maximally mixed state, until the gap is ``aim``."""
    dim, weight = problem.measured.dim, problem.entropy_weight
    state = np.eye(dim, dtype=complex) / dim
    if start is not None:
        state = 0.999 * start + 0.001 * state
    iterations, stalls, accepted = 0, 0, max(aim, _ACCEPTED_GAP)
    with progress_bar(label) as bar:
        while True:
            value, slack = problem.slack(state)
            populations, vectors = np.linalg.eigh(state)
            slopes = np.linalg.eigvalsh(slack)
            # Convexity bounds the gap by the best state for the linearised problem.
            gap = -slopes[0]
            if weight:
                bonus = weight * spectrum_entropy(populations)
                value, gap = value - bonus, weight * logsumexp(-slopes / weight) - bonus
            settled = gap <= (aim if iterations < _PATIENCE else accepted)
            if settled or stalls > 2 or iterations >= _MAX_ITERATIONS:
                break
            factor = _factor(populations, vectors, slack, gap, full=weight > 0)
            damping = np.sqrt(np.mean(slopes**2)) / 2 + weight
            length = min(_FIRST_EPOCH + iterations // 2, _LONGEST_EPOCH)
            state, steps = _epoch(problem, factor, damping, length, min(aim, gap) / 30)
            stalls += steps == 0
            iterations += steps
            bar.set_postfix_str(f"gap {gap:.0e}", refresh=False)
            bar.update(steps)
    status: Status = "optimal" if gap <= accepted else "stopped"
    return Solution(state, status, "lbfgs", value, max(float(gap), 0.0), iterations)


def _factor(populations: Array, vectors: Array, slack: Array, gap: float, full: bool) -> Array:
    """Return B without the columns that are empty and pushed to stay so."""
    if full:
        return vectors * np.sqrt(np.maximum(populations, 1e-18))
    small = populations < 1e-2 * min(gap, 1 / len(slack))
    spare = vectors[:, small]
    slopes, rotation = np.linalg.eigh(dagger(spare) @ slack @ spare)
    # A column of zeros has no gradient, so directions that may yet fill get a seed.
    open_ = slopes < gap
    seeds = spare @ rotation[:, open_] * np.sqrt(1e-2 * min(gap, 1 / len(slack)))
    return np.hstack([vectors[:, ~small] * np.sqrt(populations[~small]), seeds])


def _epoch(
    problem: SmoothProblem, factor: Array, damping: float, steps: int, tolerance: float
) -> tuple[Array, int]:
    scales = 1 / np.sqrt(np.linalg.norm(factor, axis=0) ** 2 + damping)

    def unpack(point: Array) -> tuple[Array, Array, float]:
        factor = point.view(complex).reshape(-1, len(scales)) * scales
        trace = inner(factor, factor)
        return factor, factor @ (dagger(factor) / trace), trace

    def function(point: Array) -> tuple[float, Array]:
        factor, state, trace = unpack(point)
        value, gradient = problem.fit(state)
        if problem.entropy_weight:
            populations, vectors = np.linalg.eigh(state)
            logs = problem.entropy_weight * np.log(np.maximum(populations, 1e-18))
            value, gradient = value + populations @ logs, gradient + from_spectrum(logs, vectors)
        pull = gradient @ factor - inner(gradient, state) * factor
        return value, (pull * (2 / trace * scales)).ravel().view(float)

    start = np.ascontiguousarray(factor / scales).ravel().view(float)
    # A full memory gains from every step, so its epochs are longer.
    memory, stretch = (FullMemory, 2) if start.size <= _FEW_VARIABLES else (LimitedMemory, 1)
    point, taken = descend(function, start, stretch * steps, tolerance, memory)
    return unpack(point)[1], taken
