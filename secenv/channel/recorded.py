"""Users' own channels in place of the simulated world."""

import dataclasses
import hashlib
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from secenv import checks, limits
from secenv.channel import csi
from secenv.channel.files import arrange, load_channels
from secenv.channel.world import episode_keys
from secenv.checks import InputError
from secenv.link import Link
from secenv.precoder import power_of
from secenv.scenario import check_shared_fields

_PLAUSIBLE_SNR_DB = (-30, 100)
_FITTED = ("eavesdroppers", "antennas")
"""Sizes that follow from the channels unless given, and follow anew when a field changes."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """A scenario that plays recorded channels. An episode is a run of consecutive slots.

    Attributes:
        channels: A file for `load_channels`, or a complex array.
        variable: Which variable of the file holds the channels.
        axes: The order of its axes, if not "slot,receiver,antenna".
        users: K: the first receivers are the users.
        eavesdroppers: M: the receivers after them; all that are left unless given.
        antennas: N: the first antennas; all unless given.
        snr_db: P/σ², applied to the channels after `normalise`.
        eavesdropper_snr_db: The eavesdroppers' P/σ², if it differs.
        normalise: "none"; "mean" scales all channels together to a mean power of 1 per antenna;
            "receiver" scales each channel of each slot to that, which removes path loss.
        csi: As for `Scenario`. Delayed channels are those of the slot before. Covariances and the
            correlation between slots are measured on the training slots.
        split: The slots to play: "all", "train" (the first `train_share` of them) or "test".
        train_share: Where the test slots begin.
        slots: Steps in an episode, at most as many as the split holds.
        slot_s: The length of a slot, for time axes.
    """

    channels: Any
    variable: str | None = None
    axes: str | None = None
    users: int = 2
    eavesdroppers: Any = None
    antennas: Any = None
    snr_db: float = 20.0
    eavesdropper_snr_db: float | None = None
    normalise: str = "none"
    csi: str = "perfect"
    split: str = "all"
    train_share: float = 0.8
    slots: int = 200
    slot_s: float = 0.1

    def __post_init__(self) -> None:
        values = self.__dict__
        check_shared_fields(self)
        values["_open"] = {name: None for name in _FITTED if values[name] is None}
        normalise = (
            {True: "mean", False: "none"}[self.normalise]
            if isinstance(self.normalise, bool)
            else self.normalise
        )
        values["normalise"] = checks.choice("normalise", normalise, ("none", "mean", "receiver"))
        values["split"] = checks.choice("split", self.split, ("all", "train", "test"))
        values["train_share"] = checks.number("train_share", self.train_share, 0, 1)
        values["snr_db"] = checks.number("snr_db", self.snr_db, -300, 300)
        if self.eavesdropper_snr_db is not None:
            values["eavesdropper_snr_db"] = checks.number(
                "eavesdropper_snr_db", self.eavesdropper_snr_db, -300, 300
            )
        if isinstance(self.channels, os.PathLike):
            values["channels"] = os.fspath(self.channels)
        if "_loaded" not in values:
            values["_loaded"] = self._load()
        values["_data"] = _normalised(self._select(), self.normalise)
        if not self.span:
            raise InputError(
                f"the {self.split} split of {len(self.data)} slot(s) is empty. "
                "Give more slots, another train_share, or split='all'."
            )
        self._check_snr()

    @property
    def data(self) -> np.ndarray:
        """The receivers and antennas in use, normalised: `[all slots, K + M, N]`."""
        return self.__dict__["_data"]

    @property
    def span(self) -> range:
        """The slots of the split."""
        border = int(len(self.data) * self.train_share)
        return range(
            border if self.split == "test" else 0,
            border if self.split == "train" else len(self.data),
        )

    def link(self) -> Link:
        """The true link of the split's slots, as one batch."""
        data = self.data[self.span.start : self.span.stop]
        return Link(
            data[:, : self.users], data[:, self.users :], self.snr_db, self.eavesdropper_snr_db
        )

    def settings(self) -> dict[str, Any]:
        """Every field as plain values. An array of channels is named by its digest."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        if not isinstance(self.channels, str):
            values["channels"] = f"array:{hashlib.sha256(self.data.tobytes()).hexdigest()[:16]}"
        return values

    def changed(self, changes: dict[str, Any]) -> "Recording":
        """A copy with other fields; it reads the file again only if they concern the file."""
        changes = self.__dict__["_open"] | changes
        if changes.keys() & {"channels", "variable", "axes"}:
            return dataclasses.replace(self, **changes)
        copy = object.__new__(Recording)
        copy.__dict__.update(self.__dict__ | changes)
        copy.__post_init__()
        return copy

    def _load(self) -> np.ndarray:
        if isinstance(self.channels, str):
            return load_channels(self.channels, self.variable, self.axes)
        if self.variable is not None:
            raise InputError(
                f"variable={self.variable!r} picks from a file; leave it out for an array."
            )
        return arrange(self.channels, self.axes)

    def _select(self) -> np.ndarray:
        loaded = self.__dict__["_loaded"]
        _, receivers, antennas = loaded.shape
        if self.eavesdroppers is None:
            self.__dict__["eavesdroppers"] = max(receivers - self.users, 0)
        self.__dict__["antennas"] = self.antennas or antennas
        if self.users + self.eavesdroppers > receivers or self.antennas > antennas:
            raise InputError(
                f"users={self.users}, eavesdroppers={self.eavesdroppers} and "
                f"antennas={self.antennas} do not fit channels of (slots, receivers, antennas) = "
                f"{loaded.shape}. Lower them, or name the file's order with axes=."
            )
        check_shared_fields(self)
        return loaded[:, : self.users + self.eavesdroppers, : self.antennas]

    def _check_snr(self) -> None:
        peak = np.abs(self.data).max()
        Link([[peak]], [[peak]], self.snr_db, self.eavesdropper_snr_db)  # refuses an overflow
        power = power_of(self.data[:, : self.users]) / (self.users * self.antennas)
        typical_db = 10 * math.log10(max(np.median(power), 1e-300)) + self.snr_db
        if power.any() and not _PLAUSIBLE_SNR_DB[0] <= typical_db <= _PLAUSIBLE_SNR_DB[1]:
            warnings.warn(
                f"with snr_db={self.snr_db:g} the users' typical SNR is {typical_db:.0f} dB per "
                "antenna, which is absurd. Change snr_db, or set normalise='mean'.",
                stacklevel=2,
            )


def _normalised(data: np.ndarray, mode: str) -> np.ndarray:
    if mode == "none":
        return data
    data = data / np.abs(data).max(initial=1e-300)
    power = (np.abs(data) ** 2).mean(axis=-1 if mode == "receiver" else None, keepdims=True)
    return data / np.sqrt(np.where(power > 0, power, 1))


class Playback:
    """Plays a `Recording` through the interface of `World`.

    The split is cut into whole episodes. A seed's first episode is number `seed` of them, counting
    round, so seed 0 starts at the first slot and neighbouring seeds share no slot. Later episodes
    start anywhere.
    """

    positions = None
    now: csi.Slot

    def __init__(self, recording: Recording, batch: int, statistics: bool = False) -> None:
        r = self.scenario = recording
        self.slot = 0
        self._statistics = statistics or r.csi != "perfect"
        receivers = r.users + r.eavesdroppers
        limits.check_work(
            16 * batch * receivers * r.antennas * (3 + 3 * r.antennas * self._statistics),
            f"{batch:,} episodes of {r.antennas} antennas and {receivers} receivers",
        )
        theirs = r.snr_db if r.eavesdropper_snr_db is None else r.eavesdropper_snr_db
        self._budget = csi.budget(np.full(batch, r.snr_db), np.full(batch, theirs), r)
        self._ageing = np.ones((1, receivers))
        if self._statistics:
            covariances, self._ageing = _measure(r)
            self._covariances = np.broadcast_to(covariances, (batch, *covariances.shape))

    def reset(self, seeds: Sequence[int], episodes: Sequence[int]) -> None:
        """Begin, for each member, the episode of that number under that seed."""
        available, length = len(self.scenario.span), episode_slots(self.scenario)
        anywhere = episode_keys(seeds, episodes) % np.uint64(available - length + 1)
        tiled = [seed % (available // length) * length for seed in seeds]
        self.set_state(
            {"starts": np.where(episodes, anywhere.astype(int), tiled), "slot": np.array(0)}
        )

    def advance(self) -> None:
        """Go on to the next slot; past the split's end, its last slot repeats."""
        self.set_state({"starts": self._starts, "slot": np.array(self.slot + 1)})

    def get_state(self) -> dict[str, np.ndarray]:
        """Copies of all that the rest of the episodes depends on."""
        return {"starts": self._starts.copy(), "slot": np.array(self.slot)}

    def set_state(self, state: dict[str, np.ndarray]) -> None:
        """Return to a `get_state`."""
        r = self.scenario
        self._starts, self.slot = state["starts"].copy(), int(state["slot"])
        index = np.minimum(r.span.start + self._starts + self.slot, r.span.stop - 1)
        link = known = csi.exact_link(np.ascontiguousarray(r.data[index]), r.users, self._budget)
        if self._statistics:
            # The file's first slot has none before it, so nothing is known of its channels.
            seen = (
                r.data[index]
                if r.csi != "delayed"
                else r.data[index - 1] * (index > 0)[:, None, None]
            )
            known = csi.known_link(
                r.csi,
                np.ascontiguousarray(seen),
                r.users,
                self._budget,
                self._covariances,
                self._ageing * (index > 0)[:, None],
            )
        self.now = csi.Slot(link, known, self._ageing)


def episode_slots(scenario: Any) -> int:
    """The steps in an episode of a `Scenario` or a `Recording`."""
    return (
        min(scenario.slots, len(scenario.span))
        if isinstance(scenario, Recording)
        else scenario.slots
    )


def _measure(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Each receiver's covariance, and its correlation between slots, over the training slots."""
    train = recording.data[: int(len(recording.data) * recording.train_share)]
    if len(train) < 2:
        raise InputError(
            f"covariances and ageing are measured on the training slots, and there are "
            f"{len(train)}. Give more slots, or use csi='perfect' and a task other than Track."
        )
    covariances = np.einsum("tri,trj->rij", train, train.conj(), optimize=True) / len(train)
    overlap = np.abs(np.einsum("trn,trn->r", train[1:], train[:-1].conj()))
    energy = np.sqrt(power_of(train[1:].swapaxes(0, 1)) * power_of(train[:-1].swapaxes(0, 1)))
    return covariances, np.minimum(overlap / np.maximum(energy, 1e-300), 1)[None]
