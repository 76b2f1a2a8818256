"""Who plays on which preset."""

from typing import NamedTuple

from secenv.channel.sources import AnyScenario, make_scenario

DAMPED, SAMPLED = "js-gpip-damped", "js-gpip-sampled"
_EFFORTS = (1, 2, 3, 4, 6, 8, 12, 27, 40, 80)
"""With its default, these make the curve of `js-gpip-damped`."""
_SLOTS = 2
"""Where an action does not change the next slot, many short episodes give the tightest interval."""


class Agent(NamedTuple):
    """An algorithm with its tuned defaults, and the preset that it trains on.

    A network that is trained by gradient on the rate needs no task.
    """

    algorithm: str
    preset: str
    task: str | None = None

    @property
    def label(self) -> str:
        return f"{self.algorithm.upper()} on {self.task}" if self.task else self.algorithm

    @property
    def name(self) -> str:
        """What tells it from every other agent."""
        return "-".join(filter(None, (self.algorithm, self.task, self.preset))).lower()


class Board(NamedTuple):
    """A preset's players.

    Attributes:
        agents: Those that learn.
        solvers: Those that do not. Gains are over the first.
        ceiling: The solver whose rate counts as 100 %.
        rules: The names in `baselines.tuning` of the rules that are tuned for this preset.
        slow: Solvers that play only the first few episodes.
        free: Whether the solvers are spared costs that all other players pay.
    """

    agents: list[Agent]
    solvers: list[str]
    ceiling: str = "oracle"
    rules: tuple[str, ...] = ()
    slow: tuple[str, ...] = ()
    free: bool = False

    def mark(self, label: str) -> str | None:
        """The advantage that a player has over the others, if any."""
        if self.free and label in self.solvers:
            return "pays less"
        return "knows more" if label == "oracle" != self.ceiling else None


def _steer(preset: str) -> Agent:
    return Agent("ppo", preset, "Steer")


_GNN, _MLP, _UNFOLDED = (Agent(name, "default") for name in ("gnn", "mlp", "unfolded"))
_ANY_SIZE = [_UNFOLDED, _GNN]
_CURVE = [DAMPED, *(f"{DAMPED}:effort={effort}" for effort in _EFFORTS)]
_PERFECT = ["js-gpip", *_CURVE, "steered", "wmmse", "rzf-ns", "rzf", "oracle"]
_IMPERFECT = [*_CURVE, "steered", "rzf", SAMPLED, "oracle"]
_INEXACT = Board(_ANY_SIZE, ["js-gpip-robust", "js-gpip", *_IMPERFECT], SAMPLED)

BOARDS = {
    "default": Board(
        [*_ANY_SIZE, _steer("default"), _MLP, Agent("ppo", "default", "Precode")], _PERFECT
    ),
    "mixed-power": Board(
        [*_ANY_SIZE, _steer("mixed-power"), Agent("ppo", "mixed-power", "Tune")],
        _PERFECT,
        rules=("knobs",),
    ),
    "single-user": Board(_ANY_SIZE, _PERFECT),
    "large": Board(_ANY_SIZE, _PERFECT),
    "crowded": Board(_ANY_SIZE, _PERFECT),
    "rician": Board(_ANY_SIZE, _PERFECT),
    "rayleigh": Board([*_ANY_SIZE, _steer("rayleigh")], _PERFECT, slow=("sca",)),
    "colluding": Board(_ANY_SIZE, _PERFECT),
    "mimo": Board(_ANY_SIZE, _PERFECT),
    "covariance": Board(
        [*_ANY_SIZE, _steer("covariance")], ["js-gpip-cov", "js-gpip-robust", *_IMPERFECT], SAMPLED
    ),
    "delayed": _INEXACT,
    "estimated": _INEXACT,
    "tracking": Board(
        [Agent("ppo", "tracking", "Track")],
        ["js-gpip", DAMPED, "oracle"],
        rules=("schedule", "threshold"),
        free=True,
    ),
}

TRANSFER_PRESETS = ("default", "rician", "rayleigh")
"""One size, and three kinds of channel."""
TRANSFER_AGENTS = (_steer("default"), _steer("rayleigh"), _MLP, _GNN, _UNFOLDED)


def scenario_of(preset: str) -> AnyScenario:
    """A preset as the leaderboard plays it."""
    return make_scenario(preset) if BOARDS[preset].free else make_scenario(preset, slots=_SLOTS)
