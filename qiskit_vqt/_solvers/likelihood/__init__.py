"""Maximum likelihood and maximum entropy: smooth convex functions of a state."""

from .entropy import Constraints, maximise_entropy
from .factored import solve_factored
from .losses import Gaussian, LeastSquares, Loss, Multinomial, RateFree
from .problem import SmoothProblem
from .two_stage import fit_then_maximise_entropy, likelihood_aim
