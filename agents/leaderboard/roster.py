"""Who plays on which preset, and what the agents are held to."""

from typing import NamedTuple


class Agent(NamedTuple):
    """An algorithm with its tuned defaults, on a task and the preset that it trains on."""

    algorithm: str
    task: str
    preset: str

    @property
    def label(self) -> str:
        return (
            "unfolded"
            if self.algorithm == "unfolded"
            else f"{self.algorithm.upper()} on {self.task}"
        )

    @property
    def name(self) -> str:
        """The name of its folder of runs."""
        return f"{self.algorithm}-{self.task}-{self.preset}".lower()


class Board(NamedTuple):
    """A preset's players: solvers (gains are over the first), rules to tune, and agents."""

    solvers: list[str]
    rules: list[str]
    agents: list[Agent]


class Target(NamedTuple):
    """An agent should be above a rival, or reach a `share` of its rate."""

    agent: str
    preset: str
    rival: str
    share: float | None = None


_UNFOLDED = Agent("unfolded", "Precode", "default")
_PERFECT = [
    "js-gpip",
    "js-gpip:max_iterations=6",
    "js-gpip:tolerance=0",
    "js-gpip-search",
    "j-gpip-ns",
    "s-gpip",
    "rzf-ns",
    "oracle",
]

BOARDS = {
    "default": Board(
        _PERFECT,
        ["knobs"],
        [
            _UNFOLDED,
            Agent("ppo", "Tune", "default"),
            Agent("ppo", "Precode", "default"),
            Agent("sac", "Precode", "default"),
        ],
    ),
    "mixed-power": Board(
        _PERFECT,
        ["knobs", "split"],
        [_UNFOLDED, Agent("ppo", "Tune", "mixed-power"), Agent("ppo", "PowerSplit", "mixed-power")],
    ),
    "single-user": Board(_PERFECT, ["knobs"], [_UNFOLDED]),
    "large": Board(_PERFECT, ["knobs"], [_UNFOLDED]),
    "crowded": Board(_PERFECT, ["knobs"], [_UNFOLDED]),
    "covariance": Board(
        [
            "js-gpip-cov",
            "js-gpip-cov:max_iterations=6",
            "js-gpip-cov:tolerance=0",
            "s-gpip-cov",
            "rzf-ns",
            "oracle",
        ],
        ["knobs"],
        [_UNFOLDED, Agent("ppo", "Tune", "covariance")],
    ),
    "delayed": Board(
        [
            "js-gpip",
            "js-gpip-robust",
            "js-gpip-robust:max_iterations=6",
            "js-gpip-robust:tolerance=0",
            "rzf-ns",
            "oracle",
        ],
        ["knobs"],
        [_UNFOLDED],
    ),
    "tracking": Board(
        ["js-gpip", "oracle"],
        ["always", "never", "schedule", "threshold"],
        [Agent("ppo", "Track", "tracking"), Agent("dqn", "Track", "tracking")],
    ),
}

TARGETS = [
    Target("PPO on Tune", "mixed-power", "js-gpip"),
    Target("PPO on Tune", "mixed-power", "best fixed knobs"),
    Target("PPO on Tune", "covariance", "js-gpip-cov", 1.015),
    Target("PPO on Tune", "covariance", "best fixed knobs"),
    Target("PPO on PowerSplit", "mixed-power", "rzf-ns", 0.99),
    Target("PPO on PowerSplit", "mixed-power", "best fixed share"),
    Target("unfolded", "default", "js-gpip", 1.015),
    Target("unfolded", "default", "oracle", 0.99),
    Target("unfolded", "single-user", "js-gpip"),
    Target("unfolded", "large", "js-gpip"),
    Target("unfolded", "crowded", "js-gpip"),
    Target("unfolded", "covariance", "js-gpip-cov", 1.03),
    Target("unfolded", "delayed", "js-gpip-robust"),
    Target("PPO on Track", "tracking", "best fixed schedule"),
    Target("PPO on Track", "tracking", "best threshold rule"),
    Target("DQN on Track", "tracking", "best fixed schedule"),
]
