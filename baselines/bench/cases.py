"""What the benchmark runs."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import secenv
from baselines.bench import numpy_gpi
from baselines.bench.timing import Work
from secenv.model.moments import moments

ITERATIONS = 20
BATCH = 256
SIZES: dict[str, Any] = {"antennas": 8, "users": 4, "eavesdroppers": 4}


class Case(NamedTuple):
    """Our work beside a rival's, and the ratio of speeds that we aim for."""

    name: str
    beside: str
    target: float
    ours: Work
    theirs: Work


def draws(batch: int, **sizes: Any) -> secenv.Link:
    """Independent links of the default world."""
    envs: Any = gym.make_vec("secenv/Precode-v0", batch, noise_columns=0, **(SIZES | sizes))
    envs.reset(seed=0)
    return envs.unwrapped.link


def solves(link: secenv.Link, solver: str = "js-gpip", **options: Any) -> Work:
    """One solve of a batch."""
    return Work(lambda: secenv.solve(solver, link, **options), link.shape[0])


def fixed_solves(link: secenv.Link, **options: Any) -> Work:
    """The same, for exactly `ITERATIONS` iterations."""
    return solves(link, tolerance=0.0, max_iterations=ITERATIONS, **options)


def steps(name: str, batch: int | None = None) -> Work:
    """200 steps of random actions, with the reset that they bring."""
    env: Any = gym.make(name) if batch is None else gym.make_vec(name, batch)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(8)] * 25

    def episode() -> None:
        env.reset()
        for action in actions:
            env.step(action)

    return Work(episode, len(actions) * (batch or 1))


def speed_cases() -> Iterator[Case]:
    """The rows of the speed table."""
    link = draws(BATCH)
    users, eavesdroppers = np.split(moments(link).rows, [SIZES["users"]], axis=1)
    singles = [link[i] for i in range(8)]
    yield Case(
        "one solve, (8, 4, 4), 20 iterations",
        "NumPy, one draw at a time",
        35,
        Work(
            lambda: [
                secenv.solve("js-gpip", one, tolerance=0.0, max_iterations=ITERATIONS)
                for one in singles
            ],
            8,
        ),
        Work(
            lambda: [numpy_gpi.js_gpip(users[i], eavesdroppers[i], ITERATIONS) for i in range(8)], 8
        ),
    )
    vectorised = Work(lambda: numpy_gpi.js_gpip(users, eavesdroppers, ITERATIONS), BATCH)
    yield Case(
        "a batch of 256 of those", "NumPy over the batch", 30, fixed_solves(link), vectorised
    )
    wide, narrow = (fixed_solves(draws(BATCH, antennas=n), noise_columns=4) for n in (128, 16))
    yield Case("the same at N = 128, J = 4", "ourselves at N = 16", 0.5, wide, narrow)
    for task, batch, target in (("Precode", None, 0.5), ("Precode", BATCH, 8), ("Tune", BATCH, 1)):
        name = f"{task}-v0, " + (f"{batch} in a vector" if batch else "single")
        yield Case(
            name,
            "single Pendulum-v1",
            target,
            steps(f"secenv/{task}-v0", batch),
            steps("Pendulum-v1"),
        )
    yield Case(
        "oracle, batched, (8, 4, 4)",
        "js-gpip, batched",
        1 / 50,
        solves(link, "oracle"),
        solves(link),
    )


def growth_cases() -> dict[str, list[Callable[[], Any]]]:
    """For each size, a job at its usual value and the same job at ten times that."""

    def job(batch: int = BATCH, slots: int = 5, **sizes: Any) -> Callable[[], Any]:
        def play() -> None:
            envs = gym.make_vec("secenv/Tune-v0", batch, slots=slots, **sizes)
            envs.reset(seed=0)
            for action in itertools.repeat(np.zeros((batch, 3)), slots):
                envs.step(action)

        return play

    usual = {"batch": BATCH, "slots": 5, "antennas": 8, "eavesdroppers": 4}
    jobs = {f"{name}: {n} to {10 * n}": [job(), job(**{name: 10 * n})] for name, n in usual.items()}
    return jobs | {"users: 2 to 20, at N = 32": [job(antennas=32), job(antennas=32, users=20)]}
