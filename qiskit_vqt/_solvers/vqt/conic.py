"""VQT through CVXPY: the reference engine, which reads like the paper.

The program is that of :class:`VQTProblem`, with ρ ⪰ 0 as [[Re ρ, -Im ρ], [Im ρ, Re ρ]] ⪰ 0.
"""

import warnings

import numpy as np
from scipy import sparse

from ..._measurement.maps import HVEC
from ..._util import Matrix, Metadata, RealMatrix, from_spectrum, project_to_simplex
from ..numerics import Solution, constrained
from .problem import VQTProblem

# The defaults of these solvers are too loose to resolve the tie-break.
_SOLVER_OPTIONS: dict[str, Metadata] = {
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 200_000},
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9},
}
# The same as ADMM's, since SCS is a first-order method too.
_ACCEPTED_GAP = 5e-4
# A thousand times the accuracy that the solvers are asked for.
_ACCEPTED_VIOLATION = 1e-5


def installed_solvers() -> list[str]:
    """Return the names of CVXPY's installed solvers."""
    import cvxpy

    return list(cvxpy.installed_solvers())


def solve_cvxpy(problem: VQTProblem, solver: str) -> Solution:
    """Solve with a CVXPY solver. Its word is not taken: the duality gap is computed afresh."""
    import cvxpy as cp

    free = problem.weights > 0
    dim = problem.measured.dim if problem.face is None else problem.face.shape[1]
    # The effects are sparse in their own coordinates.
    coordinates = problem.measured.coordinates if problem.face is None else HVEC
    basis = np.array([HVEC.of(coordinates.matrix(unit)) for unit in np.eye(dim**2)]).T

    def rows(operators: Matrix) -> sparse.csr_array:
        return _sparse(HVEC.of(problem.on_face(operators)) @ basis)

    point = cp.Variable(dim**2)
    square = cp.reshape(_sparse(basis) @ point, (dim, dim), order="C")
    real, imag = (square + square.T) / 2, (square - square.T) / 2
    equalities, levels = problem.equalities
    is_feasible = _sparse(equalities @ basis) @ point == levels
    constraints = [cp.bmat([[real, -imag], [imag, real]]) >> 0, is_feasible]
    cost = cp.sum(rows(problem.linear_cost[None]) @ point)
    if problem.tie_break:
        cost += problem.purity_weight / 2 * cp.sum_squares(point)

    # Half of each weight goes in the constraint and half in the cost, which conditions SCS best.
    roots = np.sqrt(problem.weights[free])
    reach = cp.Variable(free.sum())
    tolerances = cp.multiply(roots, reach)
    misfit = rows(problem.measured.effects()[free.ravel()]) @ point - problem.frequencies[free]
    above, below = (cp.multiply(sign * roots, misfit) <= reach for sign in (1, -1))
    constraints += [above, below]
    if problem.max_tolerance is not None:
        constraints.append(tolerances <= problem.max_tolerance)
    if problem.has_peak:
        peak = cp.Variable()
        under_peak = rows(problem.unmeasured.effects()) @ point <= peak
        constraints.append(under_peak)
        cost += peak

    program = cp.Problem(cp.Minimize(cp.sum(tolerances) + cost), constraints)
    failed = np.zeros((problem.measured.dim,) * 2)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(solver=solver, **_SOLVER_OPTIONS.get(solver, {}))
    except cp.SolverError as error:
        return Solution(failed, "stopped", solver, np.nan, np.inf, 0, {"message": str(error)})
    iterations = int(program.solver_stats.num_iters or 0)
    details = {"message": program.status}
    if program.status == cp.INFEASIBLE:
        return Solution(failed, "infeasible", solver, np.nan, np.inf, iterations, details)
    if point.value is None or above.dual_value is None:
        return Solution(failed, "stopped", solver, np.nan, np.inf, iterations, details)

    values, vectors = np.linalg.eigh(coordinates.matrix(point.value))
    spectrum = project_to_simplex(values)
    state = constrained(problem.off_face(from_spectrum(spectrum, vectors)), problem.measured.inputs)
    multipliers = np.zeros(free.shape)
    multipliers[free] = roots * (above.dual_value - below.dual_value)
    mixture: Matrix | float = 0.0
    if problem.has_peak:
        shares = project_to_simplex(under_peak.dual_value).reshape(problem.unmeasured.shape)
        mixture = problem.unmeasured.adjoint(shares)
    if problem.measured.inputs > 1:
        mixture = mixture + problem.marginal_force(is_feasible.dual_value @ equalities)
    upper = problem.upper_bound(state, problem.peak(state))
    gap = upper - problem.lower_bound(multipliers, mixture)
    feasible = max(np.abs(spectrum - values).max(), problem.excess(state)) < _ACCEPTED_VIOLATION
    solved = feasible and gap <= _ACCEPTED_GAP * max(1.0, abs(upper))
    objective = problem.objective(state)
    return Solution(
        state, "optimal" if solved else "stopped", solver, objective, gap, iterations, details
    )


def _sparse(matrix: RealMatrix) -> sparse.csr_array:
    return sparse.csr_array(np.where(np.abs(matrix) > 1e-14, matrix, 0))
