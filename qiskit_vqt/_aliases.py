"""The private module paths that released pickles name.

Add a line whenever a class that pickles name is moved. Data, reports and estimators are now
pickled in their saved form, which names no private class.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

# A module that still exists answers for its own old names; these no longer do.
_MOVED = {
    "_data.bases": {
        "SiteBasis": "_measurement.LocalBasis",
        "RotatedBasis": "_measurement.RotatedBasis",
    },
    "_data.host_bases": {"JointBasis": "_measurement.JointBasis"},
    "_data.outcomes": {"Outcomes": "_measurement.Outcomes"},
    "_data.preparations": {"Preparation": "_measurement.Preparation"},
    "_data.readout": {
        "Calibration": "_measurement.readout.Calibration",
        "Readout": "_measurement.readout.Readout",
    },
    "_sampling": {},
    "_sampling.posterior": {"Posterior": "_estimators.bayesian.Posterior"},
    "_statistics.diagnostics": {"FitTest": "_statistics.fit_tests.FitTest"},
}
# Of these only the attributes are needed, by ``_data.saved.old_pickles``, if even those.
_RETIRED = {
    "_data.model": ["Model"],
    "_maps": [],
    "_maps.coordinates": ["Kronecker", "PlainCoordinates", "ProductCoordinates"],
    "_maps.dense": ["DenseMap"],
    "_maps.families": ["LocalBasis", "PauliObservables"],
    "_maps.misread": ["MisreadMap"],
    "_maps.prepared": ["PreparedBasis"],
    "_maps.product": ["ProductMap"],
    "_maps.rotated": ["RotatedMap", "_Strings"],
    "_maps.strings": ["PauliStrings"],
}


class Retired:
    """The attributes of an object whose class no longer exists."""


def install_aliases() -> None:
    """Make each old path importable, without importing what it stands for."""
    retired = {old: dict.fromkeys(names, "_aliases.Retired") for old, names in _RETIRED.items()}
    for old, homes in (_MOVED | retired).items():
        module = ModuleType(f"{__package__}.{old}")
        vars(module)["__getattr__"] = partial(_imported, homes)
        sys.modules.setdefault(module.__name__, module)


def _imported(homes: dict[str, str], name: str) -> type:
    if name not in homes:
        raise AttributeError(name)
    module, _, kind = homes[name].rpartition(".")
    return getattr(import_module(f".{module}", __package__), kind)
