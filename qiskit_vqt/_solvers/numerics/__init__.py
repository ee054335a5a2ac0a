"""The linear algebra that the solvers share, and the solution that they return."""

from .anderson import Anderson
from .constraint import (
    constrained,
    fixed_part,
    largest_mean,
    marginal_of,
    multiplier,
    normalised,
    on_inputs,
    without_marginal_term,
)
from .eigen import (
    eigh_in_precision,
    eigvalsh_in_precision,
    is_above,
    krylov_space,
    orthonormal,
    random_block,
)
from .linear import conjugate_gradients, dense_solver
from .projection import StateProjector
from .solution import Solution, Status
