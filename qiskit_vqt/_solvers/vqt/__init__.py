"""The semidefinite programs of variational quantum tomography, and three ways to solve them."""

from .admm import solve_admm
from .conic import installed_solvers, solve_cvxpy
from .interior import solve_interior
from .problem import VQTProblem
