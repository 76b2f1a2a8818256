"""Who receives: how many, with how many antennas, and how the eavesdroppers listen."""

from typing import Any, NamedTuple

from secenv import checks
from secenv.checks import InputError
from secenv.support import limits

THREATS = ("colluding", "cancelling", "curious_users")
RECEIVER_SETTINGS = ("user_antennas", "eavesdropper_antennas", "streams", *THREATS)
"""The fields that `Link`, `Scenario` and `Recording` share with `Layout`."""


class Layout(NamedTuple):
    """The receivers of a link. Each antenna is a row of the channels, and the users' come first.

    A listener is whoever overhears: each eavesdropper, or all as one if they collude, and then
    each user if they are curious. Kernels see the fields, but not the properties.
    """

    users: int
    eavesdroppers: int
    user_antennas: int = 1
    eavesdropper_antennas: int = 1
    streams: int = 1
    colluding: bool = False
    cancelling: bool = False
    curious_users: bool = False

    @property
    def user_rows(self) -> int:
        """The antennas of all users."""
        return self.users * self.user_antennas

    @property
    def rows(self) -> int:
        """The antennas of all receivers."""
        return self.user_rows + self.eavesdroppers * self.eavesdropper_antennas

    @property
    def beams(self) -> int:
        """The precoder's columns that carry messages."""
        return self.users * self.streams

    @property
    def listeners(self) -> int:
        """The rows of `Rates.leakage`."""
        outsiders = min(self.eavesdroppers, 1) if self.colluding else self.eavesdroppers
        return outsiders + self.users * self.curious_users

    @property
    def has_arrays(self) -> bool:
        """Whether some receiver combines several antennas, as colluding eavesdroppers do."""
        pooled = self.colluding and self.eavesdroppers > 1
        return pooled or self.rows > self.users + self.eavesdroppers

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's case: single antennas, and no stronger threat."""
        return not (self.has_arrays or self.cancelling or self.curious_users)

    def settings(self) -> dict[str, Any]:
        """The keywords that give a `Link` these receivers."""
        return {name: getattr(self, name) for name in RECEIVER_SETTINGS}

    def without_threats(self) -> "Layout":
        """The same receivers, with eavesdroppers that listen as in the paper."""
        return self._replace(colluding=False, cancelling=False, curious_users=False)

    def users_alone(self) -> "Layout":
        """The same users, with nobody listening."""
        return Layout(self.users, 0, self.user_antennas, 1, self.streams)


def read_layout(holder: Any, antennas: int, users: int, eavesdroppers: int) -> Layout:
    """The checked layout of these sizes and of the `RECEIVER_SETTINGS` that `holder` has."""
    own, theirs = receiver_antennas(holder)
    checks.whole("users × user_antennas", users * own, 1, limits.RECEIVERS)
    checks.whole(
        "eavesdroppers × eavesdropper_antennas", eavesdroppers * theirs, 0, limits.RECEIVERS
    )
    streams = max(1, min(own, antennas // users))
    if holder.streams is not None:
        streams = checks.whole("streams", holder.streams, 1)
        if streams > min(own, antennas):
            raise InputError(
                f"streams={streams} is more than a user with user_antennas={own} can take from "
                f"{antennas} antennas; give at most {min(own, antennas)}, or more antennas."
            )
    threats = (checks.flag(name, getattr(holder, name)) for name in THREATS)
    return Layout(users, eavesdroppers, own, theirs, streams, *threats)


def receiver_antennas(holder: Any) -> tuple[int, int]:
    """The checked `user_antennas` and `eavesdropper_antennas` of `holder`."""
    own, theirs = (
        checks.whole(name, getattr(holder, name), 1, limits.RECEIVERS)
        for name in RECEIVER_SETTINGS[:2]
    )
    return own, theirs


def layout_of(holder: Any) -> Layout:
    """The layout of a `Link`, a `Scenario` or a `Recording`, which keep it once it is checked."""
    return holder.__dict__["_layout"]
