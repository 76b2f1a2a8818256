"""`secenv bench`."""

from dataclasses import dataclass

from secenv import checks
from secenv.commands.options import Text
from secenv.support import storage


@dataclass
class Bench:
    """Measure speed and memory beside NumPy and Pendulum-v1, in one run."""

    seconds: float = 5.0
    """How long to race each pair."""
    steps: int = 1_000_000
    """The length of the run over which memory is watched."""
    json: bool = False
    """Print JSON in place of the tables."""
    out: Text = None
    """A file for the JSON."""
    overwrite: bool = False
    """Replace that file."""

    def run(self) -> None:
        from baselines.bench.run import measure, report

        if self.out is not None:
            storage.prepare_file(self.out, overwrite=self.overwrite)
        results = measure(
            checks.number("seconds", self.seconds, 0), checks.whole("steps", self.steps)
        )
        print(storage.to_json(results) if self.json else report(results))
        if self.out is not None:
            storage.write_json(self.out, results)
