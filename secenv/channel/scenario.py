"""The scenario: every setting of the simulated world, the presets, and scenario files."""

import dataclasses
import math
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from secenv import checks
from secenv.channel import script
from secenv.checks import InputError
from secenv.model.layout import Layout
from secenv.support import limits, storage

CSI_MODES = ("perfect", "covariance", "delayed")

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "single-user": {"antennas": 4, "users": 1, "eavesdroppers": 3},
    "large": {"antennas": 16, "users": 4, "eavesdroppers": 4},
    "crowded": {"antennas": 16, "users": 4, "eavesdroppers": 12},
    "mixed-power": {"power_dbm": (-10.0, 30.0)},
    "covariance": {"csi": "covariance"},
    "delayed": {"csi": "delayed"},
    "tracking": {"slot_s": 0.002},
}
"""What each preset changes from the defaults."""

_COUNTS = {
    "antennas": (1, limits.ANTENNAS),
    "users": (1, limits.RECEIVERS),
    "eavesdroppers": (0, limits.RECEIVERS),
    "slots": (1, limits.SLOTS),
}
_NUMBERS = {
    "spread_deg": (0, 180),
    "ring_radius_m": (0, 1e6),
    "carrier_ghz": (0.1, 1000),
    "path_loss_exponent": (0, 10),
    "shadowing_db": (0, 20),
    "shadowing_distance_m": (1e-3, 1e9),
    "bandwidth_mhz": (1e-3, 1e6),
    "noise_figure_db": (0, 100),
    "eavesdropper_noise_figure_db": (0, 100),
    "min_distance_m": (0, 1e6),
    "max_distance_m": (1e-3, 1e6),
    "eavesdropper_radius_m": (0, 1e6),
    "speed_mps": (0, 1e4),
    "slot_s": (1e-9, 1e6),
    "csi_delay_s": (0, 1e6),
}
_CHOICES = {
    "csi": CSI_MODES,
    "array": ("linear", "circular"),
    "eavesdropper_motion": ("follow", "roam", "stand"),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated world. With a seed, it fixes every channel of an episode.

    Attributes:
        antennas: N, at the access point, which stands at the origin.
        users: K, each with one antenna.
        eavesdroppers: M, each with one antenna.
        power_dbm: The transmit power, or a (low, high) range to draw it from for each episode.
        csi: What the access point knows: "perfect", "covariance" (users exactly, eavesdroppers
            by covariance) or "delayed" (all channels `csi_delay_s` old, with their statistics).
        csi_delay_s: The age of delayed channels.
        array: "linear" (along y, facing x) or "circular"; neighbours are half a wavelength apart.
        spread_deg: Arrivals are uniform within this angle either side of a receiver's bearing.
        ring_radius_m: If given, the spread is arctan(radius / distance) instead.
        carrier_ghz: The carrier frequency.
        path_loss_exponent: The loss is 20 log10(f/MHz) + 10 × this × log10(d/m) − 28 dB.
        shadowing_db: The standard deviation of log-normal shadowing.
        shadowing_distance_m: The walk after which shadowing's correlation is 1/e.
        bandwidth_mhz: With −174 dBm/Hz and the noise figure, this sets the noise power.
        noise_figure_db: The users' noise figure.
        eavesdropper_noise_figure_db: The eavesdroppers', if it differs.
        min_distance_m: Users are uniform over the ring from here to `max_distance_m`.
        max_distance_m: The ring's outer radius.
        eavesdropper_radius_m: An eavesdropper starts within this distance of a random user.
        eavesdropper_motion: "follow" keeps that offset from the user, "stand" stays put, and
            "roam" is placed and walks like a user.
        speed_mps: The walking speed.
        slots: Steps in an episode.
        slot_s: The length of a slot.
        waypoints: Scripted paths, as `{"user0": [(time_s, x, y), ...]}` in metres.
        events: Scripted changes: `Event`s, or mappings of their fields.
    """

    antennas: int = 8
    users: int = 2
    eavesdroppers: int = 4
    power_dbm: float | tuple[float, float] = 20.0
    csi: str = "perfect"
    csi_delay_s: float = 0.002
    array: str = "linear"
    spread_deg: float = 30.0
    ring_radius_m: float | None = None
    carrier_ghz: float = 5.0
    path_loss_exponent: float = 3.0
    shadowing_db: float = 10.0
    shadowing_distance_m: float = 10.0
    bandwidth_mhz: float = 10.0
    noise_figure_db: float = 5.0
    eavesdropper_noise_figure_db: float | None = None
    min_distance_m: float = 5.0
    max_distance_m: float = 50.0
    eavesdropper_radius_m: float = 5.0
    eavesdropper_motion: str = "follow"
    speed_mps: float = 1.0
    slots: int = 200
    slot_s: float = 0.1
    waypoints: Any = ()
    events: Any = ()

    def __post_init__(self) -> None:
        check_shared_fields(self)
        if self.min_distance_m >= self.max_distance_m:
            raise InputError(
                f"min_distance_m={self.min_distance_m:g} leaves no room; "
                f"put it below max_distance_m={self.max_distance_m:g}."
            )
        names = script.receiver_names(self.users, self.eavesdroppers)
        self.__dict__.update(
            _layout=Layout(self.users, self.eavesdroppers),
            power_dbm=_read_power(self.power_dbm),
            waypoints=script.read_waypoints(self.waypoints, names),
            events=script.read_events(self.events, names),
        )

    @property
    def noise_dbm(self) -> tuple[float, float]:
        """The noise power at the users and at the eavesdroppers."""
        thermal = -174 + 10 * math.log10(self.bandwidth_mhz * 1e6)
        theirs = self.eavesdropper_noise_figure_db
        return thermal + self.noise_figure_db, thermal + (
            self.noise_figure_db if theirs is None else theirs
        )

    def settings(self) -> dict[str, Any]:
        """Every field as plain values; `make_scenario(**settings)` rebuilds the scenario."""
        return dataclasses.asdict(self) | {"waypoints": dict(self.waypoints)}


def check_shared_fields(scenario: Any) -> None:
    """Check and normalise those fields of a frozen dataclass that bear a `Scenario` name."""
    values = scenario.__dict__
    for field in dataclasses.fields(scenario):
        name, value = field.name, values[field.name]
        if value is None and field.default is None:
            continue
        if name in _COUNTS:
            values[name] = checks.whole(name, value, *_COUNTS[name])
        elif name in _NUMBERS:
            values[name] = checks.number(name, value, *_NUMBERS[name])
        elif name in _CHOICES:
            values[name] = checks.choice(name, value, _CHOICES[name])


def _read_power(power: Any) -> float | tuple[float, float]:
    power = power.tolist() if hasattr(power, "tolist") else power
    if not isinstance(power, list | tuple):
        return checks.number("power_dbm", power, *script.POWER_RANGE_DBM)
    ends = [checks.number("power_dbm", end, *script.POWER_RANGE_DBM) for end in power]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"power_dbm={power} is no range; give a number or (low, high).")
    return ends[0], ends[1]


def read_settings(source: storage.PathLike) -> dict[str, Any]:
    """The settings that a preset's name or a TOML scenario file stands for."""
    if isinstance(source, str) and source.lower() in PRESETS:
        return dict(PRESETS[source.lower()])
    path = Path(source)
    if not (path.suffix or path.is_file()):
        raise checks.unknown("scenario (a preset or a .toml file)", str(source), PRESETS)
    settings = read_toml(path, "scenario")
    if isinstance(settings.get("channels"), str):
        settings["channels"] = str(path.parent / settings["channels"].replace("\\", "/"))
    return PRESETS[checks.choice("preset", settings.pop("preset", "default"), PRESETS)] | settings


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    """A TOML file that people write, with lower-case keys. Without a version it is version 1."""
    try:
        document = tomllib.loads(storage.read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if not document:
        raise InputError(f"{path} holds no settings; was it saved?")
    settings = {key.lower(): value for key, value in document.items()}
    if len(settings) < len(document):
        raise InputError(f"{path} gives a key twice in different letter cases; keep one.")
    stamp = {
        "format": str(settings.pop("format", f"secenv-{kind}")).lower(),
        "version": settings.pop("version", 1),
    }
    storage.check_stamp(stamp, kind, path)
    return settings
