"""An episode's rates over time, with its events marked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from secenv.channel.naming import scenario_name
from secenv.channel.sources import AnyScenario
from secenv.pictures import panels
from secenv.support import plotting

_MOST_USERS = 4


def timeline(scenario: AnyScenario, info: Mapping[str, np.ndarray], title: str) -> Figure:
    """The sum secrecy rate, the first users' rates against their leaks, and the noise's share."""
    total, users = info["sum_secrecy_rate"], min(scenario.users, _MOST_USERS)
    edges = np.arange(len(total) + 1) * scenario.slot_s
    figure = plotting.new_figure(8, 3.3 + 1.2 * users)
    top, *middle, bottom = rows = figure.subplots(
        users + 2, sharex=True, height_ratios=[1.4, *[1] * users, 0.7]
    )
    _steps(top, edges, total, panels.INK)
    top.set(xlim=(0, edges[-1]), ylabel="sum secrecy rate\n(bit/s/Hz)")
    for k, (axes, colour) in enumerate(zip(middle, panels.user_colours(users), strict=True)):
        rate, leak = info["user_rates"][:, k], info["leakage_rates"][:, k]
        _steps(axes, edges, rate, colour)
        _steps(axes, edges, leak, panels.LEAK)
        band = _held(np.maximum(rate, leak)), _held(leak)
        axes.fill_between(edges, *band, step="post", color=colour, alpha=0.15, lw=0)
        axes.set_ylabel(f"user {k}\n(bit/s/Hz)")
    _steps(bottom, edges, 100 * info["noise_share"], panels.NOISE)
    bottom.set(xlabel="time (s)", ylabel="noise share\n(%)")
    for axes in rows:
        plotting.tidy(axes, "y")
        axes.set_ylim(0, max(1.1 * axes.dataLim.y1, 1))
        events = panels.mark_events(axes, scenario)
    if 0 < len(events) <= panels.MOST_LABELS:
        _name_events(top, events)
    figure.align_ylabels()
    key: list[Any] = [panels.swatches(users), middle[0].lines[1], panels.swatches(users, 0.15)]
    figure.legend(
        key,
        ["users' rates", "worst leak", "secret"],
        handler_map=panels.SIDE_BY_SIDE,
        loc="outside lower center",
        ncols=3,
        frameon=False,
    )
    heading = (
        f"{title[-60:]}: mean {total.mean():.2f} bit/s/Hz",
        f"Scenario {scenario_name(scenario.settings())}",
    )
    figure.suptitle("\n".join(plotting.label(row, 90) for row in heading), fontsize=10)
    return figure


def _held(values: np.ndarray) -> np.ndarray:
    return np.append(values, values[-1])


def _steps(axes: Any, edges: np.ndarray, values: np.ndarray, colour: str) -> None:
    axes.step(edges, _held(values), where="post", color=colour, linewidth=1.3)


def _name_events(axes: Any, events: dict[float, str]) -> None:
    crowded = np.diff(list(events)).min(initial=np.inf) < axes.get_xlim()[1] / 9
    ruler = axes.secondary_xaxis("top")
    slant = {"rotation": 45, "ha": "left"} if crowded else {}
    ruler.set_xticks(list(events), list(events.values()), fontsize=9, **slant)
    ruler.spines["top"].set_visible(False)
