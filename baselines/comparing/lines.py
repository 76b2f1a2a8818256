"""Means with their 95 % bands, drawn one way for curves, sweeps and the paper's figures."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from baselines.comparing.metrics import setting_label
from secenv.support import plotting, safe_text

COLUMN_INCHES = 3.5
_COLUMN_CHARACTERS = 58
_DASHES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
_MARKERS = "os^Dv<P>X*h"
_MOST_TICKS, _MOST_MARKERS = 10, 16


class Line(NamedTuple):
    """A mean at each x, and its (low, high) bounds. Either may be None."""

    x: Sequence[float]
    means: Sequence[float | None]
    bounds: Sequence[Sequence[float] | None] | None = None


class Style(NamedTuple):
    """How a line looks."""

    colour: str
    dashes: Any
    marker: str


def style(index: int) -> Style:
    """The look of a plot's nth line. Dashes and markers tell lines apart in grey print."""
    colour = plotting.COLOURS[index % len(plotting.COLOURS)]
    return Style(colour, _DASHES[index % len(_DASHES)], _MARKERS[index % len(_MARKERS)])


def draw(axes: Any, line: Line, look: Style, label: str, *, joined: bool = True) -> Line2D:
    """A line with its band; or, if not `joined`, points with their error bars."""
    means = np.array(line.means, float)
    if line.bounds is not None:
        low, high = np.array([ends or (None, None) for ends in line.bounds], float).T
        if joined and len(means) > 1:
            axes.fill_between(line.x, low, high, color=look.colour, alpha=0.15, linewidth=0)
        else:
            axes.vlines(line.x, low, high, color=look.colour, linewidth=1.2)
    (drawn,) = axes.plot(
        line.x,
        means,
        color=look.colour,
        linestyle=look.dashes if joined else "",
        linewidth=1.2,
        marker=look.marker,
        markersize=4.5,
        markerfacecolor="none",
        markevery=-(-len(means) // _MOST_MARKERS),
        label=label,
    )
    return drawn


def set_x_axis(axes: Any, setting: str, values: Sequence[float]) -> None:
    """Name a setting with its unit, and fit the scale and the ticks to its values."""
    axes.set_xlabel(setting_label(setting))
    low, high = min(values), max(values)
    if low > 0 and high >= 100 * low and not setting.endswith(("_db", "_dbm")):
        axes.set_xscale("log")
    elif len(values) <= _MOST_TICKS and (np.diff(sorted(values)) >= (high - low) / 16).all():
        axes.set_xticks(list(values))
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def column_figure(lines: Mapping[str, Line], title: str) -> tuple[Figure, Any]:
    """A figure as wide as a journal's column, in 8-point type, with its legend below."""
    shown = {
        plotting.label(name, _COLUMN_CHARACTERS - 14): (line, style(index))
        for index, (name, line) in enumerate(lines.items())
        if any(mean is not None for mean in line.means)
    }
    longest = max(safe_text.width(row) for name in shown for row in name.splitlines())
    columns = max(min(_COLUMN_CHARACTERS // (longest + 9), len(shown), 3), 1)
    columns = -(-len(shown) // -(-len(shown) // columns))  # as few as fill the same rows
    title = plotting.label(title, _COLUMN_CHARACTERS + 4)
    rows = -(-sum(name.count("\n") + 1 for name in shown) // columns) + title.count("\n")
    figure = plotting.new_figure(COLUMN_INCHES, 2.55 + 0.16 * rows, dpi=300)
    axes = figure.subplots()
    handles = [draw(axes, line, look, name) for name, (line, look) in shown.items()]
    plotting.tidy(axes)
    axes.tick_params(labelsize=8)
    for text in (axes.xaxis.label, axes.yaxis.label, axes.xaxis.offsetText, axes.yaxis.offsetText):
        text.set_fontsize(8)
    figure.suptitle(title, fontsize=7, color="0.3")
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=8,
        handlelength=3,
        columnspacing=1.2,
    )
    return figure, axes
