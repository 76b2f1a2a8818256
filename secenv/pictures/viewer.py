"""Frames: the floor plan with the patterns, the users' rates, and the secrecy rate over time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from secenv.channel.naming import scenario_name
from secenv.channel.recorded import episode_slots
from secenv.channel.sources import AnyScenario
from secenv.model.link import Link
from secenv.model.precoder import Precoder
from secenv.pictures import panels, scene
from secenv.pictures.scene import Scene
from secenv.support import plotting

_PLACES = [(0.085, 0.115, 0.45, 0.804), (0.63, 0.635, 0.345, 0.284), (0.63, 0.115, 0.345, 0.36)]


class Viewer:
    """Draws the frames of one episode. Its axes only grow, so that the picture holds still."""

    def __init__(self, scenario: AnyScenario) -> None:
        self._scenario = scenario
        self._figure = plotting.new_figure(8, 4.48, dpi=100)
        self._figure.set_layout_engine("none")
        self._axes: list[Any] = [self._figure.add_axes(place) for place in _PLACES]
        name = plotting.label(f"Scenario {scenario_name(scenario.settings())}", 150)
        self._figure.text(0.085, 0.995, name.partition("\n")[0], size=7, color="0.4", va="top")
        self._floor = scene.floor_plan(scenario)
        routes = [point[1:] for _, route in getattr(scenario, "waypoints", ()) for point in route]
        self._extent = _extremes(np.array([(0.0, 0.0), *routes]))
        self._peaks = np.ones(3)  # received dB, a user's rate, the sum secrecy rate
        self._limits: tuple[Any, ...] = ()

    def make_room(self, scenes: Sequence[Scene]) -> None:
        """Widen the axes for these scenes."""
        if places := [s.positions for s in scenes if s.positions is not None]:
            self._extent = _extremes(np.concatenate([self._extent, *places]))
        rates = [(0, np.max([s.user_rates, s.leakage_rates]), s.sum_secrecy_rate) for s in scenes]
        self._peaks = np.fmax(self._peaks, np.fmax.reduce(np.array(rates)))

    def draw(self, past: Sequence[Scene], link: Link, precoder: Precoder | None) -> np.ndarray:
        """The last of `past`, whose link and precoder these are, as RGB `[448, 800, 3]`."""
        self.make_room(past)
        if precoder is not None and self._floor is None:
            self._peaks[0] = max(self._peaks[0], scene.received_db(link, precoder).max())
        canvas: Any = self._figure.canvas
        if (limits := self._limits_at(past[-1].slot)) != self._limits:
            self._draw_backdrop(*limits)
            self._limits, self._backdrop = limits, canvas.copy_from_bbox(self._figure.bbox)
        canvas.restore_region(self._backdrop)
        for mark in self._marks(past, link, precoder):
            self._figure.draw_artist(mark)
            mark.remove()
        self._axes[1].containers.clear()
        return np.array(canvas.buffer_rgba())[..., :3].copy()

    def _limits_at(self, slot: int) -> tuple[Any, ...]:
        page = min(episode_slots(self._scenario), scene.HISTORY)
        begin = slot // page * page
        return (
            _square(self._extent),
            range(begin, begin + page),
            *map(_round_up, self._peaks * 1.05),
        )

    def _draw_backdrop(self, corners: Sequence[float], slots: range, *tops: float) -> None:
        (left, bars, curve), s = self._axes, self._scenario
        for axes, grid in zip(self._axes, ("both", "y", "y"), strict=True):
            axes.clear()
            plotting.tidy(axes, grid)
        if self._floor is not None:
            panels.plan_backdrop(left, self._floor, corners)
        else:
            panels.reception_backdrop(left, s, tops[0])
        panels.bars_backdrop(bars, s.users, tops[1])
        panels.curve_backdrop(curve, s, slots, tops[2])
        self._figure.canvas.draw()

    def _marks(
        self, past: Sequence[Scene], link: Link, precoder: Precoder | None
    ) -> Iterator[Artist]:
        (left, bars, curve), s = self._axes, self._scenario
        if precoder is not None:
            yield from panels.bars(bars, past[-1])
            yield from panels.curve(curve, s, past)
            if self._floor is None:
                yield from panels.reception(left, link, precoder)
            elif scene.has_bearings(self._floor):
                yield from panels.lobes(left, self._floor, precoder)
        if self._floor is not None:
            yield from panels.walkers(left, self._floor, past)


def _extremes(points: np.ndarray) -> np.ndarray:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _square(extent: np.ndarray) -> tuple[float, ...]:
    """(left, bottom, right, top) of a square round the extent, in steps so that it seldom moves."""
    side = _round_up(max(1.25 * np.ptp(extent, axis=0).max(), 1))
    centre = np.round(extent.mean(axis=0) / side * 20) * side / 20
    return *(centre - side / 2), *(centre + side / 2)


def _round_up(value: float) -> float:
    decade = 10 ** math.floor(math.log10(value))
    return decade * min(n for n in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if n * decade >= value)
