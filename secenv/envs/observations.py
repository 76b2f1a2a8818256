"""What an agent sees of the CSI. Every entry is finite and of order one."""

import math

import numpy as np

from secenv.compiled.kernel import Kernel, inline, inner, summing
from secenv.link import Link, eavesdropper_snr_db
from secenv.moments import Layout, Moments, first_row, moments
from secenv.solvers.linear import zero_forcing_and_null_space

BOUND = 10.0
"""Observations lie within ± this."""
GAIN_CENTRE_DB, GAIN_SCALE_DB = 30.0, 20.0
"""A gain is observed as (its SNR in dB − centre)/scale."""
_WEAKEST, _STRONGEST = 1e-6, 1e22


@inline
def _observed_gain(power: float) -> float:
    decibels = 10 / math.log(10) * math.log(min(max(power, _WEAKEST), _STRONGEST))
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
    grain = 1 + 200_000 // (rows * (rows + antennas) * antennas)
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
    gains, order = np.empty(layout[0] + layout[1]), np.empty(layout[0] + layout[1], np.int64)
    for b in range(begin, end):
        _rank(all_rows[b], layout, gains, order)
        _summarise_one(all_rows[b], layout, all_probes[b], gains, order, out[b])


@inner
def _rank(rows: np.ndarray, layout: Layout, gains: np.ndarray, order: np.ndarray) -> None:
    """Each receiver's gain, and the order in which they are observed."""
    for r in range(len(gains)):
        gains[r] = _power(rows[_owned(layout, r)])
        place = r
        while place > layout[0] and gains[order[place - 1]] < gains[r]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = r


@inner
def _summarise_one(
    rows: np.ndarray,
    layout: Layout,
    probes: np.ndarray,
    gains: np.ndarray,
    order: np.ndarray,
    out: np.ndarray,
) -> None:
    users, receivers = layout[0], len(gains)
    pair, probe = receivers, receivers * (receivers + 1) // 2
    for place in range(receivers):
        r = order[place]
        own, out[place] = rows[_owned(layout, r)], _observed_gain(gains[r])
        for other in order[:place]:
            overlap = _overlap(own, rows[_owned(layout, other)])
            out[pair] = math.sqrt(overlap / max(gains[r] * gains[other], 1e-300))
            pair += 1
        for k in range(r, r + 1) if r < users else range(users + 1):
            along = probes[k : k + 1 if k < users else len(probes)]
            out[probe] = _observed_gain(_overlap(own, along) / max(_power(along), 1e-300))
            probe += 1


@inline
def _owned(layout: Layout, receiver: int) -> slice:
    return slice(first_row(layout, receiver), first_row(layout, receiver + 1))


@summing
def _power(x: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        for n in range(x.shape[1]):
            total += x[i, n].real ** 2 + x[i, n].imag ** 2
    return total


@summing
def _overlap(x: np.ndarray, y: np.ndarray) -> float:
    """Σ |xᴴy|² over all pairs of rows."""
    total = 0.0
    for i in range(len(x)):
        for j in range(len(y)):
            product = 0j
            for n in range(x.shape[1]):
                product += x[i, n].conjugate() * y[j, n]
            total += product.real**2 + product.imag**2
    return total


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
    _describe_channels(batch, 1 + 100_000 // (count * antennas), channels, out)
    if csi.eavesdroppers is not None and csi.correlation is None:
        return out
    theirs = _describe_covariances(csi.eavesdropper_covariances, eavesdropper_snr_db(csi))
    if csi.correlation is None:
        return np.concatenate([out, theirs], axis=1)
    own = _describe_covariances(csi.user_covariances, csi.snr_db)
    return np.concatenate([out, own, theirs, csi.correlation], axis=1, dtype=np.float32)


@Kernel
def _describe_channels(begin: int, end: int, channels: np.ndarray, out: np.ndarray) -> None:
    count, antennas = channels.shape[1:]
    for b in range(begin, end):
        for r in range(count):
            first, gain = r * (2 * antennas + 1), 0.0
            for n in range(antennas):
                gain += channels[b, r, n].real ** 2 + channels[b, r, n].imag ** 2
            scale = 1 / math.sqrt(max(gain, 1e-300))
            for n in range(antennas):
                out[b, first + 2 * n] = channels[b, r, n].real * scale
                out[b, first + 2 * n + 1] = channels[b, r, n].imag * scale
            out[b, first + 2 * antennas] = _observed_gain(gain)


def _describe_covariances(covariances: np.ndarray, snr_db: np.ndarray) -> np.ndarray:
    batch, count, antennas, _ = covariances.shape
    out = np.empty((batch, count * (antennas**2 + 1)), np.float32)
    _pack(
        batch,
        1 + 100_000 // (out.shape[1] + 1),
        np.array(covariances, order="C"),
        10 ** (snr_db / 10),
        out,
    )
    return out


@Kernel
def _pack(begin: int, end: int, covariances: np.ndarray, snr: np.ndarray, out: np.ndarray) -> None:
    size = covariances.shape[-1]
    for b in range(begin, end):
        entry = 0
        for matrix in covariances[b]:
            trace = 0.0
            for n in range(size):
                trace += matrix[n, n].real
            for i in range(size):
                for j in range(size):
                    part = matrix[i, j].real if i <= j else matrix[i, j].imag
                    out[b, entry] = min(max(part * size / max(trace, 1e-300), -BOUND), BOUND)
                    entry += 1
            out[b, entry] = _observed_gain(trace * snr[b])
            entry += 1
