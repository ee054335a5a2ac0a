"""The result of a reconstruction: its figures, its views and its saved form."""

from .certificate import Certificate
from .device import draw_device
from .notes import (
    NO_TARGET,
    assumed_rates,
    assumption_notes,
    blindness,
    conflict,
    convention_notes,
    entropy_notes,
    estimate_notes,
    explained_bounds,
)
from .options import check_statistics
from .report import Report
from .text import span
