"""The glue to Qiskit Experiments."""

from .analysis import PartialTomographyAnalysis
from .experiment import PartialStateTomography

__all__ = ["PartialStateTomography", "PartialTomographyAnalysis"]
