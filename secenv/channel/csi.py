"""A slot's channels, and what the access point knows of them."""

from typing import Any, NamedTuple

import numpy as np

from secenv.model.layout import Layout
from secenv.model.link import Link, trusted, trusted_link
from secenv.model.moments import amplitude, exact_moments


class Slot(NamedTuple):
    """One slot of a batch of episodes. Per-receiver arrays hold the users first."""

    link: Link
    """The truth."""
    csi: Link
    """What the access point knows."""
    ageing: np.ndarray
    """The channels' correlation with those of the slot before, `[B or 1, K + M]`."""


class Budget(NamedTuple):
    """P/σ² for a batch: in dB at the users and at the eavesdroppers, and as amplitudes."""

    snr_db: np.ndarray
    eavesdropper_snr_db: np.ndarray
    amplitudes: np.ndarray  # one for each entry of the channels, which multiplies fastest


def budget(snr_db: np.ndarray, eavesdropper_snr_db: np.ndarray, scenario: Any) -> Budget:
    """The `Budget` of two `[B]` arrays, for a scenario's sizes."""
    both = np.column_stack([snr_db, eavesdropper_snr_db])
    entries = [count * scenario.antennas for count in (scenario.users, scenario.eavesdroppers)]
    amplitudes = amplitude(both).astype(complex).repeat(entries, axis=1)
    both.setflags(write=False)
    return Budget(both[:, 0], both[:, 1], amplitudes.reshape(len(both), -1, scenario.antennas))


def exact_link(channels: np.ndarray, layout: Layout, power: Budget) -> Link:
    """The link of channels `[B, K + M, N]`, which become read-only."""
    channels.setflags(write=False)
    users = layout.user_rows
    heard = exact_moments(channels * power.amplitudes, layout)
    link = object.__new__(Link)  # what `trusted` does, but this is on the path of every step
    fields = link.__dict__
    fields["users"], fields["eavesdroppers"] = channels[:, :users], channels[:, users:]
    fields["snr_db"], fields["eavesdropper_snr_db"], _ = power
    fields["_moments"], fields["_layout"] = {"given": heard}, layout
    fields.update(layout.settings())
    return link


def known_link(
    mode: str,
    channels: np.ndarray,
    layout: Layout,
    power: Budget,
    covariances: np.ndarray,
    correlation: np.ndarray,
) -> Link:
    """What the access point knows under a CSI mode, with every receiver's covariance.

    Under "delayed", `channels` are the old ones and `correlation` is theirs with the present.
    """
    covariances.setflags(write=False)
    users = layout.user_rows
    statistics = {
        "user_covariances": covariances[:, :users],
        "eavesdropper_covariances": covariances[:, users:],
    }
    if mode == "delayed":
        statistics["correlation"] = np.broadcast_to(correlation, channels.shape[:2])
    if mode != "covariance":
        return trusted(Link, **vars(exact_link(channels, layout, power)), **statistics)
    own = channels[:, :users].copy()  # a view would keep the hidden channels within reach
    own.setflags(write=False)
    return trusted_link(
        layout,
        users=own,
        snr_db=power.snr_db,
        eavesdropper_snr_db=power.eavesdropper_snr_db,
        **statistics,
    )


def bridge(slot: np.ndarray, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights of the last gain, the present gain and fresh noise that make a delayed gain.

    The delayed gain is drawn given the true ones, so these do not depend on the CSI mode. It lies
    between them in one Markov chain where their correlations `slot` and `delay` allow that, and
    is otherwise drawn from the present gain alone.
    """
    chained = (np.abs(slot) <= np.abs(delay)) & (np.abs(slot) < 1 - 1e-12) & (delay != 0)
    slot = np.where(chained, slot, 0.0)
    earlier = slot / np.where(chained, delay, 1.0)
    scale = 1 / (1 - slot**2)
    return (
        earlier * (1 - delay**2) * scale,
        delay * (1 - earlier**2) * scale,
        np.sqrt((1 - earlier**2) * (1 - delay**2) * scale),
    )
