"""A sweep's results: a row for each job, and their means over seeds."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from baselines.comparing.report import with_margin
from baselines.comparing.statistics import interval, interval_over_seeds, serial_interval
from baselines.sweeps.file import Table
from baselines.sweeps.folder import read_records, read_settings
from secenv.support import safe_text, storage

_LEADING = ("mean", "ci", "gain", "gain_ci", "episode_means")


@dataclass(frozen=True)
class Results:
    """The finished jobs of a sweep. Rates are in bit/s/Hz, and intervals are 95 %.

    Attributes:
        settings: The sweep's settings.
        records: What each finished job stored.
        failures: The error of each job that failed in this run, by the job's name.
    """

    settings: Table
    records: list[Table]
    failures: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: storage.PathLike) -> "Results":
        """Read a sweep's folder, finished or not."""
        return cls(read_settings(Path(folder)), read_records(Path(folder)))

    @property
    def fields(self) -> list[str]:
        """The grid's fields."""
        return [axis["field"] for axis in self.settings["grid"]]

    @property
    def policies(self) -> list[str]:
        """The policies' names. Gains are over the first."""
        return [policy["name"] for policy in self.settings["policies"]]

    def rows(self) -> list[Table]:
        """One flat row for each job, as for `pandas.DataFrame`."""
        rows = []
        for record, reference in self._pairs():
            job, result, gains = record["job"], record["result"], _gains(record, reference)
            rows.append(
                _place(record)
                | {"seed": job["seed"], "episodes": len(result["episode_means"])}
                | _flat("mean", "ci", _rates(record), record)
                | _flat("gain", "gain_ci", gains, record)
                | {key: value for key, value in result.items() if key not in _LEADING}
                | {"job": job["name"]}
            )
        return rows

    def summary(self) -> list[Table]:
        """For each scenario, grid point and policy: `mean`, `ci`, `gain`, `gain_ci` over seeds."""
        groups = defaultdict(list)
        for record, reference in self._pairs():
            groups[tuple(_place(record).values())].append((record, reference))
        return [_over_seeds(pairs) for pairs in groups.values()]

    def __str__(self) -> str:
        names, first = ["scenario", *self.fields, "policy", "seeds"], self.policies[0]
        rows = [[*names, "rate", "gain"]]
        for row in self.summary():
            shown = row["gain"] is not None and row["policy"] != first
            rows.append(
                [
                    *(label(row[name]) for name in names),
                    with_margin(row["mean"], row["ci"], ".2f"),
                    with_margin(row["gain"], row["gain_ci"], "+.3f") if shown else "",
                ]
            )
        return (
            f"{safe_text.table(rows)}\nSum secrecy rate in bit/s/Hz, ± 95 %. "
            f"Gains are paired, over {safe_text.printable(first)}."
        )

    def _pairs(self) -> list[tuple[Table, Table | None]]:
        """Each record, with that of the first policy on the same episodes if it has finished."""

        def episodes(record: Table) -> tuple[Any, ...]:
            *case, _ = _place(record).values()
            return *case, record["job"]["seed"]

        first = self.policies[0]
        references = {episodes(r): r for r in self.records if r["job"]["policy"]["name"] == first}
        return [(record, references.get(episodes(record))) for record in self.records]


def label(value: Any) -> str:
    """A grid value as people write it."""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _place(record: Table) -> Table:
    case = record["job"]["scenario"]
    point = {
        key: json.dumps(value) if isinstance(value, list | dict) else value
        for key, value in case["point"].items()
    }
    return {"scenario": case["name"], **point, "policy": record["job"]["policy"]["name"]}


def _rates(record: Table) -> np.ndarray:
    return np.array(record["result"]["episode_means"])


def _gains(record: Table, reference: Table | None) -> np.ndarray | None:
    return None if reference is None else _rates(record) - _rates(reference)


def _flat(name: str, bounds: str, values: np.ndarray | None, record: Table) -> Table:
    low, high = (values is not None and _interval(values[None], record)) or (None, None)
    mean = None if values is None else float(values.mean())
    return {name: mean, f"{bounds}_low": low, f"{bounds}_high": high}


def _over_seeds(pairs: list[tuple[Table, Table | None]]) -> Table:
    record, rates = pairs[0][0], np.array([_rates(record) for record, _ in pairs])
    row = _place(record) | {"seeds": len(pairs), "gain": None, "gain_ci": None}
    row |= {"mean": float(rates.mean()), "ci": _interval(rates, record)}
    if paired := [(ours, theirs) for ours, theirs in pairs if theirs is not None]:
        gains = np.array([_gains(*pair) for pair in paired])
        row |= {"gain": float(gains.mean()), "gain_ci": _interval(gains, *paired[0])}
    return row


def _interval(values: np.ndarray, *records: Table) -> list[float] | None:
    """The interval for the mean of `[seeds, episodes]`, by what the seeds change."""
    jobs = [record["job"] for record in records]
    trained = len(values) > 1 and any(job["policy"]["training"] for job in jobs)
    if jobs[0]["scenario"]["channels"]:  # every seed plays the same test slots
        return interval_over_seeds(values) if trained else serial_interval(values.mean(axis=0))
    return interval(values.mean(axis=1) if trained else values.ravel())
