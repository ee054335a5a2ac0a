"""A report as the host's analysis results."""

from typing import TypeAlias

from uncertainties import UFloat, ufloat

from .._report import Report
from .._util import Metadata

# The name, the value and the extra fields of one analysis result.
NamedFigure: TypeAlias = tuple[str, object, Metadata]


def state_extra(report: Report) -> Metadata:
    """Return the extra fields of the result that holds the estimate."""
    fitter = {"fitter": report.estimator.name, "converged": report.converged}
    return {
        "fitter_metadata": fitter | {"objective": report.objective, **report.evidence},
        "measured_parameters": report.measured_parameters,
        "notes": list(report.notes),
    }


def named_figures(report: Report) -> list[NamedFigure]:
    """Return the name, value and extra fields of each result beside the state."""

    def with_error(name: str) -> float | UFloat | None:
        value = report.metrics[name] if name in report.metrics else getattr(report, name)
        error = report.errors.get(name)
        return ufloat(value, error) if error else value

    bootstrap: Metadata = {}
    if report.errors or report.bootstrap_failures:
        bootstrap["bootstrap_samples"] = list(report.bootstrap_fidelities)
        bootstrap["bootstrap_failures"] = report.bootstrap_failures
    misfit = {"misfit": report.misfit, "misfit_settings": report.misfit_settings}
    fidelity = with_error("fidelity")
    level = {"confidence": report.confidence}
    figures = [
        (report._space.fidelity_result, fidelity, bootstrap),
        ("average_gate_fidelity", None if fidelity is None else report._averaged(fidelity), {}),
        ("fidelity_bounds", report.fidelity_bounds, level),
        ("unmitigated_fidelity_bounds", report.unmitigated_fidelity_bounds, level),
        ("entropy", with_error("entropy"), {"unit": "bits"}),
        ("purity", with_error("purity"), {}),
        ("goodness_of_fit", report.goodness_of_fit, misfit),
        ("entropy_bounds", report.entropy_bounds, {"confidence": report.entropy_confidence}),
        ("certifies_entanglement", report.certifies_entanglement, {}),
        *[(name, with_error(name), {}) for name in report.metrics],
    ]
    return [figure for figure in figures if figure[1] is not None]
