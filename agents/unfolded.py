"""A few GPI iterations unrolled in PyTorch, with learned corrections.

Small networks, shared by all (eavesdropper, user) pairs and by all users, correct the weights of
each iteration and the length of its step. They see rates and powers alone and pool over receivers,
so the same weights serve any N, K and M in any order. With zero corrections an iteration is that of
`js-gpip-robust`.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.differentiable import abs2, beside_each_beam
from agents.threads import one_thread
from secenv import limits
from secenv.link import Link
from secenv.moments import Moments, moments
from secenv.precoder import Precoder, mix, unit
from secenv.scenario import CSI_MODES
from secenv.solvers import linear
from secenv.solvers.gpi import ALPHA, gpi
from secenv.solvers.solve import Solution

_TINY = 1e-30


def csi_mode(csi: Link) -> str:
    """The CSI mode that a link stands for."""
    if csi.eavesdroppers is None:
        return "covariance"
    return "perfect" if csi.correlation is None else "delayed"


class Receivers(NamedTuple):
    """`secenv.moments.Moments` as tensors, with what every iteration needs of them."""

    rows: Tensor  # [B, rows, N]
    owner: Tensor  # [K + M, rows], 1 where the receiver owns the row
    outer: Tensor  # [B, K + M, N, N], the second moments
    gain: Tensor  # [B, K + M], their traces
    users: int
    eavesdropper_rank: int

    @classmethod
    def of(cls, heard: Moments) -> "Receivers":
        rows = torch.from_numpy(heard.rows)
        ranks = [heard.user_rank] * heard.users + [heard.eavesdropper_rank] * heard.eavesdroppers
        owner = torch.eye(len(ranks), dtype=torch.float64).repeat_interleave(torch.tensor(ranks), 1)
        outer = torch.stack([part.mT @ part.conj() for part in rows.split(ranks, 1)], 1)
        return cls(
            rows, owner, outer, abs2(rows).sum(-1) @ owner.T, heard.users, heard.eavesdropper_rank
        )


class Hearing(NamedTuple):
    """What the receivers hear of an iterate."""

    heard: Tensor  # [B, rows, K + J]
    powers: Tensor  # [B, K + M, K + J]
    beside: Tensor  # [B, K + M, K]
    rates: Tensor  # [B, K + M, K]
    grams: Tensor | None  # [B, M, K + J, K + J], VᴴQV of eavesdroppers whose channel is uncertain


def listen(receivers: Receivers, v: Tensor) -> Hearing:
    """Measure the iterate `[B, N, K + J]`."""
    heard = receivers.rows.conj() @ v
    powers = receivers.owner @ abs2(heard)
    beside = beside_each_beam(powers, receivers.users)
    rates, grams = torch.log2(1 + powers[..., : receivers.users] / beside), None
    if receivers.eavesdropper_rank > 1 and len(receivers.owner) > receivers.users:
        theirs = _by_eavesdropper(receivers, heard)
        grams = theirs.mH @ theirs
    return Hearing(heard, powers, beside, rates, grams)


def _by_eavesdropper(receivers: Receivers, heard: Tensor) -> Tensor:
    """The eavesdroppers' rows, `[B, M, rank, K + J]`."""
    count, rank = len(receivers.owner) - receivers.users, receivers.eavesdropper_rank
    return heard[:, -count * rank :].unflatten(1, (count, rank))


def _spread(hearing: Hearing, users: int) -> list[Tensor]:
    """How much each leak varies with an uncertain channel, as two features `[B, M, K]`.

    They are the concentration of the interference in few directions, and its overlap with the beam.
    """
    if hearing.grams is None:
        return [torch.tensor(0.0)] * 2
    overlaps, beside = abs2(hearing.grams), hearing.beside[:, users:]
    others = 1 - torch.eye(overlaps.shape[-1], users, dtype=beside.dtype)
    with_others = overlaps @ others
    shared = with_others.diagonal(dim1=2, dim2=3) / (1 + hearing.powers[:, users:, :users])
    return [(with_others * others).sum(2) / beside**2, shared / beside]


def _spread_gradient(receivers: Receivers, hearing: Hearing, weights: Tensor) -> Tensor:
    """What A_KKT v gains from the next term of E ln(1 + gᴴSg) ≈ ln T − κ ‖VᴴQV‖²/2T².

    The paper's approximation stops at ln T. `weights`, `[B, M, K, 2]`, holds κ times the leak's
    weight: for all that the eavesdropper hears, and for what it hears beside the beam.
    """
    assert hearing.grams is not None
    k = receivers.users
    total = 1 + hearing.powers[:, k:].sum(-1)
    others = 1 - torch.eye(k, hearing.heard.shape[-1], dtype=total.dtype)
    beside = (others.T * (weights[..., 1] / hearing.beside[:, k:] ** 2)[:, :, None]) @ others
    mixing = hearing.grams * ((weights[..., 0].sum(-1) / total**2)[..., None, None] - beside)
    mixed = (_by_eavesdropper(receivers, hearing.heard) @ mixing).flatten(1, 2)
    return receivers.rows[:, -mixed.shape[1] :].mT @ mixed


def iterate(
    receivers: Receivers,
    v: Tensor,
    hearing: Hearing,
    user_weights: Tensor,
    leak_weights: Tensor,
    kappas: Tensor | None = None,
) -> Tensor:
    """B_KKT⁻¹ A_KKT v (Lemma 1), unnormalised, for weights `[B, K]` and `[B, M, K]`.

    The paper's weights are 1 for each user and a softmax of R_mk/α for the leaks, and it has no
    `kappas` (see `_spread_gradient`).
    """
    k, (batch, antennas, width) = receivers.users, v.shape
    total = 1 + hearing.powers.sum(-1)
    others = 1 - torch.eye(k, width, dtype=total.dtype)
    leak = leak_weights / hearing.beside[:, k:]
    own = (user_weights / total[:, :k])[..., None]
    a = torch.cat([own.expand(-1, -1, width), leak @ others], 1)
    a0 = own.sum(1) + leak.sum((1, 2))[:, None]
    z = receivers.rows.mT @ (receivers.owner.T @ a * hearing.heard) + a0[..., None] * v
    if kappas is not None and hearing.grams is not None:
        z = z + _spread_gradient(receivers, hearing, kappas * leak_weights[..., None])

    b_users = user_weights / hearing.beside[:, :k].diagonal(dim1=1, dim2=2)
    b = torch.cat([b_users, leak_weights.sum(-1) / total[:, k:]], 1)
    # Block c leaves out user c, and the last block, for the noise, leaves out nobody.
    kept = 1 - torch.eye(k + 1, b.shape[1], dtype=b.dtype) * (torch.arange(b.shape[1]) < k)
    blocks = (b[:, None] * kept) @ torch.view_as_real(receivers.outer).flatten(2)
    blocks = torch.view_as_complex(blocks.view(batch, k + 1, antennas, antennas, 2))
    b0 = (b * (1 + 1e-15 * receivers.gain)).sum(1)  # the second term keeps the blocks invertible
    blocks = blocks + b0[:, None, None, None] * torch.eye(antennas)
    beams = torch.linalg.solve(blocks[:, :k], z[..., :k].mT[..., None])[..., 0].mT
    return torch.cat([beams, torch.linalg.solve(blocks[:, k], z[..., k:])], -1)


def _level(power: Tensor) -> Tensor:
    """A power of at least about 1, on a log scale of order one."""
    return torch.log1p(power) / 5


def _unit(v: Tensor) -> Tensor:
    return v * torch.rsqrt(abs2(v).sum((1, 2), keepdim=True) + _TINY)


def _group_power(v: Tensor, users: int) -> Tensor:
    """The power of each beam and of all the noise, `[B, K + 1]`."""
    power = abs2(v).sum(1)
    return torch.cat([power[:, :users], power[:, users:].sum(1, keepdim=True)], 1)


def _layers(*sizes: int) -> nn.Sequential:
    pairs = [(nn.Linear(i, o), nn.SiLU()) for i, o in itertools.pairwise(sizes)]
    return nn.Sequential(*(layer for pair in pairs for layer in pair))


def _head(width: int, outputs: int) -> nn.Linear:
    head = nn.Linear(width, outputs)
    nn.init.zeros_(head.weight), nn.init.zeros_(head.bias)
    return head


def _bounded(values: Tensor, bound: float) -> Tensor:
    return bound * torch.tanh(values.double() / bound)


class Unrolled(nn.Module):
    """The iterations and their corrections for one CSI mode."""

    def __init__(self, iterations: int, width: int) -> None:
        super().__init__()
        self.iterations = iterations
        self.pair = _layers(18 + iterations, width, width)
        self.across_eavesdroppers = nn.Linear(width, width, bias=False)
        self.across_users = nn.Linear(width, width, bias=False)
        self.pair_head, self.user_head = _head(width, 5), _head(width, 1)
        self.column = _layers(2 * width + 5, width)
        self.column_head = _head(width, 3)

    def forward(self, receivers: Receivers, v: Tensor) -> list[Tensor]:
        """The iterates `[B, N, K + J]` that follow v."""
        iterates, earlier = [], v
        state = torch.zeros(
            len(v), max(len(receivers.owner) - receivers.users, 1), receivers.users, 1
        )
        for index in range(self.iterations):
            hearing, power = listen(receivers, v), _group_power(v, receivers.users)
            leaks = hearing.rates[:, receivers.users :]
            gap = leaks - leaks.amax(1, keepdim=True) if leaks.shape[1] else leaks
            if leaks.shape[1]:
                state = self._encode(receivers, hearing, gap, power, index, state)
            else:
                state = torch.zeros(*state.shape[:3], self.pair_head.in_features)
            *weights, per_user = self._weights(state, gap)
            target = _unit(iterate(receivers, v, hearing, *weights))
            earlier, v = v, self._step(v, target, earlier, power, per_user)
            iterates.append(v)
        return iterates

    def _encode(
        self,
        receivers: Receivers,
        hearing: Hearing,
        gap: Tensor,
        power: Tensor,
        index: int,
        last: Tensor,
    ) -> Tensor:
        """A state for each (eavesdropper, user) pair, `[B, M, K, width]`."""
        k, antennas = receivers.users, receivers.rows.shape[-1]
        leaks, own = hearing.rates[:, k:], hearing.rates[:, :k].diagonal(dim1=1, dim2=2)[:, None]
        gain, share = _level(receivers.gain), torch.log(power + 1e-6)[:, None] / 5
        features = [
            leaks / 4,
            torch.log(leaks + 1e-3) / 4,
            torch.exp(2 * gap),
            torch.tanh(gap / 3),
            own / 8,
            torch.tanh((own - leaks) / 2),
            _level(hearing.beside[:, k:]),
            _level(hearing.powers[:, k:, :k]),
            _level(hearing.powers[:, k:, k:].sum(-1, keepdim=True)),
            _level(hearing.beside[:, :k].diagonal(dim1=1, dim2=2))[:, None],
            *_spread(hearing, k),
            gain[:, k:, None],
            gain[:, None, :k],
            share[..., :k] + math.log(k) / 5,
            share[..., k:],
            torch.tensor(min(k / antennas, 1.5)),
            torch.tensor(min(len(receivers.owner) / antennas, 2.5) / 2),
        ]
        inputs = torch.stack(torch.broadcast_tensors(*features), -1).float()
        when = torch.eye(self.iterations)[index].expand(*leaks.shape, -1)
        state = self.pair(torch.cat([inputs, when], -1)) + last / 2
        attention = torch.softmax(gap.float(), 1)[..., None]
        context = self.across_eavesdroppers((attention * state).sum(1, keepdim=True))
        return nn.functional.silu(state + context + self.across_users(state.mean(2, keepdim=True)))

    def _weights(self, state: Tensor, gap: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The weights that `iterate` takes, and a state for each user."""
        outputs = _bounded(self.pair_head(state), 4)
        nudge, sharpness, scale = outputs[..., :3].unbind(-1)
        softmax = torch.softmax(gap * torch.exp(sharpness) / ALPHA + nudge, 1)
        per_user = (softmax.float()[..., None] * state).sum(1)
        user_weights = torch.exp(_bounded(self.user_head(per_user)[..., 0], 4))
        leak_weights = user_weights[:, None] * softmax * torch.exp(scale)
        return user_weights, leak_weights, outputs[..., 3:] / 2, per_user

    def _step(
        self, v: Tensor, target: Tensor, earlier: Tensor, power: Tensor, per_user: Tensor
    ) -> Tensor:
        """Move each beam, and the noise, towards its target: by how far, and to what power."""
        k, width = per_user.shape[1], v.shape[-1]
        new_power = _group_power(target, k) + 1e-12
        growth = torch.log(new_power / (power + 1e-12))
        moved = _group_power(target - v, k) / (power + new_power)
        is_noise = (torch.arange(k + 1) == k).expand_as(power)
        facts = [
            torch.tanh(growth / 3),
            torch.tanh(3 * growth),
            torch.sqrt(moved + 1e-6),
            torch.log(new_power + 1e-6) / 5,
            is_noise,
        ]
        everyone = per_user.mean(1, keepdim=True)
        inputs = [
            torch.cat([per_user, everyone], 1),
            everyone.expand(-1, k + 1, -1),
            torch.stack(facts, -1).float(),
        ]
        choice = _bounded(self.column_head(self.column(torch.cat(inputs, -1))), 4)
        beyond, momentum, scale = choice[:, None, torch.arange(width).clamp(max=k)].unbind(-1)
        return _unit(
            (target + beyond * (target - v) + momentum / 2 * (v - earlier)) * torch.exp(scale)
        )


class Unfolded(nn.ModuleDict):
    """The learned precoder: a set of corrections for each CSI mode that it was trained on."""

    def __init__(self, modes: list[str], iterations: int, width: int) -> None:
        super().__init__({mode: Unrolled(iterations, width) for mode in CSI_MODES if mode in modes})
        self.iterations = iterations

    def forward(self, csi: Link) -> list[Tensor]:
        """The iterates `[B, N, K + N]` for the CSI, with its batch axes flattened."""
        heard, (antennas, users, eavesdroppers) = moments(csi, "expected"), csi.sizes
        entries = len(heard.rows) * (5 * users + 2 * eavesdroppers + 8) * antennas**2
        limits.check_work(16 * entries, f"unfolding a batch of {len(heard.rows):,} at {csi.sizes}")
        return self[csi_mode(csi)](Receivers.of(heard), torch.from_numpy(start(heard)).mT)

    def precode(self, csi: Link) -> Solution:
        """The last iterate. It never claims to have converged."""
        with torch.no_grad(), one_thread():
            v = self(csi)[-1].numpy().reshape(*csi.shape, csi.sizes[0], -1)
        return Solution(Precoder(*np.split(v, [csi.sizes[1]], -1)), self.iterations, False)


def start(heard: Moments) -> np.ndarray:
    """RZF beams of equal power, and the paper's noise with a share that suits its leakage."""
    beams = unit(unit(linear.regularised(heard)[:, :, None])[:, :, 0])
    noise = unit(gpi(heard, max_iterations=0).columns[:, heard.users :])
    share = 0.3 if heard.users < heard.rows.shape[-1] else 1e-3
    return mix(beams, noise, np.full(len(beams), share))
