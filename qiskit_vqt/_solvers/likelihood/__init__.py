"""Maximum likelihood and maximum entropy: smooth convex functions of a state."""

from .batch import solve_batch, suits_batch
from .columns import first_factor
from .descent import Descent
from .entropy import Constraints, maximise_entropy
from .factored import solve_factored
from .losses import Gaussian, LeastSquares, Loss, Multinomial, RateFree, floored
from .problem import SmoothProblem
from .two_stage import fit_then_maximise_entropy, likelihood_aim
