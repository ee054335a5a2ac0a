"""VQT by a primal-dual interior-point method, for small dimensions.

    minimise Σ Δ + δ + cost(ρ), where ±weight (tr Eρ - f) ≤ Δ, tr Uρ ≤ δ and ρ ⪰ 0

It is Mehrotra's predictor-corrector, SIAM J. Optim. 2, 575 (1992), with the direction of Helmberg
et al., SIAM J. Optim. 6, 342 (1996). The tolerances Δ and the peak δ are eliminated, so that a step
costs one Cholesky factorisation of order dim².
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._measurement.maps import HVEC
from ..._util import Matrix, ProgressBar, Table, Vector, dagger, inner
from ..numerics import Solution, Status, constrained
from .problem import VQTProblem
from .schur import EffectRows, cone_hessian, has_fast_rows, schur_factor

# An interior-point method takes 10 to 30 steps at any size.
_MAX_ITERATIONS = 80
# The aim resolves the tie-break. Rounding can end the run sooner, and then the looser gap counts.
_AIMED_GAP = 2e-8
# What rounding still allows on the worst-conditioned problems.
_ACCEPTED_GAP = 1e-5
# This many steps without progress show that rounding has taken over.
_STALLS = 3
# How far a tolerance may pass max_tolerance, below the accepted gap.
_ACCEPTED_EXCESS = 1e-6
# The usual share of the way to the boundary, which keeps the iterate well inside.
_STEP_FRACTION = 0.98
# The peak is usually held by fewer settings than this.
_FIRST_WORKING_SET = 10
# Above this weight, an outcome that never occurred leaves eigenvalues as small as rounding errors.
_HEAVY_WEIGHT = 2000


@dataclass(frozen=True)
class _Point:
    """An iterate or a step. ``slack`` and ``dual`` belong to the linear inequalities."""

    state: Matrix
    tolerances: Vector
    peak: float
    slack: Vector
    dual: Vector
    dual_matrix: Matrix

    def moved(self, step: "_Point", primal: float, dual: float) -> "_Point":
        return _Point(
            self.state + primal * step.state,
            self.tolerances + primal * step.tolerances,
            self.peak + primal * step.peak,
            self.slack + primal * step.slack,
            self.dual + dual * step.dual,
            self.dual_matrix + dual * step.dual_matrix,
        )

    def complementarity(self) -> float:
        return float(self.slack @ self.dual) + inner(self.state, self.dual_matrix)


class _Program:
    """The inequalities, in four groups: Δ ≥ r, Δ ≥ -r, δ ≥ tr(Uρ) and, if asked, Δ ≤ cap."""

    def __init__(self, problem: VQTProblem) -> None:
        self.problem = problem
        self.capped = problem.max_tolerance is not None
        # No probability is negative, so the misfit of an outcome that never occurred is linear.
        self.linear = np.where(self.capped or problem.frequencies != 0, 0, problem.weights)
        self.free = problem.weights > self.linear
        self.fit_rows = EffectRows(problem, problem.measured, problem.weights * self.free)
        self.fit_targets = (problem.weights * problem.frequencies)[self.free]
        self.peak_rows = None
        if problem.has_peak:
            self.peak_rows = EffectRows(
                problem, problem.unmeasured, np.ones(problem.unmeasured.shape)
            )
        cost = problem.on_face(problem.linear_cost + problem.measured.adjoint(self.linear))
        self.dim = len(cost)
        self.cost = HVEC.of(cost)
        self.equalities, self.levels = problem.equalities
        # One zero row stands in for a missing peak: it holds δ at zero.
        count = len(self.fit_rows)
        peaks = len(self.peak_rows) if self.peak_rows else 1
        self.above, self.below = slice(count), slice(count, 2 * count)
        self.peaks, self.caps = slice(2 * count, 2 * count + peaks), slice(2 * count + peaks, None)
        caps = np.full(count if self.capped else 0, (problem.max_tolerance or 0) + 1e-9)
        self.offsets = np.concatenate([self.fit_targets, -self.fit_targets, np.zeros(peaks), caps])

    def apply(self, point: Vector, tolerances: Vector, peak: float) -> Vector:
        """Return the linear part of the slacks."""
        fit = self.fit_rows.times(point)
        groups = [tolerances - fit, tolerances + fit, peak - self.peak_values(point)]
        return np.concatenate([*groups, -tolerances] if self.capped else groups)

    def apply_transpose(self, dual: Vector) -> tuple[Vector, Vector, float]:
        """Return the transpose of :meth:`apply`."""
        above, below, peaks = dual[self.above], dual[self.below], dual[self.peaks]
        on_tolerances = above + below - dual[self.caps] if self.capped else above + below
        gradient = self.fit_rows.combined(below - above) - self.peak_sum(peaks)
        return gradient, on_tolerances, peaks.sum()

    def peak_values(self, point: Vector) -> Vector:
        """Return the unmeasured probabilities."""
        return self.peak_rows.times(point) if self.peak_rows else np.zeros(1)

    def peak_sum(self, weights: Vector) -> Vector:
        """Return the weighted sum of the unmeasured effects."""
        return self.peak_rows.combined(weights) if self.peak_rows else np.zeros(self.dim**2)

    def start(self) -> _Point:
        state = np.eye(self.dim, dtype=complex) / self.dim
        point = HVEC.of(state)
        misfit = np.abs(self.fit_rows.times(point) - self.fit_targets)
        margin = max(1.0, float(np.median(misfit))) if misfit.size else 1.0
        margin = max(margin, float(np.linalg.norm(self.cost)) / self.dim)
        dual = np.full(len(self.offsets), 0.5)
        count = len(dual[self.peaks])
        dual[self.peaks] = 1 / count
        tolerances = misfit + margin
        peak = margin * count
        slack = self.apply(point, tolerances, peak) + self.offsets
        slack[self.caps] = margin
        return _Point(state, tolerances, peak, slack, dual, margin * self.dim**2 * state)

    def multipliers(self, iterate: _Point) -> Table:
        """Return the multipliers of the measured probabilities."""
        multipliers = np.zeros(self.free.shape)
        multipliers[self.free] = iterate.dual[self.above] - iterate.dual[self.below]
        return multipliers * self.problem.weights + self.linear

    def certified_gap(self, iterate: _Point) -> tuple[float, float]:
        """Return the duality gap, computed afresh from the problem, and the primal value."""
        problem = self.problem
        shares = iterate.dual[self.peaks]
        mixture = problem.off_face(HVEC.matrix(self.peak_sum(shares / shares.sum())))
        state = self.state(iterate)
        peak = float(self.peak_values(HVEC.of(problem.on_face(state))).max())
        upper = problem.upper_bound(state, peak)
        if len(self.levels) > 1:
            force = self.cost + problem.purity_weight * HVEC.of(iterate.state)
            force -= self.apply_transpose(iterate.dual)[0] + HVEC.of(iterate.dual_matrix)
            mixture = mixture - problem.marginal_force(force)
        return upper - problem.lower_bound(self.multipliers(iterate), mixture), upper

    def state(self, iterate: _Point) -> Matrix:
        """Return the iterate's state in the whole space, with its constraint met to rounding."""
        return constrained(self.problem.off_face(iterate.state), self.problem.measured.inputs)


class _NewtonSystem:
    """The optimality conditions linearised at an iterate, factorised once for both steps."""

    def __init__(self, program: _Program, iterate: _Point) -> None:
        self._program = program
        self._iterate = iterate
        self._state_root = _inverse_root(iterate.state)
        self._dual_root = _inverse_root(iterate.dual_matrix)
        self._inverse = dagger(self._state_root) @ self._state_root
        point = HVEC.of(iterate.state)
        slack = program.apply(point, iterate.tolerances, iterate.peak) + program.offsets
        self._infeasibility = slack - iterate.slack
        self._ratios = ratios = iterate.dual / iterate.slack

        above, below, peaks = ratios[program.above], ratios[program.below], ratios[program.peaks]
        caps = ratios[program.caps] if program.capped else 0.0
        self._pivots = above + below + caps
        self._coupling = (below - above) / self._pivots
        self._peak_pivot = peaks.sum()
        self._mean_peak_row = program.peak_sum(peaks / self._peak_pivot)
        fit = (4 * above * below + caps * (above + below)) / self._pivots
        terms: list[tuple[EffectRows, Vector, Vector | None]] = [(program.fit_rows, fit, None)]
        if program.peak_rows:
            terms.append((program.peak_rows, peaks, self._mean_peak_row))
        hessian = cone_hessian(self._inverse, iterate.dual_matrix)
        least = inner(iterate.state, iterate.dual_matrix) / program.dim
        self._factor = schur_factor(hessian, terms, program.problem, least)
        steps = lapack.dpotrs(self._factor, program.equalities.T)[0]
        # Moves that change each equality by one, at the least cost.
        self._restoring = np.linalg.solve(program.equalities @ steps, steps.T)

    def step(self, centre: float, predictor: _Point | None = None) -> _Point:
        """Return the step towards the central point, corrected by the predictor's curvature."""
        iterate = self._iterate
        products = np.asarray(centre)
        matrix_products = centre * self._inverse
        if predictor is not None:
            products = centre - predictor.slack * predictor.dual
            matrix_products -= _symmetrise(self._inverse @ predictor.state @ predictor.dual_matrix)
        dual = products / iterate.slack - iterate.dual - self._ratios * self._infeasibility
        still = 0 * iterate.state, 0 * iterate.tolerances, 0.0
        step = _Point(*still, self._infeasibility, dual, matrix_products - iterate.dual_matrix)
        # The second round removes the rounding error that stiff rows leave in the multipliers.
        for _ in range(1 if predictor is None else 2):
            step = step.moved(self._correction(iterate.moved(step, 1, 1)), 1, 1)
        return step

    def _correction(self, trial: _Point) -> _Point:
        """Return the move that makes the trial point stationary and keeps the rest linearised."""
        program = self._program
        gradient, on_tolerances, on_peak = program.apply_transpose(trial.dual)
        on_tolerances, on_peak = on_tolerances - 1, on_peak - 1
        gradient += HVEC.of(trial.dual_matrix - program.problem.purity_weight * trial.state)
        gradient += on_peak * self._mean_peak_row - program.cost
        gradient -= program.fit_rows.combined(self._coupling * on_tolerances)
        # The multipliers of the equalities absorb any combination of their rows.
        gradient -= (self._restoring @ gradient) @ program.equalities
        move = lapack.dpotrs(self._factor, gradient)[0]
        move += (
            program.levels - program.equalities @ (HVEC.of(trial.state) + move)
        ) @ self._restoring
        tolerances = on_tolerances / self._pivots - self._coupling * program.fit_rows.times(move)
        peak = on_peak / self._peak_pivot + self._mean_peak_row @ move
        slack = program.apply(move, tolerances, peak)
        state = HVEC.matrix(move)
        dual_matrix = -_symmetrise(self._inverse @ state @ self._iterate.dual_matrix)
        return _Point(state, tolerances, peak, slack, -self._ratios * slack, dual_matrix)

    def lengths(self, step: _Point, fraction: float) -> tuple[float, float]:
        """Return the primal and dual step lengths that go this fraction of the way to the edge."""
        roots = np.array([self._state_root, self._dual_root])
        scaled = roots @ np.array([step.state, step.dual_matrix]) @ dagger(roots)
        least = np.linalg.eigvalsh(scaled)[:, 0]
        primal = min(least[0], (step.slack / self._iterate.slack).min(), -fraction)
        dual = min(least[1], (step.dual / self._iterate.dual).min(), -fraction)
        return -fraction / primal, -fraction / dual


def solve_interior(problem: VQTProblem) -> Solution:
    """Solve the problem to a duality gap near rounding error, in O(dim⁶) time."""
    measured, unmeasured = problem.measured, problem.unmeasured
    empty_cells = np.where(problem.frequencies == 0, problem.weights, 0)
    if empty_cells.max() > _HEAVY_WEIGHT:
        problem = replace(problem, rotation=np.linalg.eigh(measured.adjoint(empty_cells))[1])
    is_pinned = measured.shape[1] > 1 and measured.size >= measured.dim**2
    is_pinned &= not has_fast_rows(problem)
    if not (problem.has_peak and is_pinned and unmeasured.shape[0] > 3 * _FIRST_WORKING_SET):
        return _solve(problem)
    # The data nearly fix the state, so a rough one shows which settings may hold the peak.
    ket = np.linalg.eigh(measured.adjoint(problem.frequencies))[1][:, -1]
    maxima = unmeasured.setting_maxima(np.outer(ket, ket.conj()))
    working = np.arange(0)
    while True:
        working = np.union1d(working, np.argsort(-maxima)[: _FIRST_WORKING_SET + 2 * len(working)])
        solution = _solve(replace(problem, unmeasured=unmeasured.subset(working)))
        maxima = unmeasured.setting_maxima(solution.state)
        if solution.status != "optimal" or maxima.max() <= maxima[working].max() + 1e-9:
            return solution


def _solve(problem: VQTProblem) -> Solution:
    program = _Program(problem)
    iterate = program.start()
    best = iterate
    best_gap = np.inf
    best_value = 0.0
    status: Status = "stopped"
    iterations = stalls = 0

    def is_accepted() -> bool:
        return best_gap <= _ACCEPTED_GAP * (problem.cost_scale + abs(best_value))

    with ProgressBar("VQT") as bar:
        while iterations < _MAX_ITERATIONS:
            try:
                iterate = _advance(program, iterate)
            except np.linalg.LinAlgError:
                break
            iterations += 1
            bar.update()
            if program.capped and problem.refuted_by(program.multipliers(iterate)):
                status = "infeasible"
                break
            scale = problem.cost_scale + iterate.tolerances.sum()
            scale += abs(program.cost @ HVEC.of(iterate.state))
            estimate = iterate.complementarity()
            if estimate > _ACCEPTED_GAP * scale:
                continue
            gap, value = program.certified_gap(iterate)
            stalls = 0 if gap < 0.9 * best_gap else stalls + 1
            if gap < best_gap and problem.excess(program.state(iterate)) < _ACCEPTED_EXCESS:
                best = iterate
                best_gap = gap
                best_value = value
            if best_gap < _AIMED_GAP * scale or estimate < 1e-3 * _AIMED_GAP * scale:
                break
            if stalls >= _STALLS and is_accepted():
                break
    if is_accepted():
        status = "optimal"
    state = program.state(best)
    return Solution(state, status, "interior", problem.objective(state), best_gap, iterations)


def _advance(program: _Program, iterate: _Point) -> _Point:
    system = _NewtonSystem(program, iterate)
    predictor = system.step(0.0)
    lengths = system.lengths(predictor, 1.0)
    before = iterate.complementarity()
    shrink = max(iterate.moved(predictor, *lengths).complementarity(), 0.0) / before
    centre = shrink ** max(1.0, 3 * min(lengths) ** 2) * before / (iterate.slack.size + program.dim)
    corrector = system.step(centre, predictor)
    fraction = 0.9 + (_STEP_FRACTION - 0.9) * min(lengths)
    return iterate.moved(corrector, *system.lengths(corrector, fraction))


def _inverse_root(matrix: Matrix) -> Matrix:
    """Return R with R matrix R† = 1."""
    factor, failed = lapack.zpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the iterate has left the cone")
    return lapack.ztrtri(factor, lower=True)[0]


def _symmetrise(matrix: Matrix) -> Matrix:
    return (matrix + dagger(matrix)) / 2
