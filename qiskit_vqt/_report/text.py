"""A report in words: for the terminal, and for a notebook."""

import base64
import textwrap
from html import escape
from math import ceil, floor

from .._data import observations_of
from .._statistics.readout import REJECTION_LEVEL
from .._util import printable
from .findings import Findings
from .notes import outside_interval, readout_assumption
from .plot import ReportFigure

# A wide terminal, and the longest label with two spaces.
_WIDTH, _LABEL_WIDTH = 100, 17
# The other rows stay on one line, to be copied.
_PROSE = ("", "fit", "misfit", "note")
Rows = list[tuple[str, str]]


def text_view(title: str, rows: Rows) -> str:
    """Return a summary as aligned lines."""
    lines = [title]
    for name, value in rows:
        label = f"  {printable(name):<{_LABEL_WIDTH - 1}} "
        width = _WIDTH if name in _PROSE else len(label + printable(value))
        lines += textwrap.wrap(
            printable(value), width, initial_indent=label, subsequent_indent=" " * len(label)
        )
    return "\n".join(lines)


def html_view(title: str, rows: Rows, figure: ReportFigure) -> str:
    """Return a summary as a table, above the figure."""
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    lines = "".join(
        f"<tr>{cell('th', escape(name))}{cell('td', escape(value))}</tr>" for name, value in rows
    )
    picture = base64.b64encode(figure._repr_png_()).decode()
    return (
        f"<p><b>{escape(title)}</b></p><table>{lines}</table>"
        f'<img alt="The figure of these results" src="data:image/png;base64,{picture}"/>'
    )


def span(bounds: tuple[float, float]) -> str:
    """Return an interval rounded outwards, so that it is still valid as printed."""
    return f"{floor(1e4 * bounds[0]) / 1e4:.4f} to {ceil(1e4 * bounds[1]) / 1e4:.4f}"


def report_rows(report: Findings) -> Rows:
    """Return the label and the text of each line."""
    figures = [*_fidelity(report), *_entanglement(report), *_entropy(report)]
    figures += [*_metrics(report), *_readout(report)]
    shown = {value for _, value in figures}
    return [
        *figures,
        (
            "measured",
            f"{report.measured_parameters:,} of {report._space.free_parameters:,} parameters",
        ),
        ("fit", _verdict(report)),
        *_misfit(report),
        ("quality", report.quality),
        _convergence(report),
        *[("note", note) for note in report.notes if note not in shown],
    ]


def _convergence(report: Findings) -> tuple[str, str]:
    evidence = report.evidence
    seconds = f"{evidence['seconds']:.2f} s"
    if "gap" not in evidence:
        return "estimator", f"{evidence['solver']}, {seconds}; its convergence was not checked"
    gap = f"{'gap' if report._posterior is None else 'disagreement'} {evidence['gap']:.0e}"
    if "r_hat" in evidence:
        gap += f", R̂ {evidence['r_hat']:.2f}, effective sample size {evidence['ess']:.0f}"
    summary = f"{evidence['solver']}, {evidence['iterations']} iterations, {gap}, {seconds}"
    return "converged" if report.converged else "unsettled", summary


def _figure(report: Findings, name: str) -> str:
    error = f" ± {report.errors[name]:.4f}" if name in report.errors else ""
    return f"{getattr(report, name):.4f}{error}"


def level_in_words(confidence: float) -> str:
    """Return a confidence level as a percentage."""
    return f"{100 * confidence:g}% confidence"


def _fidelity(report: Findings) -> Rows:
    if report.fidelity is None:
        return []
    kind = report._space.fidelity_name
    whose = f"{kind} of this estimate".removeprefix("fidelity ")
    rows = [("fidelity", f"{_figure(report, 'fidelity')} ({whose})")]
    if (bounds := report.fidelity_bounds) is not None and report.confidence is not None:
        level = level_in_words(report.confidence)
        rows.insert(0, ("fidelity bounds", f"{span(bounds)} (true {kind}, {level})"))
        if (reason := outside_interval("fidelity", report.fidelity, bounds)) in report.notes:
            rows.append(("", reason))
    if report.average_gate_fidelity is not None:
        average = f"{report.average_gate_fidelity:.4f} (average gate fidelity of this estimate)"
        rows.append(("average", average))
    return rows


def _entropy(report: Findings) -> Rows:
    rows = [("entropy", f"{_figure(report, 'entropy')} bits ({_entropy_kind(report)})")]
    if (bounds := report.entropy_bounds) is not None and report.entropy_confidence is not None:
        level = level_in_words(report.entropy_confidence)
        rows.insert(0, ("entropy bounds", f"{span(bounds)} bits (true entropy, {level})"))
        if reason := outside_interval("entropy", report.entropy, bounds):
            rows.append(("", reason))
    return [*rows, ("purity", _figure(report, "purity"))]


def _metrics(report: Findings) -> Rows:
    rows = []
    for name, value in report.metrics.items():
        error = f" ± {report.errors[name]:.2g}" if name in report.errors else ""
        rows.append((name, f"{value:#.4g}{error} (of this estimate)"))
    return rows


def _readout(report: Findings) -> Rows:
    observations = observations_of(report.data)
    if report.fidelity_bounds is None and report.entropy_bounds is None:
        return []
    rows = [("readout", readout_assumption(observations))]
    if (bounds := report.unmitigated_fidelity_bounds) is not None:
        rows.append(("unmitigated", f"{span(bounds)} (fidelity with the readout errors left in)"))
    return rows


def _entanglement(report: Findings) -> Rows:
    limit = report._biseparable_limit
    if report.certifies_entanglement is None or limit is None or limit > 1 - 1e-9:
        return []
    verdict = "proved across every cut" if report.certifies_entanglement else "not proved"
    return [("entangled", f"{verdict} (the threshold is a fidelity of {limit:.4f})")]


def _entropy_kind(report: Findings) -> str:
    if report._posterior is None:
        return f"of {report._space.matrix_name}"
    if not report.converged:
        return "mean of unsettled chains"
    return f"posterior mean; 95% credible: {span(report.credible_interval('entropy'))}"


def _misfit(report: Findings) -> Rows:
    if report.misfit is None or report.quality != "bad":
        return []
    worst = ", ".join(f"{name} ({size:.3f})" for name, size in report.misfit_settings.items())
    where = f"most in {worst}" if worst else "spread over all settings"
    return [("misfit", f"{report.misfit:.3f} in probability beyond shot noise, {where}")]


def _verdict(report: Findings) -> str:
    p_value = report.goodness_of_fit
    kind = report._space.noun
    if p_value is None:
        return f"the test could not be made: {report._fit_test.reason}"
    if p_value >= REJECTION_LEVEL and report._fit_test.is_weak:
        return (
            f"the counts pass (p = {p_value:.2g}), but the test has no power here: in a trial it "
            "missed a tenth of the settings mislabelled."
        )
    if p_value >= REJECTION_LEVEL:
        return f"one {kind} explains the counts (p = {p_value:.2g})"
    errors = "unmodelled measurement errors"
    if observations_of(report.data).readouts:
        errors = "readout errors outside their stated limits"
    return (
        f"no {kind} explains the counts (p = {max(p_value, 1e-300):.0e}). Look for drift, wrong "
        f"labels and {errors}: every figure here assumes there are none."
    )
