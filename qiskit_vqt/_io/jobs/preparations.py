"""What went into each circuit of a process tomography."""

from collections.abc import Hashable

import numpy as np

from ..._measurement import (
    FOUR_LETTERS,
    SIX_LETTERS,
    Preparation,
    checked_label,
    host_preparation,
    lettered,
    preparation_of,
)
from ..._measurement.maps import tensor
from ..._util import InvalidDataError, Json, qubit_list, quoted
from ..options import LoadOptions
from .parts import Part, checked_indices

_ASSUMED_INPUTS = (
    "The source does not record its preparation basis, so the preparations 0 to 3 are read as "
    "0, 1, + and r, the default. For another basis, load the job or the ExperimentData."
)


def split_entry(given: Json) -> tuple[Json, Json]:
    """Return the preparation, or None, and the setting in an entry of ``settings``."""
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and np.iterable(given[1])
    return (given[0], given[1]) if is_pair else (None, given)


class Inputs:
    """Finds each part's preparation: in its experiment, its metadata or the job's circuits."""

    def __init__(self, options: LoadOptions) -> None:
        self._options = options
        self._read: dict[Hashable, Preparation] = {}

    def of(self, part: Part, given: object) -> tuple[Preparation | None, tuple[str, ...]]:
        """Return the preparation, or None for the tomography of a state, and any notes."""
        recorded = self._recorded(part)
        if given is None:
            if recorded or not part.metadata.get("p_idx"):
                return recorded, ()
            return lettered(checked_indices(part.metadata["p_idx"]), FOUR_LETTERS), (
                _ASSUMED_INPUTS,
            )
        if isinstance(given, str):
            found = preparation_of(
                checked_label(given)[:: -1 if self._options.reversals()[0] else 1]
            )
        elif isinstance(given, list | tuple) and all(isinstance(each, int) for each in given):
            found = lettered(checked_indices(given), FOUR_LETTERS)
        else:
            found = preparation_of(given)
        if "m_idx" in part.metadata and not part.metadata.get("p_idx"):
            raise InvalidDataError(
                f"settings has the preparation {quoted(given)}, but the metadata say that this is "
                "the tomography of a state."
            )
        if recorded and recorded.identity != found.identity:
            raise InvalidDataError(
                f"settings has the preparation {quoted(given)}, but the source says "
                f"{quoted(recorded.label) if recorded.label else 'another'}."
            )
        return found, ()

    def _recorded(self, part: Part) -> Preparation | None:
        if not part.metadata.get("p_idx"):
            return None
        indices = checked_indices(part.metadata["p_idx"])
        experiment = part.experiment
        if (basis := experiment.preparation_basis) is not None:
            listed = experiment.metadata.get("p_qubits", range(len(indices)))
            key = id(basis), indices, tuple(qubit_list(listed, "p_qubits", len(indices)))
            if key not in self._read:
                self._read[key] = host_preparation(basis, *key[1:])
            return self._read[key]
        if (letters := part.stamp.get("preparations")) in (FOUR_LETTERS, SIX_LETTERS):
            return lettered(indices, letters)
        kets = part.prepared_kets()
        if kets is None or len(kets) != len(indices):
            return None
        found = preparation_of(tensor(list(kets)))
        return preparation_of(found.label) if found.label else found
