"""What a reconstruction found. The slower figures are computed when first read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qiskit.quantum_info import DensityMatrix, Statevector

from .._data import TomographyData, observations_of, pool_of
from .._data.data import row_labels
from .._estimators import Estimator
from .._statistics.diagnostics import REJECTION_LEVEL, FitTest, fit_test


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Findings:
    """The figures of a :class:`Report`, which documents them."""

    state: DensityMatrix
    fidelity: float | None
    fidelity_bounds: tuple[float, float] | None
    confidence: float | None
    entropy: float
    purity: float
    objective: float
    converged: bool
    evidence: dict[str, Any]
    errors: dict[str, Any]
    bootstrap_fidelities: tuple[float, ...]
    bootstrap_failures: int
    measured_parameters: int
    sees_target: bool | None
    suggested_settings: tuple[str, ...]
    notes: tuple[str, ...]
    estimator: Estimator
    target: Statevector | DensityMatrix | None
    data: TomographyData

    @cached_property
    def goodness_of_fit(self) -> float | None:
        """The p-value that one state explains all the counts, or None if no test could fail.

        It takes a few fits' time, so it is computed when first read.
        """
        return self._fit_test.p_value

    @property
    def misfit(self) -> float | None:
        """The probability by which a typical setting misses the best state, beyond shot noise."""
        return self._fit_test.misfit

    @property
    def misfit_settings(self) -> dict[str, float]:
        """The settings that carry the misfit of a failed test, the worst first, with their own."""
        labels, named = row_labels(pool_of(self.data)), dict[str, float]()
        for row, size in self._fit_test.worst.items():
            named.setdefault(labels[row] if labels else f"row {row}", size)
        return named

    @cached_property
    def _fit_test(self) -> FitTest:
        return fit_test(observations_of(self.data), self.state.data)

    @property
    def quality(self) -> str:
        """The verdict: "good", "bad" or "unknown".

        Data that no state explains are bad. Data that pass the test of fit are good if they
        measure every parameter or see a pure target.
        """
        if self.goodness_of_fit is None:
            return "unknown"
        if self.goodness_of_fit < REJECTION_LEVEL:
            return "bad"
        is_complete = self.measured_parameters == self.data.dim**2 - 1
        sees_pure_target = self.sees_target and isinstance(self.target, Statevector)
        return "good" if is_complete or sees_pure_target else "unknown"
