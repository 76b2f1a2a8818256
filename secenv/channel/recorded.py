"""Users' own channels in place of the simulated world."""

import dataclasses
import hashlib
import math
import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from secenv import checks
from secenv.channel.files import arrange, load_channels
from secenv.channel.scenario import check_shared_fields
from secenv.checks import InputError
from secenv.model.layout import Layout
from secenv.model.link import Link
from secenv.model.precoder import power_of

_PLAUSIBLE_SNR_DB = (-30, 100)
_FITTED = ("eavesdroppers", "antennas")
"""Sizes that follow from the channels unless given, and follow anew when a field changes."""


@dataclass(frozen=True, eq=False, repr=False)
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
        normalise: "none"; "mean" scales all channels so that the users' mean power is 1 per
            antenna; "receiver" scales each channel of each slot to 1, which removes path loss.
        csi: As for `Scenario`. Delayed channels are those of the slot before. Covariances and the
            correlation between slots are measured on the training slots.
        split: The slots to play: "all", "train" (the first `train_share` of them) or "test".
        train_share: Where the test slots begin.
        slots: Steps in an episode, at most as many as the split holds.
        slot_s: The length of a slot, for time axes.
    """

    channels: Any
    _: dataclasses.KW_ONLY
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
        values["_data"] = _normalised(self._select(), self.users, self.normalise)
        values["_layout"] = Layout(self.users, self.eavesdroppers)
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
        """The true link of all the split's slots, as one batch.

        Unless the CSI is perfect, it holds the eavesdroppers' covariances too, for Cov solvers.
        """
        own, theirs = np.split(self.data[self.span.start : self.span.stop], [self.users], axis=1)
        covariances = None if self.csi == "perfect" else measure(self)[0][self.users :]
        return Link(own, theirs, self.snr_db, self.eavesdropper_snr_db, covariances)

    def __repr__(self) -> str:
        return f"Recording({', '.join(f'{key}={v!r}' for key, v in self.settings().items())})"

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
            loaded = load_channels(self.channels, self.variable, self.axes)
            self._warn_of_doubts(*loaded.shape)
            return loaded
        if self.variable is not None:
            raise InputError(
                f"variable={self.variable!r} picks from a file; leave it out for an array."
            )
        return arrange(self.channels, self.axes)

    def _warn_of_doubts(self, slots: int, receivers: int, antennas: int) -> None:
        doubts = []
        if self.axes is None and receivers > antennas:
            doubts.append("If its axes are in another order, name it with axes=.")
        if self.eavesdroppers is None and receivers == self.users:
            doubts.append(
                "That leaves no eavesdroppers. If they are another array of the file, "
                'join the two as in variable="H+G".'
            )
        if doubts:
            reading = f"{slots} slot(s), {receivers} receivers and {antennas} antennas"
            warnings.warn(f"{self.channels} is read as {reading}. {' '.join(doubts)}", stacklevel=4)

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


def _normalised(data: np.ndarray, users: int, mode: str) -> np.ndarray:
    if mode == "none":
        return data
    data = data / np.abs(data).max(initial=1e-300)
    power = np.abs(data) ** 2
    power = power.mean(axis=-1, keepdims=True) if mode == "receiver" else power[:, :users].mean()
    return data / np.sqrt(np.where(power > 0, power, 1))


def episode_slots(scenario: Any) -> int:
    """The steps in an episode of a `Scenario` or a `Recording`."""
    return (
        min(scenario.slots, len(scenario.span))
        if isinstance(scenario, Recording)
        else scenario.slots
    )


def measure(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Each receiver's covariance, and its correlation between slots, over the training slots."""
    train = recording.data[: int(len(recording.data) * recording.train_share)]
    if len(train) < 2:
        raise InputError(
            f"covariances and ageing are measured on the training slots, and there are "
            f"{len(train)}. Give more slots, or do without imperfect CSI, Cov solvers and Track."
        )
    covariances = np.einsum("tri,trj->rij", train, train.conj(), optimize=True) / len(train)
    overlap = np.abs(np.einsum("trn,trn->r", train[1:], train[:-1].conj()))
    energy = np.sqrt(power_of(train[1:].swapaxes(0, 1)) * power_of(train[:-1].swapaxes(0, 1)))
    return covariances, np.minimum(overlap / np.maximum(energy, 1e-300), 1)[None]
