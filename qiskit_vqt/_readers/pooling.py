"""Several sets of data of one state, added up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._checks import check_table
from .._data import Observations, TomographyData, observations_of
from .._errors import InvalidDataError
from .._maps import MeasurementMap, ProductMap


def pool(parts: Sequence[tuple[str, TomographyData]]) -> TomographyData:
    """Return the named parts as one. Repeats of a setting add up."""
    first_name, first = parts[0]
    for name, part in parts[1:]:
        if reason := _mismatch(observations_of(first), observations_of(part)):
            raise InvalidDataError(
                f"{name} ({part}) does not pool with {first_name} ({first}): {reason}."
            )
    return first if len(parts) == 1 else _added([observations_of(part) for _, part in parts])


def _mismatch(first: Observations, other: Observations) -> str | None:
    if first.dims != other.dims:
        return "their widths differ"
    if (first.shots is None) != (other.shots is None):
        return "only one has a number of shots"
    if not _same_model(first.measured, other.measured) or first.rate_known != other.rate_known:
        return "their measurements or readout errors differ"
    return None


def _same_model(first: MeasurementMap, other: MeasurementMap) -> bool:
    if isinstance(first, ProductMap) and isinstance(other, ProductMap):
        left, right = first.family, other.family
        if (left.choices, left.num_outcomes) != (right.choices, right.num_outcomes):
            return False
        sites = zip(left.site_features, right.site_features, strict=True)
        return all(a.shape == b.shape and np.allclose(a, b, atol=1e-12) for a, b in sites)
    is_alike = type(first) is type(other) and first.shape == other.shape
    return is_alike and np.allclose(first.effects(), other.effects(), atol=1e-12)


def _added(parts: list[Observations]) -> TomographyData:
    measured = parts[0].measured
    rows = np.tile(np.arange(measured.shape[0]), len(parts))
    if isinstance(measured, ProductMap):
        maps = [part.measured for part in parts if isinstance(part.measured, ProductMap)]
        listed = [tuple(row) for each in maps for row in each.settings.tolist()]
        places = {setting: place for place, setting in enumerate(dict.fromkeys(listed))}
        rows = np.array([places[setting] for setting in listed])
        measured = ProductMap(measured.family, np.array(list(places)))
        check_table(measured.dim, measured.size)
    each_shots = [np.ones_like(p.weights) if p.shots is None else p.shots for p in parts]
    weights = np.vstack(each_shots)
    counts, shots = np.zeros(measured.shape), np.zeros((measured.shape[0], 1))
    np.add.at(counts, rows, weights * np.vstack([part.frequencies for part in parts]))
    np.add.at(shots, rows, weights)
    totals = None if parts[0].shots is None else shots
    return TomographyData(
        replace(parts[0], measured=measured, frequencies=counts / shots, shots=totals)
    )
