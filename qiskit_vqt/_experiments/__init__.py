"""The glue to Qiskit Experiments."""

from .analysis import PartialTomographyAnalysis
from .experiment import PartialStateTomography
from .subsystems import SubsystemTomography

__all__ = ["PartialStateTomography", "PartialTomographyAnalysis", "SubsystemTomography"]
