"""The secrecy rate in PyTorch, with batches to train on and a way into `compare`."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from secenv import checks
from secenv.channel.sources import AnyScenario, ScenarioLike, kept_to, make_scenario, open_world
from secenv.checks import InputError
from secenv.model.link import Link, eavesdropper_snr_db
from secenv.model.moments import amplitude
from secenv.model.precoder import Precoder, power_of
from secenv.policies.policy import Policy
from secenv.support import limits
from secenv.support.seeds import first_seed


class TensorLink(NamedTuple):
    """A `secenv.Link` as tensors, scaled so that the noise power is 1. What is unknown is None.

    Attributes:
        users: `[..., K, N]`.
        eavesdroppers: `[..., M, N]`.
        user_covariances: `[..., K, N, N]`.
        eavesdropper_covariances: `[..., M, N, N]`.
        correlation: `[..., K + M]`, if the channels are old.
    """

    users: Tensor
    eavesdroppers: Tensor | None = None
    user_covariances: Tensor | None = None
    eavesdropper_covariances: Tensor | None = None
    correlation: Tensor | None = None


class TensorRates(NamedTuple):
    """`secenv.Rates` as tensors."""

    user: Tensor
    leakage: Tensor
    secrecy: Tensor
    sum_secrecy: Tensor


def to_tensors(link: Link, device: Any = "cpu", dtype: torch.dtype = torch.complex64) -> TensorLink:
    """`link` on a device. Networks like complex64; solvers above 50 dB need complex128."""
    if not dtype.is_complex:
        raise InputError(f"dtype={dtype} is not complex; give torch.complex64 or torch.complex128.")
    own, theirs = (
        amplitude(db)[..., None, None] for db in (link.snr_db, eavesdropper_snr_db(link))
    )

    def convert(array: Any, scale: Any, kind: torch.dtype = dtype) -> Any:
        return None if array is None else torch.as_tensor(array * scale, dtype=kind, device=device)

    return TensorLink(
        convert(link.users, own),
        convert(link.eavesdroppers, theirs),
        convert(link.user_covariances, own[..., None] ** 2),
        convert(link.eavesdropper_covariances, theirs[..., None] ** 2),
        convert(link.correlation, 1.0, dtype.to_real()),
    )


def rates(link: TensorLink, beams: Tensor, noise: Tensor | None = None) -> TensorRates:
    """The differentiable twin of `secenv.rates`, for beams `[..., N, K]` and noise `[..., N, J]`.

    A precoder over the power budget is scaled down to it, as `Precode-v0` does.
    """
    if link.eavesdroppers is None or link.correlation is not None:
        raise InputError("rates are scored on the true channels; give the link, not the CSI.")
    users, antennas = link.users.shape[-2:]
    if beams.shape[-2:] != (antennas, users) or (
        noise is not None and noise.shape[:-1] != beams.shape[:-1]
    ):
        raise InputError(
            f"beams are {tuple(beams.shape)} and noise {getattr(noise, 'shape', None)}; "
            f"give [..., {antennas}, {users}] and [..., {antennas}, J]."
        )
    columns = (beams if noise is None else torch.cat([beams, noise], -1)).to(link.users.dtype)
    budget = abs2(columns).sum((-2, -1), keepdim=True).clamp(min=1)
    powers = abs2(torch.cat([link.users, link.eavesdroppers], -2).conj() @ columns) / budget
    if not (powers.is_meta or powers.isfinite().all()):
        raise InputError("the precoder or the link holds NaN or infinity; has training diverged?")
    decoded = torch.log2(1 + powers[..., :users] / beside_each_beam(powers, users))
    user, leakage = decoded[..., :users, :].diagonal(dim1=-2, dim2=-1), decoded[..., users:, :]
    secrecy = torch.relu(user - leakage.amax(-2)) if leakage.shape[-2] else user
    return TensorRates(user, leakage, secrecy, secrecy.sum(-1))


def abs2(values: Tensor) -> Tensor:
    """|x|², with a gradient at zero."""
    return (values * values.conj()).real


def beside_each_beam(powers: Tensor, users: int) -> Tensor:
    """From each column's power `[..., K + J]`, the noise and interference beside each beam."""
    return 1 + powers @ (
        1 - torch.eye(powers.shape[-1], users, dtype=powers.dtype, device=powers.device)
    )


def training_batches(
    scenario: ScenarioLike = "default",
    batch_size: int = 256,
    seed: int = 0,
    *,
    device: Any = "cpu",
    dtype: torch.dtype = torch.complex64,
    **overrides: Any,
) -> Iterator[tuple[TensorLink, TensorLink]]:
    """Endless `(link, csi)` pairs of independent draws: the truth, and what a network may see.

    No draw is from an episode that `compare` plays; of recorded channels, the training slots serve.
    """
    world = kept_to("train", scenario, **overrides)
    size, first = (
        checks.whole("batch_size", batch_size, 1, limits.BATCH),
        first_seed("training", seed),
    )
    links = (draw(world, size, first, number) for number in itertools.count())
    return (
        (to_tensors(link, device, dtype), to_tensors(csi, device, dtype)) for link, csi in links
    )


def draw(scenario: AnyScenario, size: int, first: int, number: int) -> tuple[Link, Link]:
    """The true link and the CSI of batch `number` of the seeds from `first`."""
    world = open_world(make_scenario(scenario, slots=1), size)
    world.reset(range(first, first + size), [number + 1] * size)
    return world.now.link, world.now.csi


def torch_policy(
    network: Callable[[TensorLink], Any], device: Any = "cpu", dtype: torch.dtype = torch.complex64
) -> Policy:
    """A policy for `compare` from a network that maps batched CSI to beams or (beams, noise)."""

    def precode(csi: Link) -> Precoder:
        with torch.no_grad():
            answer = network(to_tensors(csi, device, dtype))
        tensors = answer if isinstance(answer, tuple | list) else (answer,)
        arrays = [
            torch.as_tensor(part).numpy(force=True).astype(complex)
            for part in tensors
            if part is not None
        ]
        scale = np.sqrt(np.fmax(sum(map(power_of, arrays)), 1))[..., None, None]
        return Precoder(*(array / scale for array in arrays))

    return Policy(precode=precode)
