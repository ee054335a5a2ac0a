"""Low-rank states under a device's noise, stacked with the estimates that assume nothing."""

from .estimator import NoiseAware
