"""A report in words: for the terminal, and for a notebook."""

import base64
import textwrap
from html import escape
from math import ceil, floor

from .._statistics.diagnostics import REJECTION_LEVEL
from .findings import Findings
from .plot import draw, headline


def text_view(report: Findings) -> str:
    """Return the summary as aligned lines."""
    lines = [headline(report)]
    for name, value in _rows(report):
        lines += textwrap.wrap(
            value, 96, initial_indent=f"  {name:<12}", subsequent_indent=" " * 14
        )
    return "\n".join(lines)


def html_view(report: Findings) -> str:
    """Return the summary as a table, above the figure."""
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    rows = "".join(
        f"<tr>{cell('th', name)}{cell('td', escape(value))}</tr>" for name, value in _rows(report)
    )
    picture = base64.b64encode(draw(report)._repr_png_()).decode()
    return (
        f"<p><b>{escape(headline(report))}</b></p><table>{rows}</table>"
        f'<img alt="The state and its fit" src="data:image/png;base64,{picture}"/>'
    )


def span(bounds: tuple[float, float]) -> str:
    """Return an interval rounded outwards, so that it is still valid as printed."""
    return f"{floor(1e4 * bounds[0]) / 1e4:.4f} to {ceil(1e4 * bounds[1]) / 1e4:.4f}"


def _rows(report: Findings) -> list[tuple[str, str]]:
    def figure(name: str, unit: str = "") -> str:
        error = f" ± {report.errors[name]:.4f}" if name in report.errors else ""
        return f"{getattr(report, name):.4f}{error}{unit}"

    rows, kind = [], "fidelity" if report.channel is None else "process fidelity"
    if report.fidelity is not None:
        whose = "of this estimate" if report.channel is None else f"{kind} of this estimate"
        rows.append(("fidelity", f"{figure('fidelity')} ({whose})"))
    if report.fidelity_bounds is not None and report.confidence is not None:
        level = f"{100 * report.confidence:g}% confidence"
        rows.append(("interval", f"{span(report.fidelity_bounds)} (true {kind}, {level})"))
    if report.average_gate_fidelity is not None:
        average = f"{report.average_gate_fidelity:.4f} (average gate fidelity of this estimate)"
        rows.append(("average", average))
    evidence = report.evidence
    gap = f"{'gap' if report._posterior is None else 'disagreement'} {evidence['gap']:.0e}"
    solver = f"{evidence['solver']}, {evidence['iterations']} iterations, {gap}"
    return [
        *rows,
        *_entanglement(report),
        ("entropy", f"{figure('entropy', ' bits')} ({_entropy_kind(report)})"),
        *_entropy_interval(report),
        ("purity", figure("purity")),
        ("measured", f"{report.measured_parameters:,} of {report._free_parameters:,} parameters"),
        ("fit", _verdict(report)),
        *_misfit(report),
        ("quality", report.quality),
        (
            "converged" if report.converged else "unsettled",
            f"{solver}, {evidence['seconds']:.2f} s",
        ),
        *[("note", note) for note in report.notes],
    ]


def _entanglement(report: Findings) -> list[tuple[str, str]]:
    limit = report._biseparable_limit
    if report.certifies_entanglement is None or limit is None or limit > 1 - 1e-9:
        return []
    verdict = "proved across every cut" if report.certifies_entanglement else "not proved"
    return [("entangled", f"{verdict} (the threshold is a fidelity of {limit:.4f})")]


def _entropy_kind(report: Findings) -> str:
    if report._posterior is None:
        return "of this estimate" if report.channel is None else "of this estimate's Choi state"
    if not report.converged:
        return "mean of unsettled chains"
    return f"posterior mean; 95% credible: {span(report.credible_interval('entropy'))}"


def _entropy_interval(report: Findings) -> list[tuple[str, str]]:
    if report.entropy_bounds is None or report.entropy_confidence is None:
        return []
    lower, upper = report.entropy_bounds
    level = f"{100 * report.entropy_confidence:g}% confidence"
    text = f"{span(report.entropy_bounds)} bits (true entropy, {level})"
    if not lower - 1e-4 <= report.entropy <= upper + 1e-4:
        text += (
            ". The estimate's entropy is biased and lies outside; the interval uses no estimate."
        )
    return [("interval", text)]


def _misfit(report: Findings) -> list[tuple[str, str]]:
    if report.misfit is None or report.quality != "bad":
        return []
    worst = ", ".join(f"{name} ({size:.3f})" for name, size in report.misfit_settings.items())
    where = f"most in {worst}" if worst else "spread over all settings"
    return [("misfit", f"{report.misfit:.3f} in probability beyond shot noise, {where}")]


def _verdict(report: Findings) -> str:
    p_value, kind = report.goodness_of_fit, "state" if report.channel is None else "process"
    if p_value is None:
        return f"the test could not be made: {report._fit_test.reason}"
    if p_value >= REJECTION_LEVEL and report._fit_test.is_weak:
        return (
            f"the counts pass (p = {p_value:.2g}), but the test has no power here: in a trial it "
            "missed a tenth of the settings mislabelled."
        )
    if p_value >= REJECTION_LEVEL:
        return f"one {kind} explains the counts (p = {p_value:.2g})"
    return (
        f"no {kind} explains the counts (p = {max(p_value, 1e-300):.0e}). Look for drift, wrong "
        "labels and unmodelled measurement errors: every figure here assumes there are none."
    )
