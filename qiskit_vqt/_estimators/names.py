"""The built-in estimators, by name."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from .._data.saved import Document
from .._util import InvalidDataError, Matrix, quoted, unknown_name
from .base import Estimator
from .bayesian import BayesianMean
from .maxent import MaxEnt
from .maxlik_maxent import MaxLikMaxEnt
from .noise_aware import NoiseAware
from .observations import Observations
from .vqt import VQT, VQTInf

ESTIMATORS: dict[str, type[Estimator]] = {
    kind.name: kind for kind in (MaxLikMaxEnt, MaxEnt, VQTInf, VQT, NoiseAware, BayesianMean)
}
DEFAULT_ESTIMATOR = MaxLikMaxEnt.name


def as_estimator(estimator: object, options: Mapping[str, object] | None = None) -> Estimator:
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
            "or an Estimator such as VQTInf()."
        )
    return estimator._with_options(options or {})


@dataclass(frozen=True)
class AbsentEstimator(Estimator):
    """What a saved report says of a user's estimator. Its class is never looked for."""

    name: str
    options: Document

    def estimate(self, observations: Observations) -> Matrix:
        raise InvalidDataError(
            f"a saved report holds only the name and the options of the estimator "
            f"{quoted(self.name)}. To fit again, pass an instance of its class."
        )


def encode_estimator(estimator: Estimator) -> Document:
    """Return an estimator's name and options. A value that JSON lacks is kept as its repr."""
    options = estimator.__json_encode__()
    if type(estimator) in ESTIMATORS.values():
        return {"name": estimator.name, **options}
    if isinstance(estimator, AbsentEstimator):
        options = estimator.options
    return {"name": str(estimator.name), "external": {k: _as_json(v) for k, v in options.items()}}


def decode_estimator(saved: Document) -> Estimator:
    """Return a built-in estimator, or the description of another."""
    options = dict(saved)
    name = str(options.pop("name"))
    if "external" in options:
        return AbsentEstimator(name, dict(options["external"]))
    return ESTIMATORS[name](**options)


def _as_json(value: object) -> object:
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=lambda each: each.tolist()))
    except (AttributeError, TypeError, ValueError):
        return repr(value)
