"""Where receivers start, and how they walk."""

import math

import numpy as np

from secenv.channel.scenario import Scenario
from secenv.compiled.functions import phasor
from secenv.compiled.kernel import inline
from secenv.compiled.lanes import Lanes, abs2, sqrt, where

DRAWS = 4
"""Uniform numbers that placing one receiver takes."""
_STRAIGHT_M = 10.0
"""A walker's heading drifts by about a radian over this distance."""


def place(
    scenario: Scenario, draws: np.ndarray, scripted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions x + jy, headings in half turns and leaders, each `[B, K + M]`.

    `draws` is `[B, K + M, DRAWS]`, and `scripted` `[K + M]` is NaN where no script places the
    receiver. A receiver's leader is the user that it follows, or else itself.
    """
    area, bearing, heading, pick = np.moveaxis(draws, -1, 0)
    users, direction = scenario.users, np.exp(2j * np.pi * bearing)
    inner, outer = scenario.min_distance_m**2, scenario.max_distance_m**2
    free = np.isnan(scripted)
    positions = np.where(free, np.sqrt(inner + area * (outer - inner)) * direction, scripted)
    leaders = np.broadcast_to(np.arange(len(free)), area.shape)
    if scenario.eavesdropper_motion != "roam":
        near = free & (np.arange(len(free)) >= users)
        chosen = (pick * users).astype(int)
        offsets = scenario.eavesdropper_radius_m * np.sqrt(area) * direction
        positions = np.where(near, np.take_along_axis(positions, chosen, 1) + offsets, positions)
        if scenario.eavesdropper_motion == "follow":
            leaders = np.where(near, chosen, leaders)
    return positions, 2 * heading, np.array(leaders, order="C")


@inline
def walk(
    position: Lanes, heading: Lanes, stride: Lanes, normal: Lanes, inner_m: float, outer_m: float
) -> tuple[Lanes, Lanes]:
    """One stride along a drifting heading. A stride that would leave the ring is a turn about.

    Both moves preserve the uniform law of position and heading exactly, at any stride.
    """
    heading += normal * sqrt(stride / _STRAIGHT_M) / math.pi
    moved = position + stride * phasor(heading)
    inside = (abs2(moved) >= inner_m**2) & (abs2(moved) <= outer_m**2)
    return where(inside, moved, position), where(inside, heading, heading + 1.0)
