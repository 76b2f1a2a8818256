"""The oracle: the best solution that we know how to find. It is not a proven optimum.

It climbs the smoothed objective while α anneals, from several starts and for several sets of served
users. Nothing in it is random, and no start depends on a receiver's phase or place in the order.
"""

from typing import Any

import numpy as np

from secenv.model.moments import Moments, strongest_modes
from secenv.model.precoder import mix, unit
from secenv.model.rates import score
from secenv.solvers import linear
from secenv.solvers.gpi import Result, gpi, paper_start, zero_forcing_start
from secenv.solvers.iteration.loops import Gait
from secenv.solvers.search import best_of, prefer

_SURVEY: dict[str, Any] = {"alpha": [[2, 0.3]], "tolerance": 2e-3, "max_iterations": 25}
"""A short climb, good enough to rank starts and sets of users."""
_POLISH: dict[str, Any] = {
    "alpha": [[0.3, 0.1, 0.03, 0.01]],
    "tolerance": 1e-5,
    "max_iterations": 50,
}
_PATIENT = _POLISH | {"tolerance": 1e-8, "max_iterations": 500}
"""For users with spare antennas, whose best combination the climb finds only slowly."""
_RESTARTS = ((linear.regularised, 1e-8), (linear.matched, 0.5))
"""Beams to start from beside the paper's start, each with its share of noise."""
_MARGIN = 1e-9
"""A rate must be higher by this to count as better, so that rounding decides nothing."""


def oracle(heard: Moments, noise_columns: int | None = None) -> Result:
    """The best of default JS-GPIP and a polished search over starts and sets of served users."""
    plain = gpi(heard, noise_columns)
    best = _survey(heard, plain)
    if heard.layout.users > 1:
        best = _change_users(heard, best, np.arange(len(heard.rows)), swap=False)
        crowded = np.flatnonzero(~_served(heard, best).all(axis=1))
        best = _change_users(heard, best, crowded, swap=True)
    served = _served(heard, best) | (heard.layout.users == 1)
    plan = _PATIENT if heard.layout.streams < heard.layout.user_antennas else _POLISH
    return _better(heard, best, _climb(heard, served, best.columns, plan))


def _survey(heard: Moments, best: Result) -> Result:
    """Improve on `best` by climbing from each start."""
    paper = paper_start(heard, best.columns.shape[1] - heard.layout.beams)
    noise, batch = unit(paper[:, heard.layout.beams :]), len(paper)
    starts = np.stack([paper, *(mix(f(heard), noise, np.full(batch, s)) for f, s in _RESTARTS)])
    if heard.layout.streams < heard.layout.user_antennas:
        starts = np.concatenate([starts, _on_weaker_modes(heard, noise.shape[1])[None]])

    def attempt(members: np.ndarray, start: np.ndarray) -> Result:
        return gpi(heard.take(members), start=starts[start, members], gait=Gait(), **_SURVEY)

    return _better(heard, best, best_of(heard, np.arange(len(starts)), attempt))


def _on_weaker_modes(heard: Moments, noise_columns: int) -> np.ndarray:
    """The paper's start without each user's strongest mode, which may be the one that leaks."""
    layout, count = heard.layout, heard.layout.streams + 1
    modes = strongest_modes(heard.rows[:, : layout.user_rows], layout.user_antennas, count)
    return zero_forcing_start(np.delete(modes, np.s_[::count], axis=1), noise_columns, True)


def _change_users(heard: Moments, best: Result, members: np.ndarray, swap: bool) -> Result:
    """For the given members, drop or add one user at a time while that raises the rate.

    With `swap`, the served user with the least secrecy leaves at each change as well.
    """
    for _ in range(2 * heard.layout.users):
        if not len(members):
            break
        some, held = heard.take(members), best.take(members)
        found = _best_change(some, held, swap)
        improved = _rate(some, found) > _rate(some, held) + 1e3 * _MARGIN
        kept = prefer(held, found, improved)
        best.columns[members], best.converged[members] = kept.columns, kept.converged
        best.iterations[members] = kept.iterations
        members = members[improved]
    return best


def _best_change(heard: Moments, held: Result, swap: bool) -> Result:
    served, noise_columns = _served(heard, held), held.columns.shape[1] - heard.layout.beams
    if swap:
        secrecy = np.where(served, score(heard, held.columns).secrecy, np.inf)
        served[np.arange(len(served)), secrecy.argmin(axis=1)] = False

    def attempt(members: np.ndarray, user: np.ndarray) -> Result:
        changed = served[members] ^ (user[:, None] == np.arange(heard.layout.users))
        some = heard.take(members)
        return _climb(some, changed, paper_start(_serving(some, changed), noise_columns), _SURVEY)

    return best_of(heard, np.arange(heard.layout.users), attempt)


def _climb(heard: Moments, served: np.ndarray, start: np.ndarray, plan: dict[str, Any]) -> Result:
    """Climb for the served users alone."""
    layout = heard.layout
    if not layout.curious_users:
        return gpi(_serving(heard, served), start=start, gait=Gait(), **plan)
    start = start.copy()  # the others still listen, so they stay, with beams that start at zero
    start[:, : layout.beams] *= served.repeat(layout.streams, axis=1)[:, :, None]
    return gpi(heard, start=start, gait=Gait(), **plan)


def _serving(heard: Moments, served: np.ndarray) -> Moments:
    """The link without the users that are not served: a zero channel gets a zero beam."""
    rows = heard.rows.copy()
    rows[:, : heard.layout.user_rows] *= served.repeat(heard.layout.user_antennas, 1)[:, :, None]
    return heard._replace(rows=rows)


def _served(heard: Moments, result: Result) -> np.ndarray:
    return score(heard, result.columns).secrecy > _MARGIN


def _rate(heard: Moments, result: Result) -> np.ndarray:
    return score(heard, result.columns).sum_secrecy


def _better(heard: Moments, first: Result, second: Result) -> Result:
    return prefer(first, second, _rate(heard, second) > _rate(heard, first) + _MARGIN)
