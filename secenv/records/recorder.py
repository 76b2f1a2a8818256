"""Playing one episode of a slot loop, and writing down every slot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from secenv.checks import InputError
from secenv.envs.loop import SlotLoop
from secenv.envs.task import Decision
from secenv.model.layout import layout_of
from secenv.model.link import eavesdropper_snr_db
from secenv.support import limits
from secenv.support.terminal import progress_bar

Player = Callable[[np.ndarray], tuple[Any, Decision]]
"""From the present slot's observations to its actions and what they come to."""


class Ledger:
    """Arrays with a row for each slot. The first rows set their shapes."""

    def __init__(self, slots: int) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._slots, self._filled = slots, 0

    def add(self, rows: dict[str, np.ndarray]) -> None:
        """Append the same number of rows to every array."""
        if not self.arrays:
            self._allocate(rows)
        begin = self._filled
        for name, values in rows.items():
            self._filled = begin + len(values)
            self.arrays[name][begin : self._filled] = values

    def _allocate(self, rows: dict[str, np.ndarray]) -> None:
        size = self._slots * sum(values[:1].nbytes for values in rows.values())
        if size > limits.FILE_BYTES:
            raise InputError(
                f"the results of {self._slots:,} slots would take {size / 2**30:,.1f} GiB, over "
                f"the limit of {limits.FILE_BYTES >> 30} GiB for a file. Use fewer slots."
            )
        for name, values in rows.items():
            self.arrays[name] = np.empty((self._slots, *values.shape[1:]), values.dtype)


def record(
    loop: SlotLoop,
    player: Player,
    seed: int,
    slots: int,
    *,
    keep_channels: bool,
    keep_precoders: bool,
    progress: bool = False,
) -> dict[str, np.ndarray]:
    """The first slots of a seed's episode, as the arrays of a record."""
    ledger, beams = Ledger(slots), layout_of(loop.scenario).beams
    first = observations = loop.reset([seed])
    for _ in progress_bar(range(slots), show=progress, unit="slot"):
        link, positions = loop.world.now.link, loop.world.positions
        actions, decision = player(observations.copy())
        observations, rewards, info = loop.transmit(decision)
        rows = {
            "observations": observations,
            "actions": np.asarray(actions).astype(np.int64 if loop.discrete else float),
            "rewards": rewards,
            "snr_db": link.snr_db,
            **{f"info.{name}": np.asarray(values) for name, values in info.items()},
        }
        if positions is not None:
            rows["positions"] = positions
        if keep_channels:
            rows["channels"] = np.concatenate([link.users, link.eavesdroppers], axis=1)
            rows["eavesdropper_snr_db"] = eavesdropper_snr_db(link)
        if keep_precoders:  # J may change from slot to slot, so there is room for N columns
            spare = beams + loop.scenario.antennas - decision.columns.shape[1]
            both = np.pad(decision.columns, ((0, 0), (0, spare), (0, 0))).mT
            rows["beams"], rows["noise"] = both[..., :beams], both[..., beams:]
        ledger.add(rows)
    return ledger.arrays | {"observations": np.concatenate([first, ledger.arrays["observations"]])}


def from_list(loop: SlotLoop, actions: np.ndarray) -> Player:
    """The player that takes each slot's action from a list."""

    def player(_: np.ndarray) -> tuple[Any, Decision]:
        action = actions[loop.world.slot][None]
        return action, loop.decide(action)

    return player
