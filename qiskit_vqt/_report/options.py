"""The options that every report has."""

from .._statistics.intervals import checked_confidence
from .._util import MAX_RESAMPLES, InvalidDataError, check_jobs, whole_number


def check_statistics(confidence: object, bootstrap: object, n_jobs: object) -> None:
    """Refuse unusable options for the interval and the bootstrap."""
    if confidence is not None:
        checked_confidence(confidence)
    if whole_number(bootstrap, "bootstrap", most=MAX_RESAMPLES) == 1:
        raise InvalidDataError("bootstrap is 1; a spread needs at least 2 resamples.")
    check_jobs(n_jobs)
