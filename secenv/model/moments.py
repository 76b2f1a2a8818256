"""Receivers as second moments, the one form in which every kernel sees a link.

A receiver with second moment Q hears vᴴQv of a column v. Q is held as rows c with Q = Σ c cᴴ,
scaled so that the noise power is 1: one row for a known channel, N for a covariance, and N + 1
for an old channel.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from secenv.checks import InputError
from secenv.compiled.kernel import Kernel, inline
from secenv.compiled.lanes import LANES
from secenv.model.link import Link, eavesdropper_snr_db
from secenv.support import limits

View = Literal["given", "covariance", "expected", "users"]
"""How to read a link.

given: the channels as they stand, and covariances for eavesdroppers that have none.
covariance: the users' channels and the eavesdroppers' covariances.
expected: each receiver's conditional second moment, ρ²ĥĥᴴ + (1 − ρ²)R.
users: the users' channels, with no eavesdroppers.
"""

Layout = tuple[int, int, int, int]
"""K, M, and the rows that each user and each eavesdropper has."""


class Moments(NamedTuple):
    """`rows` is `[B, K user_rank + M eavesdropper_rank, N]`, users first."""

    rows: np.ndarray
    users: int
    eavesdroppers: int
    user_rank: int = 1
    eavesdropper_rank: int = 1

    @property
    def layout(self) -> Layout:
        """All but the rows, as kernels take it."""
        return self[1:]

    def take(self, members: Any) -> "Moments":
        """The moments of some members of the batch."""
        return Moments(self.rows[members], *self.layout)

    def user_channels(self) -> np.ndarray:
        """Each user's first row, `[B, K, N]`: its channel, or the best estimate of it."""
        return self.rows[:, : self.users * self.user_rank : self.user_rank]


def exact_moments(rows: np.ndarray, layout: Any) -> Moments:
    """The moments of channels `[B, rows, N]` that are known exactly and scaled to unit noise."""
    return Moments(rows, layout.users, layout.eavesdroppers)


@inline
def rows_of(layout: Layout, receiver: int) -> tuple[int, int]:
    """Where a receiver's rows begin and end."""
    users, _, user_rank, eavesdropper_rank = layout
    begin = min(receiver, users) * user_rank + max(receiver - users, 0) * eavesdropper_rank
    return begin, begin + (user_rank if receiver < users else eavesdropper_rank)


def moments(link: Link, view: View = "given") -> Moments:
    """The link's moments under a view, with its batch axes flattened. The link keeps them."""
    kept = link.__dict__.setdefault("_moments", {})
    if view in kept:
        return kept[view]
    if view == "expected" and link.correlation is None:
        view = "given"
    if view == "given" and link.eavesdroppers is None:
        view = "covariance"
    if view not in kept:
        kept[view] = _build(link, view)
    return kept[view]


def _build(link: Link, view: View) -> Moments:
    antennas, users, eavesdroppers = link.sizes
    batch = math.prod(link.shape)
    own, theirs = {"covariance": (1, antennas), "expected": (antennas + 1,) * 2}.get(view, (1, 1))
    limits.check_work(
        16 * (2 * batch + LANES) * (users * own + eavesdroppers * theirs) * antennas,
        f"a batch of {batch:,} links of (N, K, M) = {link.sizes} with such CSI",
    )
    rho = (None, None) if view != "expected" else np.split(link.correlation, [users], axis=-1)
    parts = [_rows(link.users, link.user_covariances, rho[0], link.snr_db)]
    if view != "users" and eavesdroppers:
        if view == "covariance" and link.eavesdropper_covariances is None:
            raise InputError("this link has no eavesdropper_covariances; give them to Link.")
        channels = None if view == "covariance" else link.eavesdroppers
        snr_db = eavesdropper_snr_db(link)
        parts.append(_rows(channels, link.eavesdropper_covariances, rho[1], snr_db))
    flat = [part.reshape(batch, part.shape[-3] * part.shape[-2], antennas) for part in parts]
    return Moments(
        np.ascontiguousarray(np.concatenate(flat, axis=1)),
        users,
        eavesdroppers * (len(parts) - 1),
        parts[0].shape[-2],
        parts[-1].shape[-2],
    )


def amplitude(decibels: Any) -> np.ndarray:
    """The amplitude factor of a power ratio in dB."""
    return np.exp(np.multiply(decibels, math.log(10) / 20))


def _rows(channels: Any, covariances: Any, correlation: Any, snr_db: Any) -> np.ndarray:
    """`[..., receivers, rank, N]`."""
    if channels is None:
        rows = square_root(covariances)
    elif correlation is None:
        rows = channels[..., None, :]
    else:
        rho = correlation[..., None, None]
        # Beams start from this row's direction, so a trace of it stays even where ρ = 0.
        known = np.maximum(np.abs(rho), 1e-9) * channels[..., None, :]
        unknown = np.sqrt(1 - rho**2) * square_root(covariances)
        rows = np.concatenate([known, unknown], axis=-2)
    return rows * amplitude(snr_db)[..., None, None, None]


def square_root(covariances: np.ndarray) -> np.ndarray:
    """Rows c with Σ c cᴴ equal to each `[..., N, N]` covariance; past its rank they are zero."""
    size = covariances.shape[-1]
    flat = np.require(covariances.reshape(-1, size, size), complex, ["C", "W"])
    rows = np.zeros_like(flat)
    _pivoted_cholesky(len(flat), 1 + 200_000 // size**3, flat, rows)
    return rows.reshape(covariances.shape)


@Kernel
def _pivoted_cholesky(begin: int, end: int, covariances: np.ndarray, rows: np.ndarray) -> None:
    size = covariances.shape[1]
    left = np.empty(size)
    for b in range(begin, end):
        negligible = 0.0
        for n in range(size):
            left[n] = covariances[b, n, n].real
            negligible += 1e-15 * left[n]
        for i in range(size):
            pivot = 0
            for n in range(size):
                pivot = n if left[n] > left[pivot] else pivot
            largest = left[pivot]
            if largest <= negligible:
                break
            for n in range(size):
                rows[b, i, n] = covariances[b, pivot, n].conjugate()
            for j in range(i):
                overlap = rows[b, j, pivot].conjugate()
                for n in range(size):
                    rows[b, i, n] -= rows[b, j, n] * overlap
            for n in range(size):
                # No entry of a semidefinite matrix passes its diagonal's; rounded input can.
                entry = rows[b, i, n]
                power, room = entry.real**2 + entry.imag**2, max(left[n], 0.0)
                rows[b, i, n] = entry * math.sqrt(min(1 / largest, room / max(power, 1e-300)))
                left[n] -= power / largest
