"""The best fit to the data, then the most entropy among the best fits.

All minimisers of the loss share their probabilities, and lie in the null space of the dual slack.
So the second stage maximises S(ρ) on that face, with tr Eρ fixed: facial reduction, as in Borwein
and Wolkowicz, J. Aust. Math. Soc. A 30, 369 (1981).
"""

from dataclasses import replace

import numpy as np

from ..._measurement.maps import HVEC, DenseMap, hvec_product
from ..._util import inner
from ..numerics import Solution, constrained, is_above
from .entropy import Constraints, maximise_entropy
from .factored import solve_factored
from .losses import RateFree
from .problem import SmoothProblem


def likelihood_aim(dim: int) -> float:
    """Return the gap to aim for: small problems can afford digits far below any shot noise."""
    return 1e-10 if dim <= 16 else 1e-7


def fit_then_maximise_entropy(problem: SmoothProblem, start: Solution | None = None) -> Solution:
    """Return the state of most entropy among the minimisers of the loss."""
    aim = likelihood_aim(problem.measured.dim)
    # A loose fit leaves the set of minimisers too wide and too thin for the entropy stage.
    for gap in (aim, aim / 300):
        fit = solve_factored(problem, gap, start)
        if fit.status != "optimal":
            return fit
        solution = _most_entropy(problem, fit)
        start = fit
        if solution.status == "optimal" and "entropy_drift" not in solution.details:
            break
    return solution


def _most_entropy(problem: SmoothProblem, fit: Solution) -> Solution:
    constraints = _solution_set(problem, fit)
    details: dict[str, float] = {"face_dimension": constraints.dim, "entropy_iterations": 0}
    if constraints.fix_the_state():
        return replace(fit, details=details, restart=None)
    inside = constraints.restrict(fit.state)
    entropy = maximise_entropy(constraints, constraints.forward(inside / np.trace(inside).real))
    details |= entropy.details
    details |= {"entropy_iterations": entropy.iterations, "entropy_change": entropy.gap}
    state = constrained(entropy.state, problem.measured.inputs)
    value = problem.fit(HVEC.of(state))[0]
    gap = fit.gap + max(0.0, value - fit.objective)
    return Solution(state, entropy.status, "lbfgs+newton", value, gap, fit.iterations, details)


def _solution_set(problem: SmoothProblem, fit: Solution) -> Constraints:
    """Return the constraints that single out the states that fit as well as this one."""
    optimality = fit.restart
    level = max(30 * fit.gap, 1e-9)
    face = optimality.face(level)
    if not optimality.is_whole:
        assert fit.factor is not None
        if not is_above(HVEC.matrix(optimality.slack + hvec_product(face, face)), level / 2):
            face = problem.optimality(fit.factor).face(level)
    measured = problem.measured
    if isinstance(problem.loss, RateFree):
        # Only the shares of the total are fixed: tr(Eρ) = share × tr(ΣE ρ).
        total = measured.effect_sum()
        shares = measured.forward(fit.state).ravel() / inner(total, fit.state)
        effects = measured.effects() - shares[:, None, None] * total
        measured = DenseMap(effects.reshape(*measured.shape, *total.shape))
    return Constraints(measured, problem.loss.curved, None if len(face.T) == len(face) else face)
