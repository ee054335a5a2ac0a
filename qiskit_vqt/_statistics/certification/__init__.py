"""Confidence intervals for a stabiliser state of any width, with no estimate of the state."""

from .entropy import entropy_limit
from .fidelity import Interval, unmitigated_interval
from .generators import GeneratorCounts, missing_settings
from .mitigation import mitigated_interval, why_not_mitigated
from .parity_scan import ParityScan
from .readings import Reading, drawn_readings, readings_of
