"""The table that sums up the results of several states."""

import json
from collections.abc import Sequence

from .._data import Key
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


def summary_table(names: Sequence[str], figures: Sequence[dict[str, str]]) -> str:
    """Return a row for each state, numbered as its output files are."""
    rows = [["", "state", *figures[0]]]
    for number, (name, each) in enumerate(zip(names, figures, strict=True), 1):
        rows.append([str(number), printable(name), *each.values()])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
