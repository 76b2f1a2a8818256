"""From rates and times to a preset's rows: means, paired gains, and rivals at equal time."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from agents.leaderboard.roster import DAMPED, Board
from baselines.comparing.statistics import paired_interval
from secenv.solvers.damped import EFFORT


class Played(NamedTuple):
    """What was measured of one player. Its kind is "solver", "rule" or "agent"."""

    label: str
    kind: str
    policy: str | None
    rates: np.ndarray
    """`[training seeds, episodes]`."""
    seconds: float


def rows(board: Board, players: list[Played]) -> list[dict[str, Any]]:
    """A row for each player. `versus` holds its paired gains over the solvers that matter most."""
    by_label = {player.label: player for player in players}
    fair = [p for p in players if p.kind != "agent" and not board.mark(p.label)]
    yardsticks = dict.fromkeys([board.solvers[0], DAMPED, board.ceiling])
    found = []
    for label, kind, policy, rates, seconds in players:
        row = {"label": label, "kind": kind, "policy": policy, "mark": board.mark(label)}
        found.append(
            row
            | {
                "episodes": rates.shape[1],
                "mean": rates.mean(),
                "ci": paired_interval(rates),
                "seconds": seconds,
                "versus": {name: versus(rates, by_label[name].rates) for name in yardsticks},
            }
        )
        if kind == "agent":
            rival = best_within(seconds, [p for p in fair if p.label not in board.slow])
            facts = {"rival": rival.label, "seconds": rival.seconds, **versus(rates, rival.rates)}
            found[-1] |= {"seed_means": rates.mean(axis=1), "equal_time": facts}
    return found


def versus(own: np.ndarray, rival: np.ndarray) -> dict[str, Any]:
    """The paired gain over a rival, on the episodes that `own` played."""
    rival = rival[:, : own.shape[1]]
    return {
        "gain": own.mean() - rival.mean(),
        "gain_ci": paired_interval(own, rival),
        "ratio": own.mean() / rival.mean(),
    }


def best_within(seconds: float, rivals: list[Played]) -> Played:
    """The rival with the highest rate in at most `seconds`; or the fastest, if all take longer.

    The damped solver may fill the time exactly, by sharing its decisions between two efforts.
    """
    fitting = [rival for rival in rivals if rival.seconds <= seconds]
    curve = sorted((r for r in rivals if r.label.startswith(DAMPED)), key=lambda r: r.seconds)
    for quick, slow in itertools.pairwise(curve):
        if quick.seconds <= seconds < slow.seconds:
            share = (seconds - quick.seconds) / (slow.seconds - quick.seconds)
            label = f"{DAMPED} at effort {_effort(quick)} to {_effort(slow)}"
            rates = (1 - share) * quick.rates + share * slow.rates
            fitting.append(Played(label, "solver", None, rates, seconds))
    if not fitting:
        return min(rivals, key=lambda rival: rival.seconds)
    return max(fitting, key=lambda rival: rival.rates.mean())


def _effort(player: Played) -> str:
    return player.label.partition("=")[2] or str(EFFORT)
