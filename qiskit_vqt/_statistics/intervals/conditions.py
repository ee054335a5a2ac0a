"""What every interval needs of its level and its data."""

from ..._data import ObservationTable
from ..._util import InvalidDataError, number


def checked_confidence(confidence: object) -> float:
    """Return a confidence level that is strictly between 0 and 1."""
    if not 0 < (level := number(confidence, "confidence")) < 1:
        raise InvalidDataError(f"confidence is {confidence}; expected a value between 0 and 1.")
    return level


def why_not_counts(observations: ObservationTable) -> str | None:
    """Return the reason that no interval applies, if there is one."""
    if observations.shots is None:
        return "the number of shots is not known."
    if observations.frequencies.min() < 0:
        return "a value is outside its physical range, so the data are not raw counts."
    return None
