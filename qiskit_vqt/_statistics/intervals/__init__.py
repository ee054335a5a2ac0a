"""Confidence intervals for the true fidelity, entropy and expectation values."""

from .conditions import checked_confidence
from .entanglement import biseparable_limit
from .entropy import entropy_bounds, entropy_interval, whole_range, why_no_entropy_bounds
from .expectation import expectation_bounds
from .fidelity import fidelity_bounds, fidelity_interval, why_no_bounds
