"""The leaderboard as a Markdown page, a plot and JSON."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib import ticker

from baselines.comparing.report import duration, with_margin
from secenv.support import plotting, storage

FILES = ("leaderboard.md", "leaderboard.json", "images/leaderboard.png")

_INTRODUCTION = """\
# Leaderboard

This page is written by:

```sh
secenv leaderboard --seeds {seeds} --episodes {episodes} --seed {seed} --effort {effort:g} \\
    --out docs --overwrite
```

Rates are sum secrecy rates in bit/s/Hz, with 95 % intervals. Every policy plays the same episodes,
which no training or tuning saw. An agent's figure is the mean of {seeds} training seeds, and its
interval covers both seeds and episodes. The fixed rules are tuned on training episodes. The oracle
sees the true channels, so under `covariance` and `delayed` nothing else can come near it. Times are
per decision in a batch, on one thread of: {machine}.

## Targets

"Above" means that the paired interval excludes zero. A share is judged on the means.
"""
_NOTES = {
    "default": "The Precode agents choose beams alone, which suits them better than adding noise.",
    "delayed": "The knobs are those of plain `js-gpip`; the rival to beat is `js-gpip-robust`.",
    "single-user": "`unfolded` was not trained on these sizes.",
    "large": "`unfolded` was not trained on these sizes.",
    "crowded": "`unfolded` was not trained on these sizes.",
    "mixed-power": "PowerSplit keeps RZF's beams, so the line search `rzf-ns` is its ceiling.",
    "tracking": "The two solvers get fresh CSI and their iterations free; all others pay for them.",
}
_MARKERS = {"solver": "o", "rule": "s", "agent": "*"}
_VARIANTS = {"max_iterations=6": ("<", ", 6 iterations"), "tolerance=0": (">", ", 50 iterations")}
_FAMILIES = {
    **{"search": 5, "robust": 6, "js-gpip": 0, "j-gpip-ns": 6, "s-gpip": 4, "rzf": 3},
    **{"unfolded": 1, "PPO": 2, "DQN": 1, "knobs": 2, "schedule": 2, "threshold": 4},
}
"""The first of these words in a policy's name picks its colour."""


def write(results: dict[str, Any], folder: Path) -> None:
    """Write the three `FILES`."""
    storage.write_json(folder / FILES[1], results)
    storage.write_text(folder / FILES[0], markdown(results))
    plotting.save_figure(plot(results), folder / FILES[2])


def met(target: dict[str, Any]) -> bool:
    """Whether a measured target holds."""
    return (
        target["gain_ci"][0] > 0 if target["share"] is None else target["ratio"] >= target["share"]
    )


def markdown(results: dict[str, Any]) -> str:
    """The page."""
    parts = [_INTRODUCTION.format(machine=results["machine"], **results["settings"])]
    parts.append(
        _table(
            "agent|preset|target|paired gain|share of the rival|result",
            map(_target, results["targets"]),
        )
    )
    parts.append(f"## Rate against time\n\n![Rate against time per decision]({FILES[2]})\n")
    for preset, board in results["boards"].items():
        extent = f"{board['episodes']} episodes of {board['slots']} slots. {_NOTES.get(preset, '')}"
        parts.append(f"## `{preset}`\n\n{extent.strip()}\n")
        rows = sorted(board["rows"], key=lambda row: -row["mean"])
        header = f"policy|rate|gain over `{board['reference']}`|share of oracle|time"
        parts.append(_table(header, (_row(row, board["reference"]) for row in rows)))
    parts.append("## Training\n\nEach run has one core, and the defaults of `secenv train`.\n")
    training = (
        [run["label"], f"`{run['preset']}`", f"{run['steps']:,}", f"{run['seconds']:.0f} s"]
        for run in results["training"]
    )
    parts.append(_table("agent|trained on|steps|slowest seed", training))
    return "\n".join(parts)


def _table(header: str, rows: Iterable[list[str]]) -> str:
    names = header.split("|")
    return "".join(f"| {' | '.join(row)} |\n" for row in (names, ["---"] * len(names), *rows))


def _target(target: dict[str, Any]) -> list[str]:
    aim = "above" if target["share"] is None else f"{100 * target['share']:g} % of"
    return [
        target["agent"],
        f"`{target['preset']}`",
        f"{aim} {target['rival']}",
        with_margin(target["gain"], target["gain_ci"], "+.3f"),
        f"{100 * target['ratio']:.2f} %",
        "met" if met(target) else "**missed**",
    ]


def _row(row: dict[str, Any], reference: str) -> list[str]:
    names = {
        "agent": f"**{row['label']}**",
        "solver": f"`{row['label']}`",
        "rule": f"{row['label']} (`{row['policy']}`)",
    }
    return [
        names[row["kind"]],
        with_margin(row["mean"], row["ci"], ".2f"),
        "" if row["label"] == reference else with_margin(row["gain"], row["gain_ci"], "+.3f"),
        f"{100 * row['oracle_share']:.1f} %",
        duration(row["seconds"]),
    ]


def plot(results: dict[str, Any]) -> Any:
    """For each preset, each policy's rate against its time per decision."""
    boards = results["boards"]
    columns = min(len(boards), 2)
    lines = -(-len(boards) // columns)
    figure = plotting.new_figure(6.4 * columns, 2.9 * lines, dpi=90)
    for place, (preset, board) in enumerate(boards.items(), 1):
        axes = figure.add_subplot(lines, columns, place)
        rows = sorted(board["rows"], key=lambda row: -row["mean"])
        # Those far behind would flatten all the others into one line.
        shown = [row for row in rows if row["mean"] > 0.8 * rows[len(rows) // 2]["mean"]]
        for row in shown:
            axes.plot(1e6 * row["seconds"], row["mean"], **_style(row))
        for row in rows[len(shown) :]:
            axes.plot([], [], " ", label=f"{row['label']}: {row['mean']:.1f}, off the scale")
        axes.set(
            xscale="log", title=preset, xlabel="time per decision (µs)", ylabel="rate (bit/s/Hz)"
        )
        axes.margins(0.1)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
        plotting.tidy(axes)
    return figure


def _style(row: dict[str, Any]) -> dict[str, Any]:
    """One look for a policy in every panel: the shape tells its kind, and the colour its family."""
    name, _, option = row["label"].partition(":")
    marker, variant = _VARIANTS.get(option, (_MARKERS[row["kind"]], ""))
    return {
        "label": name + variant,
        "marker": marker,
        "markersize": 12 if row["kind"] == "agent" else 6,
        "color": plotting.COLOURS[next((i for word, i in _FAMILIES.items() if word in name), -1)],
        "linestyle": "",
    }
