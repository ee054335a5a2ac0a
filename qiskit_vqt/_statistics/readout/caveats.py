"""What to tell the user when the counts contradict the measurement model."""

from ..._data import ObservationTable
from .rates import rarity_p_value

# A test rejects below this p-value. With many shots, small flaws reach 0.05 all the time.
REJECTION_LEVEL = 1e-3
_NO_STATE_FITS = "That happens when no state explains the counts, or the readout errors are wrong."
_TOO_RARE = "some outcomes are rarer than those errors alone would make them"
_CURE = "Measure them in the same job, with calibrate=True."


def interval_warnings(
    observations: ObservationTable, quantity: str, bounds: tuple[float, float] | None
) -> list[str]:
    """Return the reasons not to trust an interval. None stands for one whose ends crossed."""
    return [*filter(None, [impossible_rates(observations), broken_interval(quantity, bounds)])]


def broken_interval(quantity: str, bounds: tuple[float, float] | None) -> str:
    """Return a warning if the ends crossed or met, or else an empty string."""
    if bounds is None:
        return f"The {quantity} interval's ends crossed, so it is the whole range. {_NO_STATE_FITS}"
    if bounds[0] == bounds[1]:
        return (
            f"The {quantity} interval has collapsed to {bounds[0]:g}: the counts are more extreme "
            f"than any other {quantity} allows, so do not trust it. {_NO_STATE_FITS}"
        )
    return ""


def impossible_rates(observations: ObservationTable) -> str:
    """Return a warning if the readout errors are too large even at their lower limits."""
    if rarity_p_value(observations, within_tolerance=True) >= REJECTION_LEVEL:
        return ""
    cure = _CURE
    if any(each.calibration.uncertainty.source == "counted" for each in observations.readouts):
        cure = (
            "The calibration has drifted, which calibrate=True avoids, or it prepared wrong "
            "states, which preparation_error allows for."
        )
    return (
        f"The readout error rates cannot be right: {_TOO_RARE}. The estimate and the intervals "
        f"flatter the state. {cure}"
    )


def overstated_rates(observations: ObservationTable) -> str:
    """Return a note if the readout errors are too large, but within their declared limits."""
    if impossible_rates(observations):
        return ""
    if rarity_p_value(observations, within_tolerance=False) >= REJECTION_LEVEL:
        return ""
    is_counted = any(each.calibration.is_counted for each in observations.readouts)
    return (
        f"The true readout error rates are below the stated ones: {_TOO_RARE}. The intervals "
        f"allow for that much, but the estimate flatters the state. {'' if is_counted else _CURE}"
    ).rstrip()
