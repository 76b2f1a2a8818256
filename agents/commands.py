"""The commands that `agents` adds to `secenv`."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro

import agents
from secenv import checks
from secenv.commands.options import Count, Pairs, ScenarioFlags, Text, parse_pairs
from secenv.support import safe_text, storage

_DEMO_STEPS = 400_000


@dataclass
class Train(ScenarioFlags):
    """Train an agent, and write a run folder that `compare` takes as a policy."""

    algorithm: Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="ALGORITHM")]
    """ppo, sac, td3, dqn or unfolded."""
    task: Text = None
    """Tune (unless given), PowerSplit, Precode or Track. Give its options with --set."""
    scenario: Text = None
    """A preset or a TOML file; default unless given, or tracking for Track."""
    seed: Count = None
    """0 unless given."""
    steps: Count = None
    """Environment steps, or gradient steps for unfolded; a tuned number unless given. With
    --resume it is the total."""
    hyper: Pairs = field(default_factory=list)
    """A change to the tuned hyperparameters, such as learning_rate=3e-4. May be repeated."""
    out: Text = None
    """The run folder; runs/ALGORITHM unless given."""
    resume: bool = False
    """Go on from the folder's checkpoint, with its settings."""
    overwrite: bool = False
    """Replace the run in the folder."""

    def run(self) -> None:
        folder = agents.train(
            self.algorithm,
            out=self.out or Path("runs", safe_text.file_stem(self.algorithm)),
            task=self.task,
            scenario=self.scenario,
            seed=self.seed,
            steps=self.steps,
            hyperparameters=parse_pairs(self.hyper),
            resume=self.resume,
            overwrite=self.overwrite,
            progress=True,
            **self.overrides(),
        )
        from agents.runs import CURVE_PLOT, Run

        run = Run.load(folder)
        rates = {run.algorithm: run.curve[-1]["rate"], **run.baselines}
        print(
            safe_text.table(
                [
                    ("on validation episodes", "bit/s/Hz"),
                    *((n, f"{r:.2f}") for n, r in rates.items()),
                ]
            )
        )
        print(
            safe_text.printable(
                f"Trained for {run.seconds:.0f} s; the curve is {folder / CURVE_PLOT}"
            )
        )


@dataclass
class Demo:
    """Train PPO briefly, compare it with JS-GPIP, and save the plot."""

    out: Text = None
    """A folder for the run and the comparison; a new results/demo folder unless given."""
    steps: int = _DEMO_STEPS
    """How long PPO trains."""
    overwrite: bool = False
    """Replace the results in that folder."""

    def run(self) -> None:
        train = agents.train
        from baselines.comparing.comparison import compare

        folder = storage.prepare_folder(
            self.out or _unused("results/demo"), overwrite=self.overwrite
        )
        print("Training PPO to set JS-GPIP's knobs, at powers from -10 to 30 dBm.", file=sys.stderr)
        run = train(
            "ppo",
            out=folder / "ppo",
            scenario="mixed-power",
            steps=self.steps,
            overwrite=True,
            progress=True,
        )
        policies = {"js-gpip": "js-gpip", "rzf-ns": "rzf-ns", "ppo (just trained)": str(run)}
        policies |= {"unfolded (shipped)": "unfolded", "oracle": "oracle"}
        comparison = compare(policies, "mixed-power", episodes=200, slots=10, progress=True)
        comparison.save(folder, overwrite=True)
        print(comparison)
        print(safe_text.printable(f"The plot is {folder / 'comparison.png'}"))


def _unused(name: str) -> Path:
    path, number = Path(name), 1
    while path.exists():
        number += 1
        path = Path(f"{name}-{number}")
    return path


@dataclass
class Leaderboard:
    """Train every agent on several seeds, measure all policies, and write the leaderboard page."""

    out: str = "results/leaderboard"
    """A folder for leaderboard.md, leaderboard.json and images/leaderboard.png."""
    runs: str = "runs/leaderboard"
    """Where the trained agents are kept. Finished runs are reused, and unfinished ones resumed."""
    seeds: int = 5
    """Training seeds for each agent."""
    episodes: int = 2000
    """Evaluation episodes for each preset."""
    seed: int = 1
    """Picks those episodes."""
    effort: float = 1.0
    """The share of the tuned training steps to take; lower it for a trial."""
    presets: list[str] = field(default_factory=list)
    """Only these presets."""
    overwrite: bool = False
    """Replace an earlier page."""

    def run(self) -> None:
        checks.require("agents.leaderboard.build", "agents").build(**vars(self))
