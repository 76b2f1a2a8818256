"""JS-GPIP in plain NumPy, as the yardstick for speed. It serves one draw or a batch."""

import numpy as np


def js_gpip(
    users: np.ndarray, eavesdroppers: np.ndarray, iterations: int, alpha: float = 2.0
) -> np.ndarray:
    """The columns `[..., N, K + N]` after some iterations, for K < N and unit noise power.

    The K distinct beam blocks go to `numpy.linalg.solve` in one call, and the block that all
    noise columns share in another.
    """
    k, n = users.shape[-2:]
    channels = np.concatenate([users, eavesdroppers], axis=-2)
    hear, steer = channels.conj(), channels.mT
    own_outer = users[..., :, :, None] * users.conj()[..., :, None, :]
    identity, diagonal = np.eye(n), np.arange(k)

    beams = np.linalg.pinv(users.conj())
    noise = identity - beams @ users.conj()
    v = np.concatenate([_unit(beams), _unit(noise)], axis=-1) / np.sqrt(2)
    for _ in range(iterations):
        heard = hear @ v
        powers = heard.real**2 + heard.imag**2
        total = powers.sum(-1, keepdims=True) + 1
        beside = total - powers[..., :k]
        logits = np.log2(total[..., k:, :] / beside[..., k:, :]) / alpha
        softmax = np.exp(logits - logits.max(-2, keepdims=True))
        softmax /= softmax.sum(-2, keepdims=True)

        leak = softmax / beside[..., k:, :]
        a = np.concatenate([1 / total[..., :k, :], leak.sum(-1, keepdims=True)], axis=-2)
        weighted = a * heard
        weighted[..., k:, :k] -= leak * heard[..., k:, :k]
        z = steer @ weighted + a.sum(-2, keepdims=True) * v

        own = 1 / beside[..., diagonal, diagonal]
        b = np.concatenate([own, softmax.sum(-1) / total[..., k:, 0]], axis=-1)[..., None, :]
        shared = (steer * b) @ hear + b.sum(-1, keepdims=True) * identity
        blocks = shared[..., None, :, :] - own[..., None, None] * own_outer
        beams = np.linalg.solve(blocks, z[..., :k].mT[..., None])[..., 0].mT
        v = _unit(np.concatenate([beams, np.linalg.solve(shared, z[..., k:])], axis=-1))
    return v


def _unit(v: np.ndarray) -> np.ndarray:
    return v / np.sqrt((v.real**2 + v.imag**2).sum((-2, -1), keepdims=True))
