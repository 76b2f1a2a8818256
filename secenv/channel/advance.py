"""The compiled step of the world: move every receiver, then fade its channel.

Random numbers are addressed by episode, slot, receiver and purpose, not drawn in sequence, so a
receiver's numbers do not depend on the CSI mode, the batch or the other receivers.
"""

import math

import numpy as np

from secenv import limits
from secenv.channel import fading, geometry, mobility, pathloss
from secenv.compiled.functions import gaussian, inverse_root, phasor
from secenv.compiled.grids import Grid, complexes, gather, scatter
from secenv.compiled.kernel import Kernel, inline, inner, step
from secenv.compiled.lanes import (
    LANES,
    Lanes,
    abs2,
    arctan,
    cartesian,
    maximum,
    real,
    sqrt,
    uniform,
    where,
)

# The last axis of `bodies`, the state of each receiver.
X, Y, HEADING, SHADOWING, LEADER, OFFSET_X, OFFSET_Y = range(7)
# The last axis of `cues`, which tell each receiver what this slot holds for it.
STRIDE, SCRIPTED, SCRIPT_X, SCRIPT_Y, LOSS_DB, SHADOW_RHO, FADING_RHO, LAST, NOW, FRESH = range(10)
# The entries of `physics`.
INNER_M, OUTER_M, EXPONENT, SHADOWING_DB, SPREAD, RING_M, LINEAR = range(7)


@inline
def _address(slot: int, receiver: int, users: int) -> int:
    """The first of the 2²⁰ random numbers that a receiver may use in a slot."""
    place = receiver if receiver < users else limits.RECEIVERS + receiver - users
    return (slot << 32) + (place << 20)


@Kernel
def draw_uniforms(begin: int, end: int, keys: np.ndarray, users: int, out: np.ndarray) -> None:
    """Fill `[B, receivers, count]` with numbers that belong to an episode's start."""
    for b in range(begin, end, LANES):
        for r in range(out.shape[1]):
            for i in range(out.shape[2]):
                scatter(out, (b, r, i), uniform(gather(keys, (b,)), _address(-1, r, users) + i))


@Kernel
def advance(
    begin: int,
    end: int,
    keys: np.ndarray,
    slot: int,
    users: int,
    physics: np.ndarray,
    elements: np.ndarray,
    quadrature: np.ndarray,
    cues: np.ndarray,
    bodies: np.ndarray,
    gains: np.ndarray,
    channels: np.ndarray,
    delayed: np.ndarray,
    covariances: np.ndarray,
) -> None:
    """Take `bodies` and `gains` to `slot`, and write its channels.

    `delayed` and `covariances` are written too unless they are empty.
    """
    antennas, linear = len(elements), physics[LINEAR] > 0
    response, positions = complexes((antennas,)), complexes((bodies.shape[1],))
    sums, turns = complexes((2, antennas)), complexes((gains.shape[2],))
    covariance = complexes((0 if len(covariances) == 0 else 1 if linear else antennas, antennas))
    for b in range(begin, end, LANES):
        key = gather(keys, (b,))
        for r in range(len(positions)):
            address = _address(slot, r, users)
            normal = gaussian(key, address) * math.sqrt(2.0)
            _move(bodies, cues, b, r, users, physics, normal.real, positions)
            loss_db = _shadow(bodies, cues, b, r, normal.imag) * physics[SHADOWING_DB]
            loss_db += gather(cues, (b, r, LOSS_DB))
            amplitude, bearing, spread = _look(positions[r], physics, loss_db)
            _clear(sums)
            _clear(covariance)
            rho = gather(cues, (b, r, FADING_RHO))
            novelty = sqrt(1.0 - rho * rho)
            if physics[RING_M] >= 0 or (b, r) == (begin, 0):  # else the spread has not changed
                for path in range(len(turns)):
                    turns[path] = phasor(spread * quadrature[0, path])
            for path in range(len(turns)):
                geometry.steer(elements, linear, bearing * turns[path], response)
                weight, counter = amplitude * quadrature[1, path], address + 2 + 4 * path
                last = gather(gains, (b, r, path))
                now = rho * last + novelty * gaussian(key, counter)
                scatter(gains, (b, r, path), now)
                fading.add_path(response, now * weight, sums[0])
                if len(delayed):
                    old = last * gather(cues, (b, r, LAST)) + now * gather(cues, (b, r, NOW))
                    old += gaussian(key, counter + 2) * gather(cues, (b, r, FRESH))
                    fading.add_path(response, old * weight, sums[1])
                fading.add_path_covariance(response, weight * weight, covariance)
            for n in range(antennas):
                scatter(channels, (b, r, n), sums[0, n])
                if len(delayed):
                    scatter(delayed, (b, r, n), sums[1, n])
            if len(covariances):
                fading.write_covariance(covariance, covariances, b, r)


@step
def _move(
    bodies: np.ndarray,
    cues: np.ndarray,
    b: int,
    r: int,
    users: int,
    physics: np.ndarray,
    normal: Lanes,
    positions: Grid,
) -> None:
    """Receiver r walks, unless it follows a user or a script."""
    position, heading = mobility.walk(
        _point(bodies, b, r, X),
        gather(bodies, (b, r, HEADING)),
        gather(cues, (b, r, STRIDE)),
        normal,
        physics[INNER_M],
        physics[OUTER_M],
    )
    leader, offset = gather(bodies, (b, r, LEADER)), _point(bodies, b, r, OFFSET_X)
    for k in range(users if r >= users else 0):
        position = where((leader >= k) & (leader <= k), positions[k] + offset, position)
    position = where(gather(cues, (b, r, SCRIPTED)) > 0.0, _point(cues, b, r, SCRIPT_X), position)
    positions[r] = position
    scatter(bodies, (b, r, X), position.real)
    scatter(bodies, (b, r, Y), position.imag)
    scatter(bodies, (b, r, HEADING), heading)


@inline
def _point(array: np.ndarray, b: int, r: int, x: int) -> Lanes:
    return cartesian(gather(array, (b, r, x)), gather(array, (b, r, x + 1)))


@inner
def _shadow(bodies: np.ndarray, cues: np.ndarray, b: int, r: int, normal: Lanes) -> Lanes:
    """The next value of a receiver's shadowing, in standard deviations."""
    rho = gather(cues, (b, r, SHADOW_RHO))
    shadowing = rho * gather(bodies, (b, r, SHADOWING)) + sqrt(1.0 - rho * rho) * normal
    scatter(bodies, (b, r, SHADOWING), shadowing)
    return shadowing


@inner
def _look(position: Lanes, physics: np.ndarray, loss_db: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A receiver's amplitude, unit bearing, and angular spread in half turns."""
    nearness = inverse_root(abs2(position))
    bearing = where(nearness > 0.0, position * nearness, cartesian(1.0, 0.0))
    distance = maximum(abs2(position) * nearness, pathloss.NEAREST_M)
    spread = arctan(physics[RING_M] / distance) if physics[RING_M] >= 0 else real(physics[SPREAD])
    return pathloss.amplitude(distance, physics[EXPONENT], loss_db), bearing, spread / math.pi


@inline
def _clear(grid: Grid) -> None:
    for i in range(grid.shape[0]):
        for n in range(grid.shape[1]):
            grid[i, n] = cartesian(0.0, 0.0)
