"""The result of a comparison, as a table, JSON, CSV and a plot."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from secenv.checks import InputError
from secenv.support import safe_text, storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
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
    """

    policies: dict[str, dict[str, Any]]
    scenario: dict[str, Any]
    episodes: int
    seed: int
    first_episode_seed: int
    outage_rate: float
    packages: dict[str, str]

    def __repr__(self) -> str:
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
        return (
            f"{safe_text.table(rows)}\nSum secrecy rate in bit/s/Hz, ± 95 % over {self._extent}. "
            f"Outage: a user below {self.outage_rate:g}.\n{self._setting}"
        )

    def to_json(self) -> str:
        """Everything, as the text that `save` writes."""
        return storage.to_json(storage.stamp("comparison") | dataclasses.asdict(self))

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

    def plot(self) -> "Figure":
        """Each policy's rate, and its paired gain over the first."""
        from secenv.support import plotting

        labels = [safe_text.plot_label(label) for label in self.policies]
        width = 7.5 + 0.07 * min(max(map(len, labels)), 80)
        figure = plotting.new_figure(width, 1.4 + 0.42 * len(labels))
        left, right = figure.subplots(1, 2, sharey=True)
        for y, p in enumerate(self.policies.values()):
            colour = plotting.COLOURS[y % len(plotting.COLOURS)]
            left.barh(y, p["mean"], 0.6, xerr=margin(p["ci"]), color=colour, ecolor="0.2")
            right.errorbar(
                p["gain"], y, xerr=margin(p["gain_ci"]), fmt="o", color=colour, capsize=3
            )
            right.annotate(
                f"{p['gain']:+.2f}" if y else "",
                (p["gain"], y),
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )
        left.set_yticks(range(len(labels)), labels)
        left.set(ylim=(len(labels) - 0.5, -0.5), xlabel=plotting.RATE_LABEL)
        right.set_xlabel(f"paired gain over {labels[0]}")
        right.axvline(0, color="0.4", linewidth=1, zorder=1)
        right.margins(x=0.12)
        for axes in (left, right):
            plotting.tidy(axes, "x")
        figure.suptitle(f"Means and 95 % intervals over {self._extent}", fontsize=10)
        return figure

    def save(self, folder: storage.PathLike, *, overwrite: bool = False) -> Path:
        """Write comparison.json, comparison.csv and comparison.png into a folder."""
        from secenv.support.plotting import save_figure

        folder = storage.prepare_folder(folder, overwrite=overwrite)
        storage.write_text(folder / "comparison.json", self.to_json() + "\n")
        storage.write_csv(folder / "comparison.csv", self.rows())
        save_figure(self.plot(), folder / "comparison.png")
        return folder

    @classmethod
    def load(cls, path: storage.PathLike) -> "Comparison":
        """Read what `save` wrote, from its folder or its JSON file."""
        file = Path(path, "comparison.json") if Path(path).is_dir() else path
        document = storage.read_json(file, "comparison")
        try:
            return cls(**{field.name: document[field.name] for field in dataclasses.fields(cls)})
        except KeyError as error:
            raise InputError(f"{file} lacks {error}; run the comparison again.") from None

    @property
    def _setting(self) -> str:
        s = self.scenario
        text = f"(N, K, M) = {s['antennas'], s['users'], s['eavesdroppers']}, {s['csi']} CSI."
        text += " Times are per decision, with the episodes in a batch."
        if s.get("split") == "test":
            share = 1 - s["train_share"]
            text += f"\nTest slots only: the last {share:.0%} of the file; split=all plays all."
        notes = [f"{label} {p['note']}." for label, p in self.policies.items() if p.get("note")]
        return "\n".join([text, *map(safe_text.printable, notes)])

    @property
    def _extent(self) -> str:
        counts = {"episode": self.episodes, "slot": self.scenario["slots"]}
        return " of ".join(f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items())


def margin(bounds: list[float] | None) -> float:
    """Half the width of an interval."""
    return 0.0 if bounds is None else (bounds[1] - bounds[0]) / 2


def with_margin(mean: float, bounds: list[float] | None, form: str) -> str:
    """ "18.41 ± 0.52"."""
    return f"{mean:{form}}" + (f" ± {margin(bounds):{form.lstrip('+')}}" if bounds else "")


def duration(seconds: float) -> str:
    """A time with about three digits and a fitting unit."""
    for scale, unit in ((1e6, "µs"), (1e3, "ms")):
        if seconds * scale < 999.5:
            return f"{seconds * scale:.3g} {unit}"
    return f"{seconds:.3g} s"
