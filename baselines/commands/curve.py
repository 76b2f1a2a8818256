"""`secenv curve`."""

from dataclasses import dataclass
from typing import Annotated

import tyro

from baselines.commands.compare import ContestFlags
from secenv import checks
from secenv.checks import InputError
from secenv.commands.options import Number
from secenv.support import outputs, safe_text


@dataclass
class Curve(ContestFlags):
    """Compare policies along one setting, and write a paper's figure and table."""

    over: Annotated[str, tyro.conf.arg(metavar="SETTING=X,X,...")]
    """One numeric setting and its values, such as snr_db=-10,0,10,20."""
    metric: str = "rate"
    """What to show: rate, gain, noise_share, outage, worst_user_rate, iterations, converged or
    seconds_per_decision."""
    outage_rate: Number = None
    """A user is in outage while its secrecy rate is below this; 1 bit/s/Hz unless given."""
    out: str = "results/curve"
    """A folder for curve.json, .csv, .tex, .png and .pdf."""

    def run(self) -> None:
        from baselines.comparing.curves import curve

        setting, _, values = self.over.partition("=")
        if not values:
            raise InputError(f"--over {self.over} has no values; write it like snr_db=0,10,20.")
        numbers = [_number(word) for word in values.strip("[]").split(",")]
        with outputs.claim_folder(self.out, overwrite=self.overwrite) as folder:
            result = curve(
                self.policies,
                self.scenario,
                over={setting.strip().replace("-", "_"): numbers},
                metric=self.metric.replace("-", "_"),
                episodes=self.episodes,
                seed=self.seed,
                outage_rate=self.outage_rate,
                progress=True,
                **self.overrides(),
            )
            result.save(folder, overwrite=True)
        wrote = f"Wrote curve.json, .csv, .tex, .png and .pdf in {safe_text.printable(folder)}"
        print(result.to_json() if self.json else f"{result}\n{wrote}")


def _number(word: str) -> float:
    """JSON's numbers, and also such as .5 and +10. `curve` refuses any other word."""
    try:
        return int(word) if word.strip().lstrip("+-").isdigit() else float(word)
    except ValueError:
        return checks.parse_value(word)
