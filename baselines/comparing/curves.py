"""A comparison repeated along one setting."""

import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from baselines.comparing.contest import Contest, Outcome, scenario_for
from baselines.comparing.curve_report import Curve
from baselines.comparing.lineup import COSTS, Policies, labelled
from baselines.comparing.metrics import METRICS, metric_name
from secenv import checks
from secenv.channel.sources import SCENARIO_KEYS, ScenarioLike, make_scenario
from secenv.checks import InputError
from secenv.support import storage
from secenv.support.terminal import progress_bar

_TERMS = (*COSTS, "outage_rate")
"""What can be swept without being a field of the scenario."""
_MOST_POINTS = 1000


def curve(
    policies: Policies,
    scenario: ScenarioLike | None = None,
    *,
    over: Mapping[str, Iterable[float]],
    metric: str = "rate",
    episodes: int = 50,
    seed: int = 0,
    outage_rate: float | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Curve:
    """Compare policies at each value of one setting, with the same episode seeds at every value.

    Args:
        policies: As for `compare`. Gains are measured from the first.
        scenario: As for `compare`.
        over: One numeric setting and its values, such as `{"snr_db": [-10, 0, 10, 20]}`. It is a
            field of the scenario, a cost of Track, or `outage_rate`.
        metric: What the table and the figure show: "rate", "gain", "noise_share", "outage",
            "worst_user_rate", "iterations", "converged" or "seconds_per_decision". All are kept.
        episodes: How many each policy plays at each value.
        seed: Picks the episodes.
        outage_rate: A user is in outage while its secrecy rate is below this; 1 bit/s/Hz unless
            given.
        progress: Whether to show a progress bar.
        **overrides: Further fields of the scenario and costs of Track, as for `compare`.

    Returns:
        The means and intervals, which print as a table and can be plotted and saved.
    """
    specs, metric, (setting, values) = labelled(policies), metric_name(metric), _read_over(over)
    if outage_rate is not None:
        overrides["outage_rate"] = outage_rate
    if setting in overrides:
        raise InputError(f"{setting} is both swept and set to {overrides[setting]}; keep one.")
    overrides[setting] = values[0]
    terms = {key: overrides.pop(key) for key in _TERMS if key in overrides}
    base = scenario_for(specs, scenario, overrides)
    with warnings.catch_warnings(record=True) as caught:  # most would recur at every value
        warnings.simplefilter("always", UserWarning)
        contests = [
            Contest(specs, base, episodes, seed, **terms | {setting: value})
            if setting in _TERMS
            else Contest(specs, make_scenario(base, **{setting: value}), episodes, seed, **terms)
            for value in values
        ]
    for message, category in dict.fromkeys((str(w.message), w.category) for w in caught):
        warnings.warn(message, category, stacklevel=2)
    total, first, points = sum(contest.slots_to_play for contest in contests), contests[0], []
    with progress_bar(show=progress, total=total, unit="slot", unit_scale=True) as bar:
        for contest in contests:
            points.append(contest.play(bar))
            if all(own.estimates[metric].mean is None for own in points[0].values()):
                raise InputError(f"no policy here reports {metric}; choose another with metric=.")
    return Curve(
        setting=setting,
        values=values,
        metric=metric,
        policies={
            label: _entry([point[label] for point in points]) | first.terms(label)
            for label in specs
        },
        scenario=storage.as_stored(first.scenario.settings()),
        episodes=[len(contest.seeds) for contest in contests],
        seed=int(seed),
        first_episode_seed=first.seeds[0],
        outage_rate=first.outage_rate,
        packages=storage.package_versions(),
        notes=list(dict.fromkeys(note for contest in contests for note in contest.notes)),
    )


def _read_over(over: Any) -> tuple[str, list[float]]:
    """The setting, and its values in rising order."""
    if not isinstance(over, Mapping) or len(over) != 1:
        raise InputError(
            f"over={over!r}; give one setting and its values, as in {{'snr_db': [0, 10, 20]}}. "
            "A sweep varies several."
        )
    ((setting, given),) = over.items()
    if setting not in (known := [*SCENARIO_KEYS, *_TERMS]):
        raise checks.unknown("setting", setting, known)
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(
                f"{setting}={value!r} is no number, and a curve runs over numbers. Give those, "
                "or use a sweep for other values."
            )
        checks.number(setting, value)
    checks.whole(f"the number of values of {setting}", len(values), 1, _MOST_POINTS)
    if twice := [value for value in values if values.count(value) > 1]:
        raise InputError(f"{setting}={twice[0]} is given twice; keep one.")
    return setting, sorted(values)


def _entry(outcomes: list[Outcome]) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    for name in METRICS:
        entry[name] = [outcome.estimates[name].mean for outcome in outcomes]
        entry[f"{name}_ci"] = [outcome.estimates[name].ci for outcome in outcomes]
    return entry | {"episode_means": [outcome.episode_means for outcome in outcomes]}
