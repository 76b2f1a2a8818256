"""Train PPO with plain Stable-Baselines3, and compare it with JS-GPIP.

python examples/train_sb3.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

import agents
import baselines

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000

# Tune is a contextual bandit: short episodes show the learner many placements, and γ is 0.
env = agents.make_vec_env("Tune", 128, scenario="mixed-power", reward="advantage", slots=16)
model = PPO(
    "MlpPolicy",
    env,
    gamma=0.0,
    n_steps=16,
    batch_size=512,
    n_epochs=4,
    learning_rate=1e-3,
    policy_kwargs={"log_std_init": -1.0},
    seed=0,
    device="cpu",
).learn(steps)

policy = agents.sb3_policy(model, "Tune")
print(
    baselines.compare({"js-gpip": "js-gpip", "ppo": policy}, "mixed-power", episodes=200, slots=5)
)
