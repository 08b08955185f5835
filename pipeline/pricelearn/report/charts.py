"""The report's charts, each as the data URI of an SVG image."""

import base64
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pricelearn.evaluation.findings import LOST_ITEMS
from pricelearn.evaluation.response import Response
from pricelearn.policy.pricer import Floor
from pricelearn.statistics import Interval

Arguments = ParamSpec("Arguments")
Units = Mapping[str, tuple[float, float]]

_BLUE, _ORANGE, _GREY = "#1f5fa8", "#c8611a", "#6b7480"
_THOUSANDS = "{x:,.12g}"
_STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "pricelearn",
    "text.parse_math": False,  # a name with dollar signs is no formula
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-5, 10),
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def _chart(draw: Callable[Arguments, Figure]) -> Callable[Arguments, str]:
    @wraps(draw)
    def encoded(*args: Arguments.args, **options: Arguments.kwargs) -> str:
        image = io.BytesIO()
        with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph")
            draw(*args, **options).savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()

    return encoded


@_chart
def gains(intervals: Mapping[str, Interval]) -> Figure:
    """The first is the recommended policy."""
    figure = Figure(figsize=(9, 0.7 + 0.3 * len(intervals)))
    axes = figure.subplots()
    for place, (estimate, low, high) in enumerate(intervals.values()):
        colour = _GREY if place else _BLUE
        axes.plot([low, high], [place, place], color=colour, linewidth=2)
        axes.plot(estimate, place, "o", color=colour)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(intervals)), list(intervals))
    axes.set(
        ylim=(len(intervals) - 0.5, -0.5), xlabel="Profit per row over the logged prices, with 95% interval"
    )
    return figure


@_chart
def trade_off(floor: Floor) -> Figure:
    figure = Figure(figsize=(9, 3))
    axes = figure.subplots()
    axes.plot(*np.array(floor.trade_off).T - 1, color=_BLUE, label="Best prices")
    axes.plot(floor.revenue - 1, floor.profit - 1, "o", color=_ORANGE, label="Recommended")
    axes.plot(0, 0, "o", color=_GREY, label="Logged")
    axes.axvline(floor.wanted - 1, color="black", linestyle=":", label="Floor")
    axes.set(xlabel="Change in revenue", ylabel="Change in profit")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper left", ncols=4)
    return figure


@_chart
def responses(curves: list[Response]) -> Figure:
    columns, panels = min(3, len(curves)), 1 if all(curve.held for curve in curves) else 2
    rows = panels * -(-len(curves) // columns)
    height = 0.8 + 1.9 * rows
    with mpl.rc_context({"figure.constrained_layout.use": False}):  # this many panels would take seconds
        figure = Figure(figsize=(9, height))
    margins = {"left": 0.09, "right": 0.98, "top": 1 - 0.65 / height, "bottom": 0.5 / height}
    grid = figure.add_gridspec(rows, columns, wspace=0.4, hspace=0.55, **margins)
    for number, curve in enumerate(curves):
        row, column = divmod(number, columns)
        stack = [figure.add_subplot(grid[panels * row + panel, column]) for panel in range(panels)]
        for axes, values, label in zip(
            stack, (curve.demand, curve.profit), ("Demand", "Profit"), strict=False
        ):
            _draw_curve(axes, curve, values)
            axes.set_ylabel(label)
            axes.tick_params(labelbottom=axes is stack[-1])
        sizes = 8 + 50 * np.array(curve.logged_rows) / max(curve.logged_rows)
        stack[0].scatter(curve.logged_price, curve.logged_demand, sizes, _ORANGE, label="Logged", zorder=3)
        stack[0].set(title=_label(curve.item, 18 if curve.held else 24) + " (held)" * curve.held)
        stack[0].set_ylim(0, 1.1 * stack[0].get_ylim()[1])
        stack[-1].set_xlabel("Price")
    legend = {
        text: mark
        for axes in figure.axes
        for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend, loc="upper left", ncols=4)
    return figure


@_chart
def lost_by_item(parts: Iterable[Units]) -> Figure:
    units = dict(sorted(_total(parts).items(), key=lambda entry: -entry[1][1])[:LOST_ITEMS])
    sold, lost = np.array(list(units.values())).T
    figure = Figure(figsize=(9, 0.9 + 0.22 * len(units)))
    axes, places = figure.subplots(), range(len(units))
    axes.barh(places, sold, color=_BLUE, label="Sold")
    axes.barh(places, lost, left=sold, color=_ORANGE, label="Lost")
    axes.set_yticks(places, [_label(item) for item in units])
    axes.xaxis.set_major_formatter(_THOUSANDS)
    axes.set(title="The items that lost most", xlabel="Units", ylim=(len(units) - 0.5, -0.5))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


@_chart
def lost_by_date(parts: Iterable[Units]) -> Figure:
    units = dict(sorted(_total(parts).items()))
    figure = Figure(figsize=(9, 2.6))
    axes, days = figure.subplots(), np.array(list(units), dtype="datetime64[D]")
    axes.stackplot(days, np.array(list(units.values())).T, colors=[_BLUE, _ORANGE], labels=["Sold", "Lost"])
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.yaxis.set_major_formatter(_THOUSANDS)
    axes.set(title="By date", ylabel="Units", xmargin=0)
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _draw_curve(axes: Axes, curve: Response, values: list[float]) -> None:
    first, last = curve.price[0], curve.price[-1]
    low, high = (last, last) if curve.held else np.clip(curve.supported, first, last)
    axes.axvspan(first, low, color=_GREY, alpha=0.15, linewidth=0, label="Not supported by the log")
    axes.axvspan(high, last, color=_GREY, alpha=0.15, linewidth=0)
    axes.set_xlim(first, last)
    if not curve.held:
        axes.plot(curve.price, values, color=_BLUE, label="Expected")
        axes.axvline(curve.recommended, color="black", linestyle=":", label="Baseline recommendation")


def _total(parts: Iterable[Units]) -> dict[str, np.ndarray]:
    total: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for part in parts:
        for key, units in part.items():
            total[key] += units
    return total


def _label(name: str, length: int = 28) -> str:
    name = re.sub("[\x00-\x1f\ufffe\uffff]", " ", name)  # SVG cannot hold these
    return name if len(name) <= length else name[: length - 1] + "…"
