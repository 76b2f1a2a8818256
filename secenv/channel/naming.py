"""A scenario in a few words, for tables and plots."""

from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

from secenv.channel.scenario import PRESETS, Scenario
from secenv.support import storage

_MOST_CHANGES = 6
_SIZES = ("antennas=", "users=", "eavesdroppers=")
_SHOWN_FOR_RECORDINGS = {
    "snr_db": None,
    "eavesdropper_snr_db": None,
    "user_antennas": 1,
    "eavesdropper_antennas": 1,
    "colluding": False,
    "cancelling": False,
    "curious_users": False,
    "normalise": "none",
    "csi": "perfect",
}


def scenario_name(settings: Mapping[str, Any], apart_from: Collection[str] = ()) -> str:
    """The nearest preset and what differs from it, such as "tracking with antennas=4".

    Recorded channels are named by their file. The length of an episode is left unsaid.

    Args:
        settings: A scenario's `settings()`, fresh or stored.
        apart_from: Further fields to leave unsaid, such as the one along a plot's axis.
    """
    unsaid = {"slots", *apart_from}
    own = {key: v for key, v in storage.as_stored(dict(settings)).items() if key not in unsaid}
    if source := own.get("channels"):
        bases = {PurePath(source).name: _SHOWN_FOR_RECORDINGS}
    else:
        bases = {name: storage.as_stored(Scenario(**p).settings()) for name, p in PRESETS.items()}
    changes = {
        name: [
            _wording(key, own[key])
            for key, value in base.items()
            if own.get(key) not in (value, None)
        ]
        for name, base in bases.items()
        if source or _sets_power_alike(base, settings)
    }

    def distance(preset: str) -> tuple[int, int, bool]:
        """Sizes say least about a world, and what is unsaid only breaks a tie."""
        base, found = bases[preset], changes[preset]
        in_kind = sum(not change.startswith(_SIZES) for change in found)
        return in_kind, len(found), any(base.get(key) != settings.get(key) for key in apart_from)

    name = min(changes, key=distance)
    shown = changes[name][:_MOST_CHANGES] + ["…"] * (len(changes[name]) > _MOST_CHANGES)
    return f"{name} with {', '.join(shown)}" if shown else name


def _sets_power_alike(preset: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    return (preset["snr_db"] is None) == (settings.get("snr_db") is None)


def _wording(key: str, value: Any) -> str:
    if value is True or key in ("waypoints", "events"):
        return key
    return f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
