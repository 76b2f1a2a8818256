"""The agents' runs: where each is kept, and what it cost."""

from pathlib import Path
from typing import Any

from agents import defaults
from agents.leaderboard.cache import digest
from agents.leaderboard.roster import Agent
from agents.runs import SETTINGS, Run
from agents.training import train
from secenv.channel.sources import make_scenario


def folder_of(agent: Agent, runs: Path, effort: float) -> Path:
    """The folder of an agent's seeds. Its name changes with the settings of their training."""
    settings = [
        _hyperparameters(agent, effort),
        agent.task and defaults.task_options(agent.algorithm, agent.task),
        make_scenario(agent.preset).settings(),
    ]
    return runs / f"{agent.name}-{digest(settings)[:8]}"


def finished(folder: Path) -> bool:
    """Whether a run needs no more training."""
    return (folder / SETTINGS).exists() and (run := Run.load(folder)).steps_done >= run.steps


def finish(agent: Agent, folder: Path, seed: int, effort: float) -> None:
    """Train a run to its end."""
    train(
        agent.algorithm,
        out=folder,
        task=agent.task,
        scenario=agent.preset,
        seed=seed,
        steps=_hyperparameters(agent, effort)["steps"],
        resume=(folder / SETTINGS).exists(),
    )


def describe(agent: Agent, folders: list[Path]) -> dict[str, Any]:
    """An agent's training, with the CPU seconds of its slowest seed."""
    return agent.describe() | {
        "steps": Run.load(folders[0]).steps_done,
        "seconds": max(Run.load(folder).cpu_seconds for folder in folders),
    }


def _hyperparameters(agent: Agent, effort: float) -> dict[str, Any]:
    tuned = defaults.hyperparameters(agent.algorithm, agent.task or "Precode", {})
    return tuned | {"steps": max(round(effort * tuned["steps"]), 1)}
