"""The result of a comparison, as a table, JSON, CSV, LaTeX and plots."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.comparing import latex
from baselines.comparing.documents import Document, counted
from baselines.comparing.statistics import margin
from secenv.support import safe_text, storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Document):
    """What `compare` measured. Rates are in bit/s/Hz, and intervals are 95 % over episodes.

    Attributes:
        policies: For each label: `mean` (the sum secrecy rate per slot) and `ci`; `gain` (the
            paired difference from the first policy) and `gain_ci`; `noise_share`; `outage` (the
            share of user-slots with a secrecy rate below `outage_rate`); `worst_user_rate` (the
            mean of a slot's lowest secrecy rate); `iterations`; `converged` (a share);
            `seconds_per_decision` (in a batch); `episode_means`; the `task` and `options` that it
            played; and a `note` if its terms differ from the others'. What does not apply is None.
        scenario: The scenario's settings.
        episodes: How many were played.
        seed: The comparison's seed.
        first_episode_seed: Episode i is `env.reset(seed=first_episode_seed + i)`.
        outage_rate: The threshold of `outage`.
        packages: The versions that ran.
        percentiles: For each label, the percentiles 0 to 100 of the single slots' rates.
        notes: What the policies' loaders warned of, such as a run trained on another scenario.
    """

    _KIND = "comparison"
    episodes: int
    percentiles: dict[str, list[float]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return "\n".join([safe_text.table(self._table()), *self._caption()])

    def rows(self) -> list[dict[str, Any]]:
        """One flat row for each policy, as for `pandas.DataFrame`."""
        rows = []
        for label, entry in self.policies.items():
            row: dict[str, Any] = {"policy": label}
            for key, value in entry.items():
                if key.endswith("ci"):
                    row[f"{key}_low"], row[f"{key}_high"] = value or (None, None)
                elif key not in ("episode_means", "options"):
                    row[key] = value
            rows.append(row)
        return rows

    def to_latex(self) -> str:
        """The table for LaTeX, which needs the package booktabs."""
        return latex.table(self._table(), " ".join(self._caption()))

    def plot(self) -> "Figure":
        """Each policy's rate, and its paired gain over the first."""
        from baselines.comparing import charts

        scenario = safe_text.printable(self._scenario_words())
        title = f"{scenario}\nMeans and 95 % intervals over {self._extent}"
        return charts.rates_and_gains(self.policies, title)

    def plot_distribution(self) -> "Figure":
        """The cumulative distribution of each policy's rate over the slots, one column wide.

        A stored comparison without `percentiles` shows that of the episodes' means.
        """
        from baselines.comparing import charts

        means = {label: entry["episode_means"] for label, entry in self.policies.items()}
        unit = "slot" if self.percentiles else "episode"
        return charts.distribution(self.percentiles or means, unit, self._scenario_words())

    def save(
        self, folder: storage.PathLike, *, overwrite: bool = False, distribution: bool = False
    ) -> Path:
        """Write comparison.json, .csv, .tex, .png and .pdf, all or none of them.

        Args:
            folder: Where they go.
            overwrite: Whether the folder may hold files already.
            distribution: Whether to write distribution.png and distribution.pdf too.
        """
        figures = {"comparison": self.plot()}
        if distribution:
            figures["distribution"] = self.plot_distribution()
        stale = ["distribution.png", "distribution.pdf"]
        return self._write(folder, overwrite, self.rows(), self.to_latex(), figures, stale)

    def _table(self) -> list[list[str]]:
        header = ["policy", "rate", "gain", "noise", "outage", "worst user", "iterations"]
        rows: list[list[str]] = [[*header, "converged", "time"]]
        for label, p in self.policies.items():
            rows.append(
                [
                    label,
                    with_margin(p["mean"], p["ci"], ".2f"),
                    with_margin(p["gain"], p["gain_ci"], "+.3f") if len(rows) > 1 else "",
                    f"{p['noise_share']:.1%}",
                    f"{p['outage']:.1%}",
                    f"{p['worst_user_rate']:.2f}",
                    "" if p["iterations"] is None else f"{p['iterations']:.1f}",
                    "" if p["converged"] is None else f"{p['converged']:.0%}",
                    duration(p["seconds_per_decision"]),
                ]
            )
        return rows

    def _caption(self) -> list[str]:
        return [
            f"Sum secrecy rate in bit/s/Hz, ± 95 % over {self._extent}. "
            f"Outage: a user below {self.outage_rate:g}.",
            f"{safe_text.printable(self._scenario_words())}. "
            "Times are per decision, with the episodes in a batch.",
            *self._footnotes(),
        ]

    @property
    def _extent(self) -> str:
        return f"{counted(self.episodes, 'episode')} of {counted(self.scenario['slots'], 'slot')}"


def with_margin(mean: float, bounds: list[float] | None, form: str) -> str:
    """ "18.41 ± 0.52", with up to two more decimals where the margin would print as zero."""
    if not bounds:
        return f"{mean:{form}}"
    if fixed := re.fullmatch(r"(\+?)\.(\d)f", form):
        places = range(int(fixed[2]), int(fixed[2]) + 3)
        shown = next((count for count in places if round(margin(bounds), count)), places[0])
        form = f"{fixed[1]}.{shown}f"
    return f"{mean:{form}} ± {margin(bounds):{form.lstrip('+')}}"


def duration(seconds: float) -> str:
    """A time with about three digits and a fitting unit."""
    for scale, unit in ((1e6, "µs"), (1e3, "ms")):
        if seconds * scale < 999.5:
            return f"{seconds * scale:.3g} {unit}"
    return f"{seconds:.3g} s"
