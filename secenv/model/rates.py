"""Rates: what users decode, what eavesdroppers overhear, and the secrecy that is left."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from secenv.checks import InputError
from secenv.compiled.algebra import load, overlap, power, sum_of_others
from secenv.compiled.functions import log2
from secenv.compiled.grids import Grid, reals, scatter
from secenv.compiled.kernel import Kernel, inline
from secenv.compiled.lanes import LANES, Lanes, maximum, real
from secenv.model.link import Link
from secenv.model.moments import Layout, Moments, moments, rows_of
from secenv.model.precoder import Precoder, columns_for


@dataclass(frozen=True, eq=False)
class Rates:
    """Rates in bit/s/Hz; interference and artificial noise count as noise at every receiver.

    Attributes:
        user: What each user decodes, `[..., K]`.
        leakage: What eavesdropper m decodes of user k's message, `[..., M, K]`.
        secrecy: Each user's rate less its worst leak, and at least zero, `[..., K]`.
        sum_secrecy: The sum of those, `[...]`.
    """

    user: np.ndarray
    leakage: np.ndarray
    secrecy: np.ndarray
    sum_secrecy: Any


def rates(link: Link, precoder: Precoder) -> Rates:
    """The rates of `precoder` on `link` (the paper's R_k, R_mk and R_sum).

    The batch axes of the two broadcast. On a link that holds only the eavesdroppers' covariances,
    the leakage is the paper's approximation of its mean, which flatters the precoder: score on
    the true channels.
    """
    if not isinstance(link, Link):
        raise InputError(f"link is a {type(link).__name__}; give a secenv.Link.")
    heard, shape = moments(link), link.shape
    if isinstance(precoder, Precoder) and precoder.shape != shape:
        try:
            shape = np.broadcast_shapes(shape, precoder.shape)
        except ValueError:
            shape = link.shape  # columns_for names the mismatch
        members = np.arange(len(heard.rows)).reshape(link.shape)
        heard = heard.take(np.broadcast_to(members, shape).ravel())
    scores = score(heard, columns_for(precoder, link, shape))
    flat = scores.user, scores.leakage, scores.secrecy, scores.sum_secrecy
    return Rates(*(array.reshape(shape + array.shape[1:])[()] for array in flat))


class Scores(NamedTuple):
    """`Rates` for a flat batch, with each user's worst leak and the noise's share of the power."""

    user: np.ndarray
    leakage: np.ndarray
    worst_leak: np.ndarray
    secrecy: np.ndarray
    sum_secrecy: np.ndarray
    noise_share: np.ndarray


def score(heard: Moments, columns: np.ndarray) -> Scores:
    """The rates of `columns`, `[B, K + J, N]`."""
    (batch, width, antennas), users = columns.shape, heard.users
    out = (
        np.empty((batch, users)),
        np.empty((batch, heard.eavesdroppers, users)),
        np.empty((batch, users)),
        np.empty((batch, users)),
        np.empty(batch),
        np.empty(batch),
    )
    grain = LANES + 500_000 // (heard.rows.shape[1] * width * antennas)
    _score(batch, grain, heard.rows, heard.layout, columns, *out)
    return Scores._make(out)


@inline
def interference(powers: Grid, users: int, noise_floor: Lanes, beside_each_beam: Grid) -> Lanes:
    """Given the power that one receiver hears of each column, what it hears beside each beam.

    Returns all that it hears, its own noise included.
    """
    for c in range(users, len(powers)):
        noise_floor += powers[c]
    return sum_of_others(powers, users, noise_floor, beside_each_beam)


@Kernel
def _score(
    begin: int,
    end: int,
    all_rows: np.ndarray,
    layout: Layout,
    all_columns: np.ndarray,
    user: np.ndarray,
    leakage: np.ndarray,
    worst_leak: np.ndarray,
    secrecy: np.ndarray,
    sum_secrecy: np.ndarray,
    noise_share: np.ndarray,
) -> None:
    users, eavesdroppers = layout[:2]
    powers, beside = reals(all_columns.shape[1:2]), reals((users,))
    own, worst = reals((users,)), reals((users,))
    for b in range(begin, end, LANES):
        rows, columns = load(all_rows, b), load(all_columns, b)
        for k in range(users):
            worst[k] = real(0.0)
        for r in range(users + eavesdroppers):
            for c in range(len(columns)):
                powers[c] = overlap(rows, rows_of(layout, r), columns, (c, c + 1))
            interference(powers, users, real(1.0), beside)
            if r < users:
                own[r] = log2(1.0 + powers[r] / beside[r])
                continue
            for k in range(users):
                leak = log2(1.0 + powers[k] / beside[k])
                worst[k] = maximum(leak, worst[k])
                scatter(leakage, (b, r - users, k), leak)
        total = real(0.0)
        for k in range(users):
            kept = maximum(own[k] - worst[k], 0.0)
            total += kept
            scatter(user, (b, k), own[k])
            scatter(worst_leak, (b, k), worst[k])
            scatter(secrecy, (b, k), kept)
        scatter(sum_secrecy, (b,), total)
        noise = power(columns, users, len(columns))
        scatter(noise_share, (b,), noise / (noise + power(columns, 0, users) + 1e-300))
