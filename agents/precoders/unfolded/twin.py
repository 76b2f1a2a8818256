"""The twin of `secenv.solvers.unfolded` in PyTorch, through which the network is trained."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from agents.precoders.unfolded.iteration import (
    Hearing,
    Receivers,
    bend,
    iterate,
    listen,
    membership,
    overhears,
    sides,
    worst,
)
from agents.precoders.unfolded.optimiser import Soap
from secenv.model.layout import Layout
from secenv.model.moments import Moments
from secenv.solvers import span
from secenv.solvers.gpi import paper_start
from secenv.solvers.unfolded import network as layers
from secenv.solvers.unfolded.bends import needed
from secenv.solvers.unfolded.network import BOUND, Network
from secenv.solvers.unfolded.play import noise_share, stretch_of

_INPUTS = {
    layers.USER: layers.USER_FACTS,
    layers.PAIR: layers.PAIR_FACTS,
    layers.MOVE: layers.MOVE_FACTS,
}
_OUTPUTS = {layers.PAIR_HEAD: 3, layers.USER_HEAD: 5, layers.STEP_HEAD: 3}


def _squash(x: Tensor, bound: float) -> Tensor:
    return bound * nn.functional.softsign(x / bound)


def _share(sent: Tensor) -> Tensor:
    return torch.log2(sent + 1e-6) / 8


def _powers(v: Tensor) -> Tensor:
    return torch.view_as_real(v).square().sum((-2, -1))


def _inverse_root(power: Tensor) -> Tensor:
    return torch.rsqrt(power + 1e-100)


def _unit(v: Tensor) -> Tensor:
    return v * _inverse_root(_powers(v).sum(1))[:, None, None]


def _stack(*facts: Tensor) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*facts), -1)


class _Layers:
    """The layers of one iteration."""

    def __init__(self, weights: list[Tensor], biases: Tensor) -> None:
        self._weights, self._biases = weights, biases.unbind()

    def __call__(self, layer: int, x: Tensor) -> Tensor:
        weights = self._weights[layer]
        return nn.functional.linear(x.to(weights.dtype), weights, self._biases[layer])

    def head(self, layer: int, x: Tensor) -> Tensor:
        return _squash(self(layer, x)[..., : _OUTPUTS[layer]], BOUND).double()


def twin(heard: Moments, weights: Tensor, biases: Tensor) -> Tensor:
    """`unfold`, for the fields of a `Network`, but with as few noise columns as serve."""
    layout, antennas = heard.layout, heard.rows.shape[2]
    posed, frame = span.enter(heard, paper_start(heard), span.GIVEN)
    unknown = None if heard.unknown is None else torch.from_numpy(heard.unknown)
    receivers = Receivers.of(layout, torch.from_numpy(posed.rows), unknown)
    bent = unknown is not None and needed(unknown.shape[1], layout.rows)
    start = torch.from_numpy(posed.iterates[:, : posed.columns])
    v = earlier = _level_start(layout, start, noise_share(layout, antennas))
    member, width = membership(layout, posed.columns), weights.shape[1]
    trimmed = [w[:, : _INPUTS.get(layer, width)] for layer, w in enumerate(weights)]
    constants = torch.tensor(layers.constants(layout, antennas), dtype=torch.float64)
    states = weights.new_zeros(len(v), layout.listeners, layout.users, width)
    stretch = torch.from_numpy(stretch_of(heard))[:, None, None]
    for bias in biases:
        apply, sent = _Layers(trimmed, bias), _powers(v) @ member.T
        hearing = listen(receivers, v, member)
        seen = hearing._replace(rates=hearing.rates * stretch[:, 0], leaks=hearing.leaks * stretch)
        states, gaps = _encode(apply, layout, seen, sent, constants, states)
        of_users, shares, user_weights, leak_weights, bends = _decide(apply, layout, states, gaps)
        blocks = sides(receivers, hearing, user_weights, leak_weights, v.shape[-1])
        extra = bend(receivers, hearing, v, member, shares, bends) if bent else None
        target = _unit(iterate(layout, blocks, v, extra))
        if stretch.max() > 1:
            target = _unit(v + stretch * (target - v))
        earlier, v = v, _unit(_move(apply, of_users, member, sent, v, target, earlier))
    return v @ torch.from_numpy(frame.basis)


def _level_start(layout: Layout, v: Tensor, share: float) -> Tensor:
    beams, noise = v[:, : layout.beams], v[:, layout.beams :]
    beams = beams * _inverse_root(_powers(beams))[..., None] * ((1 - share) / layout.beams) ** 0.5
    return _unit(torch.cat([beams, _unit(noise) * share**0.5], 1))


def _encode(
    apply: _Layers, layout: Layout, hearing: Hearing, sent: Tensor, constants: Tensor, last: Tensor
) -> tuple[Tensor, Tensor]:
    """The pairs' states `[B, listeners, K, width]`, and each leak less the worst."""
    k, mask, received = layout.users, overhears(layout), hearing.received
    totals = received.sum(-1, keepdim=True)
    beside = (totals[:, :k, 0] - received.diagonal(dim1=1, dim2=2)[:, :k]).clamp(min=0)
    levels = torch.log2(1 + torch.cat([received, totals], -1)) / 8
    doubts = hearing.blurred / (1 + received)
    user_facts = _stack(
        hearing.rates / 8,
        torch.log2(1 + beside) / 8,
        _share(sent[:, :k] * k),
        _share(sent[:, k:]),
        doubts.diagonal(dim1=1, dim2=2)[:, :k],
        *constants,
    )
    listeners = [*range(k, received.shape[1]), *range(k * layout.curious_users)]
    levels, doubts, leaks = levels[:, listeners], doubts[:, listeners], hearing.leaks
    gaps = leaks - worst(leaks)[:, None]
    near = mask / (1 - 2 * gaps).square()
    pair_facts = _stack(
        leaks / 4,
        torch.log2(leaks + 1e-3) / 8,
        near,
        nn.functional.softsign(gaps / 2),
        nn.functional.softsign(hearing.rates[:, None] - leaks),
        levels[..., :k],
        doubts[..., :k],
        levels[..., k : k + 1],
        levels[..., k + 1 :],
        doubts[..., k:],
    )
    first = (apply(layers.PAIR, pair_facts) + apply(layers.USER, user_facts)[:, None] + last).relu()
    attention = (near / (near.sum(1, keepdim=True) + 1e-30)).to(first.dtype)
    of_users = apply(layers.OF_USER, (attention[..., None] * first).sum(1, keepdim=True))
    of_listeners = apply(layers.OF_LISTENER, first.mean(2, keepdim=True))
    return (apply(layers.SECOND, first) + of_users + of_listeners).relu(), gaps


def _decide(apply: _Layers, layout: Layout, states: Tensor, gaps: Tensor) -> tuple[Tensor, ...]:
    """The users' states, the leaks' shares, the users' and the leaks' weights, and the bends."""
    sharpness, nudge, scale = apply.head(layers.PAIR_HEAD, states).unbind(-1)
    shares = torch.exp2(gaps * torch.exp2(sharpness) + nudge) * overhears(layout)
    shares = shares / (shares.sum(1, keepdim=True) + 1e-30)
    of_users = (shares.to(states.dtype)[..., None] * states).sum(1)
    head = apply.head(layers.USER_HEAD, of_users)
    weights = torch.exp2(head[..., 0])
    leak_weights = weights[:, None] * shares * torch.exp2(scale)
    return of_users, shares, weights, leak_weights, weights[..., None] * head[..., 1:]


def _move(
    apply: _Layers,
    of_users: Tensor,
    member: Tensor,
    sent: Tensor,
    v: Tensor,
    target: Tensor,
    earlier: Tensor,
) -> Tensor:
    """The next iterate, unnormalised."""
    here, goal, before = (torch.view_as_real(x).flatten(-2) for x in (v, target, earlier))
    to_go, gone = goal - here, here - before
    products = [to_go.square(), gone.square(), to_go * gone, goal.square()]
    ahead, behind, along, aim = torch.stack([each.sum(-1) for each in products]) @ member.T
    total = aim + sent + 1e-12
    growth = (aim - sent) / total
    facts = _stack(
        growth,
        nn.functional.softsign(10 * growth),
        torch.sqrt(ahead / total + 1e-6),
        _share(aim),
        along * torch.rsqrt(ahead * behind + 1e-16),
        torch.eye(len(member), dtype=aim.dtype)[-1],
    )
    everyone = of_users.mean(1, keepdim=True)
    own = apply(layers.OWN, torch.cat([of_users, everyone], 1))
    states = (apply(layers.MOVE, facts) + own + apply(layers.EVERYONE, everyone)).relu()
    length, momentum, gain = (member.T @ apply.head(layers.STEP_HEAD, states)).split(1, -1)
    moved = (here + length * to_go + momentum / 2 * gone) * torch.exp2(gain / 2)
    return torch.view_as_complex(moved.unflatten(-1, (-1, 2)))


class Unfolded(nn.Module):
    """A network for each case: the sum of a part that all cases train, and a part of its own.

    A part is `[layers, width, inputs + iterations]`, with the biases last. Untrained, a network
    takes damped GPI steps with momentum while α falls.
    """

    def __init__(self, cases: Iterable[str], iterations: int, width: int) -> None:
        super().__init__()
        self._iterations, width = iterations, layers.padded(width)
        shared = torch.zeros(layers.LAYERS, width, max(width, layers.PAIR_FACTS) + iterations)
        for layer in sorted(set(range(layers.LAYERS)) - set(_OUTPUTS)):
            inputs = _INPUTS.get(layer, width)
            shared[layer, :, :inputs] = torch.randn(width, inputs) * (0.6 / inputs) ** 0.5
        shared[layers.PAIR_HEAD, 0, -iterations:] = torch.linspace(0.5, 1.5, iterations)
        shared[layers.STEP_HEAD, :2, -iterations:] = torch.tensor([[0.7], [0.6]])
        self.shared = nn.Parameter(shared)
        self.cases = nn.ParameterDict({case: torch.zeros_like(shared) for case in cases})

    def forward(self, case: str, heard: Moments) -> Tensor:
        """The precoders `[B, beams + J, N]`."""
        return twin(heard, *self._network(case))

    def optimiser(self) -> Soap:
        """What trains the networks, in place of Adam."""
        return Soap(self.parameters())

    def _network(self, case: str) -> tuple[Tensor, Tensor]:
        weights, biases = (self.shared + self.cases[case]).tensor_split([-self._iterations], -1)
        return weights, biases.movedim(-1, 0)

    def arrays(self) -> dict[str, Network]:
        """Each case's network as it stands, for the compiled iteration."""
        return {
            case: Network(*(x.detach().double().contiguous().numpy() for x in self._network(case)))
            for case in self.cases
        }
