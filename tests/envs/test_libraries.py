"""TorchRL and skrl, as their users would call them. Each test skips if its library is absent."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import TASKS, assert_same, make, make_vec, play

pytestmark = pytest.mark.slow
SETTINGS = {"scenario": "tracking", "slots": 3}


@pytest.mark.parametrize("task", TASKS)
def test_torchrl_makes_an_environment_by_its_id(task):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(f"secenv/{task}-v0", **SETTINGS)
    envs.check_env_specs(env)
    env.set_seed(4)
    rollout = env.rollout(10)
    twin = make(task, **SETTINGS)
    twin.reset(seed=4)  # set_seed begins the seed's first episode, and rollout the next
    assert_same(rollout["observation"][0].numpy(), twin.reset()[0])
    rewards = [step[1] for step in play(twin, rollout["action"].numpy())]
    assert rollout["next", "reward"].ravel().tolist() == pytest.approx(rewards)
    assert rollout["next", "truncated"].ravel().tolist() == [False, False, True]


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_collects_from_the_native_vector_as_from_gymnasiums(mode, discrete):
    envs, torch = pytest.importorskip("torchrl.envs"), pytest.importorskip("torch")
    native = make_vec("Tune", 2, autoreset_mode=mode, discrete=discrete, **SETTINGS)
    sync = gym.vector.SyncVectorEnv(
        [lambda: make("Tune", discrete=discrete, **SETTINGS)] * 2, autoreset_mode=mode
    )
    results = []
    for vector in (native, sync):
        env = envs.GymWrapper(vector, categorical_action_encoding=True)
        env.set_seed(0)
        torch.manual_seed(0)
        rollout = env.rollout(7, break_when_any_done=False)
        after = [rollout["next", key] for key in ("observation", "reward", "truncated")]
        results.append([tensor.numpy() for tensor in (rollout["observation"], *after)])
    assert_same(*results)
    assert results[0][-1].sum() == 4


@pytest.mark.filterwarnings("ignore:.*(draws nothing|nothing is drawn)")
@pytest.mark.parametrize("num_envs", [None, 4])
def test_skrl_trains_ppo(num_envs, tmp_path):
    pytest.importorskip("skrl").logger.setLevel("ERROR")  # it logs at exit, to a closed stream
    import torch
    from skrl.agents.torch.ppo import PPO
    from skrl.envs.wrappers.torch import wrap_env
    from skrl.memories.torch import RandomMemory
    from skrl.trainers.torch import SequentialTrainer
    from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

    env = wrap_env(
        make_vec("Tune", num_envs, autoreset_mode="SameStep", **SETTINGS)
        if num_envs
        else gym.make("secenv/Tune-v0", **SETTINGS)
    )
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    network = [{"name": "net", "input": "OBSERVATIONS", "layers": [8], "activations": "tanh"}]
    models = {
        "policy": gaussian_model(**spaces, network=network, output="ACTIONS"),
        "value": deterministic_model(**spaces, network=network, output="ONE"),
    }
    for role, model in models.items():
        model.init_state_dict(role=role)
    memory = RandomMemory(memory_size=8, num_envs=env.num_envs)
    quiet = {"directory": str(tmp_path), "write_interval": 0, "checkpoint_interval": 0}
    agent = PPO(models=models, memory=memory, cfg={"rollouts": 8, "experiment": quiet}, **spaces)

    def weights():
        return torch.nn.utils.parameters_to_vector(models["policy"].parameters()).detach().numpy()

    before = weights()
    SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 16}).train()
    assert np.isfinite(weights()).all() and (weights() != before).any()
