"""Path loss after ITU-R P.1238, with log-normal shadowing."""

import math

from secenv.channel.scenario import Scenario
from secenv.compiled.functions import exp2, log2
from secenv.compiled.kernel import inline
from secenv.compiled.lanes import Lanes

NEAREST_M = 1.0
"""Shorter distances count as this."""


def fixed_loss_db(s: Scenario) -> float:
    """The scattered waves' loss at 1 m: 20 log10(f/MHz) − 28, and what a line of sight takes."""
    loss_db = 20 * math.log10(s.carrier_ghz * 1e3) - 28 if s.snr_db is None else 0.0
    return loss_db if s.rice_db is None else loss_db + 10 * math.log10(1 + 10 ** (s.rice_db / 10))


@inline
def amplitude(distance: Lanes, exponent: float, other_loss_db: Lanes) -> Lanes:
    """The channel's amplitude at a distance in metres, given all its other loss."""
    return exp2(-0.5 * exponent * log2(distance) - math.log2(10.0) / 20 * other_loss_db)
