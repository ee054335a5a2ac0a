"""VQT by ADMM, matrix-free.

    minimise Σ weight |p - f| + max u + cost(ρ), where p = tr Eρ and u = tr Uρ

The method is that of Boyd et al., Found. Trends Mach. Learn. 3, 1 (2011).

The state is split into three copies, each with a simple proximal map: its measured
probabilities (weighted L1), its unmeasured probabilities (maximum) and itself (a density
matrix). The iteration is in Douglas-Rachford form, where Anderson acceleration applies. A
channel's marginal is held in the linear step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._measurement.maps import HVEC, hvec_product, hvec_times
from ..._util import (
    Indices,
    Matrix,
    ProgressBar,
    Table,
    Vector,
    dagger,
    project_to_simplex,
    thin_factor,
    trace_distance,
)
from ..numerics import Anderson, Solution, StateProjector, Status, constrained, fixed_part
from .normal_equations import normal_solver
from .problem import VQTProblem
from .smoothed import WarmStart, smoothed_start

# A usual fit takes hundreds, so by then it has stalled.
_MAX_ITERATIONS = 30_000
# The steps between checks, which cost a few steps each.
_EPOCH = 25
# Over-relaxation, in the usual range of 1.5 to 1.8 (Boyd et al., section 3.4.3).
_RELAXATION = 1.6
# A relative gap that a first-order method reaches, and that shot noise dwarfs.
_GAP = 5e-4
# How far a tolerance may pass max_tolerance, on the scale of that gap.
_EXCESS = 1e-4
# Over the last quarter of the run: the state's movement, and the force behind it.
_MOVEMENT = 1e-3
# The force behind that movement, as a share of the tie-break's.
_DRIFT = 0.01
# Rounding can keep the drift above its bound. After this many iterations the rest decides.
_DRIFT_PATIENCE = 4000
# Up to this many unmeasured effects are all kept; more go through a working set, of bounded size.
_ALL_UNMEASURED = 2000
# Each copy of so many probabilities takes 64 MiB.
_MAX_WORKING_SET = 2**23


class _Blocks(NamedTuple):
    """One array for each copy of the state."""

    fit: Table
    peak: Table
    cone: Vector


@dataclass(frozen=True)
class _Iterate:
    """The copies, their multipliers and penalties, and the working set of unmeasured settings."""

    primal: _Blocks
    dual: _Blocks
    penalties: Vector
    working: Indices


class _Splitting:
    """The iteration for fixed penalties and a fixed working set."""

    def __init__(self, problem: VQTProblem, start: _Iterate) -> None:
        self.start = start
        self.unmeasured = problem.unmeasured.subset(start.working)
        self.iterations = 0
        self._problem = problem
        self._measured = problem.measured
        self._coordinates = problem.measured.coordinates
        self._cost = self._coordinates.of(problem.linear_cost)
        fit, peak, cone = start.penalties
        terms = [(fit, self._measured), (peak, self.unmeasured)]
        self._solve = normal_solver(terms if problem.has_peak else terms[:1], cone)
        self._roots = np.sqrt(start.penalties)
        blocks = zip(start.primal, start.dual, self._roots, strict=True)
        self._point = np.concatenate([(z * root + y / root).ravel() for z, y, root in blocks])
        self._cuts = np.cumsum([block.size for block in start.primal[:2]])
        self._anderson = Anderson(self._point.size)
        self._project = StateProjector()

    def advance(self, on_step: Callable[[], object]) -> _Iterate:
        """Run one epoch."""
        for _ in range(_EPOCH):
            primal, dual = self._step()
            on_step()
        self.iterations += _EPOCH
        return replace(self.start, primal=primal, dual=dual)

    def dual_matrix(self, dual: _Blocks) -> Matrix | float:
        """Return the multipliers of the peak and of a channel's marginal, as one matrix."""
        measured = self._measured
        has_peak = self._problem.has_peak
        peak = self.unmeasured.apply_transpose(dual.peak) if has_peak else np.zeros(dual.cone.size)
        if measured.inputs > 1:
            force = self._coordinates.to_hvec(measured.apply_transpose(dual.fit) + peak + dual.cone)
            peak -= self._coordinates.from_hvec(fixed_part(force, measured.inputs))
        return self._coordinates.matrix(peak) if has_peak or measured.inputs > 1 else 0.0

    def _step(self) -> tuple[_Blocks, _Blocks]:
        penalties = self.start.penalties
        roots = self._roots
        has_peak = self._problem.has_peak
        first, second = self._cuts
        fit = self._point[:first].reshape(self._measured.shape) / roots[0]
        peak = self._point[first:second].reshape(self.unmeasured.shape) / roots[1]
        cone = self._point[second:] / roots[2]
        shares = project_to_simplex(penalties[1] * peak) if has_peak else peak
        primal = _Blocks(self._fit_prox(fit), peak - shares / penalties[1], self._cone_prox(cone))
        dual = _Blocks(
            penalties[0] * (fit - primal.fit), shares, penalties[2] * (cone - primal.cone)
        )
        gradient = self._measured.apply_transpose(penalties[0] * primal.fit - dual.fit)
        if has_peak:
            gradient += self.unmeasured.apply_transpose(penalties[1] * primal.peak - dual.peak)
        point = self._solve(gradient + penalties[2] * primal.cone - dual.cone)
        images = (
            self._measured.apply(point),
            self.unmeasured.apply(point) if has_peak else peak,
            point,
        )
        blocks = zip(images, primal, _RELAXATION * roots, strict=True)
        residual = np.concatenate([(scale * (image - z)).ravel() for image, z, scale in blocks])
        self._point = self._anderson.next(self._point, residual)
        return primal, dual

    def _fit_prox(self, probabilities: Table) -> Table:
        problem = self._problem
        misfit = probabilities - problem.frequencies
        reach = problem.weights / self.start.penalties[0]
        misfit -= np.minimum(np.maximum(misfit, -reach), reach)
        if problem.max_tolerance is not None:
            bound = problem.max_tolerance * problem.scales
            misfit = np.where(problem.weights > 0, np.clip(misfit, -bound, bound), misfit)
        return problem.frequencies + misfit

    def _cone_prox(self, point: Vector) -> Vector:
        problem = self._problem
        penalty = self.start.penalties[2]
        centre = (penalty * point - self._cost) / (penalty + problem.purity_weight)
        hvec = self._coordinates.to_hvec(centre)
        face = problem.face
        if face is None:
            factor = self._project(hvec)
        else:
            factor = face @ self._project(HVEC.of(dagger(face) @ hvec_times(hvec, face)))
        return self._coordinates.from_hvec(hvec_product(factor, factor))


def solve_admm(
    problem: VQTProblem, restart: _Iterate | None = None, patience: int | None = None
) -> Solution:
    """Solve until the duality gap is small and the state has come to rest."""
    guess = None if restart else smoothed_start(problem)
    splitting = _Splitting(problem, restart or _start(problem, guess))
    coordinates = problem.measured.coordinates
    status: Status = "stopped"
    iterations = guess.iterations if guess else 0
    history = [(iterations, splitting.start.primal.cone)]
    with ProgressBar("VQT") as bar:
        while iterations < (patience or _MAX_ITERATIONS):
            iterate = splitting.advance(bar.update)
            iterations += _EPOCH
            state = constrained(coordinates.matrix(iterate.primal.cone), problem.measured.inputs)
            maxima = problem.unmeasured.setting_maxima(state) if problem.has_peak else np.zeros(1)
            upper = problem.upper_bound(state, maxima.max())
            gap = upper - problem.lower_bound(iterate.dual.fit, splitting.dual_matrix(iterate.dual))
            relative_gap = gap / max(abs(upper), 0.01 * problem.cost_scale)
            bar.note = f"gap {relative_gap:.0e}"
            if problem.refuted_by(iterate.dual.fit - splitting.start.dual.fit):
                status = "infeasible"
                break
            history = _last_quarter(history, iterations, iterate.primal.cone)
            feasible = problem.excess(state) <= _EXCESS
            if relative_gap <= _GAP and feasible and _at_rest(problem, iterate, history):
                status = "optimal"
                break
            if splitting.iterations >= iterations / 10:
                iterate = _rebalanced(problem, iterate, splitting.start)
            iterate = _widened(problem, iterate, maxima)
            if iterate.primal.peak.size > _MAX_WORKING_SET:
                break
            unchanged = iterate.working is splitting.start.working
            if not (unchanged and iterate.penalties is splitting.start.penalties):
                del splitting  # Frees the Anderson history before the next one is made.
                splitting = _Splitting(problem, iterate)
    details = {"working_settings": len(iterate.working)}
    objective = problem.objective(state, float(maxima.max()))
    return Solution(state, status, "admm", objective, gap, iterations, details, iterate)


def _start(problem: VQTProblem, guess: WarmStart | None) -> _Iterate:
    cold = _cold_start(problem)
    if guess is None:
        return cold
    point = problem.measured.coordinates.of(guess.state)
    gradient = guess.multipliers
    working = cold.working
    peak = cold.primal.peak
    shares = cold.dual.peak
    force = problem.measured.apply_transpose(gradient)
    if problem.has_peak:
        working = np.argsort(-problem.unmeasured.setting_maxima(guess.state))[:12]
        highest = problem.unmeasured.subset(working)
        peak = highest.apply(point)
        shares = project_to_simplex(cold.penalties[1] * peak)
        force += highest.apply_transpose(shares)
    primal = _Blocks(problem.measured.apply(point), peak, point)
    penalties = np.array([10 * cold.penalties[0], cold.penalties[1], 10 * cold.penalties[0]])
    return _Iterate(primal, _Blocks(gradient, shares, -force), penalties, working)


def _cold_start(problem: VQTProblem) -> _Iterate:
    measured, unmeasured, dim = problem.measured, problem.unmeasured, problem.measured.dim
    point = measured.coordinates.of(np.eye(dim, dtype=complex) / dim)
    working = np.arange(0)
    peak: Table = np.zeros((0, unmeasured.shape[1]))
    if problem.has_peak:
        few = unmeasured.size <= _ALL_UNMEASURED
        working = np.arange(unmeasured.shape[0] if few else min(4, unmeasured.shape[0]))
        peak = unmeasured.subset(working).apply(point)
    primal = _Blocks(problem.frequencies, peak, point)
    free = problem.weights[problem.weights > 0]
    fit = 10 * dim * (np.median(free) if free.size else 1.0)
    size = max(float(measured.apply(point).sum()) / dim, 1e-9)
    penalties = np.array([fit, dim / 4 / problem.cost_scale, fit * size / 4])
    return _Iterate(primal, _Blocks(*map(np.zeros_like, primal)), penalties, working)


def _rebalanced(problem: VQTProblem, iterate: _Iterate, before: _Iterate) -> _Iterate:
    """Move each penalty halfway to the ratio of its block's dual and primal travel."""

    def travel(new: _Blocks, old: _Blocks) -> Vector:
        return 1e-30 + np.array([np.linalg.norm(a - b) for a, b in zip(new, old, strict=True)])

    ratios = travel(iterate.dual, before.dual) / travel(iterate.primal, before.primal)
    penalties = iterate.penalties * np.sqrt(np.clip(ratios / iterate.penalties, 0.01, 100))
    cone = np.clip(penalties[2], 1e-2 * problem.cost_scale, 1e12)
    peak = np.clip(penalties[1], 1e-2 * problem.measured.dim / problem.cost_scale, 1e9)
    fit = np.clip(penalties[0], cone / 10, 1e9 * cone)
    return replace(iterate, penalties=np.array([fit, peak, cone]))


def _widened(problem: VQTProblem, iterate: _Iterate, maxima: Vector) -> _Iterate:
    """Double the working set if a setting outside it holds the largest probability."""
    working = iterate.working
    if not problem.has_peak or maxima.max() <= maxima[working].max() + 1e-9:
        return iterate
    ranked = np.argsort(-maxima)
    added = ranked[~np.isin(ranked, working)][: max(8, len(working))]
    peak = problem.unmeasured.subset(added).apply(iterate.primal.cone)
    peak = np.vstack([iterate.primal.peak, np.minimum(peak, iterate.primal.peak.max())])
    shares = np.pad(iterate.dual.peak, [(0, len(added)), (0, 0)])
    primal, dual = iterate.primal._replace(peak=peak), iterate.dual._replace(peak=shares)
    return _Iterate(primal, dual, iterate.penalties, np.concatenate([working, added]))


def _last_quarter(
    history: list[tuple[int, Vector]], iterations: int, point: Vector
) -> list[tuple[int, Vector]]:
    """Add the point, and keep a few others, the first from a quarter of the run ago."""
    old = sum(when <= 0.75 * iterations for when, _ in history)
    kept = history[max(0, old - 1) :]
    if len(kept) > 2 and kept[-1][0] - kept[-2][0] < iterations / 20:
        kept.pop()
    return [*kept, (iterations, point)]


def _at_rest(problem: VQTProblem, iterate: _Iterate, history: list[tuple[int, Vector]]) -> bool:
    """Whether the state has stopped. The gap alone is too coarse to see the tie-break."""
    (then, old), (now, new) = history[0], history[-1]
    coordinates = problem.measured.coordinates
    if then > 0.75 * now or np.linalg.norm(new - old) > 2 * _MOVEMENT:
        return False
    if trace_distance(coordinates.matrix(old), coordinates.matrix(new)) > _MOVEMENT:
        return False
    rank = thin_factor(coordinates.matrix(new), 1e-9 / problem.measured.dim).shape[1]
    has_room = rank**2 > problem.measured.size / 4
    if not (problem.tie_break and has_room) or now >= _DRIFT_PATIENCE:
        return True
    # A large penalty slows the state, so weigh its speed against the tie-break's gradient.
    velocity = (new - old) / (now - then)
    drag = iterate.penalties[2] * velocity
    if problem.has_peak:
        working = problem.unmeasured.subset(iterate.working)
        drag += iterate.penalties[1] * working.apply_transpose(working.apply(velocity))
    return bool(np.linalg.norm(drag) <= _DRIFT * problem.purity_weight * np.linalg.norm(new))
