"""The private module paths that released pickles name.

Add a line whenever a class that pickles name is moved. Data, reports and estimators are now
pickled in their saved form, which names no private class.
"""

import sys
from types import ModuleType

from ._estimators.bayesian import Posterior
from ._experiments import Setup
from ._measurement import JointBasis, LocalBasis, Outcomes, Preparation, RotatedBasis
from ._measurement.readout import Calibration, Readout
from ._statistics.fit_tests import FitTest

_MOVED: dict[str, type] = {
    "_data.bases.SiteBasis": LocalBasis,
    "_data.bases.RotatedBasis": RotatedBasis,
    "_data.host_bases.JointBasis": JointBasis,
    "_data.outcomes.Outcomes": Outcomes,
    "_data.preparations.Preparation": Preparation,
    "_data.readout.Calibration": Calibration,
    "_data.readout.Readout": Readout,
    "_experiments.analysis._Claim": Setup,
    "_sampling.posterior.Posterior": Posterior,
    "_statistics.diagnostics.FitTest": FitTest,
}
# Of these only the attributes are needed, by ``_data.saved.old_pickles``, if even those.
_RETIRED = {
    "_data.model": ["Model"],
    "_data.observations": ["Observations"],
    "_data.records": ["EffectRecord"],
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
    """Make each old path importable."""
    retired = {f"{module}.{name}": Retired for module in _RETIRED for name in _RETIRED[module]}
    for path, kind in (_MOVED | retired).items():
        module, _, name = f"{__package__}.{path}".rpartition(".")
        for each in (module.rpartition(".")[0], module):
            sys.modules.setdefault(each, ModuleType(each))
        setattr(sys.modules[module], name, kind)
