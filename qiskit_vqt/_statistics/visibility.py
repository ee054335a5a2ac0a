"""Whether the settings can see the target."""

from .._data import ObservationTable
from .._solvers.likelihood import Multinomial, SmoothProblem, solve_factored
from .._targets import Target
from .._util import blas_threads_for

# Settings are blind if even the target itself would show less than this.
VISIBLE_FIDELITY = 0.9


def best_case_fidelity(observations: ObservationTable, target: Target) -> float:
    """Return about what a fit would report if these settings measured the target perfectly."""
    with blas_threads_for(observations.dim):
        loss = Multinomial(observations.measured.forward(target.matrix), observations.weights)
        # The descent adds nothing that the data do not ask for, so it needs no entropy stage.
        fit = solve_factored(SmoothProblem(observations.measured, loss), 1e-4, label="Visibility")
        return target.fidelity(fit.state)
