"""Jobs, results and files, read into data."""

from .load import load

__all__ = ["load"]
