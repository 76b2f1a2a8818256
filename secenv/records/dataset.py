"""Episodes as a Minari dataset."""

import contextlib
import dataclasses
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from secenv import checks
from secenv.checks import InputError
from secenv.envs.loop import SlotLoop
from secenv.support import storage

_ROOT = "MINARI_DATASETS_PATH"


def prepare(folder: storage.PathLike, *, overwrite: bool) -> Path:
    """Check before long work that Minari is installed, and that a dataset can go in the folder."""
    checks.require("minari", "minari")
    path = Path(folder).expanduser()
    if not re.fullmatch(r"[-\w]+-v\d+", path.name):
        raise InputError(
            f"{path.name!r} is no Minari id; name the folder like wiretap-v0, with a version."
        )
    return storage.prepare_folder(path, overwrite=overwrite)


def write(folder: Path, loop: SlotLoop, episodes: Sequence[Any]) -> None:
    """Write `Episode`s of the loop's environment. An older dataset stays until this is whole."""
    minari = checks.require("minari", "minari")
    buffers = [minari.data_collector.EpisodeBuffer(**_steps(e, loop)) for e in episodes]
    with _scratch_root(folder) as root, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"`?\w+`? is (set to )?None")  # no author, no address
        minari.create_dataset_from_buffers(
            folder.name,
            buffers,
            env=_spec(loop),
            observation_space=loop.observation_space,
            action_space=loop.action_space,
            algorithm_name=", ".join(dict.fromkeys(episode.policy for episode in episodes)),
            description=f"Episodes of secenv/{loop.name}-v0, the MIMO wiretap downlink.",
        )
        (folder / "data").mkdir(exist_ok=True)
        for file in (root / folder.name / "data").iterdir():
            file.replace(folder / "data" / file.name)


def _steps(episode: Any, loop: SlotLoop) -> dict[str, Any]:
    actions, slots = episode.actions, len(episode)
    return {
        "seed": episode.seed if episode.seed < 2**63 else None,  # HDF5 holds no larger one
        "observations": episode.observations,
        "actions": actions if loop.discrete else actions.clip(-1, 1).astype(np.float32),
        "rewards": episode.rewards,
        "terminations": np.zeros(slots, bool),
        "truncations": np.arange(slots) == slots - 1,
        # Minari's first row of info is the reset's, which has none.
        "infos": {key: np.insert(values, 0, 0, axis=0) for key, values in episode.info.items()},
    }


def _spec(loop: SlotLoop) -> EnvSpec | None:
    """What Minari makes the environment from. An array of channels does not fit in one."""
    if not isinstance(getattr(loop.scenario, "channels", ""), str):
        return None
    settings = {"task": loop.name, **loop.scenario.settings(), **loop.options()}
    spec = gymnasium.spec(f"secenv/{loop.name}-v0")
    return dataclasses.replace(spec, kwargs=storage.as_stored(settings))


@contextlib.contextmanager
def _scratch_root(folder: Path) -> Iterator[Path]:
    """Point Minari at a scratch folder; only the environment can tell it where to write."""
    before = os.environ.get(_ROOT)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.resolve()) as root:
        os.environ[_ROOT] = root
        try:
            yield Path(root)
        finally:
            del os.environ[_ROOT]
            if before is not None:
                os.environ[_ROOT] = before
