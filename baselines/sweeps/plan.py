"""From a sweep file to its jobs, with every name and value checked before any work."""

import contextlib
import dataclasses
import itertools
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from baselines.sweeps.file import Table, read_sweep
from baselines.sweeps.inputs import Inputs
from baselines.sweeps.job import Case, Job, Player, renumbered, trainer
from secenv import checks
from secenv.channel.scenario import PRESETS, read_settings
from secenv.channel.sources import AnyScenario, kept_to, make_scenario
from secenv.checks import InputError
from secenv.model.layout import layout_of
from secenv.policies.lookup import default_scenario, parse_spec, policy_names, resolve
from secenv.policies.policy import open_loop
from secenv.support import storage

_NOT_FOR_TRAINING = {
    *("algorithm", "policy", "scenario", "channels", "seed"),
    *("out", "resume", "overwrite", "progress"),
}
_FILE_KEYS = ("channels", "variable", "axes")
_USERS_OF_AN_ARRAY = 2


class Plan:
    """A sweep, expanded. Paths in its file are relative to that file.

    `earlier` holds the settings that its folder was last run with, if any.

    Attributes:
        sweep: What the file says.
        inputs: The recordings and run folders that jobs need.
        modules: The module of each policy that is a user's own `module:callable`, by its name.
        jobs: In the order of the table: by scenario, grid point, policy and seed.
    """

    def __init__(self, path: storage.PathLike, earlier: Table | None = None) -> None:
        s = self.sweep = read_sweep(Path(path))
        self.inputs, self._home, self._bases = Inputs(), Path(path).parent, {}
        self.modules: dict[str, str] = {}
        self._cases: list[Case] = []
        unnamed = not s.scenarios or any("scenario" not in t for t in s.scenarios.values())
        self._preset = self._usual_preset(earlier) if unnamed else None
        for name, table in (s.scenarios or {str(self._preset): {}}).items():
            with _about(f"scenario {name!r}"):
                self._bases[name] = self._base(table)
                self._cases += self._expand(name, self._bases[name])
        players = [self._player(name, table) for name, table in s.policies.items()]
        self.jobs = [
            renumbered(Job("", case, player, seed, s.episodes, s.outage_rate), index)
            for index, (case, player, seed) in enumerate(
                itertools.product(self._cases, players, s.seeds)
            )
        ]

    def settings(self) -> Table:
        """All that the results depend on, wherever the files lie. Lists keep what is ordered."""
        s = self.sweep
        bases = {
            name: base | ({"channels": Path(base["channels"]).name} if "channels" in base else {})
            for name, base in self._bases.items()
        }
        settings = dataclasses.asdict(s) | {
            "scenarios": [{"name": name} | base for name, base in bases.items()],
            "policies": [{"name": name} | table for name, table in s.policies.items()],
            "grid": [{"field": field, "values": values} for field, values in s.grid.items()],
            "preset": self._preset,
            "inputs": self.inputs.digests,
        }
        return storage.as_stored(settings)

    def _usual_preset(self, earlier: Table | None) -> str:
        """The preset where the file names none: as in `compare`, unless the folder has another."""
        s, specs = self.sweep, []
        if "channels" in s.settings or "channels" in s.grid:
            return "default"
        for name, table in s.policies.items():
            if "train" not in table:
                spec = table.get("policy", name)
                is_run = self._path(parse_spec(spec)[0]).is_dir() and spec not in policy_names()
                specs.append(str(self._path(spec)) if is_run else spec)
            elif str(table.get("task")).lower() in ("track", "secenv/track-v0"):
                specs.append("schedule")  # stands for the Track agent that is yet to be trained
        usual = "default"
        with contextlib.suppress(InputError):  # `_player` reports it, with the policy's name
            usual = default_scenario(specs, s.settings)
        kept = usual if earlier is None else earlier.get("preset", "default") or usual
        if kept != usual:
            warnings.warn(
                f"this folder's jobs play {kept!r}, so the sweep goes on with it; a new one would "
                f'take {usual!r} for these policies. To play that, add scenarios = ["{usual}"].',
                stacklevel=1,
            )
        return kept

    def _path(self, text: Any) -> Path:
        if not isinstance(text, str) or "\0" in text:
            raise InputError(f"{text!r} is no path; give a file's name in quotes.")
        return self._home / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111

    def _located(self, settings: Table) -> Table:
        if "channels" not in settings:
            return settings
        return settings | {"channels": self._path(settings["channels"])}

    def _base(self, table: Table) -> Table:
        own = self.sweep.settings | table
        source = own.pop("scenario", "default" if "channels" in own else self._preset)
        path = self._path(source)
        is_file = source.lower() not in PRESETS and (path.suffix or path.is_file())
        return read_settings(path if is_file else source) | self._located(own)

    def _expand(self, name: str, base: Table) -> list[Case]:
        cases, grid = {}, self.sweep.grid
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            settings, digest = base | self._located(point), None
            if "channels" in settings:
                digest, settings = self._take_channels(settings)
            spelt = self._world(Case(name, point, settings, digest)).settings()
            point |= {key: spelt[key] for key in point.keys() & settings.keys()}
            if (key := storage.to_json(point)) in cases:
                raise InputError(f"[grid] gives {point} twice; list each value once.")
            cases[key] = Case(name, point, settings, digest)
        return list(cases.values())

    def _take_channels(self, given: Table) -> tuple[str, Table]:
        """A file's digest, and the settings under which its bare array plays as the file would."""
        file, variable, axes = (given.get(key) for key in _FILE_KEYS)
        digest, channels = self.inputs.add_channels(Path(str(file)), variable, axes)
        settings = {key: value for key, value in given.items() if key not in _FILE_KEYS}
        if channels.user_rows is not None and "users" not in settings:
            each = checks.whole("user_antennas", settings.get("user_antennas", 1), 1)
            if (users := channels.user_rows // each) != _USERS_OF_AN_ARRAY:
                settings["users"] = users
        layout = layout_of(make_scenario(**settings, channels=channels.values))
        if doubt := channels.doubt(layout.user_rows, layout.rows):
            warnings.warn(f"{file}: {doubt}", stacklevel=1)
        return digest, settings

    def _world(self, case: Case) -> AnyScenario:
        if "scenario" in case.settings:
            raise InputError("a scenario file names its base with preset =, not scenario =.")
        channels = self.inputs.contents.get(case.channels or "")
        return make_scenario(**case.settings, channels=channels)

    def _player(self, name: str, table: Table) -> Player:
        with _about(f"policy {name!r}"):
            if "train" in table:
                return Player(name, training=self._training(table))
            for key in table.keys() - {"policy"}:
                raise checks.unknown("key", key, ["name", "policy", "train"])
            return self._policy(name, table.get("policy", name))

    def _policy(self, name: str, spec: str) -> Player:
        head, _ = parse_spec(spec)
        folder, options = self._path(head), spec[len(head) :]
        is_run = (folder.is_dir() or Path(head).is_dir()) and head not in policy_names()
        if is_run and not folder.is_dir():
            raise InputError(f"there is no folder {folder}; give its path from the sweep file.")
        located = f"{folder.absolute()}{options}" if is_run else spec
        self._try(lambda world: open_loop(resolve(located, kept_to("test", world)), world, 1))
        if is_run:
            return Player(name, options, self.inputs.add_run(head, folder))
        if ":" in head:
            self.modules[name] = head.partition(":")[0].removesuffix(".py")
            self.inputs.note_module(self.modules[name])
        return Player(name, spec)

    def _training(self, table: Table) -> Table:
        training = {"algorithm" if key == "train" else key: value for key, value in table.items()}
        for key in table.keys() & _NOT_FOR_TRAINING:
            raise InputError(f"{key} is not for a training to set in a sweep; leave it out.")
        checks.whole("steps", training.get("steps", 1), 1)
        if not isinstance(hyper := training.get("hyperparameters", {}), dict):
            raise InputError(f"hyperparameters = {hyper!r} is no table; give {{ key = value }}.")
        self._try(lambda world: _rehearse(training, world))
        return training

    def _try(self, attempt: Callable[[AnyScenario], object]) -> None:
        """A policy that fits no case is a mistake. One that misfits some fails only those jobs."""
        first: InputError | None = None
        for case in self._cases:
            try:
                attempt(self._world(case))
            except InputError as error:
                first = first or error
            else:
                return
        raise first or InputError("there is no scenario; list one.")


def _rehearse(training: Table, world: AnyScenario) -> None:
    """Train for one step: only the trainer knows which settings it takes."""
    with tempfile.TemporaryDirectory(prefix="secenv-job-") as scratch:
        trainer()(out=scratch, scenario=world, **training | {"steps": 1, "slots": 1})


@contextlib.contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
