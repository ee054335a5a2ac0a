"""The failure rates of a stabiliser state's generators, in words and as a figure."""

from collections.abc import Mapping
from typing import TypeAlias

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .plot import BLUE, GREY, ORANGE, ReportFigure

Rates: TypeAlias = Mapping[str, float | None]
# What fits on a line, in a name, and under the axis.
_MAX_NAMED, _MAX_FACTORS, _MAX_TICKS = 3, 4, 60


def generator_name(label: str) -> str:
    """Return a signed label as its factors: "+IZZI" is "Z1 Z2"."""
    factors = [f"{letter}{qubit}" for qubit, letter in enumerate(label[:0:-1]) if letter != "I"]
    if len(factors) > _MAX_FACTORS:
        factors = [*factors[:2], "…", factors[-1]]
    return label[0].strip("+") + " ".join(factors)


def weakest(rates: Rates) -> list[str]:
    """Return the labels of the few generators that failed most often."""
    failing = {label: rate for label, rate in rates.items() if rate}
    return sorted(failing, key=failing.__getitem__, reverse=True)[:_MAX_NAMED]


def draw_failures(rates: Rates, title: str) -> ReportFigure:
    """Return a bar for each generator, with the weakest ones named."""
    figure = ReportFigure(figsize=(10, 4.2), layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots()
    places = {label: place for place, label in enumerate(rates)}
    measured = {label: rate for label, rate in rates.items() if rate is not None}
    axes.bar([places[label] for label in measured], list(measured.values()), color=BLUE)
    for label in weakest(rates):
        name = f"{generator_name(label)}: {measured[label]:.1%}"
        axes.bar(places[label], measured[label], color=ORANGE, label=name)
    if unmeasured := [places[label] for label in rates if label not in measured]:
        heights = [0] * len(unmeasured)
        axes.plot(unmeasured, heights, "x", color=GREY, clip_on=False, label="not measured")
    if unmeasured or weakest(rates):
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    if len(rates) <= _MAX_TICKS:
        axes.set_xticks(range(len(rates)), map(generator_name, rates), rotation=90, fontsize=8)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(title=title, xlabel="generator, in the order of its last qubit", ylim=(0, None))
    axes.set_ylabel("failure rate, readout errors included")
    axes.spines[["top", "right"]].set_visible(False)
    return figure
