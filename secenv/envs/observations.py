"""What an agent sees of the CSI. Every entry is finite and of order one."""

import math

import numpy as np

from secenv.channel.csi import INEXACT
from secenv.compiled.algebra import load, overlap, power
from secenv.compiled.functions import inverse_root, log2
from secenv.compiled.grids import Grid, gather, reals, scatter
from secenv.compiled.kernel import Kernel, inline, inner
from secenv.compiled.lanes import LANES, Lanes, abs2, maximum, minimum, real, sqrt, where
from secenv.model.layout import Layout
from secenv.model.link import Link, eavesdropper_snr_db
from secenv.model.moments import Moments, moments, unknown_powers
from secenv.solvers.gpi import paper_start

BOUND = 10.0
"""Observations lie within ± this."""
GAIN_CENTRE_DB, GAIN_SCALE_DB = 30.0, 20.0
"""A gain is observed as (its SNR in dB − centre)/scale."""
_WEAKEST, _STRONGEST = 1e-6, 1e22


@inline
def _observed_gain(gain: Lanes) -> Lanes:
    decibels = 10 * math.log10(2.0) * log2(minimum(maximum(gain, _WEAKEST), _STRONGEST))
    return (decibels - GAIN_CENTRE_DB) / GAIN_SCALE_DB


def summary_size(users: int, eavesdroppers: int) -> int:
    """The length of `summary`."""
    receivers = users + eavesdroppers
    return receivers * (receivers + 1) // 2 + users + eavesdroppers * (users + 1)


def summary(heard: Moments) -> np.ndarray:
    """Gains and correlations, `[B, summary_size]`: users first, then eavesdroppers by falling gain.

    First each receiver's gain. Then the correlation of each with those before it, which for second
    moments Q and Q' is √(tr QQ' / tr Q tr Q'), and so for two channels the cosine between them.
    Then each user's gain along its zero-forcing beam. Last, each eavesdropper's gain along each of
    those beams and along the users' null space. None of this changes with a receiver's phase, a
    unitary map of the antennas or the eavesdroppers' order.
    """
    (batch, rows, antennas), layout = heard.rows.shape, heard.layout
    probes = paper_start(heard, fill=False)
    if heard.unknown is not None or rows > layout.users + layout.eavesdroppers:
        return _summarise_moments(heard, probes)
    out = np.empty((batch, summary_size(layout.users, layout.eavesdroppers)), np.float32)
    grain = LANES + 500_000 // (rows * (rows + antennas) * antennas)
    _summarise(batch, grain, heard.rows, layout.users, probes, out)
    return out


def _summarise_moments(heard: Moments, probes: np.ndarray) -> np.ndarray:
    """`summary` for receivers whose second moments have a higher rank than one."""
    rows, layout, unknown = heard
    (batch, count, antennas), users = rows.shape, layout.users
    each = [layout.user_antennas] * users + [layout.eavesdropper_antennas] * layout.eavesdroppers
    owners = np.eye(len(each)).repeat(each, axis=1)
    groups = np.eye(users + 1).repeat([layout.streams] * users + [antennas], axis=0)
    gains, shared = (abs(rows) ** 2).sum(-1), abs(rows.conj() @ rows.mT) ** 2
    along = abs(rows.conj() @ probes.mT) ** 2 @ groups
    if unknown is not None:
        first, flat = count - unknown.shape[1], unknown.reshape(batch, -1, antennas**2).view(float)
        crossed = unknown_powers(unknown, rows, count, 1)[..., :-1]
        gains[:, first:] += np.einsum("bunn->bu", unknown).real
        shared[:, first:] += crossed
        shared[:, :, first:] += crossed.mT
        shared[:, first:, first:] += np.maximum(flat @ flat.mT, 0)
        along[:, first:] += unknown_powers(unknown, probes, users, layout.streams)
    gains, shared, along = gains @ owners.T, owners @ shared @ owners.T, owners @ along
    along /= np.maximum((abs(probes) ** 2).sum(-1) @ groups, 1e-300)[:, None]
    order = np.argsort(np.where(np.arange(len(each)) < users, -np.inf, -gains), kind="stable")
    members, (i, j) = np.arange(batch)[:, None], np.tril_indices(len(each), -1)
    gains, along = gains[members, order], along[members, order]
    pairs = shared[members, order[:, i], order[:, j]] / np.maximum(
        gains[:, i] * gains[:, j], 1e-300
    )
    levels = np.concatenate(
        [gains, along[:, range(users), range(users)], along[:, users:].reshape(batch, -1)], axis=1
    )
    levels = (10 * np.log10(levels.clip(_WEAKEST, _STRONGEST)) - GAIN_CENTRE_DB) / GAIN_SCALE_DB
    parts = levels[:, : len(each)], np.sqrt(pairs), levels[:, len(each) :]
    return np.concatenate(parts, axis=1, dtype=np.float32)


@Kernel
def _summarise(
    begin: int, end: int, all_rows: np.ndarray, users: int, all_probes: np.ndarray, out: np.ndarray
) -> None:
    gains = reals(all_rows.shape[1:2])
    for b in range(begin, end, LANES):
        rows, probes = load(all_rows, b), load(all_probes, b)
        for r in range(len(gains)):
            gains[r] = power(rows, r, r + 1)
        _sort_eavesdroppers(rows, users, gains)
        _write_gains_and_correlations(rows, gains, b, out)
        _write_probe_gains(rows, users, probes, b, out)


@inner
def _sort_eavesdroppers(rows: Grid, users: int, gains: Grid) -> None:
    """Order them by falling gain: an insertion sort that swaps only in the lanes that need it."""
    for newest in range(users + 1, len(gains)):
        for r in range(newest, users, -1):
            swap, weaker = gains[r - 1] < gains[r], minimum(gains[r - 1], gains[r])
            gains[r - 1], gains[r] = maximum(gains[r - 1], gains[r]), weaker
            for n in range(rows.shape[1]):
                earlier, later = rows[r - 1, n], rows[r, n]
                rows[r - 1, n], rows[r, n] = (
                    where(swap, later, earlier),
                    where(swap, earlier, later),
                )


@inner
def _write_gains_and_correlations(rows: Grid, gains: Grid, b: int, out: np.ndarray) -> None:
    entry = len(gains)
    for r in range(len(gains)):
        scatter(out, (b, r), _observed_gain(gains[r]))
        for other in range(r):
            shared = overlap(rows, (r, r + 1), rows, (other, other + 1))
            scatter(out, (b, entry), sqrt(shared / maximum(gains[r] * gains[other], 1e-300)))
            entry += 1


@inner
def _write_probe_gains(rows: Grid, users: int, probes: Grid, b: int, out: np.ndarray) -> None:
    """`probes` holds the zero-forcing beams, and then columns that span the null space."""
    first = len(rows) * (len(rows) + 1) // 2
    for k in range(users + 1):
        along = k, k + 1 if k < users else len(probes)
        scale = 1.0 / maximum(power(probes, *along), 1e-300)
        if k < users:
            gain = overlap(rows, (k, k + 1), probes, along) * scale
            scatter(out, (b, first + k), _observed_gain(gain))
        for m in range(len(rows) - users):
            gain = overlap(rows, (users + m, users + m + 1), probes, along) * scale
            scatter(out, (b, first + users + m * (users + 1) + k), _observed_gain(gain))


def detail_size(antennas: int, layout: Layout, csi: str) -> int:
    """The length of `detail`."""
    channel, covariance = 2 * antennas + 1, antennas**2 + 1
    if csi == "covariance":
        return layout.user_rows * channel + (layout.rows - layout.user_rows) * covariance
    return layout.rows * (channel + (covariance + 1) * (csi in INEXACT))


def detail(csi: Link) -> np.ndarray:
    """All of the CSI, `[B, detail_size]`.

    First, for each antenna's known channel: its unit direction as (real, imaginary) pairs, and its
    gain. Then, for each covariance that adds to those: the matrix scaled to a trace of N, row by
    row with real parts on and above the diagonal and imaginary parts below, and its gain. Last, if
    the channels are old or estimated, each one's correlation with the true one.
    """
    channels = moments(csi, "users" if csi.eavesdroppers is None else "given").rows
    batch, count, antennas = channels.shape
    out = np.empty((batch, count * (2 * antennas + 1)), np.float32)
    _describe_channels(batch * count, LANES + 200_000 // antennas, channels, out)
    if csi.eavesdroppers is not None and csi.correlation is None:
        return out
    theirs = _describe_covariances(csi.eavesdropper_covariances, eavesdropper_snr_db(csi))
    if csi.correlation is None:
        return np.concatenate([out, theirs], axis=1)
    own = _describe_covariances(csi.user_covariances, csi.snr_db)
    return np.concatenate([out, own, theirs, csi.correlation], axis=1, dtype=np.float32)


@Kernel
def _describe_channels(begin: int, end: int, channels: np.ndarray, out: np.ndarray) -> None:
    """A lane holds one receiver, so that a single environment fills most of them."""
    count, antennas = len(channels) * channels.shape[1], channels.shape[2]
    flat, entries = channels.reshape(count, antennas), out.reshape(count, 2 * antennas + 1)
    for r in range(begin, end, LANES):
        gain = real(0.0)
        for n in range(antennas):
            gain += abs2(gather(flat, (r, n)))
        scale = inverse_root(gain)
        for n in range(antennas):
            entry = gather(flat, (r, n)) * scale
            scatter(entries, (r, 2 * n), entry.real)
            scatter(entries, (r, 2 * n + 1), entry.imag)
        scatter(entries, (r, 2 * antennas), _observed_gain(gain))


def _describe_covariances(covariances: np.ndarray, snr_db: np.ndarray) -> np.ndarray:
    batch, count, antennas, _ = covariances.shape
    out = np.empty((batch * count, antennas**2 + 1), np.float32)
    flat = np.array(covariances, order="C").reshape(-1, antennas, antennas)
    _pack(len(out), LANES + 200_000 // out.shape[1], flat, (10 ** (snr_db / 10)).repeat(count), out)
    return out.reshape(batch, count * out.shape[1])


@Kernel
def _pack(begin: int, end: int, covariances: np.ndarray, snr: np.ndarray, out: np.ndarray) -> None:
    size = covariances.shape[-1]
    for r in range(begin, end, LANES):
        trace = real(0.0)
        for n in range(size):
            trace += gather(covariances, (r, n, n)).real
        scale = size / maximum(trace, 1e-300)
        for i in range(size):
            for j in range(size):
                entry = gather(covariances, (r, i, j)) * scale
                part = entry.real if i <= j else entry.imag
                scatter(out, (r, i * size + j), minimum(maximum(part, -BOUND), BOUND))
        scatter(out, (r, size * size), _observed_gain(trace * gather(snr, (r,))))
