"""The experiments and analyses for Qiskit Experiments."""

from .analysis import PartialTomographyAnalysis
from .certification import StateCertification
from .process import PartialProcessTomography
from .setups import Setup
from .state import PartialStateTomography
from .subsystems import SubsystemTomography
