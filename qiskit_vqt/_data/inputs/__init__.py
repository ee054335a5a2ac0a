"""Records from what users type: counts, expectation values, effects and local unitaries."""

from .counts import (
    Counts,
    Shots,
    are_certainties,
    count_records,
    pairs_in,
    run_records,
    sums_to_one,
)
from .effects import effect_records
from .expectations import estimated_records, expectation_records
from .parity_scan import parity_scan_records
from .unitaries import unitary_records
