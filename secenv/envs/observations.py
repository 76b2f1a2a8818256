"""What an agent sees of the CSI. Every entry is finite and of order one."""

import math
from typing import Any

import numpy as np

from secenv.channel.csi import INEXACT
from secenv.compiled.algebra import load, overlap, power
from secenv.compiled.functions import inverse_root, log2
from secenv.compiled.grids import Grid, gather, reals, scatter
from secenv.compiled.kernel import Kernel, inline, inner
from secenv.compiled.lanes import LANES, Lanes, abs2, any_lane, maximum, minimum, real, sqrt, where
from secenv.model import second_moments as second
from secenv.model.layout import Layout
from secenv.model.link import Link, eavesdropper_snr_db
from secenv.model.moments import Moments, moments
from secenv.solvers.gpi import paper_start

BOUND = 10.0
"""Observations lie within ± this."""
GAIN_CENTRE_DB, GAIN_SCALE_DB = 30.0, 20.0
"""A gain is observed as (its SNR in dB − centre)/scale."""
RATE_SCALE = 10.0
"""Predicted rates are observed in units of this many bit/s/Hz."""
_WEAKEST, _STRONGEST = 1e-6, 1e22
_NO_PROBES, _NO_ORDER = np.empty((1, 0, 0), complex), np.empty((0, 0), np.int64)


@inline
def observed_gain(gain: Lanes) -> Lanes:
    """An SNR as an observation's entry."""
    decibels = 10 * math.log10(2.0) * log2(minimum(maximum(gain, _WEAKEST), _STRONGEST))
    return (decibels - GAIN_CENTRE_DB) / GAIN_SCALE_DB


def relations_size(users: int, eavesdroppers: int) -> int:
    """The gains and correlations with which `summary` begins."""
    return (users + eavesdroppers) * (users + eavesdroppers + 1) // 2


def summary_size(users: int, eavesdroppers: int) -> int:
    """The length of `summary`."""
    return relations_size(users, eavesdroppers) + users + eavesdroppers * (users + 1)


def summary(heard: Moments) -> np.ndarray:
    """Gains and correlations, `[B, summary_size]`: users first, then eavesdroppers by falling gain.

    First each receiver's gain. Then the correlation of each with those before it, which for second
    moments Q and Q' is √(tr QQ' / tr Q tr Q'), and so for two channels the cosine between them.
    Then each user's gain along its zero-forcing beams. Last, each eavesdropper's gain along each
    user's beams and along the users' null space. None of this changes with a receiver's phase, a
    unitary map of the antennas or the eavesdroppers' order.
    """
    out = np.empty(
        (len(heard.rows), summary_size(heard.layout.users, heard.layout.eavesdroppers)), np.float32
    )
    _write_summary(heard, paper_start(heard, fill=False), _NO_ORDER, out)
    return out


def write_relations(heard: Moments, out: np.ndarray) -> np.ndarray:
    """Begin `out` as `summary` begins. Returns the eavesdroppers in its order, `[B, M]`."""
    order = np.empty((len(out), heard.layout.eavesdroppers), np.int64)
    _write_summary(heard, _NO_PROBES, order, out)
    return order


def _write_summary(heard: Moments, probes: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    (batch, rows, antennas), fields = heard.rows.shape, tuple(heard.layout)
    cost = rows * (rows + antennas) * antennas
    if heard.unknown is None:
        _summarise_rows(batch, LANES + 500_000 // cost, heard.rows, fields, probes, order, out)
    else:
        grain = LANES + 1_000_000 // (cost * rows)
        _summarise_moments(batch, grain, heard.rows, heard.unknown, fields, probes, order, out)


@Kernel
def _summarise_rows(
    begin: int,
    end: int,
    all_rows: np.ndarray,
    fields: Any,
    all_probes: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
) -> None:
    layout = Layout(*fields)
    users, streams = layout.users, layout.streams
    gains, numbers = reals((users + layout.eavesdroppers,)), reals((users + layout.eavesdroppers,))
    for b in range(begin, end, LANES):
        rows, probes = load(all_rows, b), load(all_probes, b)
        for r in range(len(gains)):
            gains[r] = power(rows, *second.rows_of(layout, r))
        _sort_eavesdroppers(rows, layout, gains, numbers, b, order)
        for r in range(len(gains)):
            for other in range(r):
                shared = overlap(
                    rows, second.rows_of(layout, r), rows, second.rows_of(layout, other)
                )
                _write_correlation(shared, gains, r, other, b, out)
            scatter(out, (b, r), observed_gain(gains[r]))
        for k in range(users + 1 if len(probes) else 0):
            along = k * streams, (k + 1) * streams if k < users else len(probes)
            scale = 1.0 / maximum(power(probes, *along), 1e-300)
            for r in range(len(gains)):
                if r >= users or r == k:
                    gain = overlap(rows, second.rows_of(layout, r), probes, along) * scale
                    scatter(out, (b, _probe_entry(layout, r, k)), observed_gain(gain))


@Kernel
def _summarise_moments(
    begin: int,
    end: int,
    all_rows: np.ndarray,
    unknown: np.ndarray,
    fields: Any,
    all_probes: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
) -> None:
    """The same where covariances add to the rows. A packed moment then stands in for them."""
    layout, size = Layout(*fields), all_rows.shape[2]
    users, streams, count = layout.users, layout.streams, layout.users + layout.eavesdroppers
    one_each = Layout(users, layout.eavesdroppers, 1, 1, 1, False, False, False)
    gains, numbers = reals((count,)), reals((count,))
    packed, sent = second.packed(count, size), second.packed(1, size)
    for b in range(begin, end, LANES):
        second.receive(load(all_rows, b), unknown, b, layout, layout.user_antennas, packed)
        for r in range(count):
            gains[r] = second.trace(packed, r, size)
        _sort_eavesdroppers(packed, one_each, gains, numbers, b, order)
        for r in range(count):
            for other in range(r):
                shared = second.product_trace(packed, r, packed, other)
                _write_correlation(shared, gains, r, other, b, out)
            scatter(out, (b, r), observed_gain(gains[r]))
        probes = load(all_probes, b)
        for k in range(users + 1 if len(probes) else 0):
            if k < users:
                second.pack_outer(probes, k * streams, (k + 1) * streams, sent, 0)
            else:  # the columns of a projector, which is its own square
                second.pack_columns(probes, users * streams, sent, 0)
            scale = 1.0 / maximum(second.trace(sent, 0, size), 1e-300)
            for r in range(count):
                if r >= users or r == k:
                    gain = second.product_trace(packed, r, sent, 0) * scale
                    scatter(out, (b, _probe_entry(layout, r, k)), observed_gain(gain))


@inner
def _sort_eavesdroppers(
    rows: Grid, layout: Layout, gains: Grid, numbers: Grid, b: int, order: np.ndarray
) -> None:
    """Order them by falling gain: an insertion sort that swaps only in the lanes that need it."""
    users, each = layout.users, layout.eavesdropper_antennas
    for newest in range(users, len(gains)):
        numbers[newest] = real(float(newest - users))
        for r in range(newest, users, -1):
            swap = gains[r - 1] < gains[r]
            if not any_lane(swap):
                break
            for grid in (gains, numbers):
                earlier, later = grid[r - 1], grid[r]
                grid[r - 1], grid[r] = where(swap, later, earlier), where(swap, earlier, later)
            for i in range(*second.rows_of(layout, r)):
                for n in range(rows.shape[1]):
                    above, below = rows[i - each, n], rows[i, n]
                    rows[i - each, n] = where(swap, below, above)
                    rows[i, n] = where(swap, above, below)
    for m in range(order.shape[1]):
        scatter(order, (b, m), numbers[users + m])


@inline
def _write_correlation(
    shared: Lanes, gains: Grid, r: int, other: int, b: int, out: np.ndarray
) -> None:
    entry = len(gains) + r * (r - 1) // 2 + other
    scatter(out, (b, entry), sqrt(shared / maximum(gains[r] * gains[other], 1e-300)))


@inline
def _probe_entry(layout: Layout, receiver: int, probe: int) -> int:
    users, count = layout.users, layout.users + layout.eavesdroppers
    first = count * (count + 1) // 2
    if receiver < users:
        return first + receiver
    return first + users + (receiver - users) * (users + 1) + probe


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
        scatter(entries, (r, 2 * antennas), observed_gain(gain))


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
        scatter(out, (r, size * size), observed_gain(trace * gather(snr, (r,))))
