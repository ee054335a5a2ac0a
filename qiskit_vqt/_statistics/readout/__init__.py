"""What uncertain readout errors cost, and what the counts say about them."""

from .caveats import (
    REJECTION_LEVEL,
    broken_interval,
    impossible_rates,
    interval_warnings,
    overstated_rates,
)
from .margins import (
    calibration_margin,
    calibration_variance,
    largest_ratios,
    robust_ratios,
    shot_noise_risk,
)
from .rates import rarity_p_value, readout_shifts, with_likeliest_rates
