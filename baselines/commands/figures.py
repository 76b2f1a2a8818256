"""`secenv figures`."""

from dataclasses import dataclass, field
from typing import Annotated

import tyro

from secenv.commands.options import Switch


@dataclass
class Figures:
    """Redraw the paper's result figures, with 95 % bands and their numbers as CSV."""

    figures: Annotated[list[str], tyro.conf.Positional, tyro.conf.arg(metavar="[FIGURE ...]")] = (
        field(default_factory=list)
    )
    """Any of single-user, noise-share, power, antennas, eavesdroppers, noise-columns, convergence
    and table; all of them unless given."""
    draws: int = 1000
    """Independent channels behind each point."""
    srm_draws: int = 100
    """How many of those the slow srm-cvx solves; 0 leaves it out."""
    seed: int = 0
    """Picks the channels."""
    out: str = "results/figures"
    """A folder for the pictures, the CSV files and figures.json."""
    overwrite: Switch = False
    """Replace the results in that folder."""

    def run(self) -> None:
        from baselines.figures.redraw import redraw

        redraw(
            self.figures,
            self.out,
            draws=self.draws,
            srm_draws=self.srm_draws,
            seed=self.seed,
            overwrite=self.overwrite,
            progress=True,
        )
