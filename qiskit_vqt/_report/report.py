"""The result of a reconstruction, with its views and its saved form."""

import os
from dataclasses import dataclass
from typing import Self

from matplotlib.figure import Figure

from .._data.saved import Document, json_values, new_document, reading, write_document
from .._io import read_literal
from .._util import Reduction, located, printable, reduced
from .findings import Findings
from .plot import draw, headline
from .saved import decode_fields, encode_fields
from .text import html_view, report_rows, text_view


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Report(Findings):
    """An estimate, with what the data do and do not show. Print it for a summary.

    For a process the state is the Choi state, of trace 1, so the fidelity is the process
    fidelity. ``channel`` and ``average_gate_fidelity`` give the usual forms.

    Attributes:
        state: The estimate.
        fidelity: The estimate's fidelity to the target, squared convention; None without one.
        fidelity_bounds: A confidence interval for the true fidelity; if None, see ``notes``.
        confidence: That interval's level.
        entropy: The estimate's von Neumann entropy in bits, or for Bayes its posterior mean.
        entropy_confidence: The level of ``entropy_bounds``.
        purity: tr ρ², or its posterior mean.
        objective: The estimator's objective at ``state``.
        converged: Whether the solver reached its optimum. One that does not raises instead,
            but Bayesian chains that disagree or diverge give False, with a warning.
        evidence: The solver's name, optimality gap, iterations, seconds and details.
        errors: Bootstrap standard errors of "fidelity", "entropy", "purity" and each metric, and
            matrices of them for "state_real" and "state_imag". They cover shot noise and the
            readout's uncertainty, and no bias.
        bootstrap_fidelities: The fidelity of each resample.
        bootstrap_failures: The number of resamples whose fit failed.
        measured_parameters: How many of the free real parameters were measured.
        sees_target: Whether these settings could show a high fidelity; None without a target.
        suggested_settings: Settings to add if they could not.
        notes: Warnings, assumptions and the reasons for what is missing.
        estimator: The estimator, with its options.
        target: The target.
        data: The data.
    """

    def plot(self) -> Figure:
        """Return a figure of the estimate, its spectrum, the fit and the fidelity.

        Returns:
            A Matplotlib figure, which is not registered with pyplot.

        >>> report = reconstruct(TomographyData.from_counts({"Z": {"0": 90, "1": 10}}))
        >>> report.plot().savefig("report.png")
        """
        return draw(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, with its data, as versioned JSON.

        Args:
            path: The file, which is replaced in one step.

        Raises:
            InvalidDataError: If it could not be read again. Nothing is written then.
            OSError: If it cannot be written.

        >>> report = reconstruct(TomographyData.from_counts({"Z": {"0": 90, "1": 10}}))
        >>> report.save("report.json")
        >>> Report.load("report.json").entropy == report.entropy
        True
        """
        write_document(path, encode_fields(self), self.__json_decode__)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Reopen a saved report. Nothing is fitted again, and no code that it names is imported.

        Args:
            path: What :meth:`save` wrote, in this release or an earlier one.

        Returns:
            The report. Of a user's estimator it has the ``name`` and the ``options``.

        Raises:
            InvalidDataError: If the file is damaged, holds no report, or is from a later release.
        """
        with located(os.fspath(path)):
            return cls.__json_decode__(read_literal(path))

    def __json_encode__(self) -> Document:
        return json_values(new_document(encode_fields(self)))

    @classmethod
    def __json_decode__(cls, saved: Document) -> Self:
        with reading(saved):
            values, computed = decode_fields(saved)
            report = cls(**values)
        vars(report).update(computed)  # Where cached_property looks first.
        return report

    def __reduce__(self) -> Reduction:
        # Unlike a file, a pickle may name the class of a user's estimator.
        saved = new_document(encode_fields(self, is_complete=False))
        return *reduced(self, saved), {"estimator": self.estimator}

    def __deepcopy__(self, memo: object) -> Self:
        return self._with_notes(self.notes)

    def __str__(self) -> str:
        return text_view(headline(self), report_rows(self))

    def __repr__(self) -> str:
        fidelity = "" if self.fidelity is None else f", fidelity {self.fidelity:.4f}"
        return (
            f"<Report: {printable(self.estimator.name)}{fidelity}, entropy {self.entropy:.3f} bits>"
        )

    def _repr_html_(self) -> str:
        return html_view(headline(self), report_rows(self), draw(self))
