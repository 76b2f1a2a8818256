"""`secenv sweep`."""

import sys
from dataclasses import dataclass
from typing import Annotated

import tyro

from secenv.commands.options import Count
from secenv.support import safe_text


@dataclass
class Sweep:
    """Run a grid of scenarios, policies or trainings, and seeds; run again, it does the rest."""

    file: Annotated[str, tyro.conf.Positional, tyro.conf.arg(metavar="FILE.toml")]
    """The sweep file."""
    out: Annotated[str, tyro.conf.arg(metavar="DIR")]
    """A folder for sweep.csv, the plots, the jobs' records and trained runs."""
    scheduler: Annotated[str | None, tyro.conf.arg(metavar="ADDRESS")] = None
    """A Dask scheduler, as tcp://host:8786. Without one, this machine does the jobs."""
    workers: Count = None
    """The most jobs at once; unless given, one for each core or Dask worker."""

    def run(self) -> int:
        from baselines.sweeps import run_sweep

        results = run_sweep(
            self.file, self.out, scheduler=self.scheduler, workers=self.workers, progress=True
        )
        if results.records:
            print(f"{results}\nThe table and the plots are in {safe_text.printable(self.out)}.")
        if results.failures:
            print(
                f"secenv: error: {len(results.failures)} job(s) failed; see failures.csv. "
                "The same command tries them again.",
                file=sys.stderr,
            )
        return 1 if results.failures else 0
