"""Records from a GHZ state's populations and parity scan."""

from collections.abc import Mapping

import numpy as np

from ..._util import InvalidDataError, finite_array, malformed_as, quoted
from ..records import Record
from .unitaries import unitary_records

# Scans cover a turn or two. Larger phases are degrees.
_MAX_PHASE = 8 * np.pi


def parity_scan_records(populations: object, scan: object) -> list[Record]:
    """Return the record of the populations, and one for each pair of a phase and its counts."""
    keys = list(populations) if isinstance(populations, Mapping) else []
    if not keys or not isinstance(keys[0], str) or keys[0].strip("01 "):
        raise InvalidDataError(
            f'populations is {quoted(populations)}; expected counts by bitstring, as {{"000": 51}}.'
        )
    width = len(keys[0].replace(" ", ""))
    with malformed_as("scan must hold pairs of a phase and its counts"):
        pairs = scan.items() if isinstance(scan, Mapping) else scan
        angles, counts = zip(*pairs, strict=True)  # type: ignore[misc]
        phases = finite_array([float(angle) for angle in angles], "the phases")
    if (largest := np.abs(phases).max()) > _MAX_PHASE:
        raise InvalidDataError(f"a phase is {largest:g}; expected radians, and not degrees.")
    turns = [np.array([[1, each], [1, -each]]) / np.sqrt(2) for each in np.exp(-1j * phases)]
    unitaries = np.array([np.eye(2), *turns])[:, None].repeat(width, axis=1)
    return unitary_records(unitaries, [populations, *counts])
