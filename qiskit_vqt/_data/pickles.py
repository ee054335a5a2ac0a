"""The records in the pickled data of any release."""

from dataclasses import replace
from typing import Any

from .._maps import DenseMap, LocalBasis, MeasurementMap, PauliObservables, ProductMap
from .observations import Observations
from .records import AnyRecord
from .storage import records_of


def pickled_records(state: dict[str, Any]) -> list[AnyRecord]:
    """Return the records. Format 1 held only the dense table, and format 2 the whole pool."""
    if "_observations" in state:
        return records_of(_rebuilt(state["_observations"]))
    return list(state["_pool"].records if "_pool" in state else state["records"])


def _rebuilt(old: Observations) -> Observations:
    """Return the observations with new maps, since a pickled map holds an old release's tables."""
    others = old.other_effects and DenseMap(old.other_effects.effects()[:, None])
    return replace(old, measured=_rebuilt_map(old.measured), other_effects=others)


def _rebuilt_map(old: MeasurementMap) -> MeasurementMap:
    if not isinstance(old, ProductMap):
        return DenseMap(old.effects().reshape(*old.shape, old.dim, old.dim))
    if isinstance(old.family, LocalBasis):
        return ProductMap(LocalBasis(old.family.povms), old.settings)
    return ProductMap(PauliObservables(len(old.family.dims)), old.settings)
