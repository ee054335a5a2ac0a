"""The public names, which the package imports when the first of them is used."""

from ._certify import certify
from ._data import ProcessData, TomographyData
from ._design import choose_settings
from ._estimators import VQT, Estimator, MaxEnt, MaxLikMaxEnt, Observations, VQTInf
from ._estimators.bayesian import BayesianMean
from ._estimators.noise_aware import NoiseAware
from ._experiments import (
    PartialProcessTomography,
    PartialStateTomography,
    PartialTomographyAnalysis,
    StateCertification,
    SubsystemTomography,
)
from ._io import load, load_all
from ._measurement import sic_povm
from ._reconstruct import reconstruct
from ._report import Certificate, Report
from ._statistics.intervals import entropy_bounds, expectation_bounds, fidelity_bounds
from ._util import (
    ConvergenceError,
    IncompatibleDataError,
    InvalidDataError,
    TomographyError,
    TomographyWarning,
)

__all__ = [
    "VQT",
    "BayesianMean",
    "Certificate",
    "ConvergenceError",
    "Estimator",
    "IncompatibleDataError",
    "InvalidDataError",
    "MaxEnt",
    "MaxLikMaxEnt",
    "NoiseAware",
    "Observations",
    "PartialProcessTomography",
    "PartialStateTomography",
    "PartialTomographyAnalysis",
    "ProcessData",
    "Report",
    "StateCertification",
    "SubsystemTomography",
    "TomographyData",
    "TomographyError",
    "TomographyWarning",
    "VQTInf",
    "certify",
    "choose_settings",
    "entropy_bounds",
    "expectation_bounds",
    "fidelity_bounds",
    "load",
    "load_all",
    "reconstruct",
    "sic_povm",
]
