"""What an agent sees of the CSI. Every entry is finite and of order one."""

import math

import numpy as np

from secenv.compiled.algebra import load, overlap, power
from secenv.compiled.functions import inverse_root, log2
from secenv.compiled.grids import Grid, gather, reals, scatter
from secenv.compiled.kernel import Kernel, inline, inner
from secenv.compiled.lanes import LANES, Lanes, abs2, maximum, minimum, real, sqrt, where
from secenv.model.link import Link, eavesdropper_snr_db
from secenv.model.moments import Layout, Moments, moments, rows_of
from secenv.solvers.linear import zero_forcing_and_null_space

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
    batch, rows, antennas = heard.rows.shape
    out = np.empty((batch, summary_size(heard.users, heard.eavesdroppers)), np.float32)
    probes = zero_forcing_and_null_space(heard.user_channels(), None)
    grain = LANES + 500_000 // (rows * (rows + antennas) * antennas)
    _summarise(batch, grain, heard.rows, heard.layout, probes, out)
    return out


@Kernel
def _summarise(
    begin: int,
    end: int,
    all_rows: np.ndarray,
    layout: Layout,
    all_probes: np.ndarray,
    out: np.ndarray,
) -> None:
    gains = reals((layout[0] + layout[1],))
    for b in range(begin, end, LANES):
        rows, probes = load(all_rows, b), load(all_probes, b)
        for r in range(len(gains)):
            gains[r] = power(rows, *rows_of(layout, r))
        _sort_eavesdroppers(rows, layout, gains)
        _write_gains_and_correlations(rows, layout, gains, b, out)
        _write_probe_gains(rows, layout, probes, b, out)


@inner
def _sort_eavesdroppers(rows: Grid, layout: Layout, gains: Grid) -> None:
    """Order them by falling gain: an insertion sort that swaps only in the lanes that need it."""
    for newest in range(layout[0] + 1, len(gains)):
        for r in range(newest, layout[0], -1):
            swap, weaker = gains[r - 1] < gains[r], minimum(gains[r - 1], gains[r])
            gains[r - 1], gains[r] = maximum(gains[r - 1], gains[r]), weaker
            for row in range(*rows_of(layout, r)):
                for n in range(rows.shape[1]):
                    earlier, later = rows[row - layout[3], n], rows[row, n]
                    rows[row - layout[3], n] = where(swap, later, earlier)
                    rows[row, n] = where(swap, earlier, later)


@inner
def _write_gains_and_correlations(
    rows: Grid, layout: Layout, gains: Grid, b: int, out: np.ndarray
) -> None:
    entry = len(gains)
    for r in range(len(gains)):
        scatter(out, (b, r), _observed_gain(gains[r]))
        for other in range(r):
            shared = overlap(rows, rows_of(layout, r), rows, rows_of(layout, other))
            scatter(out, (b, entry), sqrt(shared / maximum(gains[r] * gains[other], 1e-300)))
            entry += 1


@inner
def _write_probe_gains(rows: Grid, layout: Layout, probes: Grid, b: int, out: np.ndarray) -> None:
    """`probes` holds the zero-forcing beams, and then columns that span the null space."""
    users, receivers = layout[0], layout[0] + layout[1]
    first = receivers * (receivers + 1) // 2
    for k in range(users + 1):
        along = k, k + 1 if k < users else len(probes)
        scale = 1.0 / maximum(power(probes, *along), 1e-300)
        if k < users:
            gain = overlap(rows, rows_of(layout, k), probes, along) * scale
            scatter(out, (b, first + k), _observed_gain(gain))
        for m in range(layout[1]):
            gain = overlap(rows, rows_of(layout, users + m), probes, along) * scale
            scatter(out, (b, first + users + m * (users + 1) + k), _observed_gain(gain))


def detail_size(antennas: int, users: int, eavesdroppers: int, csi: str) -> int:
    """The length of `detail`."""
    channel, covariance = 2 * antennas + 1, antennas**2 + 1
    if csi == "covariance":
        return users * channel + eavesdroppers * covariance
    return (users + eavesdroppers) * (channel + (covariance + 1) * (csi == "delayed"))


def detail(csi: Link) -> np.ndarray:
    """All of the CSI, `[B, detail_size]`.

    First, for each known channel: its unit direction as (real, imaginary) pairs, and its gain.
    Then, for each covariance that adds to those: the matrix scaled to a trace of N, row by row
    with real parts on and above the diagonal and imaginary parts below, and its gain. Last, if the
    channels are old, each one's correlation with the present.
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
