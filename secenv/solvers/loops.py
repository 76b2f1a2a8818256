"""The two ways to repeat the iteration: as the paper does, and damped so that it always climbs.

Each lane stops by its own tolerance and then holds still while the others finish. Both loops
change v in place and return its unheard norm, the iterations made and whether it converged.
"""

import numpy as np

from secenv.compiled.grids import Grid, complexes, scatter
from secenv.compiled.kernel import inline, inner, step
from secenv.compiled.lanes import Lanes, Mask, abs2, any_lane, cartesian, minimum, real, where
from secenv.solvers.iteration import Problem, normalise, unit_factor, update, weigh
from secenv.solvers.span import copy

_MOMENTUM = 0.9
_GROWTH = 1.3


@step
def iterate(
    p: Problem,
    v: Grid,
    outside: Lanes,
    alpha: Lanes,
    tolerance: float,
    limit: Lanes,
    trace: np.ndarray,
    first: int,
) -> tuple[Lanes, Lanes, Mask]:
    """Algorithm 1. `trace`, `[B, limit + 1]` or empty, receives the objective at each iterate."""
    following, count = complexes(v.shape), real(0.0)
    active, converged = count < limit, count < 0.0
    t = 0
    while any_lane(active) or t < trace.shape[1]:
        objective = weigh(p, v, alpha, t < trace.shape[1])
        if t < trace.shape[1]:
            scatter(trace, (first, t), objective)
        next_outside = update(p, v, outside, following)
        factor = unit_factor(following, next_outside)
        active &= factor > 0.0
        next_outside = where(active, next_outside * factor, outside)
        moved = _replace(active, following, factor, v) + abs2(
            cartesian(next_outside - outside, 0.0)
        )
        outside = next_outside
        count += where(active, 1.0, 0.0)
        converged |= active & (moved < tolerance * tolerance)
        active &= ~converged & (count < limit)
        t += 1
    return outside, count, converged


@step
def climb(
    p: Problem, v: Grid, outside: Lanes, alpha: Lanes, tolerance: float, limit: Lanes
) -> tuple[Lanes, Lanes, Mask]:
    """Step towards each next iterate, with momentum, but only where the objective rises.

    A step that fails is halved and loses its momentum. A lane has converged once three trials in
    a row have moved the objective by less than `tolerance` bit/s/Hz.
    """
    trial, earlier = copy(v, len(v), 1), copy(v, len(v), 1)
    target, following = complexes(v.shape), complexes(v.shape)
    trial_outside = earlier_outside = target_outside = outside
    best, length, streak, calm, count = real(-1e300), real(1.0), real(0.0), real(0.0), real(0.0)
    active = count < limit
    while any_lane(active):
        objective = weigh(p, trial, alpha, True)
        gain = objective - best
        rose = active & (gain > 0.0)
        best = where(rose, objective, best)
        next_outside = normalise(following, update(p, trial, trial_outside, following))
        _take(rose, v, earlier)
        _take(rose, trial, v)
        _take(rose, following, target)
        earlier_outside = where(rose, outside, earlier_outside)
        outside = where(rose, trial_outside, outside)
        target_outside = where(rose, next_outside, target_outside)

        length = where(rose, minimum(length * _GROWTH, 1.0), length * 0.5)
        streak = where(rose, streak + 1.0, 0.0)
        momentum = minimum(streak / (streak + 2.0), _MOMENTUM)
        for c in range(len(v)):
            for n in range(v.shape[1]):
                here = v[c, n]
                trial[c, n] = (
                    here + length * (target[c, n] - here) + momentum * (here - earlier[c, n])
                )
        trial_outside = outside + length * (target_outside - outside)
        trial_outside = normalise(trial, trial_outside + momentum * (outside - earlier_outside))

        calm = where(active, where(gain * gain < tolerance * tolerance, calm + 1.0, 0.0), calm)
        count += where(active, 1.0, 0.0)
        active &= (calm < 3.0) & (count < limit)
    return outside, count, calm >= 3.0


@inline
def _replace(lanes: Mask, source: Grid, factor: Lanes, v: Grid) -> Lanes:
    """In the given lanes, v becomes factor × source. Returns the squared distance that it moves."""
    moved = real(0.0)
    for c in range(len(v)):
        part = real(0.0)
        for n in range(v.shape[1]):
            entry = where(lanes, source[c, n] * factor, v[c, n])
            part += abs2(entry - v[c, n])
            v[c, n] = entry
        moved += part
    return moved


@inner
def _take(lanes: Mask, source: Grid, out: Grid) -> None:
    for c in range(len(out)):
        for n in range(out.shape[1]):
            out[c, n] = where(lanes, source[c, n], out[c, n])
