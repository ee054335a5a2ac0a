"""Jobs, results and files, read into data."""

from .load import load, load_all

__all__ = ["load", "load_all"]
