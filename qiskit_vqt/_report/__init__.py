"""From data and an estimator to a report."""

from .reconstruct import reconstruct
from .report import Report

__all__ = ["Report", "reconstruct"]
