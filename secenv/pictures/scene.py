"""What the pictures show of a slot, in numbers. Nothing here draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from secenv.channel import script
from secenv.channel.geometry import steering
from secenv.channel.rows import antenna_counts
from secenv.channel.scenario import Scenario
from secenv.channel.sources import AnyScenario
from secenv.model.layout import layout_of
from secenv.model.link import Link, eavesdropper_snr_db
from secenv.model.precoder import Precoder

HISTORY = 2000
"""The most slots that a frame looks back on."""
FRAMES_PER_SECOND = 10
BEARINGS = np.linspace(-np.pi, np.pi, 721)


class Scene(NamedTuple):
    """A slot's part in the trails and the curves. Rates are NaN until it has been played."""

    slot: int
    positions: np.ndarray | None
    user_rates: np.ndarray
    leakage_rates: np.ndarray
    sum_secrecy_rate: float


def floor_plan(scenario: AnyScenario) -> Scenario | None:
    """The scenario if the receivers' places shape their channels, by bearing or by path loss."""
    if isinstance(scenario, Scenario) and (has_bearings(scenario) or scenario.snr_db is None):
        return scenario
    return None


def has_bearings(scenario: Scenario) -> bool:
    """Whether a channel favours its receiver's direction. Under pure Rayleigh fading none does."""
    return scenario.fading != "rayleigh" or scenario.rice_db is not None


def patterns(scenario: Scenario, precoder: Precoder) -> np.ndarray:
    """The power of each user's streams, and then of the noise, along `BEARINGS`: `[:, K + 1]`."""
    return _heard(steering(scenario, BEARINGS), precoder, scenario.users)


def received_db(link: Link, precoder: Precoder) -> np.ndarray:
    """What each receiver hears of the same per antenna, over its own noise: `[K + M, K + 1]`."""
    layout = layout_of(link)
    rows = _heard(np.concatenate([link.users, link.eavesdroppers]), precoder, layout.users)
    counts = antenna_counts(layout)
    power = np.add.reduceat(rows, counts.cumsum() - counts) / counts[:, None]
    snr_db = np.repeat([link.snr_db, eavesdropper_snr_db(link)], link.sizes[1:])
    return 10 * np.log10(np.maximum(power, 1e-300)) + snr_db[:, None]


def _heard(channels: np.ndarray, precoder: Precoder, users: int) -> np.ndarray:
    beams, noise = (np.abs(channels.conj() @ v) ** 2 for v in (precoder.beams, precoder.noise))
    return np.column_stack([beams.reshape(len(beams), users, -1).sum(axis=2), noise.sum(axis=1)])


def losses_db(scenario: Scenario, slots: Iterable[int]) -> np.ndarray:
    """The losses that events add in these slots, `[:, K + M]`; infinite for the absent."""
    names = script.receiver_names(scenario.users, scenario.eavesdroppers)
    times = (slot * scenario.slot_s for slot in slots)
    return np.array([script.stage_at(scenario.events, names, time).loss_db for time in times])


def short_names(scenario: AnyScenario) -> list[str]:
    """U0, U1, … for the users, and then E0, E1, … for the eavesdroppers."""
    users = [f"U{k}" for k in range(scenario.users)]
    return users + [f"E{m}" for m in range(scenario.eavesdroppers)]


def event_labels(scenario: AnyScenario) -> dict[float, str]:
    """A few words on what happens at each time that has events."""
    names = script.receiver_names(scenario.users, scenario.eavesdroppers)
    short = dict(zip(names, short_names(scenario), strict=True))
    verbs = {"arrive": "arrives", "leave": "leaves", "block": "blocked", "unblock": "clear"}
    labels: dict[float, list[str]] = {}
    for event in getattr(scenario, "events", ()):
        if event.receiver is not None:
            text = f"{short[event.receiver]} {verbs[event.kind]}"
        elif event.snr_db is not None:
            text = f"SNR {event.snr_db:g} dB"
        else:
            text = f"{event.power_dbm:g} dBm"
        labels.setdefault(event.time_s, []).append(text)
    return {time: ", ".join(words[:3] + ["…"] * (len(words) > 3)) for time, words in labels.items()}
