"""The pictures: a mean and a 95 % band for each method, in one style throughout."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

from baselines.figures.catalogue import REFERENCE, SRM, Panel
from baselines.figures.summary import Row
from secenv.support import plotting, storage

Measured = list[tuple[Panel, list[Row]]]

_BLUE, _RED, _GREEN, _PINK, _AMBER, _SKY, _PURPLE, _GREY = plotting.COLOURS
_STYLES = {
    SRM: ("black", "x"),
    "oracle": ("black", ":"),
    "js-gpip-search": (_BLUE, "-.*"),
    "js-gpip": (_BLUE, "-o"),
    "js-gpip-cov": (_SKY, "-s"),
    "j-gpip-ns": (_RED, "-D"),
    "j-gpip-ns-low": (_GREEN, "-^"),
    "s-gpip": (_GREEN, "--^"),
    "gpip-ns": (_PINK, "-v"),
    "gpip": (_PINK, "--v"),
    "rzf-ns": (_GREY, "-<"),
    "rzf": (_GREY, "--<"),
    "rzf-eve-ns": (_PURPLE, "->"),
    "rzf-eve": (_PURPLE, "-->"),
    "mrt-ns": (_AMBER, "-P"),
}
"""In the legend's order. A dashed method sends no noise, and shares its colour with its NS form."""
_CLOSE = (SRM, "oracle", "js-gpip-search", "js-gpip", "js-gpip-cov", "j-gpip-ns")
_CLOSE_WITH_MANY_USERS = (*_CLOSE, "j-gpip-ns-low", "s-gpip", "gpip-ns")
_LABELS = {
    "power_dbm": "transmit power P (dBm)",
    "antennas": "antennas N",
    "eavesdroppers": "eavesdroppers M",
    "noise_columns": "noise columns J",
    "iteration": "iteration",
    "sum_secrecy_rate": plotting.RATE_LABEL,
    "noise_share": "noise's share of the power",
    "useful_noise_share": "noise's share of the power",
    "objective": "smoothed objective (bit/s/Hz)",
    "converged": "solves that have converged",
}


def draw(measured: Measured) -> Figure:
    """A figure's panels, with one legend beside them."""
    layouts = {"sum_secrecy_rate": _rates, "noise_share": _shares, "objective": _convergence}
    figure = layouts[measured[0][0].quantity](measured)
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    if len(shown := [lines[method] for method in _STYLES if method in lines]) > 1:
        figure.legend(
            handles=shown, loc="outside right center", frameon=False, fontsize=9, handlelength=3
        )
    return figure


def save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which is far smaller than one in full colour."""
    canvas: Any = figure.canvas
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    with storage.atomic(path) as scratch:
        image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=100).save(scratch, optimize=True)


def _rates(measured: Measured) -> Figure:
    """Rates on the left. The leaders overlap there, so paired differences go on the right."""
    figure = plotting.new_figure(10, 0.8 + 3.2 * len(measured), dpi=96)
    grid = figure.subplots(len(measured), 2, squeeze=False)
    for (left, right), (panel, rows) in zip(grid, measured, strict=True):
        _plot(left, panel, rows)
        (_plot_losses if panel.axis == "noise_columns" else _plot_gains)(right, panel, rows)
    return figure


def _shares(measured: Measured) -> Figure:
    figure = plotting.new_figure(10, 4, dpi=96)
    for axes, (panel, rows) in zip(figure.subplots(1, 2, sharey=True), measured, strict=True):
        _plot(axes, panel, rows)
    return figure


def _convergence(measured: Measured) -> Figure:
    """A column for each power: the objective above the share of solves that have stopped."""
    figure = plotting.new_figure(10, 5.4, dpi=96)
    grid = figure.subplots(2, len(measured) // 2, sharex=True)
    for axes, (panel, rows) in zip(grid.flat, measured, strict=True):
        _plot(axes, panel, rows)
        sizes, _, power = panel.title.rpartition(", ")
        axes.set_title(power.replace("-", "−"), fontsize=10)
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xticks(ticks := [0, 1, 2, 5, 10, 20, 50], map(str, ticks))
    for axes in grid[0]:
        axes.set_xlabel("")
    for axes in grid[1]:
        axes.set(title="", xlabel="iteration (log scale)", ylim=(-0.03, 1.03))
    for axes in grid[:, 1:].flat:
        axes.set_ylabel("")
    figure.suptitle(f"{REFERENCE} at {sizes}: {rows[0]['draws']:,} draws", fontsize=10)
    return figure


def _plot_gains(axes: Any, panel: Panel, rows: list[Row]) -> None:
    close = _CLOSE if panel.settings["users"] == 1 else _CLOSE_WITH_MANY_USERS
    _plot(axes, panel, [row for row in rows if row["method"] in close], "gain")
    axes.set_ylabel(f"gain over {REFERENCE} (bit/s/Hz)")
    axes.set_title("The leaders, paired on the same draws", fontsize=10)


def _plot_losses(axes: Any, panel: Panel, rows: list[Row]) -> None:
    _plot(axes, panel, rows, "from_last")
    axes.set_ylabel(f"change from J = {panel.values[-1]} (bit/s/Hz)")
    axes.set_title("What fewer columns cost, paired on the same draws", fontsize=10)


def _plot(axes: Any, panel: Panel, rows: list[Row], column: str = "mean") -> None:
    for method in reversed(_STYLES):
        if own := [row for row in rows if row["method"] == method]:
            _curve(axes, panel, method, own, column)
    axes.set(xlabel=_LABELS[panel.axis], ylabel=_LABELS[panel.quantity], xticks=panel.values)
    axes.set_title(f"{panel.title}: {rows[0]['draws']:,} draws", fontsize=10)
    if panel.quantity in ("noise_share", "useful_noise_share", "converged"):
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    plotting.tidy(axes)


def _curve(axes: Any, panel: Panel, method: str, rows: list[Row], column: str) -> None:
    colour, form = _STYLES[method]
    keys = column, f"{column}_low", f"{column}_high"
    mean, low, high = np.array([[row[key] for row in rows] for key in keys], float)
    size = 7 if method == SRM else 2 if panel.axis == "iteration" else 4
    axes.fill_between(panel.values, low, high, color=colour, alpha=0.12, linewidth=0)
    axes.plot(panel.values, mean, form, color=colour, label=method, linewidth=1.3, markersize=size)
