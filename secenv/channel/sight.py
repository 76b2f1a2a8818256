"""The line of sight of Rician fading: one steady wave along the bearing.

Its phase starts at random. Each stride turns it by the Doppler shift of a direction that is drawn
anew, and the mean of that turn is Clarke's J0. So the line of sight has the correlation in time
that the scattered waves have, and one ρ describes the whole channel.
"""

import numpy as np

from secenv.channel import advance, geometry, mobility
from secenv.channel.keys import SLOT_BITS, START
from secenv.compiled.functions import gaussian, phasor
from secenv.compiled.grids import Grid, complexes, gather, scatter
from secenv.compiled.kernel import Kernel, inner
from secenv.compiled.lanes import (
    LANES,
    Lanes,
    abs2,
    cartesian,
    conj_times,
    floor,
    sqrt,
    uniform,
)

# The columns of `sight_cues`: the largest turn of the phase in a slot and in the CSI's delay, in
# half turns; the CSI's share of the true gain; and the row's place in its receiver's array.
TURN, LAG, KEPT, PLACE = range(4)
# Counters that neither placement nor the scattered waves use.
_FIRST_PHASE, _FACING = START + mobility.DRAWS + 1, START + mobility.DRAWS + 2
_DIRECTION, _ERROR = 1 << 19, (1 << 19) + 1


@Kernel
def add_line_of_sight(
    begin: int,
    end: int,
    slot: int,
    rice_db: float,
    physics: np.ndarray,
    elements: np.ndarray,
    keys: np.ndarray,
    cues: np.ndarray,
    sight_cues: np.ndarray,
    bodies: np.ndarray,
    phases: np.ndarray,
    channels: np.ndarray,
    delayed: np.ndarray,
    covariances: np.ndarray,
) -> None:
    """Take `phases` to `slot`, and add the line of sight to what `advance`'s kernels wrote."""
    linear, address = physics[advance.LINEAR] > 0, slot << SLOT_BITS
    response = complexes(elements.shape)
    for r in range(begin, end, LANES):
        key = gather(keys, (r, advance.RECEIVER))
        amplitude, bearing, _ = advance.look(bodies, cues, r, physics, -rice_db)
        geometry.steer(elements, linear, geometry.wave(linear, bearing), response)
        doppler = phasor(uniform(key, address + _DIRECTION)).real
        if slot == 0:
            phase = 2.0 * uniform(key, _FIRST_PHASE)
        else:
            phase = gather(phases, (r,)) + doppler * gather(sight_cues, (r, TURN))
        scatter(phases, (r,), phase - 2.0 * floor(0.5 * phase))
        slant = conj_times(phasor(2.0 * uniform(key, _FACING)), bearing).real
        gain = amplitude * phasor(phase + slant * gather(sight_cues, (r, PLACE)))
        _add_wave(response, gain, channels, r)
        if len(delayed):
            kept = gather(sight_cues, (r, KEPT))
            known = phasor(-doppler * gather(sight_cues, (r, LAG))) * kept
            error = gaussian(key, address + _ERROR) * sqrt(1.0 - kept * kept)
            _add_wave(response, gain * (known + error), delayed, r)
        if len(covariances):
            _add_covariance(response, amplitude * amplitude, covariances, r)


@inner
def _add_wave(response: Grid, gain: Lanes, out: np.ndarray, r: int) -> None:
    for n in range(len(response)):
        scatter(out, (r, n), gather(out, (r, n)) + gain * response[n])


@inner
def _add_covariance(response: Grid, power: Lanes, out: np.ndarray, r: int) -> None:
    for j in range(len(response)):
        scatter(out, (r, j, j), gather(out, (r, j, j)) + cartesian(power * abs2(response[j]), 0.0))
        for i in range(j + 1, len(response)):
            entry = gather(out, (r, i, j)) + conj_times(response[j], response[i]) * power
            scatter(out, (r, i, j), entry)
            scatter(out, (r, j, i), cartesian(entry.real, -entry.imag))
