"""Whether an episode that was played again agrees with its record."""


import numpy as np

from secenv.checks import InputError

_TOLERANCE = 1e-6
"""In bit/s/Hz: room for another processor's or release's rounding."""

Arrays = dict[str, np.ndarray]


def differing_slots(recorded: np.ndarray, replayed: np.ndarray) -> np.ndarray:
    """The slots whose rewards differ by more than rounding."""
    return np.flatnonzero(np.abs(replayed - recorded) > _TOLERANCE)


def compare(record: Arrays, again: Arrays) -> None:
    """Refuse other rewards, or only warn of them where a solve has magnified rounding."""
    slots = differing_slots(record["rewards"], again["rewards"])
    for slot in slots:
        raise InputError(
            f"slot {slot} replays to a reward of {again['rewards'][slot]:.6f}, and the record "
            f"has {record['rewards'][slot]:.6f}. Use the channels and the release that made it."
        )
