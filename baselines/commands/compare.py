"""`secenv compare`."""

from dataclasses import dataclass
from typing import Annotated

import tyro

from secenv.commands.options import ScenarioFlags, Text
from secenv.support import storage


@dataclass
class Compare(ScenarioFlags):
    """Play policies on the same episodes, and measure each against the first."""

    policies: Annotated[list[str], tyro.conf.Positional, tyro.conf.arg(metavar="POLICY")]
    """Solvers (options as js-gpip:alpha=1), shipped agents, run folders or module:callable."""
    scenario: str = "default"
    """A preset or a TOML file."""
    episodes: int = 50
    """How many episodes each policy plays."""
    seed: int = 0
    """Picks the episodes; training never sees any of them."""
    outage_rate: float = 1.0
    """A user is in outage while its secrecy rate is below this, in bit/s/Hz."""
    json: bool = False
    """Print JSON in place of the table."""
    out: Text = None
    """A folder for comparison.json, comparison.csv and comparison.png."""
    overwrite: bool = False
    """Replace the results in that folder."""

    def run(self) -> None:
        from baselines.comparing.comparison import compare

        if self.out is not None:
            storage.prepare_folder(self.out, overwrite=self.overwrite)
        comparison = compare(
            self.policies,
            self.scenario,
            episodes=self.episodes,
            seed=self.seed,
            outage_rate=self.outage_rate,
            progress=True,
            **self.overrides(),
        )
        print(comparison.to_json() if self.json else comparison)
        if self.out is not None:
            comparison.save(self.out, overwrite=True)
