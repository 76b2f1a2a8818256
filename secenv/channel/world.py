"""The simulated world: a batch of episodes that move through their slots together."""

import math
from collections.abc import Sequence

import numpy as np

from secenv import limits, script
from secenv.channel import advance as kernel
from secenv.channel import csi, fading, geometry, mobility, pathloss
from secenv.compiled.lanes import LANES
from secenv.scenario import Scenario

_NO_CHANNELS, _NO_COVARIANCES = np.empty((0, 0, 0), complex), np.empty((0, 0, 0, 0), complex)


def episode_keys(seeds: Sequence[int], episodes: Sequence[int]) -> np.ndarray:
    """The random key of each seed's episode of that number, `[B]`."""
    sequences = [
        np.random.SeedSequence(seed, spawn_key=(episode,))
        for seed, episode in zip(seeds, episodes, strict=True)
    ]
    return np.concatenate([sequence.generate_state(1, np.uint64) for sequence in sequences])


class World:
    """Positions and channels for `batch` episodes of a scenario.

    Attributes:
        slot: The present slot's number.
        now: Its true channels, and what the access point knows.
    """

    now: csi.Slot
    _STATE = ("keys", "bodies", "gains", "power_dbm", "channels", "delayed", "covariances")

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
        self._fixed = (s.users, np.array(physics), geometry.elements(s), fading.quadrature(s))
        self._paths = self._fixed[-1].shape[1]
        self._grain = LANES + 80_000 // (self._shape[1] * self._paths * s.antennas)
        self.delayed, self.covariances = _NO_CHANNELS, _NO_COVARIANCES

    @property
    def positions(self) -> np.ndarray:
        """(x, y) in metres, `[B, K + M, 2]`."""
        return self.bodies[:, :, [kernel.X, kernel.Y]]

    def reset(self, seeds: Sequence[int], episodes: Sequence[int]) -> None:
        """Begin, for each member, the episode of that number under that seed."""
        s, (batch, receivers, _) = self.scenario, self._shape
        self.keys = episode_keys(seeds, episodes)
        draws = np.empty((batch, receivers, mobility.DRAWS + 1))
        kernel.draw_uniforms(batch, limits.BATCH, self.keys, s.users, draws)
        positions, headings, leaders = mobility.place(s, draws[..., :-1], self._scripted(0))
        offsets = positions - np.take_along_axis(positions, leaders, 1)
        parts = positions.real, positions.imag, headings, 0 * headings, leaders
        self.bodies = np.ascontiguousarray(np.stack([*parts, offsets.real, offsets.imag], -1))
        self.gains = np.zeros((batch, receivers, self._paths), complex)
        low, high = np.broadcast_to(s.power_dbm, 2)
        self.power_dbm = low + (high - low) * draws[:, 0, -1]
        self.slot = -1
        self.advance()

    def advance(self) -> None:
        """Go on to the next slot."""
        self.slot += 1
        if self.slot <= 1 or self.scenario.waypoints or self.scenario.events:
            self._cue()
        self.channels = np.empty(self._shape, complex)
        if self.scenario.csi == "delayed":
            self.delayed = np.empty(self._shape, complex)
        if self._statistics:
            self.covariances = np.empty(self._shape + self._shape[-1:], complex)
        kernel.advance(
            self._shape[0],
            self._grain,
            self.keys,
            self.slot,
            *self._fixed,
            self._cues,
            self.bodies,
            self.gains,
            self.channels,
            self.delayed,
            self.covariances,
        )
        self._publish()

    def get_state(self) -> dict[str, np.ndarray]:
        """Copies of all that the rest of the episodes depends on."""
        return {name: np.array(getattr(self, name)) for name in ("slot", *self._STATE)}

    def set_state(self, state: dict[str, np.ndarray]) -> None:
        """Return to a `get_state`."""
        self.__dict__.update({name: state[name].copy() for name in self._STATE})
        self.slot = int(state["slot"])
        self._cue()
        self._publish()

    def _publish(self) -> None:
        s = self.scenario
        link = known = csi.exact_link(self.channels, s.users, self._budget)
        if self._statistics:
            seen = self.delayed if s.csi == "delayed" else self.channels
            known = csi.known_link(
                s.csi, seen, s.users, self._budget, self.covariances, self._delay
            )
        self.now = csi.Slot(link, known, self._ageing)

    def _scripted(self, slot: int) -> np.ndarray:
        """Positions x + jy from the waypoints, `[K + M]`; NaN for receivers that have none."""
        positions = np.full(len(self._names), np.nan, complex)
        for name, points in self.scenario.waypoints:
            x, y = script.position_at(points, slot * self.scenario.slot_s)
            positions[self._names.index(name)] = complex(x, y)
        return positions

    def _strides(self) -> np.ndarray:
        """The metres that each receiver covers in a slot, `[B or 1, K + M]`."""
        s, slot = self.scenario, max(self.slot, 1)
        strides = np.full(len(self._names), s.speed_mps * s.slot_s)
        if s.eavesdropper_motion == "stand":
            strides[s.users :] = 0
        if not s.waypoints:
            return strides[None]
        scripted = np.abs(self._scripted(slot) - self._scripted(slot - 1))
        strides = np.where(np.isnan(scripted), strides, scripted)
        return strides[self.bodies[:, :, kernel.LEADER].astype(int)]

    def _cue(self) -> None:
        """Work out the present slot's strides, correlations, losses and power."""
        s, strides, going = self.scenario, self._strides(), self.slot > 0
        stage = script.stage_at(s.events, self._names, self.slot * s.slot_s)
        scripted = self._scripted(self.slot)
        self._ageing = fading.correlation(s, strides)
        self._delay = fading.correlation(s, strides * s.csi_delay_s / s.slot_s)
        parts = np.broadcast_arrays(
            strides * going,
            ~np.isnan(scripted),
            scripted.real,
            scripted.imag,
            stage.loss_db + pathloss.loss_at_one_metre_db(s),
            np.exp(-strides / s.shadowing_distance_m) * going,
            self._ageing * going,
            *csi.bridge(self._ageing * going, self._delay),
        )
        self._cues = np.ascontiguousarray(np.stack(parts, axis=-1))
        if stage.power_dbm is not None:
            self.power_dbm = np.full(self._shape[0], stage.power_dbm)
        snr_db = [self.power_dbm - noise for noise in s.noise_dbm]
        self._budget = csi.budget(snr_db[0], snr_db[1], s.users, s.eavesdroppers)
