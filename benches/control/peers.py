"""Simulator calls and seconds until the target score, beside SAC: `python peers.py [NAME ...]`.

It needs `stable-baselines3`. SAC gets normalised observations and its defaults, with the step size that RL Baselines3
Zoo recommends for Pendulum-v1. Both run on one thread. Scoring is not timed, and gmkf's time includes its error bars.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from math import inf
from statistics import mean, median
from typing import Any

import torch
from score import PROBLEMS, STARTS, make, rewards_of
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import gmkf

# The steps between two scorings of SAC.
STRETCH = 300


def reaches_target(name: str, policy: Callable[[Any], Any]) -> bool:
    env = make(name)
    return mean(sum(rewards_of(env, policy, seed=start)) for start in STARTS) >= PROBLEMS[name][1]


def ours(name: str, seed: int, most_steps: int) -> tuple[float, float]:
    """Each number of episodes is a run of its own, so that only one result is paid for."""
    for episodes in range(1, 4 * PROBLEMS[name][0]):
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            agent = gmkf.train(make(name), {"threads": 1}, episodes=episodes, seed=seed, progress=False)
        seconds, steps = time.process_time() - began, agent.summary["steps"]
        if steps <= most_steps and reaches_target(name, agent.greedy_action):
            return steps, seconds
    return inf, inf


def sac(name: str, seed: int, most_steps: int) -> tuple[float, float]:
    env = VecNormalize(DummyVecEnv([lambda: make(name)]), norm_reward=False)
    model = SAC("MlpPolicy", env, learning_rate=1e-3, seed=seed, device="cpu")
    seconds = 0.0
    while model.num_timesteps < most_steps:
        began = time.process_time()
        model.learn(STRETCH, reset_num_timesteps=False)
        seconds += time.process_time() - began
        if reaches_target(name, lambda state: model.predict(env.normalize_obs(state), deterministic=True)[0]):
            return model.num_timesteps, seconds
    return inf, inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["reactor", "tanks", "Pendulum-v1"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--most-steps", type=int, default=12_000)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for name in arguments.names:
        for method in (ours, sac):
            runs = [method(name, seed, arguments.most_steps) for seed in range(arguments.seeds)]
            steps, seconds = (median(column) for column in zip(*runs, strict=True))
            print(f"{name}, {method.__name__}: median {steps} steps and {seconds:.2f} s, of {runs}", flush=True)


if __name__ == "__main__":
    main()
