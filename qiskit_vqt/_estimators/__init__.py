"""Rules from data to a state: the base class, and one module for each built-in estimator."""

from .base import Estimator
from .maxent import MaxEnt
from .maxlik_maxent import MaxLikMaxEnt
from .names import DEFAULT_ESTIMATOR, ESTIMATORS, as_estimator, decode_estimator, encode_estimator
from .observations import Observations
from .vqt import VQT, VQTInf
