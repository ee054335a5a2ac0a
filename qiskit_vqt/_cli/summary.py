"""The table that sums up the reports of several states."""

import json
from collections.abc import Sequence

from .._data import Key
from .._report import Report, span
from .._util import printable


def state_names(keys: Sequence[Key]) -> list[str]:
    """Return what tells each state from the others, in the user's exact words."""
    names = [", ".join(f"{name} {_shown(value)}" for name, value in key) for key in keys]
    if len(set(names)) == len(names):
        return names
    # Commas or spaces in the users' words have made two names alike.
    return [json.dumps(key, ensure_ascii=False, default=str) for key in keys]


def _shown(value: object) -> str:
    return ".".join(map(str, value)) if isinstance(value, tuple) else str(value)


def summary_table(names: Sequence[str], reports: Sequence[Report]) -> str:
    """Return a row for each state, numbered as its output files are."""
    rows = [["", "state", "fidelity", "fidelity bounds", "entropy", "purity", "quality"]]
    for number, (name, report) in enumerate(zip(names, reports, strict=True), 1):
        fidelity = "-" if report.fidelity is None else f"{report.fidelity:.4f}"
        interval = span(report.fidelity_bounds) if report.fidelity_bounds else "-"
        figures = [f"{report.entropy:.4f}", f"{report.purity:.4f}", report.quality]
        rows.append([str(number), printable(name), fidelity, interval, *figures])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
