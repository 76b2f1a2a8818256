"""Random scenarios and actions for the soak, weighted towards the edges of what is allowed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.random import Generator

from secenv.channel.scenario import CSI_MODES
from secenv.channel.script import receiver_names
from secenv.envs.loop import TASKS
from secenv.envs.power_split import BEAMFORMERS
from secenv.envs.tune import KNOBS
from secenv.model.layout import THREATS

FLAWS = ("none", "zero receiver", "zero slots", "all zero", "duplicate", "rank one")
_POWER_DB = (-40.0, 80.0)


def draw_case(rng: Generator) -> dict[str, Any]:
    """A task, a batch size (None for a single environment), a seed and `gym.make`'s keywords.

    All are plain values; "channels", if there, holds the keywords of `channels_of`. A task may
    refuse the combination.
    """
    task = _pick(rng, list(TASKS))
    settings = {
        "antennas": _pick(rng, [1, 2, 3, 4, 8, 16]),
        "users": _pick(rng, [1, 2, 2, 3, 5]),
        "eavesdroppers": _pick(rng, [0, 1, 2, 4, 7]),
        "csi": _pick(rng, CSI_MODES),
        "slots": _pick(rng, [1, 7, 25, 200]),
        "reward": _pick(rng, ["secrecy", "secrecy", "advantage", "centred"]),
        "oracle": rng.random() < 0.05,
    }
    if settings["csi"] == "estimated":
        settings["csi_error"] = _pick(rng, [0, 0.05, 0.5, 1])
        settings["eavesdropper_csi_error"] = _pick(rng, [None, 0, 1])
    if rng.random() < 0.4:
        settings |= _receivers(rng, settings)
    settings |= _recording(rng, settings) if rng.random() < 0.25 else _world(rng, settings)
    settings |= _options(rng, task)
    members = _pick(rng, [None, 3] if settings["oracle"] else [None, 3, 16, 37, 64])
    seed = int(rng.integers(2**31))
    return {"task": task, "num_envs": members, "seed": seed, "settings": settings}


def draw_actions(rng: Generator, space: spaces.Space) -> np.ndarray:
    """Actions in the box, at its corners, at zero, tiny, or far outside it."""
    if isinstance(space, spaces.Discrete):
        return np.asarray(rng.integers(space.n))
    if isinstance(space, spaces.MultiDiscrete):
        return rng.integers(space.nvec)
    scale = _pick(rng, [1, 1, 1, 1, 0, 1e-30, 0.01, 3, 1e30])
    return (scale * rng.uniform(-1, 1, space.shape)).astype(np.float32)


def channels_of(shape: Sequence[int], flaw: str, seed: int) -> np.ndarray:
    """Rayleigh channels `[slot, receiver, antenna]` with one of `FLAWS`."""
    channels = np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]
    match flaw:
        case "zero receiver":
            channels[:, seed % shape[1]] = 0
        case "zero slots":
            channels[::2] = 0
        case "all zero":
            channels[:] = 0
        case "duplicate":
            channels[:, -1] = channels[:, 0]
        case "rank one":
            channels[:] = channels[:, :1]
    return channels


def _pick(rng: Generator, values: Sequence[Any]) -> Any:
    return values[int(rng.integers(len(values)))]


def _power(rng: Generator) -> float:
    return _pick(rng, [*_POWER_DB, *rng.uniform(*_POWER_DB, 3).round(1).tolist()])


def _receivers(rng: Generator, sizes: dict[str, Any]) -> dict[str, Any]:
    own = _pick(rng, [1, 1, 2, 3])
    return {
        "user_antennas": own,
        "eavesdropper_antennas": _pick(rng, [1, 1, 2, 4]),
        "streams": _pick(rng, [None, 1, min(own, sizes["antennas"])]),
        **{threat: rng.random() < 0.4 for threat in THREATS},
    }


def _recording(rng: Generator, sizes: dict[str, Any]) -> dict[str, Any]:
    kinds = ("user", "eavesdropper")
    rows = sum(sizes[f"{kind}s"] * sizes.get(f"{kind}_antennas", 1) for kind in kinds)
    shape = [_pick(rng, [5, 40]), rows, sizes["antennas"]]
    return {
        "channels": {"shape": shape, "flaw": _pick(rng, FLAWS), "seed": int(rng.integers(1000))},
        "snr_db": _power(rng),
        "normalise": _pick(rng, ["none", "mean", "receiver"]),
        "split": _pick(rng, ["all", "train", "test"]),
    }


def _world(rng: Generator, sizes: dict[str, Any]) -> dict[str, Any]:
    level = _pick(rng, ["power_dbm", "power_dbm", "snr_db"])
    world = {
        level: _POWER_DB if rng.random() < 0.2 else _power(rng),
        "array": _pick(rng, ["linear", "circular"]),
        "fading": _pick(rng, ["one-ring", "one-ring", "rayleigh"]),
        "rice_db": _pick(rng, [None, None, None, -100, 10, 100]),
        "min_distance_m": _pick(rng, [0, 5]),
        "eavesdropper_radius_m": _pick(rng, [0, 5, 100]),
        "eavesdropper_motion": _pick(rng, ["follow", "roam", "stand"]),
        "eavesdropper_noise_figure_db": _pick(rng, [None, 0, 30]),
        "speed_mps": _pick(rng, [0, 1, 30]),
        "slot_s": _pick(rng, [0.002, 0.1, 5]),
        "csi_delay_s": _pick(rng, [0, 0.002, 1]),
    }
    if level == "power_dbm":
        world["shadowing_db"] = _pick(rng, [0, 10, 20])
    if world["fading"] == "one-ring":
        world["spread_deg"] = _pick(rng, [0, 2, 30, 30, 180])
        world["ring_radius_m"] = _pick(rng, [None, None, None, 0, 3, 100])
    if rng.random() < 0.3:
        names = receiver_names(sizes["users"], sizes["eavesdroppers"])
        world |= _script(rng, names, level, world["slot_s"] * min(sizes["slots"], 20))
    return world


def _script(rng: Generator, names: list[str], level: str, seconds: float) -> dict[str, Any]:
    """A walk through the access point itself, and an event of every kind."""
    events: list[dict[str, Any]] = [
        {"kind": "power", level: _power(rng)},
        {"kind": "block", "receiver": _pick(rng, names), "loss_db": _pick(rng, [0, 30, 300])},
        *({"kind": kind, "receiver": _pick(rng, names)} for kind in ("unblock", "leave", "arrive")),
    ]
    walk = [[0, 0, 0], [seconds, *rng.uniform(-60, 60, 2).round(1).tolist()]]
    return {
        "waypoints": {_pick(rng, names): walk},
        "events": [event | {"time_s": round(rng.uniform(0, seconds), 4)} for event in events],
    }


def _options(rng: Generator, task: str) -> dict[str, Any]:
    if task == "Precode":
        return {"noise_columns": _pick(rng, [0, 1, None])}
    if task == "Steer":
        return {}
    options: dict[str, Any] = {"discrete": rng.random() < 0.25}
    if task == "Tune":
        options["knobs"] = rng.permutation(KNOBS)[: rng.integers(1, 4)].tolist()
    elif task == "PowerSplit":
        options["beamformer"] = _pick(rng, BEAMFORMERS)
    elif task == "Track":
        options["csi_cost"] = _pick(rng, [0, 0.3, 1])
        options["iteration_cost"] = _pick(rng, [0, 0.02, 1])
    return options
