"""The result of `curve`, as a table, JSON, CSV, LaTeX and a figure."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.comparing import latex
from baselines.comparing.documents import Document, counted
from baselines.comparing.metrics import METRICS, metric_name, setting_label
from baselines.comparing.report import with_margin
from secenv.checks import InputError
from secenv.support import safe_text, storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COLUMNS = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class Curve(Document):
    """What `curve` measured. Rates are in bit/s/Hz, shares run from 0 to 1, and intervals are 95 %.

    Attributes:
        setting: What was varied.
        values: Its values, in rising order.
        metric: What the table and the figure show.
        policies: For each label, a list with an entry for each value under `rate`, `gain`,
            `noise_share`, `outage`, `worst_user_rate`, `iterations`, `converged` and
            `seconds_per_decision`; their intervals under `rate_ci` and so on; and `episode_means`.
            `task`, `options` and `note` are as in a `Comparison`. What does not apply is None.
        scenario: The scenario's settings at the first value.
        episodes: How many were played at each value.
        seed: The curve's seed.
        first_episode_seed: Episode i is `env.reset(seed=first_episode_seed + i)` at every value.
        outage_rate: The threshold of `outage`.
        packages: The versions that ran.
        notes: What the policies' loaders warned of, such as a run trained on another scenario.
    """

    _KIND = "curve"
    setting: str
    values: list[float]
    metric: str
    episodes: list[int]

    def __repr__(self) -> str:
        return "\n".join([safe_text.table(self._table(self.metric)), *self._caption(self.metric)])

    def rows(self) -> list[dict[str, Any]]:
        """One flat row for each policy and value, with every metric, as for `pandas.DataFrame`."""
        rows = []
        for label, entry in self.policies.items():
            for point, value in enumerate(self.values):
                row = {"policy": label, self.setting: value}
                for name in METRICS:
                    low, high = entry[f"{name}_ci"][point] or (None, None)
                    row |= {name: entry[name][point], f"{name}_ci_low": low}
                    row[f"{name}_ci_high"] = high
                rows.append(row)
        return rows

    def to_latex(self, metric: str | None = None) -> str:
        """The table for LaTeX, which needs the package booktabs.

        Args:
            metric: What to show in place of `self.metric`.
        """
        name = self._reported(metric)
        return latex.table(self._table(name), " ".join(self._caption(name)))

    def plot(self, metric: str | None = None) -> "Figure":
        """The figure, one journal column (3.5 inches) wide: a line and a band for each policy.

        Args:
            metric: What to show in place of `self.metric`.
        """
        from baselines.comparing import lines

        name = self._reported(metric)
        shown = {
            label: lines.Line(self.values, *self._shown(label, name)) for label in self.policies
        }
        title = self._scenario_words([self.setting])
        figure, axes = lines.column_figure(shown, title)
        lines.set_x_axis(axes, self.setting, self.values)
        axes.set_ylabel(METRICS[name].label)
        if name == "seconds_per_decision":
            axes.set_yscale("log")
        return figure

    def save(self, folder: storage.PathLike, *, overwrite: bool = False) -> Path:
        """Write curve.json, curve.csv, curve.tex, curve.png and curve.pdf, all or none of them.

        Args:
            folder: Where they go.
            overwrite: Whether the folder may hold files already.
        """
        return self._write(folder, overwrite, self.rows(), self.to_latex(), {"curve": self.plot()})

    def _reported(self, metric: str | None) -> str:
        name = metric_name(metric or self.metric)
        if all(value is None for entry in self.policies.values() for value in entry[name]):
            raise InputError(f"no policy here reports {name}; choose another metric.")
        return name

    def _shown(self, label: str, name: str) -> tuple[list[Any], list[Any]]:
        """A policy's means and intervals in the unit that is shown."""
        entry, scale = self.policies[label], METRICS[name].scale
        means = [None if mean is None else mean * scale for mean in entry[name]]
        return means, [ci and [end * scale for end in ci] for ci in entry[f"{name}_ci"]]

    def _table(self, name: str) -> list[list[str]]:
        """A row for each policy; or for each value, where that makes a narrower table."""
        rows = [[setting_label(self.setting), *(f"{value:.10g}" for value in self.values)]]
        for label in self.policies:
            points = zip(*self._shown(label, name), strict=True)
            cells = (
                "" if m is None else with_margin(m, ci, METRICS[name].form) for m, ci in points
            )
            rows.append([label, *cells])
        if len(self.values) > max(_MOST_COLUMNS, len(self.policies)):
            return [list(column) for column in zip(*rows, strict=True)]
        return rows

    def _caption(self, name: str) -> list[str]:
        what = METRICS[name].label
        if name == "gain":
            what += f" over {next(iter(self.policies))}"
        if name == "outage" and self.setting != "outage_rate":
            what += f", a user below {self.outage_rate:g} bit/s/Hz"
        extent = "at least " * (len(set(self.episodes)) > 1) + counted(
            min(self.episodes), "episode"
        )
        if self.setting != "slots":
            extent += f" of {counted(self.scenario['slots'], 'slot')}"
        lines = [
            f"{what[0].upper()}{what[1:]}, ± 95 % over {extent}.",
            f"{self._scenario_words([self.setting])}.",
        ]
        return [*map(safe_text.printable, lines), *self._footnotes()]
