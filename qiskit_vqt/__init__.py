"""The least biased quantum state from partial tomography, as a Qiskit Experiments plugin."""

from ._data import ProcessData, TomographyData
from ._errors import (
    ConvergenceError,
    IncompatibleDataError,
    InvalidDataError,
    TomographyError,
    TomographyWarning,
)
from ._estimators import VQT, BayesianMean, MaxEnt, MaxLikMaxEnt, VQTInf
from ._experiments import (
    PartialProcessTomography,
    PartialStateTomography,
    PartialTomographyAnalysis,
    SubsystemTomography,
)
from ._readers import load, load_all
from ._report import Report, reconstruct
from ._sic import sic_povm
from ._statistics.bounds import fidelity_bounds
from ._statistics.choose import choose_settings
from ._statistics.entropy_bounds import entropy_bounds

__version__ = "0.1.0"

__all__ = [
    "VQT",
    "BayesianMean",
    "ConvergenceError",
    "IncompatibleDataError",
    "InvalidDataError",
    "MaxEnt",
    "MaxLikMaxEnt",
    "PartialProcessTomography",
    "PartialStateTomography",
    "PartialTomographyAnalysis",
    "ProcessData",
    "Report",
    "SubsystemTomography",
    "TomographyData",
    "TomographyError",
    "TomographyWarning",
    "VQTInf",
    "choose_settings",
    "entropy_bounds",
    "fidelity_bounds",
    "load",
    "load_all",
    "reconstruct",
    "sic_povm",
]
