"""The estimators: what each one asks of the solvers."""

from typing import Any

from .._errors import InvalidDataError, quoted, unknown_name
from .base import Estimator
from .bayesian import BayesianMean
from .entropy import MaxEnt, MaxLikMaxEnt
from .vqt import VQT, VQTInf

ESTIMATORS: dict[str, type[Estimator]] = {
    kind.name: kind for kind in (MaxLikMaxEnt, MaxEnt, VQTInf, VQT, BayesianMean)
}
DEFAULT_ESTIMATOR = MaxLikMaxEnt.name


def as_estimator(estimator: Any, options: dict[str, Any] | None = None) -> Estimator:
    """Return the estimator with this name, or this estimator, with ``options`` changed."""
    if isinstance(estimator, str):
        name = estimator.lower().replace("-", "_")
        if name not in ESTIMATORS:
            raise unknown_name("estimator", estimator, ESTIMATORS)
        estimator = ESTIMATORS[name]
    if isinstance(estimator, type) and issubclass(estimator, Estimator):
        estimator = estimator()
    if not isinstance(estimator, Estimator):
        raise InvalidDataError(
            f"the estimator is {quoted(estimator)}; expected one of {', '.join(ESTIMATORS)}, "
            "or an instance such as VQTInf()."
        )
    return estimator._with_options(options or {})


__all__ = [
    "DEFAULT_ESTIMATOR",
    "ESTIMATORS",
    "VQT",
    "BayesianMean",
    "Estimator",
    "MaxEnt",
    "MaxLikMaxEnt",
    "VQTInf",
    "as_estimator",
]
