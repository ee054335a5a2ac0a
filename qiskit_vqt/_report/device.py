"""One figure for all the subsystems of a device."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import rustworkx
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from scipy.spatial.distance import cdist

from .._util import RealMatrix
from .plot import ReportFigure

_MISSING = "#b0b0b0"
# More numbers than this would be too small to read.
_MAX_LABELS = 250


def draw_device(values: Mapping[tuple[int, ...], float | None], name: str) -> ReportFigure:
    """Return each subsystem as a line through its qubits, coloured by its value or else grey."""
    qubits = sorted({qubit for each in values for qubit in each})
    index = {qubit: place for place, qubit in enumerate(qubits)}
    links = [(index[a], index[b]) for each in values for a, b in pairwise(each)]
    places = _layout(len(qubits), links)
    extent = np.ptp(places, axis=0) + 1
    # Points for one link, so that lines and labels shrink with the device.
    unit = min(70.0, 580 / extent[0], 500 / extent[1])
    figure = ReportFigure(figsize=(10, max(2.6, unit * extent[1] / 72 + 1)), layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots()
    known = [value for value in values.values() if value is not None] or [0.0, 1.0]
    scale = ScalarMappable(Normalize(min(known), max(known)), colormaps["viridis"])
    label = f"{name} (bits)" if name == "entropy" else name
    figure.colorbar(scale, ax=axes, label=f"{label} of each estimate", shrink=0.8)
    for subsystem, value in sorted(values.items(), key=lambda pair: -len(pair[0])):
        points = places[[index[qubit] for qubit in subsystem]]
        color = _MISSING if value is None else tuple(scale.to_rgba(np.array([value]))[0])
        if len(subsystem) == 1:
            axes.plot(*points.T, "o", color=color, markersize=0.8 * unit)
        else:
            # Larger subsystems overlap, so each is drawn closer round its own centre.
            points = points if len(points) == 2 else 0.6 * points + 0.4 * points.mean(axis=0)
            axes.plot(*points.T, color=color, linewidth=0.3 * unit)
    axes.plot(*places.T, "o", color="white", markeredgecolor="#555555", markersize=0.55 * unit)
    for qubit, (x, y) in zip(qubits, places, strict=True) if len(qubits) <= _MAX_LABELS else ():
        axes.text(x, y, str(qubit), ha="center", va="center", fontsize=min(10, 0.27 * unit))
    missing = sum(value is None for value in values.values())
    title = f"{len(values)} subsystems of {len(qubits)} qubits"
    axes.set_title(f"{title}; {missing} in grey, with no {name}" if missing else title)
    low, high = places.min(axis=0) - 0.6, places.max(axis=0) + 0.6
    axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    return figure


def _layout(count: int, links: list[tuple[int, int]]) -> RealMatrix:
    """Return points about one apart along the links, wider than they are high."""
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(count))
    graph.add_edges_from_no_data(links)
    if count == 1 or (max(map(graph.degree, range(count))) <= 2 and _are_neighbours(links)):
        # A chain, or parts of one, winds through rows.
        rows, columns = np.divmod(np.arange(count), max(12, int(np.sqrt(2 * count))))
        return np.column_stack([np.where(rows % 2, columns.max() - columns, columns), -rows])
    parts = sorted(map(sorted, rustworkx.connected_components(graph)))
    graph.add_edges_from_no_data([(left[-1], right[0]) for left, right in pairwise(parts)])
    return _spread(rustworkx.distance_matrix(graph))


def _spread(distances: RealMatrix) -> RealMatrix:
    """Return points at about these distances: classical scaling, then stress majorisation."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred)
    places = np.random.default_rng(0).normal(0, 0.1, (len(distances), 4))
    places[:, : len(values)] += (vectors * np.sqrt(np.abs(values) / 2))[:, ::-1][:, :4]
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for step in range(200):
        attractions = weights * distances / np.maximum(cdist(places, places), 1e-9)
        places = inverse @ (attractions.sum(axis=1)[:, None] * places - attractions @ places)
        # Two spare dimensions let folds open before they are flattened.
        places = places @ np.linalg.eigh(places.T @ places)[1][:, ::-1]
        places[:, 2:] *= np.clip(1.5 - step / 100, 0, 1)
    return places[:, :2]


def _are_neighbours(links: list[tuple[int, int]]) -> bool:
    return all(abs(first - second) == 1 for first, second in links)
