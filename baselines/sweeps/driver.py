"""Running a sweep: hand out the missing jobs, store each as it ends, then tabulate and plot."""

import contextlib
import dataclasses
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from baselines.sweeps import cluster, folder, local
from baselines.sweeps.job import Job, Outcome
from baselines.sweeps.plan import Plan
from baselines.sweeps.results import Results
from secenv import checks
from secenv.support import limits, safe_text, storage


def run_sweep(
    file: storage.PathLike,
    out: storage.PathLike,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Results:
    """Do the jobs of a sweep file that `out` lacks, and write the table and the plots there.

    Workers are spawned, so a script calls this under `if __name__ == "__main__":`.

    Args:
        file: The sweep file.
        out: A new folder, or that of an earlier run of the same sweep.
        scheduler: The address of a Dask scheduler; without one, this machine does the jobs.
        workers: The most jobs at once; unless given, one for each core or Dask worker.
        progress: Whether to show a progress bar, and failures as they happen.
    """
    if workers is not None:
        workers = checks.whole("workers", workers, 1, limits.GRID_JOBS)
    if scheduler is not None:
        cluster.check_address(scheduler)
    plan, out = Plan(file), Path(out)
    missing = _begin(plan, out)
    outcomes = (
        local.run_locally(missing, plan.inputs.contents, workers)
        if scheduler is None
        else cluster.run_on_cluster(missing, plan.inputs.contents, workers, scheduler)
    )
    done = len(plan.jobs) - len(missing)
    bar = tqdm(total=len(plan.jobs), initial=done, unit="job", disable=not progress, leave=False)
    with contextlib.closing(outcomes), bar:
        failures = _collect(outcomes, out, bar) if missing else {}
    results = dataclasses.replace(Results.load(out), failures=dict(sorted(failures.items())))
    _report(results, out)
    return results


def _begin(plan: Plan, out: Path) -> list[Job]:
    """Claim the folder, check its space, and return the jobs that it lacks."""
    folder.claim(out, plan.settings())
    missing = [job for job in plan.jobs if not folder.is_finished(out, job)]
    size = sum(4096 + 24 * job.episodes + (1 << 20) * bool(job.policy.training) for job in missing)
    storage.prepare_folder(out / "jobs", overwrite=True, size=size)
    return missing


def _collect(outcomes: Iterable[tuple[Job, Outcome]], out: Path, bar: tqdm) -> dict[str, str]:
    failures: dict[str, str] = {}
    told: set[str] = set()
    for job, outcome in outcomes:
        if outcome.error is None:
            folder.store(out, job, outcome)
        else:
            failures[job.name] = outcome.error
            if not bar.disable:
                bar.write(safe_text.printable(f"{job.name} failed: {outcome.error}"), sys.stderr)
        for message in set(outcome.warnings) - told:
            told.add(message)
            warnings.warn(message, stacklevel=3)
        bar.update()
    return failures


def _report(results: Results, out: Path) -> None:
    from baselines.sweeps.plots import plot_pages  # workers import this package, and never plot
    from secenv.support.plotting import save_figure

    if results.failures:
        rows = [{"job": name, "error": error} for name, error in results.failures.items()]
        storage.write_csv(out / "failures.csv", rows)
    else:
        (out / "failures.csv").unlink(missing_ok=True)
    if len({tuple(record["packages"].items()) for record in results.records}) > 1:
        warnings.warn(f"the jobs in {out} ran with different package versions.", stacklevel=3)
    if results.records:
        storage.write_csv(out / "sweep.csv", results.rows())
    for page, figure in enumerate(plot_pages(results), 1):
        save_figure(figure, out / ("sweep.png" if page == 1 else f"sweep-{page}.png"))
