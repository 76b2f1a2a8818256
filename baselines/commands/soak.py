"""`secenv soak`."""

import sys
from dataclasses import dataclass

from secenv.support import safe_text


@dataclass
class Soak:
    """Take random steps in random scenarios, and check values, the power budget and memory."""

    steps: int = 1_000_000
    """How many steps; each member of a vector environment counts."""
    seed: int = 0
    """Picks the scenarios and the actions."""

    def run(self) -> int:
        from baselines.soak.run import SoakError, soak

        try:
            print(soak(self.steps, self.seed, progress=True))
        except SoakError as error:
            print(f"secenv: soak failed: {safe_text.printable(error)}", file=sys.stderr)
            return 1
        return 0
