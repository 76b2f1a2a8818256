"""Figures that need no display and leave Matplotlib's global state alone."""

from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from secenv.support import storage

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#555555"]
"""Colours that stay apart for colour-blind readers."""
RATE_LABEL = "sum secrecy rate (bit/s/Hz)"


def new_figure(width: float, height: float, dpi: int = 110) -> Figure:
    """A figure of this size in inches."""
    figure = Figure((width, height), dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Any, grid: str = "both") -> None:
    """Give axes the project's look: a light grid and no box."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=grid, color="0.9", linewidth=0.8)
    axes.set_axisbelow(True)


def save_figure(figure: Figure, path: storage.PathLike) -> None:
    """Write a figure atomically, in the format that the suffix names."""
    with storage.atomic(path) as scratch:
        figure.savefig(scratch)
