"""The panels of a frame. Each has a backdrop that seldom changes, and marks for one slot."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from secenv.channel import script
from secenv.channel.scenario import Scenario
from secenv.channel.sources import AnyScenario
from secenv.model.link import Link
from secenv.model.precoder import Precoder
from secenv.pictures import scene, tags
from secenv.pictures.scene import Scene
from secenv.support import plotting

LEAK, NOISE, INK = plotting.COLOURS[1], "0.55", "0.15"
MOST_LABELS = 16
"""Past this many receivers or events, their names would hide the picture."""
SIDE_BY_SIDE = {tuple: HandlerTuple(ndivide=None, pad=0)}
"""Has a legend show a tuple of handles as one entry."""
_USERS = [colour for colour in plotting.COLOURS[:-1] if colour != LEAK]
_TRAIL = 60
_MOST_SWATCHES = 4
_KEY: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 5,
    "frameon": False,
    "borderaxespad": 0,
    "borderpad": 0.2,
    "fontsize": 9,
    "handlelength": 1.6,
    "handletextpad": 0.4,
    "columnspacing": 0.8,
}


def user_colours(users: int) -> list[str]:
    """The colour of each user, its beam and its rates."""
    return [_USERS[k % len(_USERS)] for k in range(users)]


def plan_backdrop(axes: Any, scenario: Scenario, corners: Sequence[float]) -> None:
    """The floor from (left, bottom) to (right, top), with the access point."""
    axes.set(xlim=corners[::2], ylim=corners[1::2], xlabel="x (m)", ylabel="y (m)", aspect=1)
    colours = user_colours(scenario.users)[:_MOST_SWATCHES]
    key: dict[str, Any] = {"users": tuple(_marker(colour, "o") for colour in colours)}
    if scenario.eavesdroppers:
        key["eavesdroppers"] = _marker(LEAK, "X")
    if scene.has_bearings(scenario):
        key |= {"beams": swatches(scenario.users, 0.4), "noise": Patch(color=NOISE, alpha=0.5)}
    _legend(axes, key)


def _marker(colour: str, shape: str) -> Line2D:
    return Line2D([], [], color=colour, marker=shape, linestyle="", markersize=5)


def swatches(users: int, alpha: float = 1) -> tuple[Patch, ...]:
    """One entry of a legend in the colours of the users."""
    return tuple(Patch(color=c, alpha=alpha, lw=0) for c in user_colours(users)[:_MOST_SWATCHES])


def _legend(axes: Any, key: dict[str, Any]) -> None:
    axes.legend(key.values(), key.keys(), handler_map=SIDE_BY_SIDE, **_KEY)


def lobes(axes: Any, scenario: Scenario, precoder: Precoder) -> Iterator[Artist]:
    """The patterns round the access point. The radius is amplitude, relative to the peak."""
    amplitudes = np.sqrt(scene.patterns(scenario, precoder)).T[::-1]
    reach = 0.8 * np.abs([axes.get_xlim(), axes.get_ylim()]).max()
    radii = reach * amplitudes / max(amplitudes.max(), 1e-300)
    outlines = radii[..., None] * np.column_stack([np.cos(scene.BEARINGS), np.sin(scene.BEARINGS)])
    colours = [NOISE, *user_colours(scenario.users)[::-1]]
    fills = [(colour, 0.3) for colour in colours]
    shapes = PolyCollection(list(outlines), facecolors=fills, edgecolors=colours, linewidths=0.8)
    yield axes.add_collection(shapes, autolim=False)


def walkers(axes: Any, scenario: Scenario, past: Sequence[Scene]) -> Iterator[Artist]:
    """The receivers that are present, with their trails. A blocked one is hollow."""
    recent, users = past[-_TRAIL:], scenario.users
    losses = scene.losses_db(scenario, [s.slot for s in recent])
    trails = np.where(np.isinf(losses)[..., None], np.nan, np.array([s.positions for s in recent]))
    colours = user_colours(users) + [LEAK] * scenario.eavesdroppers
    lines = LineCollection(list(trails.swapaxes(0, 1)), colors=colours, linewidths=1.6, alpha=0.6)
    yield axes.add_collection(lines, autolim=False)
    yield axes.scatter(0, 0, 90, INK, marker="^")
    fills = ["white" if loss else colour for loss, colour in zip(losses[-1], colours, strict=True)]
    for part, marker in ((slice(users, None), "X"), (slice(users), "o")):
        x, y = trails[-1, part].T
        yield axes.scatter(x, y, 80, marker=marker, fc=fills[part], ec=colours[part])
    if len(colours) <= MOST_LABELS:
        yield from _name_tags(axes, scenario, trails[-1], losses[-1])


def _name_tags(
    axes: Any, scenario: Scenario, places: np.ndarray, losses: np.ndarray
) -> Iterator[Artist]:
    """Unscripted eavesdroppers huddle round the users, so they go without."""
    scripted = {*dict(scenario.waypoints), *(event.receiver for event in scenario.events)}
    names = script.receiver_names(scenario.users, scenario.eavesdroppers)
    shown = {
        r: f"{tag} −{loss:g} dB" if loss else tag
        for r, (tag, loss) in enumerate(zip(scene.short_names(scenario), losses, strict=True))
        if np.isfinite(loss) and (r < scenario.users or names[r] in scripted)
    }
    return tags.name_tags(axes, places, shown)


def reception_backdrop(axes: Any, scenario: AnyScenario, top_db: float) -> None:
    """In place of the floor plan, where places do not matter: a row for each receiver."""
    names = scene.short_names(scenario)
    rows = range(0, len(names), -(-len(names) // MOST_LABELS))
    axes.set_yticks(rows, names[:: rows.step])
    axes.set(xlim=(-20, top_db), ylim=(len(names) - 0.5, -0.5), xlabel="received SNR (dB)")
    _legend(axes, {"users' beams": swatches(scenario.users), "noise": Patch(color=NOISE)})


def reception(axes: Any, link: Link, precoder: Precoder) -> Iterator[Artist]:
    """How loud each beam and the noise are at each receiver."""
    levels = np.maximum(scene.received_db(link, precoder), -19.5)
    receivers, signals = levels.shape
    rows = np.add.outer(np.arange(receivers), (np.arange(signals) + 0.5) * 0.7 / signals - 0.35)
    yield axes.hlines(
        rows.ravel(),
        -20,
        levels.ravel(),
        colors=[*user_colours(signals - 1), NOISE],
        linewidths=min(150 / levels.size, 14),
    )


def bars_backdrop(axes: Any, users: int, top: float) -> None:
    """A pair of bars for each user."""
    places = range(0, users, -(-users // 8))
    axes.set_xticks(places, [f"U{k}" for k in places])
    axes.set(xlim=(-0.6, users - 0.4), ylim=(0, top), ylabel="bit/s/Hz")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    _legend(axes, {"users' rates": swatches(users), "worst leak": Patch(color=LEAK)})


def bars(axes: Any, now: Scene) -> Iterator[Artist]:
    """Each user's rate beside the most that any listener decodes of it."""
    places = np.arange(len(now.user_rates))
    yield from axes.bar(places - 0.18, now.user_rates, 0.34, color=user_colours(len(places)))
    yield from axes.bar(places + 0.18, now.leakage_rates, 0.34, color=LEAK)


def curve_backdrop(axes: Any, scenario: AnyScenario, slots: range, top: float) -> None:
    """A time axis over these slots, with a line at each event."""
    times = (slots.start * scenario.slot_s, slots.stop * scenario.slot_s)
    axes.set(xlim=times, ylim=(0, top), xlabel="time (s)", ylabel="bit/s/Hz")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    mark_events(axes, scenario)
    _legend(axes, {"sum secrecy rate": Line2D([], [], color=INK)})


def curve(axes: Any, scenario: AnyScenario, past: Sequence[Scene]) -> Iterator[Artist]:
    """The sum secrecy rate so far."""
    times, rates = np.transpose([(s.slot * scenario.slot_s, s.sum_secrecy_rate) for s in past])
    yield from axes.plot(times, rates, color=INK, marker="o", markevery=[-1], markersize=5)
    if np.isfinite(rates[-1]):
        yield axes.text(1, 1.04, f"{rates[-1]:.1f}", transform=axes.transAxes, ha="right")


def mark_events(axes: Any, scenario: AnyScenario) -> dict[float, str]:
    """Draw a line at each event within the time axis, and return their labels."""
    begin, end = axes.get_xlim()
    labels = {t: text for t, text in scene.event_labels(scenario).items() if begin <= t <= end}
    axes.vlines(list(labels), 0, 1, "0.4", ":", transform=axes.get_xaxis_transform(), linewidth=1)
    return labels
