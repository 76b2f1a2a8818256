"""Stable-Baselines3's view of the native vector environment."""

import numpy as np
import pytest
from helpers import TASKS, assert_same, make
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import agents
import baselines
from secenv import InputError


@pytest.mark.parametrize("task", TASKS)
def test_it_plays_as_dummy_vec_env_does(task):
    ours = agents.make_vec_env(f"secenv/{task}-v0", 3, seed=5, slots=2)
    theirs = DummyVecEnv([lambda: make(task, slots=2)] * 3)
    theirs.seed(5)
    assert_same(ours.reset(), theirs.reset())
    for _ in range(5):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        step = ours.step(actions)
        for info in step[3]:
            info.pop("episode", None)
        assert_same(step, theirs.step(actions))
    assert_same(ours.get_attr("link", 1)[0].users, theirs.get_attr("link", 1)[0].users)


def test_its_wrappers_work():
    env = VecNormalize(VecMonitor(agents.make_vec_env("Tune", 4, seed=0, slots=1)))
    env.reset()
    _, _, dones, infos = env.step(np.zeros((4, 3)))
    assert dones.all()
    assert infos[2]["episode"]["r"] == pytest.approx(infos[2]["sum_secrecy_rate"])


def test_it_reports_episodes_and_each_members_spaces():
    env = agents.make_vec_env("Tune", 2, seed=0, slots=2)
    env.reset()
    first, last = (env.step(np.zeros((2, 3))) for _ in range(2))
    assert "episode" not in first[3][1]
    assert last[3][1]["episode"]["l"] == 2
    assert last[3][1]["episode"]["r"] == pytest.approx(first[1][1] + last[1][1])
    assert env.get_attr("action_space") == [env.action_space] * 2
    assert env.get_attr("observation_space", 0) == [env.observation_space]


def assert_scored_as_by_sb3(model, policy, task, **settings):
    """The first episode of a comparison has the return that Stable-Baselines3 itself measures."""
    result = baselines.compare({"mine": policy}, "tracking", episodes=2, slots=4)
    env = agents.make_vec_env(
        task, 1, result.first_episode_seed, scenario="tracking", slots=4, **settings
    )
    if (trained := model.get_vec_normalize_env()) is not None:
        env = VecNormalize(env, training=False)
        env.obs_rms = trained.obs_rms
    total, _ = evaluate_policy(model, env, 1)
    assert result.policies["mine"]["episode_means"][0] == pytest.approx(total / 4, rel=1e-4)


def test_a_normalised_model_enters_a_comparison_and_a_loaded_one_asks_for_its_statistics(tmp_path):
    env = VecNormalize(agents.make_vec_env("Tune", 4, 0, scenario="tracking"))
    model = PPO("MlpPolicy", env, 0.03, n_steps=8, batch_size=32, n_epochs=2, seed=0).learn(32)
    assert_scored_as_by_sb3(model, agents.sb3_policy(model, "Tune"), "Tune")
    model.save(tmp_path / "model")
    loaded = PPO.load(tmp_path / "model")
    with pytest.raises(InputError, match="normalize="):
        agents.sb3_policy(loaded, "Tune")
    assert_scored_as_by_sb3(model, agents.sb3_policy(loaded, "Tune", normalize=env), "Tune")


def test_a_discrete_model_brings_its_options():
    options = {"discrete": True, "csi_cost": 0.3}
    env = make("Track", scenario="tracking", **options)
    model = DQN("MlpPolicy", env, buffer_size=10, seed=0)
    policy = agents.sb3_policy(model, "Track")
    assert policy.options.items() >= options.items()
    assert_scored_as_by_sb3(model, policy, "Track", **options)
    with pytest.raises(InputError, match="trained on Track, not Tune"):
        agents.sb3_policy(model, "Tune")
    with pytest.raises(InputError, match="observations of shape"):
        baselines.compare([policy], users=3, episodes=2)


def test_memory_is_carried_from_slot_to_slot_and_no_further():
    class Counting(PPO):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            state = 0 if state is None else state + 1
            return np.full((len(observation), 3), state / 4), state

    model = Counting("MlpPolicy", agents.make_vec_env("Tune", 1))
    assert_scored_as_by_sb3(model, agents.sb3_policy(model, "Tune"), "Tune")
