"""`train`: from settings to a run folder, with checkpoints along the way."""

import warnings
from pathlib import Path
from typing import Any

from agents import curve, defaults, runs
from agents.learners import Learner, make_learner
from agents.precoders.gradient import modes_for
from agents.session import Session
from agents.threads import one_thread
from secenv import checks
from secenv.channel.sources import AnyScenario, ScenarioLike, kept_to, split_settings
from secenv.checks import InputError
from secenv.envs.loop import LOOP_OPTIONS, TASKS, SlotLoop, task_name
from secenv.support import storage
from secenv.support.seeds import first_seed

_RUN_BYTES = 16 << 20


def train(
    algorithm: str,
    *,
    out: storage.PathLike,
    task: str | None = None,
    scenario: ScenarioLike | None = None,
    seed: int | None = None,
    steps: int | None = None,
    hyperparameters: dict[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Path:
    """Train an agent into the folder `out`, which is then a policy for `compare`.

    Args:
        algorithm: "ppo", "sac", "td3", "dqn" or "unfolded".
        out: The run folder. It loads and resumes at any moment after training has begun.
        task: "Tune" unless given; `unfolded` plays "Precode".
        scenario: "default" unless given, or for Track "tracking".
            Further keywords override its fields, or are the task's options.
            Recorded channels are kept to their training slots.
        seed: 0 unless given. One seed trains the same twice on one machine.
        steps: Environment steps, or gradient steps for `unfolded`; a tuned number unless given.
        hyperparameters: Changes to the tuned defaults.
        resume: Go on from the folder's checkpoint. Settings that are left out are the folder's,
            and only `steps` may differ from them.
        overwrite: Replace the run in the folder.
        progress: Whether to show a progress bar.
    """
    checks.require("tensorboard", "agents")
    folder = Path(out)
    earlier = _earlier_run(folder, resume, overwrite)
    hyper = (hyperparameters or {}) | ({} if steps is None else {"steps": steps})
    run, world = _plan(algorithm, task, scenario, seed, hyper, settings, earlier)
    if earlier is not None:
        run = _continued(earlier, run, folder)
    with one_thread():
        learner = make_learner(run, world)
        storage.prepare_folder(folder, overwrite=overwrite or bool(earlier), size=_RUN_BYTES)
        if earlier is None:
            run.baselines = curve.measure_baselines(run, world)
            runs.clear(folder)
        else:
            _restore(learner, run, folder)
        if min(learner.steps_done, run.steps_done) < run.steps:
            Session(learner, run, world, folder).train(progress)
        else:
            warnings.warn(
                f"{folder} is at {run.steps_done:,} steps already; raise steps, the total.",
                stacklevel=2,
            )
    return folder


def _earlier_run(folder: Path, resume: bool, overwrite: bool) -> runs.Run | None:
    """The run to go on with, if any."""
    if resume and overwrite:
        raise InputError("--resume keeps a run and --overwrite replaces it; give one of them.")
    if not (folder / runs.SETTINGS).exists():
        if resume:
            warnings.warn(f"{folder} holds no run to resume, so a new one begins.", stacklevel=3)
        return None
    if not (resume or overwrite):
        raise InputError(f"{folder} holds a run. Pass --resume or --overwrite, or choose another.")
    return runs.Run.load(folder) if resume else None


def _plan(
    algorithm: str,
    task: str | None,
    scenario: ScenarioLike | None,
    seed: int | None,
    hyper: dict[str, Any],
    settings: dict[str, Any],
    earlier: runs.Run | None,
) -> tuple[runs.Run, AnyScenario]:
    """The run that was asked for, with what is left out taken from an earlier one or defaults."""
    algorithm = checks.choice("algorithm", algorithm, defaults.ALGORITHMS)
    usual = "Precode" if algorithm == "unfolded" else "Tune"
    task = task_name(task or (earlier.task if earlier else usual))
    if algorithm == "unfolded" and task != usual:
        raise InputError(f"unfolded computes the precoder itself; leave task={task} out.")
    if (algorithm, task) == ("dqn", "Precode"):
        raise InputError("dqn needs discrete actions, which Precode lacks; use ppo, sac or td3.")
    names = [] if algorithm == "unfolded" else [*LOOP_OPTIONS, *TASKS[task].option_names()]
    if misplaced := settings.keys() & defaults.hyperparameters(algorithm, task, {}).keys():
        raise InputError(f"{min(misplaced)} is a hyperparameter; give it with --hyper.")
    overrides, options = split_settings(settings, names)
    if earlier is not None and (earlier.algorithm, earlier.task) == (algorithm, task):
        options = earlier.options | options
        hyper = earlier.hyperparameters | {"steps": earlier.steps} | hyper
        overrides = overrides if scenario is not None else earlier.scenario | overrides
    if isinstance(name := overrides.get("channels"), str) and name.startswith("array:"):
        raise InputError("this run was trained on an array; give the same one as channels=.")
    scenario = scenario or (
        "tracking" if task == "Track" and "channels" not in overrides else "default"
    )
    world = kept_to("train", scenario, **overrides)
    hyper = defaults.hyperparameters(algorithm, task, hyper)
    if algorithm == "unfolded":
        hyper["modes"] = modes_for(world, hyper["modes"])
    else:
        options = SlotLoop(
            task, 1, world, **defaults.task_options(algorithm, task) | options
        ).options()
    seed = (earlier.seed if earlier else 0) if seed is None else seed
    first_seed("training", seed)
    plain = storage.as_stored({"options": options, "scenario": world.settings()})
    if isinstance(file := getattr(world, "channels", None), str):  # to resume from any folder
        plain["scenario"]["channels"] = str(Path(file).resolve())
    steps = hyper.pop("steps")
    return runs.Run(
        algorithm=algorithm, task=task, seed=int(seed), steps=steps, hyperparameters=hyper, **plain
    ), world


def _continued(earlier: runs.Run, asked: runs.Run, folder: Path) -> runs.Run:
    def flat(run: runs.Run) -> dict[str, Any]:
        named = {"algorithm": run.algorithm, "task": run.task, "seed": run.seed}
        return named | run.scenario | run.options | run.hyperparameters

    ours = flat(asked)
    for key, value in flat(earlier).items():
        if ours.get(key) != value:
            raise InputError(
                f"{folder} was begun with {key}={value!r}, not {ours.get(key)!r}. "
                "Resume with its settings, or train into another folder."
            )
    earlier.steps = asked.steps
    return earlier


def _restore(learner: Learner, run: runs.Run, folder: Path) -> None:
    state = runs.load_tensors(folder / runs.CHECKPOINT)
    try:
        learner.restore(state)
    except (KeyError, ValueError, RuntimeError, TypeError):
        raise InputError(f"{folder / runs.CHECKPOINT} does not fit its run; train again.") from None
    run.curve = [point for point in run.curve if point["steps"] <= learner.steps_done]
