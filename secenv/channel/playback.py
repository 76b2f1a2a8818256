"""Playing recorded channels slot by slot."""

from collections.abc import Sequence

import numpy as np

from secenv.channel import csi
from secenv.channel.recorded import Recording, episode_slots, measure
from secenv.channel.world import episode_keys
from secenv.model.layout import layout_of
from secenv.support import limits


class Playback:
    """Plays a `Recording` through the interface of `World`.

    The split is cut into whole episodes. A seed's first episode is number `seed` of them, counting
    round, so seed 0 starts at the first slot and neighbouring seeds share no slot. Later episodes
    start anywhere.
    """

    positions = None
    now: csi.Slot

    def __init__(self, recording: Recording, batch: int, statistics: bool = False) -> None:
        r = self.scenario = recording
        self.slot = 0
        self._statistics = statistics or r.csi != "perfect"
        receivers = r.users + r.eavesdroppers
        limits.check_work(
            16 * batch * receivers * r.antennas * (3 + 3 * r.antennas * self._statistics),
            f"{batch:,} episodes of {r.antennas} antennas and {receivers} receivers",
        )
        theirs = r.snr_db if r.eavesdropper_snr_db is None else r.eavesdropper_snr_db
        self._budget = csi.budget(np.full(batch, r.snr_db), np.full(batch, theirs), r)
        self._ageing = np.ones((1, receivers))
        if self._statistics:
            covariances, self._ageing = measure(r)
            self._covariances = np.broadcast_to(covariances, (batch, *covariances.shape))

    def reset(self, seeds: Sequence[int], episodes: Sequence[int]) -> None:
        """Begin, for each member, the episode of that number under that seed."""
        available, length = len(self.scenario.span), episode_slots(self.scenario)
        anywhere = episode_keys(seeds, episodes) % np.uint64(available - length + 1)
        tiled = [seed % (available // length) * length for seed in seeds]
        self.set_state(
            {"starts": np.where(episodes, anywhere.astype(int), tiled), "slot": np.array(0)}
        )

    def advance(self) -> None:
        """Go on to the next slot; past the split's end, its last slot repeats."""
        self.set_state({"starts": self._starts, "slot": np.array(self.slot + 1)})

    def get_state(self) -> dict[str, np.ndarray]:
        """Copies of all that the rest of the episodes depends on."""
        return {"starts": self._starts.copy(), "slot": np.array(self.slot)}

    def set_state(self, state: dict[str, np.ndarray]) -> None:
        """Return to a `get_state`."""
        r = self.scenario
        self._starts, self.slot = state["starts"].copy(), int(state["slot"])
        index = np.minimum(r.span.start + self._starts + self.slot, r.span.stop - 1)
        seen = np.ascontiguousarray(r.data[index])
        link = known = csi.exact_link(seen, layout_of(r), self._budget)
        if self._statistics:
            if r.csi == "delayed":
                # The file's first slot has none before it, so nothing is known of its channels.
                seen = np.ascontiguousarray(r.data[index - 1] * (index > 0)[:, None, None])
            known = csi.known_link(
                r.csi,
                seen,
                layout_of(r),
                self._budget,
                self._covariances,
                self._ageing * (index > 0)[:, None],
            )
        self.now = csi.Slot(link, known, self._ageing)
