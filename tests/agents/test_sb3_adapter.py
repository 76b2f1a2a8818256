"""Stable-Baselines3's view of the native vector environment."""

import numpy as np
import pytest
from helpers import TASKS, assert_same, make
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import agents


@pytest.mark.parametrize("task", TASKS)
def test_it_plays_as_dummy_vec_env_does(task):
    ours = agents.make_vec_env(f"secenv/{task}-v0", 3, seed=5, slots=2)
    theirs = DummyVecEnv([lambda: make(task, slots=2)] * 3)
    theirs.seed(5)
    assert_same(ours.reset(), theirs.reset())
    for _ in range(5):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        assert_same(ours.step(actions), theirs.step(actions))
    assert_same(ours.get_attr("link", 1)[0].users, theirs.get_attr("link", 1)[0].users)


def test_its_wrappers_work():
    env = VecNormalize(VecMonitor(agents.make_vec_env("Tune", 4, seed=0, slots=1)))
    env.reset()
    _, _, dones, infos = env.step(np.zeros((4, 3)))
    assert dones.all()
    assert infos[2]["episode"]["r"] == pytest.approx(infos[2]["sum_secrecy_rate"])
