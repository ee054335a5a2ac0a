"""The user's own figures of an estimate. One that fails is left out, with its reason."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from qiskit.quantum_info import DensityMatrix

from .._targets import StateSpace
from .._util import InvalidDataError, Matrix, quoted

# Each function takes a DensityMatrix, or a Choi for a process.
Metrics: TypeAlias = Mapping[str, Callable[[Any], object]]

# Errors and analysis results are found by name, so a metric may not take one of these.
_TAKEN = frozenset(
    {
        *("fidelity", "entropy", "purity", "state", "state_real", "state_imag", "error"),
        *("state_fidelity", "process_fidelity", "average_gate_fidelity", "goodness_of_fit"),
        *("fidelity_bounds", "unmitigated_fidelity_bounds", "entropy_bounds"),
        *("certifies_entanglement", "positive", "completely_positive", "trace_preserving"),
    }
)
# What stands for a function in an experiment that is saved as JSON.
UNSAVED_METRIC = "a function that was not saved"
# An imaginary part below this share of the value is rounding.
_ROUNDING = 1e-9


def checked_metrics(metrics: object) -> Metrics:
    """Return functions by name; none for None."""
    if not isinstance(metrics, Mapping | None):
        raise InvalidDataError(
            f'metrics is {quoted(metrics)}; expected functions by name, as in {{"concurrence": '
            "concurrence}."
        )
    checked = {}
    for name, function in (metrics or {}).items():
        is_lost = isinstance(function, str) and function == UNSAVED_METRIC
        checked[name] = _lost if is_lost else function
        if not (isinstance(name, str) and name.strip()):
            raise InvalidDataError(f"a metric is named {quoted(name)}; expected some text.")
        if name in _TAKEN:
            raise InvalidDataError(
                f'the report has a figure named "{name}" already; call the metric "my_{name}".'
            )
        if not callable(checked[name]):
            raise InvalidDataError(
                f"the metric {quoted(name)} is {quoted(function)}; expected a function of the "
                "estimate."
            )
    return checked


def _lost(estimate: object) -> object:
    raise InvalidDataError("its function was not saved with the experiment; set metrics again.")


def metric_values(
    metrics: Metrics, space: StateSpace, state: Matrix
) -> tuple[dict[str, float], dict[str, str]]:
    """Return the values, and the reason for each metric that has none."""
    values, reasons = {}, {}
    for name, function in metrics.items():
        own = state.copy()  # A function may write into its argument.
        try:
            values[name] = _real(function(space.channel(own) or DensityMatrix(own, space.dims)))
        except Exception as error:  # Whatever the user's code raises must not lose the report.
            reasons[name] = f"{type(error).__name__}: {quoted(str(error), 200)}"
    return values, reasons


def _real(result: object) -> float:
    array = np.asarray(result)
    if array.size == 1 and array.dtype.kind in "biufc":
        value = complex(array.item())
        if np.isfinite(value) and abs(value.imag) <= _ROUNDING * max(1, abs(value)):
            return value.real
    raise ValueError(f"it returned {quoted(result)}, and not one finite real number")
