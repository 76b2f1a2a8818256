"""Training, tuning and measuring for the leaderboard."""

import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from agents import defaults
from agents.leaderboard import page
from agents.leaderboard.roster import BOARDS, TARGETS, Agent
from agents.runs import SETTINGS, Run
from agents.training import train
from baselines.comparing.evaluation import evaluate, warm_up
from baselines.comparing.statistics import interval_over_seeds
from baselines.machine import core_count, describe_machine, kernel_threads, use_one_thread
from baselines.tuning import tune
from secenv import checks
from secenv.channel.sources import AnyScenario, make_scenario
from secenv.policies.lookup import resolve
from secenv.support import limits, safe_text, storage
from secenv.support.seeds import first_seed

_SLOTS = 4
"""Where an action does not change the next slot, many short episodes give the tightest interval."""
_TRACKING_EPISODES = 0.1
"""The sequential task plays whole episodes, and this share as many."""


def build(
    out: str,
    runs: str,
    seeds: int,
    episodes: int,
    seed: int,
    effort: float,
    presets: list[str],
    overwrite: bool,
) -> None:
    """Do all that `secenv leaderboard` does."""
    seeds, effort = checks.whole("seeds", seeds, 1, 1000), checks.number("effort", effort, 0, 100)
    episodes, first = (
        checks.whole("episodes", episodes, 2, limits.BATCH),
        first_seed("evaluation", seed),
    )
    presets = [checks.choice("preset", name, BOARDS) for name in presets] or list(BOARDS)
    for name in page.FILES:
        storage.prepare_file(Path(out, name), overwrite=overwrite)
    agents = dict.fromkeys(agent for preset in presets for agent in BOARDS[preset].agents)
    trial = "" if effort == 1 else f"-effort-{effort:g}"
    folders = {
        agent: [Path(runs, agent.name + trial, str(s)) for s in range(seeds)] for agent in agents
    }
    _train_all(folders, effort)
    results: dict[str, Any] = storage.stamp("leaderboard") | {
        "machine": describe_machine(),
        "packages": storage.package_versions(),
        "settings": {"seeds": seeds, "episodes": episodes, "seed": seed, "effort": effort},
        "training": [_training(agent, own) for agent, own in folders.items()],
        "boards": {},
        "targets": [],
    }
    with kernel_threads(1):
        for preset in tqdm(presets, "measuring", leave=False):
            results["boards"][preset], targets = _board(preset, folders, episodes, first)
            results["targets"] += targets
    page.write(results, Path(out))
    print(safe_text.printable(f"The leaderboard is {Path(out, page.FILES[0])}"))


def _train_all(folders: dict[Agent, list[Path]], effort: float) -> None:
    """Each run gets one core."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(core_count(), context, initializer=use_one_thread)
    try:
        jobs = [
            pool.submit(
                train,
                agent.algorithm,
                out=folder,
                task=agent.task,
                scenario=agent.preset,
                seed=seed,
                steps=max(round(effort * defaults.hyperparameters(*agent[:2], {})["steps"]), 1),
                resume=(folder / SETTINGS).exists(),
            )
            for agent, own in folders.items()
            for seed, folder in enumerate(own)
            if not _finished(folder)
        ]
        for job in tqdm(as_completed(jobs), "training", len(jobs), leave=False):
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _finished(folder: Path) -> bool:
    return (folder / SETTINGS).exists() and (run := Run.load(folder)).steps_done >= run.steps


def _training(agent: Agent, folders: list[Path]) -> dict[str, Any]:
    runs = [Run.load(folder) for folder in folders]
    slowest = max(run.seconds for run in runs)
    return agent._asdict() | {"label": agent.label, "steps": runs[0].steps_done, "seconds": slowest}


def _board(
    preset: str, folders: dict[Agent, list[Path]], episodes: int, first: int
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A preset's table, and its targets."""
    board, scenario = BOARDS[preset], make_scenario(preset)
    if any(agent.task == "Track" for agent in board.agents):
        episodes = max(round(episodes * _TRACKING_EPISODES), 2)
        tuning, tuning_episodes = make_scenario(scenario, slots=100), -(-episodes // 2)
    else:
        scenario = tuning = make_scenario(scenario, slots=_SLOTS)
        tuning_episodes = episodes
    players = [("solver", name, [name]) for name in board.solvers]
    tuned = (tune(rule, tuning, tuning_episodes) for rule in board.rules)
    players += [("rule", label, [spec]) for label, spec in tuned]
    players += [("agent", agent.label, list(map(str, folders[agent]))) for agent in board.agents]
    rates: dict[str, np.ndarray] = {}
    rows: list[dict[str, Any]] = []
    for kind, label, specs in players:
        rates[label], seconds = _play(specs, scenario, range(first, first + episodes))
        rows.append(
            {
                "label": label,
                "kind": kind,
                "policy": None if kind == "agent" else specs[0],
                "seconds": seconds,
            }
        )
    for row in rows:
        own = rates[row["label"]]
        row |= {"mean": own.mean(), "ci": interval_over_seeds(own), "seed_means": own.mean(axis=1)}
        row |= _versus(own, rates[board.solvers[0]]) | {
            "oracle_share": own.mean() / rates["oracle"].mean()
        }
    targets = [
        t._asdict() | _versus(rates[t.agent], rates[t.rival]) for t in TARGETS if t.preset == preset
    ]
    table = {
        "reference": board.solvers[0],
        "episodes": episodes,
        "slots": scenario.slots,
        "rows": rows,
    }
    return table, targets


def _play(specs: list[str], scenario: AnyScenario, seeds: range) -> tuple[np.ndarray, float]:
    """The rates `[policies, episodes]`, and the median time per decision."""
    played = []
    for policy in map(resolve, specs, itertools.repeat(scenario)):
        warm_up(policy, scenario)
        played.append(evaluate(policy, scenario, seeds))
    seconds = np.median([metrics["seconds_per_decision"].mean() for metrics in played])
    return np.array([metrics["rate"] for metrics in played]), float(seconds)


def _versus(own: np.ndarray, rival: np.ndarray) -> dict[str, Any]:
    gains = own - rival
    return {
        "gain": gains.mean(),
        "gain_ci": interval_over_seeds(gains),
        "ratio": own.mean() / rival.mean(),
    }
