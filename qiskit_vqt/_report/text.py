"""A report in words: for the terminal, and for a notebook."""

import base64
import textwrap
from html import escape
from math import ceil, floor
from typing import TYPE_CHECKING

from .._statistics.diagnostics import REJECTION_LEVEL
from .plot import draw, headline

if TYPE_CHECKING:
    from .report import Report


def text_view(report: "Report") -> str:
    """Return the summary as aligned lines."""
    lines = [headline(report)]
    for name, value in _rows(report):
        lines += textwrap.wrap(
            value, 96, initial_indent=f"  {name:<12}", subsequent_indent=" " * 14
        )
    return "\n".join(lines)


def html_view(report: "Report") -> str:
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


def _rows(report: "Report") -> list[tuple[str, str]]:
    def figure(name: str, unit: str = "") -> str:
        error = f" ± {report.errors[name]:.4f}" if name in report.errors else ""
        return f"{getattr(report, name):.4f}{error}{unit}"

    rows = []
    if report.fidelity is not None:
        rows.append(("fidelity", f"{figure('fidelity')} (of this estimate)"))
    if report.fidelity_bounds is not None and report.confidence is not None:
        # Rounded outwards, so that the printed interval is still valid.
        lower, upper = (1e4 * end for end in report.fidelity_bounds)
        span = f"{floor(lower) / 1e4:.4f} to {ceil(upper) / 1e4:.4f}"
        rows.append(
            ("interval", f"{span} (true fidelity, {100 * report.confidence:g}% confidence)")
        )
    evidence = report.evidence
    solver = f"{evidence['solver']}, {evidence['iterations']} iterations, gap {evidence['gap']:.0e}"
    return [
        *rows,
        ("entropy", figure("entropy", " bits")),
        ("purity", figure("purity")),
        ("measured", f"{report.measured_parameters:,} of {report.data.dim**2 - 1:,} parameters"),
        ("fit", _verdict(report.goodness_of_fit)),
        ("quality", report.quality),
        ("converged", f"{solver}, {evidence['seconds']:.2f} s"),
        *[("note", note) for note in report.notes],
    ]


def _verdict(p_value: float | None) -> str:
    if p_value is None:
        return "not tested, as the number of shots is not known"
    if p_value >= REJECTION_LEVEL:
        return f"one state explains the counts (p = {p_value:.2g})"
    return (
        f"no state explains the counts (p = {p_value:.0e}). Look for drift, wrong labels and "
        "unmodelled measurement errors: every figure here assumes there are none."
    )
