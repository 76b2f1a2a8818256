"""What each figure shows. Sizes and fixed powers are the paper's; the swept values are ours."""

from typing import Any, Literal, NamedTuple

REFERENCE = "js-gpip"
"""The method that gains are measured from."""
SRM = "srm-cvx"

Quantity = Literal[
    "sum_secrecy_rate", "noise_share", "useful_noise_share", "objective", "converged"
]
"""`useful_noise_share` counts as zero on a draw whose rate is below `NO_SECRECY`."""
NO_SECRECY = 0.01


class Panel(NamedTuple):
    """One quantity against one setting, with a curve for each method.

    Attributes:
        title: Tells the panel from the others of its figure.
        settings: What differs from the default scenario.
        axis: What is swept: a keyword of the environment, "noise_columns" or "iteration".
        values: What it is set to.
        methods: Solvers, with an option as in `js-gpip:alpha=1`.
        quantity: What is measured.
    """

    title: str
    settings: dict[str, Any]
    axis: str
    values: tuple[Any, ...]
    methods: tuple[str, ...]
    quantity: Quantity = "sum_secrecy_rate"


_POWERS = (-20, -10, 0, 10, 20, 30, 40)
_JOINT = ("js-gpip", "js-gpip-cov", "j-gpip-ns", "j-gpip-ns-low")
_NULL_SPACE = ("gpip-ns", "rzf-ns", "rzf-eve-ns", "mrt-ns")
_PAPER = (*_JOINT, "s-gpip", *_NULL_SPACE, "gpip", "rzf", "rzf-eve")
_ALL = ("oracle", *_PAPER)
_SEARCHED = ("oracle", "js-gpip-search")
_LEADERS = (*_SEARCHED, "js-gpip", "j-gpip-ns")
_TABLE = (
    "oracle",
    "js-gpip",
    "js-gpip:max_iterations=5",
    "js-gpip:alpha=0.1",
    "js-gpip-cov",
    "j-gpip-ns-low",
    "s-gpip",
    "gpip-ns",
    "gpip",
    "gpip-ns:max_iterations=30",
    "gpip:max_iterations=30",
)
_LABELS = {
    "antennas": "N = {}",
    "users": "K = {}",
    "eavesdroppers": "M = {}",
    "power_dbm": "{} dBm",
}


def _panel(
    axis: str,
    values: tuple[int, ...],
    methods: tuple[str, ...],
    quantity: Quantity = "sum_secrecy_rate",
    **settings: int,
) -> Panel:
    title = ", ".join(
        form.format(settings[key]) for key, form in _LABELS.items() if key in settings
    )
    return Panel(title, settings, axis, values, methods, quantity)


def _one_user(methods: tuple[str, ...], quantity: Quantity = "sum_secrecy_rate") -> Panel:
    return _panel("power_dbm", _POWERS, methods, quantity, antennas=4, users=1, eavesdroppers=3)


def _convergence(quantity: Quantity) -> list[Panel]:
    sizes, iterations = {"antennas": 8, "users": 4, "eavesdroppers": 4}, tuple(range(51))
    return [
        _panel("iteration", iterations, (REFERENCE,), quantity, **sizes, power_dbm=power)
        for power in (-20, 0, 20, 40)
    ]


FIGURES: dict[str, list[Panel]] = {
    "single-user": [
        _one_user((*_SEARCHED, *_PAPER)),
        _one_user((SRM, *_LEADERS, "mrt-ns", "s-gpip"))._replace(title=f"Beside {SRM}"),
    ],
    "noise-share": [
        _one_user(_LEADERS, "noise_share"),
        _one_user(_LEADERS, "useful_noise_share")._replace(title="Counted as 0 without secrecy"),
    ],
    "power": [
        _panel("power_dbm", _POWERS, _ALL, antennas=antennas, users=2, eavesdroppers=4)
        for antennas in (8, 16)
    ],
    "antennas": [
        _panel("antennas", (4, 6, 8, 12, 16, 24, 32), _ALL, users=4, eavesdroppers=4, power_dbm=20)
    ],
    "eavesdroppers": [
        _panel("eavesdroppers", (1, 2, 4, 8, 12, 16), _ALL, antennas=16, users=4, power_dbm=20)
    ],
    "noise-columns": [
        _panel(
            "noise_columns",
            (1, 2, 4, 8, 16),
            ("oracle", *_JOINT, *_NULL_SPACE),
            antennas=16,
            users=2,
            eavesdroppers=4,
            power_dbm=20,
        )
    ],
    "convergence": _convergence("objective") + _convergence("converged"),
    "table": [
        Panel("20 dBm", {"power_dbm": 20}, "scenario", ("single-user", "default", "large"), _TABLE)
    ],
}
"""The paper's seven figures in its order, and a table of the GPI methods on three presets."""
