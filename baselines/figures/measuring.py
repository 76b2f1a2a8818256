"""Solving a panel's draws. Every method gets the same channels, and is scored on the true ones."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import secenv
from baselines.figures.catalogue import NO_SECRECY, Panel, Quantity
from secenv.commands.options import parse_pairs
from secenv.model.link import Link
from secenv.solvers.catalogue import SOLVERS

CHUNK = 128
"""The draws whose channels are held at once."""

Samples = dict[str, np.ndarray]
"""For each method, a panel's quantity as `[draws, points]`."""
Progress = Callable[[int], object]


def measure(panel: Panel, seeds: range, advance: Progress) -> Samples:
    """A panel's samples, with a draw for each seed. `advance` is told of the points done."""
    fill = _along_iterations if panel.axis == "iteration" else _along_setting
    chunks = [fill(panel, seeds[i : i + CHUNK], advance) for i in range(0, len(seeds), CHUNK)]
    return {method: np.concatenate([chunk[method] for chunk in chunks]) for method in panel.methods}


def steps_per_draw(panel: Panel) -> int:
    """What `measure` will report to `advance` for each seed."""
    return 1 if panel.axis == "iteration" else len(panel.values)


def _along_setting(panel: Panel, seeds: range, advance: Progress) -> Samples:
    samples = {method: np.empty((len(seeds), len(panel.values))) for method in panel.methods}
    for point, value in enumerate(panel.values):
        settings = panel.settings | {panel.axis: value}
        noise_columns = settings.pop("noise_columns", None)
        link, covariances = _draw(settings, seeds)
        for method, values in samples.items():
            precoder = _solve(method, link, covariances, noise_columns=noise_columns).precoder
            values[:, point] = _score(panel.quantity, link, precoder)
        advance(len(seeds))
    return samples


def _along_iterations(panel: Panel, seeds: range, advance: Progress) -> Samples:
    links, steps, samples = _draw(panel.settings, seeds), np.array(panel.values), {}
    for method in panel.methods:
        solution = _solve(method, *links, trace=True, max_iterations=max(panel.values))
        if panel.quantity == "converged":
            stopped = solution.iterations[:, None] <= steps
            samples[method] = (stopped & solution.converged[:, None]).astype(float)
        else:
            samples[method] = np.asarray(solution.objective)[:, steps]
    advance(len(seeds))
    return samples


def _score(quantity: Quantity, link: Link, precoder: secenv.Precoder) -> np.ndarray:
    if quantity == "noise_share":
        return precoder.noise_share
    rate = secenv.rates(link, precoder).sum_secrecy
    return precoder.noise_share * (rate >= NO_SECRECY) if quantity == "useful_noise_share" else rate


def _draw(settings: dict[str, Any], seeds: range) -> tuple[Link, Link]:
    """Each seed's first slot: the true link, and the one with only covariances of eavesdroppers."""
    envs: Any = gymnasium.make_vec("secenv/Precode-v0", len(seeds), csi="covariance", **settings)
    envs.reset(seed=seeds[0])
    return envs.unwrapped.link, envs.unwrapped.csi


def _solve(method: str, link: Link, covariances: Link, **options: Any) -> secenv.Solution:
    name, *pairs = method.split(":")
    known = covariances if SOLVERS[name].view == "covariance" else link
    return secenv.solve(name, known, **parse_pairs(pairs), **options)
