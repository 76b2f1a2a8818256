"""One job, as a worker does it: train if need be, then play one policy in one scenario."""

import dataclasses
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from baselines.comparing.comparison import compare
from baselines.machine import use_one_thread
from baselines.sweeps.file import Table
from baselines.sweeps.inputs import Files, pack, unpack
from secenv.channel.sources import make_scenario
from secenv.checks import InputError, MissingExtraError
from secenv.support import storage
from secenv.support.plugins import load_entry_point

_one_at_a_time = threading.Lock()
"""Trainings seed generators that the whole process shares, so two at once would not repeat."""


@dataclass(frozen=True)
class Case:
    """A scenario at one point of the grid. `channels` is the digest of its recording, if any."""

    name: str
    point: Table
    settings: Table
    channels: str | None = None


@dataclass(frozen=True)
class Player:
    """A policy, or the keywords of a training.

    For a run folder, `run` is its digest and `spec` holds only the options that follow its path.
    """

    name: str
    spec: str = ""
    run: str | None = None
    training: Table | None = None


@dataclass(frozen=True)
class Job:
    """All that one result depends on, as plain values. `name` is safe as a file's name."""

    name: str
    scenario: Case
    policy: Player
    seed: int
    episodes: int
    outage_rate: float

    @property
    def digests(self) -> tuple[str | None, str | None]:
        """The inputs that `execute` takes after the job."""
        return self.scenario.channels, self.policy.run

    def settings(self) -> Table:
        """The job as it reads back from JSON."""
        return storage.as_stored(dataclasses.asdict(self))


@dataclass(frozen=True)
class Outcome:
    """What comes back from a worker: a record and perhaps a trained run, or else an error."""

    record: Table = field(default_factory=dict)
    run: Files = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def trainer() -> Callable[..., Path]:
    """The training function that an installed package offers."""
    for entry in metadata.entry_points(group="secenv.trainers"):
        return load_entry_point(entry)
    raise MissingExtraError('no trainer is installed. In a clone, run: pip install ".[agents]"')


def execute(job: Job, channels: np.ndarray | None, run: Files | None) -> Outcome:
    """Do a job on one thread. Whatever goes wrong in it comes back as text."""
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        try:
            with tempfile.TemporaryDirectory(prefix="secenv-job-") as scratch:
                use_one_thread()
                record, trained = _work(job, channels, run, Path(scratch))
        except (Exception, SystemExit) as error:
            return Outcome(error=describe(error))
    return Outcome(record, trained, [str(warning.message) for warning in caught])


def describe(error: BaseException) -> str:
    """An error in one line."""
    ours = isinstance(error, InputError | MissingExtraError)
    return str(error) if ours else f"{type(error).__name__}: {error}"


def _work(
    job: Job, channels: np.ndarray | None, run: Files | None, scratch: Path
) -> tuple[Table, Files]:
    started, spec, trained = time.perf_counter(), job.policy.spec, {}
    settings: dict[str, Any] = job.scenario.settings | {"channels": channels}
    if run is not None:
        spec = f"{unpack(run, scratch / 'run')}{spec}"
    if job.policy.training is not None:
        folder = trainer()(
            out=scratch / "run",
            scenario=make_scenario(**settings),
            seed=job.seed,
            **job.policy.training,
        )
        spec, trained = str(folder), pack(folder, "**/*")
    comparison = compare(
        {job.policy.name: spec},
        episodes=job.episodes,
        seed=job.seed if channels is None else 0,  # a recording has only one set of test slots
        outage_rate=job.outage_rate,
        **settings,
    )
    record = {
        "job": job.settings(),
        "scenario": comparison.scenario,
        "first_episode_seed": comparison.first_episode_seed,
        "packages": comparison.packages,
        "seconds": time.perf_counter() - started,
        "result": {
            key: value
            for key, value in comparison.policies[job.policy.name].items()
            if key not in ("task", "options", "note")
        },
    }
    return storage.as_stored(storage.stamp("sweep-job") | record), trained
