"""The result of a reconstruction."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from qiskit.quantum_info import DensityMatrix, Statevector

from .._data import TomographyData, observations_of
from .._data.storage import document, reading, write_document
from .._errors import located
from .._estimators import Estimator
from .._files import read_literal
from .._statistics.diagnostics import REJECTION_LEVEL, goodness_of_fit
from .plot import draw
from .storage import decode_fields, encode_fields
from .text import html_view, text_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report:
    """An estimated state, with what the data do and do not show. Print it for a summary.

    Attributes:
        state: The estimate.
        fidelity: The estimate's fidelity to the target, squared convention; None without one.
        fidelity_bounds: A confidence interval for the true fidelity; if None, see ``notes``.
        confidence: That interval's level.
        entropy: The estimate's von Neumann entropy in bits.
        purity: tr ρ².
        objective: The estimator's objective at ``state``.
        converged: Whether the solver reached its optimum. One that does not raises instead.
        evidence: The solver's name, optimality gap, iterations, seconds and details.
        errors: Bootstrap standard errors of "fidelity", "entropy" and "purity", and matrices
            of them for "state_real" and "state_imag". They cover shot noise only.
        bootstrap_fidelities: The fidelity of each resample.
        bootstrap_failures: The number of resamples whose fit failed.
        measured_parameters: How many of the state's dim² - 1 real parameters were measured.
        sees_target: Whether these settings could show a high fidelity; None without a target.
        suggested_settings: Settings to add if they could not.
        notes: Warnings, assumptions and the reasons for what is missing.
        estimator: The estimator, with its options.
        target: The target.
        data: The data.
    """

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
        """The p-value that one state explains all the counts, or None if there are no shots.

        It takes a few fits' time, so it is computed when first read.
        """
        return goodness_of_fit(observations_of(self.data), self.state.data)

    @property
    def quality(self) -> str:
        """The verdict: "good", "bad" or "unknown".

        Data that no state explains are bad. The rest are good if they measure every parameter
        or see a pure target.
        """
        if self.goodness_of_fit is None:
            return "unknown"
        if self.goodness_of_fit < REJECTION_LEVEL:
            return "bad"
        is_complete = self.measured_parameters == self.data.dim**2 - 1
        sees_pure_target = self.sees_target and isinstance(self.target, Statevector)
        return "good" if is_complete or sees_pure_target else "unknown"

    def plot(self) -> "Figure":
        """Return a figure of the state, its spectrum, the fit and the fidelity."""
        return draw(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, with its data, as versioned JSON. The write is atomic."""
        write_document(path, encode_fields(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Reopen a saved report. Nothing is fitted again."""
        with located(os.fspath(path)):
            return cls.__json_decode__(read_literal(path))

    def __json_encode__(self) -> dict[str, Any]:
        return document(encode_fields(self))

    @classmethod
    def __json_decode__(cls, saved: dict[str, Any]) -> Self:
        with reading(saved):
            values, goodness = decode_fields(saved)
            report = cls(**values)
        vars(report)["goodness_of_fit"] = goodness  # Where cached_property looks first.
        return report

    def __str__(self) -> str:
        return text_view(self)

    def __repr__(self) -> str:
        fidelity = "" if self.fidelity is None else f", fidelity {self.fidelity:.4f}"
        return f"<Report: {self.estimator.name}{fidelity}, entropy {self.entropy:.3f} bits>"

    def _repr_html_(self) -> str:
        return html_view(self)
