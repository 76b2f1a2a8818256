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
from secenv.channel.files import arrange, read_channels
from secenv.channel.files.labels import Channels
from secenv.channel.rows import antenna_counts
from secenv.channel.scenario import check_shared_fields, keep_layout, plain_fields
from secenv.checks import InputError
from secenv.model.layout import Layout, layout_of, receiver_antennas
from secenv.model.link import Link
from secenv.model.precoder import power_of
from secenv.support import limits

_PLAUSIBLE_SNR_DB = (-30, 100)
_FITTED = ("users", "eavesdroppers", "antennas", "streams")
"""Sizes that follow from the channels unless given, and follow anew when a field changes."""


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """A scenario that plays recorded channels. An episode is a run of consecutive slots.

    Attributes:
        channels: A file for `load_channels`, a pattern of such files, or a complex array.
        variable: Which variable of the file holds the channels.
        axes: The order of its axes, if not "slot,receiver,antenna".
        users: K: the first K × `user_antennas` rows of the receiver axis are the users'.
            Unless given, as many as the file marks as users, or else 2.
        eavesdroppers: M: the receivers after them; all that are left unless given.
        antennas: N: the first antennas; all unless given.
        user_antennas: The consecutive rows that make one user.
        eavesdropper_antennas: The consecutive rows that make one eavesdropper.
        streams: The beams of each user; max(1, min(`user_antennas`, N // K)) unless given.
        colluding: Whether the eavesdroppers pool their antennas into one receiver.
        cancelling: Whether whoever overhears a message has already removed the other messages.
        curious_users: Whether each user also overhears the other users' messages.
        snr_db: P/σ², applied to the channels after `normalise`.
        eavesdropper_snr_db: The eavesdroppers' P/σ², if it differs.
        normalise: "none"; "mean" scales all channels so that the users' mean power is 1 per
            antenna; "receiver" scales each receiver in each slot to 1, which removes path loss.
        csi: As for `Scenario`. Delayed channels are those of the slot before. Covariances and the
            correlation between slots are measured on the training slots. An estimate's error is
            drawn from the episode's seed, with those covariances.
        csi_error: The share of a channel's power that its estimate does not explain, 0 to 1.
        eavesdropper_csi_error: The eavesdroppers', if it differs.
        split: The slots to play: "all", "train" (the first `train_share` of them) or "test".
        train_share: Where the test slots begin.
        slots: Steps in an episode, at most as many as the split holds.
        slot_s: The length of a slot, for time axes.
    """

    channels: Any
    _: dataclasses.KW_ONLY
    variable: str | None = None
    axes: str | None = None
    users: Any = None
    eavesdroppers: Any = None
    antennas: Any = None
    user_antennas: int = 1
    eavesdropper_antennas: int = 1
    streams: Any = None
    colluding: bool = False
    cancelling: bool = False
    curious_users: bool = False
    snr_db: float = 20.0
    eavesdropper_snr_db: float | None = None
    normalise: str = "none"
    csi: str = "perfect"
    csi_error: float = 0.05
    eavesdropper_csi_error: float | None = None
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
        loaded = values["_loaded"]
        self._fit_sizes(loaded)
        if isinstance(self.channels, str):
            self._warn_of_doubts(loaded)
        chosen = loaded.values[:, : layout_of(self).rows, : self.antennas]
        values["_data"] = _normalised(chosen, layout_of(self), self.normalise)
        if not self.span:
            raise InputError(
                f"the {self.split} split of {len(self.data)} slot(s) is empty. "
                "Give more slots, another train_share, or split='all'."
            )
        self._check_snr()

    @property
    def data(self) -> np.ndarray:
        """The channels in use, normalised: `[all slots, the receivers' antennas, N]`."""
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
        layout, played = layout_of(self), self.data[self.span.start : self.span.stop]
        own, theirs = np.split(played, [layout.user_rows], axis=1)
        covariances = None if self.csi == "perfect" else measure(self)[0][layout.user_rows :]
        return Link(
            own, theirs, self.snr_db, self.eavesdropper_snr_db, covariances, **layout.settings()
        )

    def __repr__(self) -> str:
        return f"Recording({', '.join(f'{key}={v!r}' for key, v in self.settings().items())})"

    def settings(self) -> dict[str, Any]:
        """Every field as plain values. An array of channels is named by its digest."""
        values = plain_fields(self)
        if not isinstance(self.channels, str):
            values["channels"] = f"array:{hashlib.sha256(self.data.tobytes()).hexdigest()[:16]}"
        return values

    def changed(self, changes: dict[str, Any]) -> "Recording":
        """A copy with other fields; it reads the file again only if they concern the file.

        Args:
            changes: The new values, by field. `make_scenario(recording, **changes)` also checks
                their names.
        """
        changes = self.__dict__["_open"] | changes
        if changes.keys() & {"channels", "variable", "axes"}:
            return dataclasses.replace(self, **changes)
        copy = object.__new__(Recording)
        copy.__dict__.update(self.__dict__ | changes)
        copy.__post_init__()
        return copy

    def _load(self) -> Channels:
        if isinstance(self.channels, str):
            return read_channels(self.channels, self.variable, self.axes)
        if self.variable is not None:
            raise InputError(
                f"variable={self.variable!r} picks from a file; leave it out for an array."
            )
        return Channels(arrange(self.channels, self.axes))

    def _fit_sizes(self, loaded: Channels) -> None:
        """Settle the sizes that were left open, and check that the channels hold all of them."""
        values, (_, rows, antennas) = self.__dict__, loaded.values.shape
        own, theirs = receiver_antennas(self)
        if self.users is None:
            values["users"] = _receivers("user", loaded.user_rows, own) if loaded.user_rows else 2
        if self.eavesdroppers is None:
            left = max(rows - self.users * own, 0)
            values["eavesdroppers"] = _receivers("eavesdropper", left, theirs)
        values["antennas"] = self.antennas or antennas
        needed = self.users * own + self.eavesdroppers * theirs
        if needed > rows or self.antennas > antennas:
            arrays = f" With their antennas they take {needed} rows." * (own * theirs > 1)
            raise InputError(
                f"users={self.users}, eavesdroppers={self.eavesdroppers} and "
                f"antennas={self.antennas} do not fit channels of (slots, receivers, antennas) = "
                f"{loaded.values.shape}.{arrays} Lower them, or name the file's order with axes=."
            )
        check_shared_fields(self)
        keep_layout(self)

    def _warn_of_doubts(self, loaded: Channels) -> None:
        """Say how a file was understood where that is in doubt, but only once for its copies."""
        (slots, rows, antennas), layout = loaded.values.shape, layout_of(self)
        doubts = []
        if self.axes is None and rows > antennas:
            doubts.append("If its axes are in another order, name it with axes=.")
        if "eavesdroppers" in self.__dict__["_open"] and rows == layout.user_rows:
            doubts.append(
                "That leaves no eavesdroppers. If they are another array of the file, "
                'join the two as in variable="H+G".'
            )
        told = self.__dict__.get("_told", ())
        roles = loaded.doubt(layout.user_rows, layout.rows)
        self.__dict__["_told"] = {*told, *doubts, roles}
        if doubts := [doubt for doubt in doubts if doubt not in told]:
            reading = f"{slots} slot(s), {rows} receivers and {antennas} antennas"
            warnings.warn(f"{self.channels} is read as {reading}. {' '.join(doubts)}", stacklevel=4)
        if roles and roles not in told:
            warnings.warn(f"{self.channels}: {roles}", stacklevel=4)

    def _check_snr(self) -> None:
        peak = np.abs(self.data).max()
        Link([[peak]], [[peak]], self.snr_db, self.eavesdropper_snr_db)  # refuses an overflow
        rows = layout_of(self).user_rows
        power = power_of(self.data[:, :rows]) / (rows * self.antennas)
        typical_db = 10 * math.log10(max(np.median(power), 1e-300)) + self.snr_db
        if not power.any():
            warnings.warn(
                "every user's channel is zero, so every rate will be. Check users, variable= and "
                "axes=.",
                stacklevel=2,
            )
        elif not _PLAUSIBLE_SNR_DB[0] <= typical_db <= _PLAUSIBLE_SNR_DB[1]:
            warnings.warn(
                f"with snr_db={self.snr_db:g} the users' typical SNR is {typical_db:.0f} dB per "
                "antenna, which is absurd. Change snr_db, or set normalise='mean'.",
                stacklevel=2,
            )


def _receivers(kind: str, rows: int, each: int) -> int:
    """How many receivers of `each` antennas these rows make."""
    if rows % each:
        raise InputError(
            f"the channels hold {rows} row(s) for the {kind}s, which is no multiple of "
            f"{kind}_antennas={each}. Change that, or say how many there are with {kind}s=."
        )
    return rows // each


def _normalised(data: np.ndarray, layout: Layout, mode: str) -> np.ndarray:
    if mode == "none":
        return data
    data = data / np.abs(data).max(initial=1e-300)
    power = np.abs(data) ** 2
    if mode == "receiver":
        sizes = antenna_counts(layout)
        sums = np.add.reduceat(power.mean(axis=-1), sizes.cumsum() - sizes, axis=1)
        power = (sums / sizes).repeat(sizes, axis=1)[..., None]
    else:
        power = power[:, : layout.user_rows].mean()
    return data / np.sqrt(np.where(power > 0, power, 1))


def episode_slots(scenario: Any) -> int:
    """The steps in an episode of a `Scenario` or a `Recording`."""
    return (
        min(scenario.slots, len(scenario.span))
        if isinstance(scenario, Recording)
        else scenario.slots
    )


def measure(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """Each row's covariance, and its correlation between slots, over the training slots."""
    train = recording.data[: int(len(recording.data) * recording.train_share)]
    if len(train) < 2:
        raise InputError(
            f"covariances and ageing are measured on the training slots, and there are "
            f"{len(train)}. Give more slots, or do without imperfect CSI, Cov solvers and Track."
        )
    _, rows, antennas = train.shape
    limits.check_work(32 * rows * antennas**2, f"{rows:,} covariances of {antennas:,} antennas")
    covariances = np.einsum("tri,trj->rij", train, train.conj(), optimize=True) / len(train)
    overlap = np.abs(np.einsum("trn,trn->r", train[1:], train[:-1].conj()))
    energy = np.sqrt(power_of(train[1:].swapaxes(0, 1)) * power_of(train[:-1].swapaxes(0, 1)))
    return covariances, np.minimum(overlap / np.maximum(energy, 1e-300), 1)[None]
