"""The table that sums up the reports of several states."""

from collections.abc import Sequence

from .._data.records import Key
from .._report import Report
from .._report.text import span


def state_name(key: Key) -> str:
    """Return what tells a state from the others, as one printable line."""
    parts = []
    for name, value in key:
        shown = ".".join(map(str, value)) if isinstance(value, tuple) else value
        parts.append(f"{name} {shown}")
    return "".join(letter if letter.isprintable() else " " for letter in ", ".join(parts))


def summary_table(names: Sequence[str], reports: Sequence[Report]) -> str:
    """Return a row for each state, numbered as its output files are."""
    rows = [["", "state", "fidelity", "interval", "entropy", "purity", "quality"]]
    for number, (name, report) in enumerate(zip(names, reports, strict=True), 1):
        fidelity = "-" if report.fidelity is None else f"{report.fidelity:.4f}"
        interval = span(report.fidelity_bounds) if report.fidelity_bounds else "-"
        figures = [f"{report.entropy:.4f}", f"{report.purity:.4f}", report.quality]
        rows.append([str(number), name, fidelity, interval, *figures])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
