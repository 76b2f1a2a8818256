"""`secenv run`."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import tyro

from secenv import checks
from secenv.checks import InputError
from secenv.commands.options import Count, ScenarioFlags, Text
from secenv.support import limits, safe_text, storage

if TYPE_CHECKING:
    from secenv.records.episode import Episode

_DATASET = "wiretap-v0"


@dataclass
class Run(ScenarioFlags):
    """Play one episode, and write its record, a CSV and a timeline plot."""

    scenario: Annotated[Text, tyro.conf.Positional, tyro.conf.arg(metavar="SCENARIO")] = None
    """A preset or a TOML file; `default` unless given."""
    policy: Text = None
    """A solver (js-gpip unless given), a shipped agent, a run folder or module:callable."""
    actions: Text = None
    """A text, JSON or .npy file with an action for each slot, in place of a policy."""
    task: Text = None
    """The task that those actions play."""
    replay: Text = None
    """A record to play again; it is an error if the rewards differ."""
    seed: Count = None
    """Picks the episode; 0 unless given."""
    keep_channels: bool = False
    """Put each slot's true channels in the record."""
    keep_precoders: bool = False
    """Put each slot's beams and noise in the record."""
    gif: bool = False
    """Also write episode.gif."""
    gif_file: Text = None
    """Write that animation to this file instead."""
    minari: bool = False
    """Also write the Minari dataset wiretap-v0 (extra: minari)."""
    episodes: int = 1
    """How many episodes the dataset holds, from the seed on."""
    out: Text = None
    """The folder for the results; results/SCENARIO unless given. A replay needs none."""
    overwrite: bool = False
    """Replace the results in that folder."""

    def run(self) -> None:
        self._check_flags()
        folder = self._prepare_output()
        episodes = self._play() if self.replay is None else [self._replay(self.replay)]
        first = episodes[0]
        last_s = (len(first) - 1) * first.scenario.slot_s
        if late := [e for e in getattr(first.scenario, "events", ()) if e.time_s > last_s + 1e-9]:
            warnings.warn(
                f"the last slot is at {last_s:g} s, so {len(late)} event(s) from "
                f"{late[0].time_s:g} s on never happened. Raise slots to see them.",
                stacklevel=1,
            )
        print(
            f"{safe_text.printable(first.policy)}, {len(first)} slots: mean sum secrecy rate "
            f"{first.info['sum_secrecy_rate'].mean():.2f} bit/s/Hz"
        )
        if folder is not None:
            self._save(episodes, folder)
            print(f"wrote {safe_text.printable(folder)}")
        if self.gif_file is not None:
            first.save_gif(self.gif_file, overwrite=True, progress=True)
            print(f"wrote {safe_text.printable(self.gif_file)}")

    def _check_flags(self) -> None:
        if self.gif_file is not None and Path(self.gif_file).suffix.lower() != ".gif":
            raise InputError(f"--gif-file {self.gif_file} does not end in .gif; rename it.")
        if self.policy is not None and self.actions is not None:
            raise InputError("--policy and --actions both choose the actions; give one of them.")
        if checks.whole("episodes", self.episodes, 1, limits.BATCH) > 1 and not self.minari:
            raise InputError("--episodes is the size of a Minari dataset; add --minari.")
        if self.replay is not None:
            own = ("scenario", "policy", "actions", "task", "seed")
            given = [name for name in own if getattr(self, name) is not None]
            given += [name for name in self.overrides() if name != "channels"]
            if given := given + ["episodes"] * (self.episodes > 1):
                raise InputError(f"a replay takes all from its record; leave out {given[0]}.")

    def _prepare_output(self) -> Path | None:
        if self.gif_file is not None:
            storage.prepare_file(self.gif_file, overwrite=self.overwrite)
        wanted = self.gif or self.minari or self.keep_channels or self.keep_precoders
        if self.replay is not None and self.out is None and not wanted:
            return None
        name = self.scenario or self.channels or "default" if self.replay is None else "replay"
        place = self.out or Path("results", safe_text.file_stem(Path(name).stem))
        if self.minari:
            checks.require("minari", "minari")
        return storage.prepare_folder(place, overwrite=self.overwrite)

    def _play(self) -> list["Episode"]:
        from secenv.records.actions import read_actions
        from secenv.records.playing import play

        policy = (self.policy or "js-gpip") if self.actions is None else read_actions(self.actions)
        settings: dict[str, Any] = {
            "scenario": self.scenario or "default",
            "task": self.task,
            "keep_channels": self.keep_channels,
            "keep_precoders": self.keep_precoders,
        }
        seeds = range(self.seed or 0, (self.seed or 0) + self.episodes)
        return [play(policy, seed=s, progress=True, **settings, **self.overrides()) for s in seeds]

    def _replay(self, record: str) -> "Episode":
        from secenv.records.episode import Episode

        episode = Episode.load(record, channels=self.overrides().get("channels")).replay(
            keep_channels=self.keep_channels, keep_precoders=self.keep_precoders
        )
        print(f"{safe_text.printable(record)} replays to the same rewards")
        return episode

    def _save(self, episodes: list["Episode"], folder: Path) -> None:
        from secenv.support.plotting import save_figure

        first = episodes[0]
        first.save(folder / "episode.npz", overwrite=True)
        first.save_csv(folder / "episode.csv", overwrite=True)
        save_figure(first.plot(), folder / "timeline.png")
        if self.gif and self.gif_file is None:
            first.save_gif(folder / "episode.gif", overwrite=True, progress=True)
        if self.minari:
            first.save_minari(episodes, folder / _DATASET, overwrite=True)
