"""A report as one figure."""

import io
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from qiskit.quantum_info import DensityMatrix

from .._data import observations_of
from .._measurement.maps import Kronecker, product_coordinates
from .._targets import as_state
from .._util import Matrix, RealMatrix, printable
from .findings import Findings

BLUE, ORANGE, GREY = "#1f5fa8", "#d9730d", "#777777"
# What a panel of a few hundred pixels can show.
_MAX_CELLS, _MAX_EIGENVALUES, _MAX_POINTS = 64, 16, 20_000


class ReportFigure(Figure):
    """A figure that a notebook can show without pyplot, whose state is global."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=80)
        return buffer.getvalue()


def headline(report: Findings) -> str:
    """Return the estimator and the data in one line."""
    return printable(f"{report.estimator._display_name}: {report.data}")


def draw(report: Findings) -> ReportFigure:
    """Return the figure."""
    figure = ReportFigure(figsize=(10, 7.2), layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle(headline(report), parse_math=False)
    grid = figure.add_gridspec(2, 1, height_ratios=[4, 3])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    panels, labels = _panels(report)
    parts = top.subplots(1, 2)
    limit = max(np.abs(each).max() for each in panels.values())
    if len(panels) == 1:
        _nothing(parts[1], "No target")
    for axes, (title, values) in zip(parts, panels.items(), strict=False):
        image = _matrix(axes, values, float(limit), labels)
        axes.set_title(title)
    top.colorbar(image, ax=parts, shrink=0.8)
    spectrum, fit, fidelity = bottom.subplots(1, 3, gridspec_kw={"wspace": 0.08})
    _spectrum(spectrum, report)
    _fit(fit, report)
    _fidelity(fidelity, report)
    for axes in (spectrum, fit, fidelity):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _panels(report: Findings) -> tuple[dict[str, RealMatrix], list[list[str]]]:
    """Return the matrices to show by title, and the names of their rows and of their columns."""
    state = report.state.data
    dims = report._space.dims
    width = len(report._space.input_dims)
    are_qubits = set(dims) == {2}
    if not (width and are_qubits):
        names = _words("01", len(dims)) if are_qubits else list(map(str, range(len(state))))
        return {"Re ρ": state.real, "Im ρ": state.imag}, [names, names]
    panels = {"Pauli transfer matrix": transfer_matrix(state, width)}
    if report.target is not None:
        ideal = DensityMatrix(as_state(report.target)).data
        panels["The target's"] = transfer_matrix(ideal, width)
    return panels, [_words("IXYZ", len(dims) - width), _words("IXYZ", width)]


def _words(letters: str, length: int) -> list[str]:
    return list(map("".join, product(letters, repeat=length)))


def _nothing(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, ha="center", color=GREY)


def _matrix(axes: Axes, values: RealMatrix, limit: float, labels: list[list[str]]) -> AxesImage:
    block = -(-max(values.shape) // _MAX_CELLS)
    rows, columns = (-(-size // block) for size in values.shape)
    if block > 1:
        # A single element would be smaller than a pixel, so each block shows its largest.
        padded = np.pad(values, [(0, -size % block) for size in values.shape])
        blocks = (
            padded.reshape(rows, block, columns, block).swapaxes(1, 2).reshape(rows, columns, -1)
        )
        values = np.take_along_axis(blocks, np.abs(blocks).argmax(-1)[..., None], -1)[..., 0]
        axes.set_xlabel(f"largest element of each {block}×{block} block", fontsize="small")
    extent = (-0.5, columns * block - 0.5, rows * block - 0.5, -0.5)
    image = axes.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, extent=extent)
    for axis, names in zip((axes.yaxis, axes.xaxis), labels, strict=True):
        dim = len(names)
        ticks = range(dim) if dim <= 16 else [*range(0, dim - dim // 8, dim // 4), dim - 1]
        axis.set_ticks(ticks, [names[tick] for tick in ticks])
    axes.tick_params(labelsize="x-small")
    axes.tick_params("x", labelrotation=90 if 8 < dim <= 16 or dim > 128 else 0)
    axes.spines[:].set_position(("outward", 3))
    axes.spines[:].set_color(GREY)
    return image


def _spectrum(axes: Axes, report: Findings) -> None:
    values = np.linalg.eigvalsh(report.state.data)[::-1][:_MAX_EIGENVALUES]
    axes.bar(np.arange(1, len(values) + 1), np.maximum(values, 0), color=BLUE)
    shown = (
        "eigenvalue" if len(values) == report.state.dim else f"largest {len(values)} eigenvalues"
    )
    axes.set(yscale="log", xlim=(0.4, len(values) + 0.6), ylim=(1e-4, 1.5), xlabel=shown)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"Entropy {report.entropy:.3f} bits, purity {report.purity:.3f}"
    if report.entropy_bounds is not None and report.entropy_confidence is not None:
        lower, upper = report.entropy_bounds
        title += f"\n{100 * report.entropy_confidence:g}% interval: {lower:.3f} to {upper:.3f} bits"
    axes.set_title(title, size="medium")


def _fit(axes: Axes, report: Findings) -> None:
    observations = observations_of(report.data)
    fitted, measured = (
        observations.expected(report.state.data).ravel(),
        observations.frequencies.ravel(),
    )
    if len(fitted) > _MAX_POINTS:
        # The worst misfits are what the panel is for; a regular sample shows the bulk.
        worst = np.argsort(np.abs(fitted - measured))[-_MAX_POINTS // 10 :]
        shown = np.union1d(worst, np.linspace(0, len(fitted) - 1, _MAX_POINTS, dtype=int))
        fitted, measured = fitted[shown], measured[shown]
    opacity = float(np.clip(20 / np.sqrt(len(fitted)), 0.2, 0.9))
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.plot(fitted, measured, ".", color=BLUE, alpha=opacity, markersize=4, rasterized=True)
    axes.set(xlabel="fitted probability", ylabel="measured frequency")
    p_value = report.goodness_of_fit
    axes.set_title(
        "Fit (no test could be made)" if p_value is None else f"Goodness of fit p = {p_value:.2g}",
        size="medium",
    )


def _fidelity(axes: Axes, report: Findings) -> None:
    axes.set(yticks=[], ylim=(-1, 2))
    axes.spines["left"].set_visible(False)
    if report.fidelity is None:
        _nothing(axes, "No target, so no fidelity")
        return
    blind = "" if report.sees_target else "\nThe settings cannot see the target"
    name = report._space.fidelity_name.capitalize()
    axes.set_title(f"{name}{blind}", size="medium")
    lowest = report.fidelity
    if report.fidelity_bounds is not None and report.confidence is not None:
        lower, upper = report.fidelity_bounds
        label = f"{100 * report.confidence:g}% interval: {lower:.3f} to {upper:.3f}"
        axes.barh(0, upper - lower, 0.5, lower, color=BLUE, alpha=0.35, label=label)
        lowest = min(lowest, lower)
    error = report.errors.get("fidelity")
    label = f"estimate: {report.fidelity:.3f}"
    axes.errorbar(report.fidelity, 0, xerr=error, fmt="o", color=ORANGE, label=label, clip_on=False)
    axes.set_xlim(max(0.0, lowest - max(0.02, (1 - lowest) / 2)), 1)
    axes.legend(loc="upper center", frameon=False, fontsize="small")


def transfer_matrix(state: Matrix, inputs: int) -> RealMatrix:
    """Return the Pauli transfer matrix of a Choi state of qubits, so many of which are inputs."""
    width = len(state).bit_length() - 1
    coordinates = product_coordinates((2,) * width).of(state)
    # The coordinates run I, Z, X, Y, and transposing an input changes the sign of its Y.
    order = np.eye(4)[[0, 2, 3, 1]]
    table = Kronecker([order] * (width - inputs) + [order * [1, 1, 1, -1]] * inputs).apply(
        coordinates
    )
    return 2**inputs * table.reshape(4**inputs, -1).T
