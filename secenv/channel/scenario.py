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
from secenv.model.layout import read_layout
from secenv.support import limits, storage

CSI_MODES = ("perfect", "covariance", "delayed", "estimated")

_RAYLEIGH = {"fading": "rayleigh", "snr_db": 10.0}
PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "single-user": {"antennas": 4, "users": 1, "eavesdroppers": 3},
    "large": {"antennas": 16, "users": 4, "eavesdroppers": 4},
    "crowded": {"antennas": 16, "users": 4, "eavesdroppers": 12},
    "mixed-power": {"power_dbm": (-10.0, 30.0)},
    "covariance": {"csi": "covariance"},
    "delayed": {"csi": "delayed"},
    "tracking": {"slot_s": 0.002},
    "rayleigh": _RAYLEIGH,
    "estimated": _RAYLEIGH | {"csi": "estimated"},
    "mimo": _RAYLEIGH | {"eavesdroppers": 2, "user_antennas": 2, "eavesdropper_antennas": 2},
    "rician": {"rice_db": 10.0},
    "colluding": {"colluding": True},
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
    "csi_error": (0, 1),
    "eavesdropper_csi_error": (0, 1),
    "rice_db": (-100, 100),
}
_CHOICES = {
    "csi": CSI_MODES,
    "fading": ("one-ring", "rayleigh"),
    "array": ("linear", "circular"),
    "eavesdropper_motion": ("follow", "roam", "stand"),
}
_POWER_DBM = 20.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A simulated world. With a seed, it fixes every channel of an episode.

    Attributes:
        antennas: N, at the access point, which stands at the origin.
        users: K, each of which is sent a message.
        eavesdroppers: M, which try to overhear the messages.
        user_antennas: The antennas of each user. Each antenna is a row of the channels.
        eavesdropper_antennas: The antennas of each eavesdropper.
        streams: The beams of each user; max(1, min(`user_antennas`, N // K)) unless given.
        colluding: Whether the eavesdroppers pool their antennas into one receiver.
        cancelling: Whether whoever overhears a message has already removed the other messages.
        curious_users: Whether each user also overhears the other users' messages.
        power_dbm: The transmit power, or a (low, high) range to draw it from for each episode.
            It is 20 unless given, and None under `snr_db`.
        snr_db: A plain SNR, or a range, in place of power, path loss and shadowing: every entry of
            a channel then has a mean power of 1.
        csi: What the access point knows: "perfect", "covariance" (users exactly, eavesdroppers
            by covariance), "delayed" (all channels `csi_delay_s` old, with their statistics) or
            "estimated" (all channels with a Gaussian error, and their statistics).
        csi_delay_s: The age of delayed channels.
        csi_error: The share of a channel's power that its estimate does not explain, 0 to 1.
        eavesdropper_csi_error: The eavesdroppers', if it differs.
        fading: "one-ring" (waves arrive from about the receiver's bearing) or "rayleigh"
            (independent between antennas).
        rice_db: If given, a line of sight along the bearing has this much more power than the
            scattered waves. The mean power stays as it is.
        array: "linear" (along y, facing x) or "circular"; neighbours are half a wavelength apart.
        spread_deg: Arrivals are uniform within this angle either side of a receiver's bearing.
        ring_radius_m: If given, the spread is arctan(radius / distance) instead.
        carrier_ghz: The carrier frequency.
        path_loss_exponent: The loss is 20 log10(f/MHz) + 10 × this × log10(d/m) − 28 dB.
        shadowing_db: The standard deviation of log-normal shadowing.
        shadowing_distance_m: The walk after which shadowing's correlation is 1/e.
        bandwidth_mhz: With −174 dBm/Hz and the noise figure, this sets the noise power.
        noise_figure_db: The users' noise figure.
        eavesdropper_noise_figure_db: The eavesdroppers', if it differs. Under `snr_db`, their SNR
            is lower by the difference.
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
    user_antennas: int = 1
    eavesdropper_antennas: int = 1
    streams: Any = None
    colluding: bool = False
    cancelling: bool = False
    curious_users: bool = False
    power_dbm: Any = None
    snr_db: Any = None
    csi: str = "perfect"
    csi_delay_s: float = 0.002
    csi_error: float = 0.05
    eavesdropper_csi_error: float | None = None
    fading: str = "one-ring"
    rice_db: float | None = None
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
        if str(self.fading).lower().startswith("ric"):
            raise InputError(
                f"fading={self.fading!r} is no law of its own here; give rice_db, which adds a "
                "line of sight to fading='one-ring' or to fading='rayleigh'."
            )
        check_shared_fields(self)
        if self.min_distance_m >= self.max_distance_m:
            raise InputError(
                f"min_distance_m={self.min_distance_m:g} leaves no room; "
                f"put it below max_distance_m={self.max_distance_m:g}."
            )
        names = script.receiver_names(self.users, self.eavesdroppers)
        self.__dict__.update(
            _read_level(self.power_dbm, self.snr_db),
            waypoints=script.read_waypoints(self.waypoints, names),
            events=script.read_events(self.events, names, level_name(self)),
        )
        keep_layout(self)
        _refuse_idle_settings(self)

    @property
    def noise_dbm(self) -> tuple[float, float]:
        """The noise power at the users and at the eavesdroppers."""
        thermal = -174 + 10 * math.log10(self.bandwidth_mhz * 1e6)
        theirs = self.eavesdropper_noise_figure_db
        return thermal + self.noise_figure_db, thermal + (
            self.noise_figure_db if theirs is None else theirs
        )

    def settings(self) -> dict[str, Any]:
        """Every field as plain values; `make_scenario(**settings)` rebuilds the scenario.

        `streams` is None unless it was given, so that it goes on following the sizes.
        """
        return plain_fields(self) | {
            "waypoints": dict(self.waypoints),
            "events": tuple(script.event_settings(event) for event in self.events),
        }


def level_name(scenario: Any) -> str:
    """The field that sets the power of a `Scenario` or a `Recording`: "power_dbm" or "snr_db"."""
    return "power_dbm" if scenario.snr_db is None else "snr_db"


def keep_layout(scenario: Any) -> None:
    """Check the receivers of a `Scenario` or a `Recording`, and settle its `streams`."""
    layout = read_layout(scenario, scenario.antennas, scenario.users, scenario.eavesdroppers)
    given = None if scenario.streams is None else layout.streams
    scenario.__dict__.update(layout.settings(), _layout=layout, _given_streams=given)


def plain_fields(scenario: Any) -> dict[str, Any]:
    """The fields of a `Scenario` or a `Recording`, with `streams` as it was given."""
    values = {field.name: getattr(scenario, field.name) for field in dataclasses.fields(scenario)}
    return values | {"streams": scenario.__dict__["_given_streams"]}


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


def _read_level(power_dbm: Any, snr_db: Any) -> dict[str, Any]:
    if snr_db is None:
        return {
            "power_dbm": _read_range("power_dbm", _POWER_DBM if power_dbm is None else power_dbm)
        }
    if power_dbm is not None:
        raise InputError(
            f"the scenario has both snr_db={snr_db} and power_dbm={power_dbm}, and each sets the "
            "power. Keep snr_db for a plain SNR, or power_dbm for path loss and shadowing. "
            "To take either out of a preset or a file, set it to None (null on the command line)."
        )
    return {"snr_db": _read_range("snr_db", snr_db)}


def _read_range(name: str, value: Any) -> float | tuple[float, float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return checks.number(name, value, *script.LEVEL_RANGE_DB)
    ends = [checks.number(name, end, *script.LEVEL_RANGE_DB) for end in value]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{name}={value} is no range; give a number or (low, high).")
    return ends[0], ends[1]


def _refuse_idle_settings(s: Scenario) -> None:
    """A setting that the world would ignore must not pass for one that was applied."""
    idle: dict[str, tuple[str, str]] = {}
    if s.snr_db is not None:
        names = ["shadowing_distance_m", "bandwidth_mhz"]
        names += [name for name in ("path_loss_exponent", "shadowing_db") if getattr(s, name)]
        names += ["noise_figure_db"] * (s.eavesdropper_noise_figure_db is None)
        idle |= dict.fromkeys(names, ("snr_db", "power_dbm in place of snr_db"))
    if s.fading == "rayleigh":
        names = ["spread_deg", "ring_radius_m"]
        idle |= dict.fromkeys(names, ("fading='rayleigh'", "fading='one-ring'"))
    for name, (cause, cure) in idle.items():
        if (value := getattr(s, name)) != getattr(Scenario, name):
            raise InputError(
                f"{name}={value:g} has no effect with {cause}; leave it out, or give {cure}."
            )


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
