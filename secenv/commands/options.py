"""Flags that several commands share."""

import math
from dataclasses import dataclass, field, fields
from typing import Annotated, Any

import tyro

from secenv import checks
from secenv.checks import InputError

_WHOLE = tyro.constructors.PrimitiveConstructorSpec(
    nargs=1,
    metavar="INT",
    instance_from_str=lambda words: checks.whole("value", checks.parse_value(words[0]), -math.inf),
    is_instance=lambda value: value is None or isinstance(value, int),
    str_from_instance=lambda value: [str(value)],
)
Count = Annotated[int | None, _WHOLE]
"""A whole number, also as 8.0 or 1e6."""
Number = Annotated[float | None, tyro.conf.arg(metavar="NUMBER")]
Text = Annotated[str | None, tyro.conf.arg(metavar="TEXT")]
Pairs = Annotated[list[str], tyro.conf.UseAppendAction, tyro.conf.arg(metavar="KEY=VALUE")]

_KEYWORDS = {"scenario", "task", "batch", "num_envs", "progress", "hyperparameters"}
"""Names that the functions behind the commands take, and that no setting may shadow."""


@dataclass(kw_only=True)
class ScenarioFlags:
    """Flags that override the fields of a scenario."""

    antennas: Count = None
    """N."""
    users: Count = None
    """K."""
    eavesdroppers: Count = None
    """M."""
    power_dbm: Number = None
    """The transmit power."""
    csi: Text = None
    """perfect, covariance or delayed."""
    slots: Count = None
    """Steps in an episode."""
    channels: Text = None
    """A file of your own channels, in place of the simulated world."""
    variable: Text = None
    """Which variable of the file holds the channels."""
    axes: Text = None
    """The order of its axes, if not slot,receiver,antenna."""
    snr_db: Number = None
    """P/σ² for your own channels (20 unless given)."""
    normalise: Text = None
    """For your own channels: none, mean or receiver."""
    set: Pairs = field(default_factory=list)
    """Any other setting, such as array=circular. May be repeated."""

    def overrides(self) -> dict[str, Any]:
        """The settings that were given, as keywords for `make_scenario`."""
        flags = {f.name: getattr(self, f.name) for f in fields(ScenarioFlags) if f.name != "set"}
        pairs = parse_pairs(self.set)
        taken = {f.name for f in fields(self)} - flags.keys() | _KEYWORDS
        if clashes := pairs.keys() & taken:
            raise InputError(f"{min(clashes)} is not for --set; see the command's --help.")
        return {name: value for name, value in flags.items() if value is not None} | pairs


def parse_pairs(pairs: list[str]) -> dict[str, Any]:
    """Keywords from KEY=VALUE words."""
    settings = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{pair!r} has no value; write KEY=VALUE.")
        settings[key.strip().replace("-", "_")] = checks.parse_value(value)
    return settings
