"""One sitting of training: progress, validation, logs and checkpoints."""

import time
from pathlib import Path

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from tqdm import tqdm

from agents import curve, runs
from agents.learners import Learner
from secenv.channel.sources import AnyScenario

_CURVE_POINTS = 20
_CHECKPOINT_SECONDS = 30


class Session:
    """Takes a learner to the last step of its run, and keeps the run folder up to date."""

    def __init__(
        self, learner: Learner, run: runs.Run, scenario: AnyScenario, folder: Path
    ) -> None:
        self._learner, self._run, self._scenario, self._folder = learner, run, scenario, folder
        self._saved_at = time.monotonic()

    def train(self, progress: bool) -> None:
        """Train, and on Ctrl-C save before stopping."""
        run = self._run
        self._save()
        self._logger = Logger(None, [TensorBoardOutputFormat(str(self._folder / runs.LOGS))])
        self._bar = tqdm(
            desc=run.algorithm,
            total=run.steps,
            initial=run.steps_done,
            unit="step",
            unit_scale=True,
            disable=not progress,
            leave=False,
        )
        try:
            if self._learner.steps_done < run.steps:
                self._learner.learn(self._tick, self._logger)
            self._validate()
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            self._bar.close()
            self._logger.close()
            if run.curve:
                curve.write_curve(run, self._folder)

    def _tick(self) -> None:
        done, run = self._learner.steps_done, self._run
        self._bar.update(done - self._bar.n)
        if not run.curve or done >= run.curve[-1]["steps"] + run.steps / _CURVE_POINTS:
            self._validate()
        elif time.monotonic() > self._saved_at + _CHECKPOINT_SECONDS:
            self._save()

    def _validate(self) -> None:
        rate = curve.validate(self._learner.policy(), self._run, self._scenario)
        self._run.curve.append({"steps": self._learner.steps_done, "rate": rate})
        self._bar.set_postfix(rate=f"{rate:.2f}")
        for name, value in {"agent": rate, **self._run.baselines}.items():
            self._logger.record(f"validation/{name}", value)
        self._logger.dump(self._learner.steps_done)
        self._save()

    def _save(self) -> None:
        """Each file is replaced whole, and run.json last, so a kill at any point leaves a run."""
        now = time.monotonic()
        self._run.seconds += now - self._saved_at
        self._run.steps_done, self._saved_at = self._learner.steps_done, now
        runs.save_tensors(self._folder / runs.CHECKPOINT, self._learner.state())
        runs.save_tensors(self._folder / runs.WEIGHTS, dict(self._learner.network.state_dict()))
        self._run.save(self._folder)
