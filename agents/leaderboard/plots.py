"""The leaderboard's pictures: rate against time, with one colour and marker for each method."""

from typing import Any

from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from agents.leaderboard.results import MARKS, Board, Row, current, method_of, named_rows, percent
from agents.leaderboard.roster import DAMPED, SAMPLED
from baselines.comparing.report import duration
from secenv.support import plotting

_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _PURPLE, _GREY = plotting.COLOURS
_LOOKS = {
    "oracle": ("black", "D"),
    SAMPLED: ("black", "s"),
    DAMPED: (_BLUE, "o"),
    "js-gpip": (_SKY, "s"),
    "js-gpip-cov": (_SKY, "^"),
    "js-gpip-robust": (_SKY, "v"),
    "steered": (_GREEN, "<"),
    "sca": (_PINK, "h"),
    "wmmse": (_PINK, ">"),
    "rzf-ns": (_GREY, "p"),
    "rzf": (_GREY, "d"),
    "best fixed knobs": (_ORANGE, "^"),
    "best fixed schedule": (_PURPLE, "s"),
    "best threshold rule": (_PINK, "v"),
    "unfolded": (_RED, "*"),
    "gnn": (_PURPLE, "P"),
    "mlp": (_GREY, "P"),
    "PPO on Steer": (_GREEN, "X"),
    "PPO on Tune": (_ORANGE, "X"),
    "PPO on Precode": (_GREY, "X"),
    "PPO on Track": (_PURPLE, "X"),
}
_OTHER = ("0.7", ".")
_HIGHLIGHTS = {
    "default": "known channels (default)",
    "covariance": "eavesdroppers' covariances (covariance)",
    "delayed": "old channels (delayed)",
}
_HIGHLIGHTED = ("oracle", SAMPLED, DAMPED, "unfolded", "gnn", "PPO on Steer")
_DEPTH = 9
"""A panel reaches this many points below its best learner, lest the far behind flatten the rest."""


def frontiers(results: dict[str, Any]) -> Figure:
    """A panel for each preset."""
    boards = current(results)["boards"]
    columns = min(len(boards), 3)
    lines = -(-len(boards) // columns)
    figure = plotting.new_figure(max(4 * columns, 7), 3 * lines + 1, dpi=100)
    shown = []
    for place, (preset, board) in enumerate(boards.items(), 1):
        axes = figure.add_subplot(lines, columns, place, title=preset)
        shown += _panel(axes, board, named_rows(board))
    _legend(figure, shown, 2 * columns + (columns == 1))
    return figure


def highlights(results: dict[str, Any]) -> Figure:
    """The main methods on three presets, in a strip."""
    boards = current(results)["boards"]
    presets = [preset for preset in _HIGHLIGHTS if preset in boards] or list(boards)[:3]
    figure = plotting.new_figure(max(3.5 * len(presets), 7), 3.4, dpi=110)
    shown = []
    for place, preset in enumerate(presets, 1):
        board, axes = boards[preset], figure.add_subplot(1, len(presets), place)
        axes.set_title(_HIGHLIGHTS.get(preset, preset), fontsize=10)
        rows = [r for r in named_rows(board) if r["label"] in (*_HIGHLIGHTED, board["reference"])]
        shown += _panel(axes, board, [row for row in rows if row["mark"] != "knows more"])
    _legend(figure, shown, 5)
    return figure


def _panel(axes: Any, board: Board, rows: list[Row]) -> list[Row]:
    """Draw the rows that fit the scale, which are returned, and name the others below them."""
    learners = [percent(row, board) for row in rows if row["kind"] == "agent"]
    low = min(max(learners, default=100), 100) - _DEPTH
    shown = [row for row in rows if low <= percent(row, board) <= 102]
    for row in shown:
        place = row["seconds"], percent(row, board)
        axes.plot(*place, **_look(row["label"]), zorder=4 if row["kind"] == "agent" else 3)
        if row["mark"]:
            axes.annotate(MARKS[row["mark"]], place, (5, 0), textcoords="offset points")
        _curve(axes, board, row["label"])
    axes.set(xscale="log", xlabel="time per decision", ylabel=f"rate, % of {board['ceiling']}")
    axes.margins(x=0.08)
    top = max(100, *(percent(row, board) for row in shown))
    axes.set_ylim(low, top + 0.06 * (top - low))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    quickest, slowest = axes.get_xlim()
    axes.xaxis.set_major_locator(
        ticker.LogLocator(subs=(1, 3) if slowest < 200 * quickest else (1,))
    )
    axes.xaxis.set_major_formatter(lambda seconds, _: duration(seconds))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    plotting.tidy(axes)
    if beyond := [row for row in rows if row not in shown]:
        _name_beyond(axes, board, beyond)
    return shown


def _curve(axes: Any, board: Board, method: str) -> None:
    """Join a method's settings, if it has several."""
    rows = [row for row in board["rows"] if method_of(row["label"]) == method]
    points = sorted((row["seconds"], percent(row, board)) for row in rows)
    if len(points) > 1:
        colour, width = _look(method)["color"], 1.5 if method == DAMPED else 0.8
        axes.plot(*zip(*points, strict=True), ".-", color=colour, linewidth=width, markersize=4)


def _name_beyond(axes: Any, board: Board, rows: list[Row]) -> None:
    lines = [
        f"{row['label']}{MARKS.get(row['mark'], '')} {percent(row, board):.0f} %" for row in rows
    ]
    text = "\n".join(["off the scale:", *lines])
    axes.text(0.99, 0.02, text, transform=axes.transAxes, ha="right", fontsize=8, color="0.35")


def _look(label: str) -> dict[str, Any]:
    colour, marker = _LOOKS.get(label, _OTHER)
    size = {"*": 14, "P": 9, "X": 9}.get(marker, 6)
    return {"color": colour, "marker": marker, "markersize": size, "linestyle": ""}


def _legend(figure: Figure, rows: list[Row], columns: int) -> None:
    labels = {row["label"] for row in rows}
    handles = [Line2D([], [], label=name, **_look(name)) for name in _LOOKS if name in labels]
    for handle in handles:
        if handle.get_label() == DAMPED:
            handle.set(linestyle="-", label=f"{DAMPED}, by effort")
    if labels - _LOOKS.keys():
        handles.append(Line2D([], [], label="others", **_look("others")))
    if len(figure.axes) > len(_HIGHLIGHTS) or any(row["mark"] for row in rows):
        handles += [Line2D([], [], ls="", label=f"{sign} {mark}") for mark, sign in MARKS.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=columns, frameon=False)
