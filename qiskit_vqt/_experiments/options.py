"""Analysis options are checked by name, since the host takes any."""

from typing import Any

from qiskit_experiments.framework import Options

from .._errors import unknown_name


def known_options(options: Options, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields for this analysis. A broadcast may hold some that are meant for others."""
    if fields.pop("broadcast", False):
        return {name: value for name, value in fields.items() if name in options}
    for name in fields:
        if name not in options:
            raise unknown_name("analysis option", name, options)
    return fields
