"""The simulated world: a batch of episodes that move through their slots together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from secenv.channel import advance as kernel
from secenv.channel import csi, fading, geometry, mobility, pathloss, script
from secenv.channel.scenario import Scenario
from secenv.compiled.lanes import LANES
from secenv.model.layout import layout_of
from secenv.support import limits

_NO_CHANNELS, _NO_COVARIANCES = np.empty((0, 0), complex), np.empty((0, 0, 0), complex)


def episode_keys(seeds: Sequence[int], episodes: Sequence[int]) -> np.ndarray:
    """The random key of each seed's episode of that number, `[B]`."""
    sequences = [
        np.random.SeedSequence(seed, spawn_key=(episode,))
        for seed, episode in zip(seeds, episodes, strict=True)
    ]
    return np.concatenate([sequence.generate_state(1, np.uint64) for sequence in sequences])


class _Plan(NamedTuple):
    """What a slot holds, whatever chance brings."""

    cues: np.ndarray
    ageing: np.ndarray  # the channels' correlation with the slot before, [B, K + M]
    delay: np.ndarray  # and with the delayed channels
    power_dbm: float | None  # if an event has set it


class World:
    """Positions and channels for `batch` episodes of a scenario.

    Attributes:
        slot: The present slot's number.
        now: Its true channels, and what the access point knows.
    """

    now: csi.Slot
    # Like the kernel's other arrays, these run over the receivers of all episodes in turn.
    _STATE = ("keys", "leaders", "bodies", "gains", "channels", "delayed", "covariances")

    def __init__(self, scenario: Scenario, batch: int, statistics: bool = False) -> None:
        """`statistics` adds the covariances to the CSI even where it is perfect."""
        s = self.scenario = scenario
        self.slot = 0
        self._shape = (batch, s.users + s.eavesdroppers, s.antennas)
        self._statistics = statistics or s.csi != "perfect"
        per_receiver = s.antennas * (8 + 3 * s.antennas * self._statistics)
        limits.check_work(
            16 * batch * self._shape[1] * per_receiver,
            f"{batch:,} worlds of {s.antennas} antennas and {self._shape[1]} receivers",
        )
        self._names = script.receiver_names(s.users, s.eavesdroppers)
        ring = -1.0 if s.ring_radius_m is None else s.ring_radius_m
        physics = [s.min_distance_m, s.max_distance_m, s.path_loss_exponent, s.shadowing_db]
        physics += [math.radians(s.spread_deg), ring, s.array == "linear"]
        self._fixed = (np.array(physics), geometry.elements(s), fading.quadrature(s))
        self._paths, self._count = self._fixed[-1].shape[1], batch * self._shape[1]
        self._grain = LANES + 400_000 // (self._paths * s.antennas)
        self._scripted = bool(s.waypoints or s.events)
        self._plans: dict[bool, _Plan] = {}
        self.delayed, self.covariances = _NO_CHANNELS, _NO_COVARIANCES

    @property
    def positions(self) -> np.ndarray:
        """(x, y) in metres, `[B, K + M, 2]`."""
        walkers, offsets = (self.bodies[:, x : x + 2] for x in (kernel.X, kernel.OFFSET_X))
        return (walkers + offsets).reshape(*self._shape[:2], 2)

    def reset(self, seeds: Sequence[int], episodes: Sequence[int]) -> None:
        """Begin, for each member, the episode of that number under that seed."""
        s, (batch, receivers, _) = self.scenario, self._shape
        keys = kernel.receiver_keys(episode_keys(seeds, episodes), s.users, s.eavesdroppers).ravel()
        draws = np.empty((batch, receivers, mobility.DRAWS + 1))
        kernel.draw_uniforms.alone(self._count, keys, draws.reshape(self._count, -1))
        positions, headings, leaders = mobility.place(s, draws[..., :-1], self._waypoints(0))
        self.leaders = leaders.ravel()
        walker = (leaders + receivers * np.arange(batch)[:, None]).ravel()
        self.keys = np.column_stack([keys, keys[walker]])
        walkers = positions.ravel()[walker]
        offsets = positions.ravel() - walkers
        parts = walkers.real, walkers.imag, headings.ravel()[walker], np.zeros(self._count)
        self.bodies = np.column_stack([*parts, offsets.real, offsets.imag])
        self.gains = np.zeros((self._count, self._paths), complex)
        low, high = s.power_dbm if isinstance(s.power_dbm, tuple) else (s.power_dbm,) * 2
        self._set_power(low + (high - low) * draws[:, 0, -1])
        self.slot = -1
        self.advance()

    def advance(self) -> None:
        """Go on to the next slot."""
        self.slot += 1
        if self.slot <= 1 or self._scripted:
            self._follow_plan()
        count, antennas = self._count, self._shape[2]
        self.channels = np.empty((count, antennas), complex)
        if self._statistics:
            self.covariances = np.empty((count, antennas, antennas), complex)
            if self.scenario.csi == "delayed":
                self.delayed = np.empty((count, antennas), complex)
        kernel.advance(
            count,
            self._grain,
            self.slot,
            *self._fixed,
            self.keys,
            self._plan.cues,
            self.bodies,
            self.gains,
            self.channels,
            self.delayed,
            self.covariances,
        )
        self._publish()

    def get_state(self) -> dict[str, np.ndarray]:
        """Copies of all that the rest of the episodes depends on."""
        return {name: np.array(getattr(self, name)) for name in ("slot", "power_dbm", *self._STATE)}

    def set_state(self, state: dict[str, np.ndarray]) -> None:
        """Return to a `get_state`."""
        self.__dict__.update({name: state[name].copy() for name in self._STATE})
        self.slot = int(state["slot"])
        self._set_power(state["power_dbm"].copy())
        self._follow_plan()
        self._publish()

    def _publish(self) -> None:
        s, shape = self.scenario, self._shape
        link = known = csi.exact_link(self.channels.reshape(shape), layout_of(s), self._budget)
        if self._statistics:
            seen = (self.delayed if s.csi == "delayed" else self.channels).reshape(shape)
            covariances = self.covariances.reshape(shape + shape[-1:])
            known = csi.known_link(
                s.csi, seen, layout_of(s), self._budget, covariances, self._plan.delay
            )
        self.now = csi.Slot(link, known, self._plan.ageing)

    def _set_power(self, power_dbm: np.ndarray) -> None:
        s, self.power_dbm = self.scenario, power_dbm
        own, theirs = s.noise_dbm
        self._budget = csi.budget(power_dbm - own, power_dbm - theirs, s)

    def _follow_plan(self) -> None:
        """Without a script there are only two plans: the first slot's, and that of all others."""
        going = self.slot > 0
        if self._scripted or going not in self._plans:
            self._plans[going] = self._make_plan(going)
        self._plan = self._plans[going]
        if self._plan.power_dbm is not None:
            self._set_power(np.full(self._shape[0], self._plan.power_dbm))

    def _make_plan(self, going: bool) -> _Plan:
        s, leaders = self.scenario, self.leaders.reshape(self._shape[:2])
        stage = script.stage_at(s.events, self._names, self.slot * s.slot_s)
        strides, scripted = self._strides()[leaders], self._waypoints(self.slot)[leaders]
        ageing = fading.correlation(s, strides)
        delay = fading.correlation(s, strides * s.csi_delay_s / s.slot_s)
        parts = np.broadcast_arrays(
            strides * going,
            ~np.isnan(scripted),
            scripted.real,
            scripted.imag,
            stage.loss_db + pathloss.loss_at_one_metre_db(s),
            np.exp(-strides / s.shadowing_distance_m) * going,
            ageing * going,
            *csi.bridge(ageing * going, delay),
        )
        return _Plan(
            np.column_stack([part.ravel() for part in parts]), ageing, delay, stage.level_db
        )

    def _waypoints(self, slot: int) -> np.ndarray:
        """Positions x + jy from the script, `[K + M]`; NaN for receivers that have none."""
        positions = np.full(len(self._names), np.nan, complex)
        for name, points in self.scenario.waypoints:
            x, y = script.position_at(points, slot * self.scenario.slot_s)
            positions[self._names.index(name)] = complex(x, y)
        return positions

    def _strides(self) -> np.ndarray:
        """The metres that each receiver covers in a slot unless it follows another, `[K + M]`."""
        s, slot = self.scenario, max(self.slot, 1)
        strides = np.full(len(self._names), s.speed_mps * s.slot_s)
        if s.eavesdropper_motion == "stand":
            strides[s.users :] = 0
        scripted = np.abs(self._waypoints(slot) - self._waypoints(slot - 1))
        return np.where(np.isnan(scripted), strides, scripted)
