"""The glue to Qiskit Experiments."""

from .analysis import PartialTomographyAnalysis
from .experiment import PartialStateTomography
from .process import PartialProcessTomography
from .subsystems import SubsystemTomography

__all__ = [
    "PartialProcessTomography",
    "PartialStateTomography",
    "PartialTomographyAnalysis",
    "SubsystemTomography",
]
