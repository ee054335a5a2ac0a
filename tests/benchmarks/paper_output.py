"""The figures and tables of the paper's study."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tests.benchmarks.common import table

DISTANCE, ENTROPY, DIVERGENCE, SECONDS = range(4)
STYLES = {
    "MaxEnt": "C0o-",
    "MaxLik-MaxEnt": "C0o-",
    "VQT∞": "C1s--",
    "VQT": "C2^-.",
    "VQT, tie-break": "C4v:",
}


class Sweep(NamedTuple):
    """For each estimator, an array (states, counts, quantities)."""

    counts: list
    values: dict

    def mean(self, name, quantity):
        return np.nanmean(self.values[name][..., quantity], axis=0)


def save_figures(needed, sweeps, folder):
    folder.mkdir(parents=True, exist_ok=True)
    low, high, gaussian, uniform = sweeps.items()
    pair = ("MaxEnt", "VQT∞")
    panels = {
        "rank-one": [
            (low, DISTANCE, "mean trace distance", "linear", pair),
            (low, ENTROPY, "mean entropy (bits)", "linear", pair),
        ],
        "divergence": [
            (each, DIVERGENCE, "mean divergence from uniform (nats)", "linear", each[1].values)
            for each in (low, high)
        ],
        "noise": [
            (each, DISTANCE, "mean trace distance", "log", each[1].values)
            for each in (gaussian, uniform)
        ],
    }
    for stem, contents in panels.items():
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        for axes, panel in zip(figure.subplots(1, 2), contents, strict=True):
            (title, sweep), quantity, label, scale, names = panel
            for name in names:
                axes.plot(sweep.counts, sweep.mean(name, quantity), STYLES[name], label=name, ms=4)
            axes.set(title=title, xlabel="measurements", ylabel=label, yscale=scale)
            axes.legend(frameon=False)
        figure.savefig(folder / f"paper-{stem}.png", dpi=90)
    _threshold_figure(needed).savefig(folder / "paper-thresholds.png", dpi=90)


def _threshold_figure(needed):
    dim = len(needed)
    ranks = np.arange(1, dim + 1)
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    for column, (name, shift) in enumerate([("MaxEnt", -0.1), ("VQT∞", 0.1)]):
        counts = needed[..., column]
        mean = counts.mean(axis=1)
        spread = [mean - counts.min(axis=1), counts.max(axis=1) - mean]
        label = f"{name}: best, mean, worst"
        axes.errorbar(ranks + shift, mean, spread, fmt=STYLES[name], ms=4, capsize=2, label=label)
    axes.plot(ranks, ranks * dim * np.log(dim), ":", color="grey", label="r d ln d")
    axes.plot(ranks, ranks * dim * np.log2(dim), "-.", color="grey", label="r d log₂ d")
    axes.set(xlabel="rank r", ylabel="measurements to reach trace distance 1e-4")
    axes.set_ylim(0, 1.1 * dim**2)
    axes.legend(frameon=False, loc="lower right")
    return figure


def summary(needed, sweeps):
    dim = len(needed)
    rows = [
        [
            rank,
            *(f"{n.min()} / {n.mean():.1f} / {n.max()}" for n in counts.T[:2]),
            round(rank * dim * np.log(dim)),
        ]
        for rank, counts in enumerate(needed, start=1)
    ]
    parts = [
        f"{needed.shape[1]} states a rank; {needed[..., 2].sum()} fits of the search failed.\n",
        table(["rank", "MaxEnt: best / mean / worst", "VQT∞", "r d ln d"], rows),
    ]
    for title, sweep in sweeps.items():
        rows = [
            [f"{name}: {label}", *(f"{value:.3g}" for value in sweep.mean(name, quantity))]
            for quantity, label in enumerate(["distance", "entropy", "divergence"])
            for name in sweep.values
        ]
        parts.append(table([title, *sweep.counts], rows))
    rows = []
    for title, sweep in sweeps.items():
        for name, values in sweep.values.items():
            seconds = values[..., SECONDS]
            times = [f"{statistic(seconds):.3f}" for statistic in (np.nanmedian, np.nanmax)]
            rows.append([title, name, *times, f"{np.isnan(seconds).sum()} of {seconds.size}"])
    parts.append(table(["data", "estimator", "median s", "worst s", "failed"], rows))
    return "\n".join(parts)
