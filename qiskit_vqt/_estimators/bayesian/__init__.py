"""The Bayesian mean, with its prior and its chains. JAX is imported only when they run."""

from .estimator import BayesianMean
from .posterior import Posterior
