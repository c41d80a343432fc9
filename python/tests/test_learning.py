"""Learning on Gymnasium's own environments, scored in a loop that only calls `greedy_action`."""

from statistics import mean, median

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Discrete
from gymnasium.wrappers import RecordEpisodeStatistics, TransformReward
from problems import Bandit

import gmkf

SEEDS = range(5)


def greedy_return(agent, env, episodes):
    returns = []
    for episode in range(episodes):
        (observation, _), total, is_over = env.reset(seed=10_000 + episode), 0.0, False
        while not is_over:
            observation, reward, terminated, truncated, _ = env.step(agent.greedy_action(observation))
            total, is_over = total + reward, terminated or truncated
        returns.append(total)
    return mean(returns)


def median_score(env, config, episodes, test_episodes):
    agents = (gmkf.train(env, config, episodes=episodes, seed=seed) for seed in SEEDS)
    scores = [greedy_return(agent, env, test_episodes) for agent in agents]
    print(scores)
    return median(scores)


def test_cart_pole_reaches_475_within_100_episodes():
    bounds = {"features": {"low": [-4.8, -6.0, -0.42, -7.0], "high": [4.8, 6.0, 0.42, 7.0]}}
    assert median_score(gymnasium.make("CartPole-v1"), bounds, 100, 20) >= 475


def test_the_slippery_lake_reaches_70_per_cent_within_2000_episodes():
    assert median_score(gymnasium.make("FrozenLake-v1"), None, 2000, 1000) >= 0.70


@pytest.mark.parametrize(
    ("env", "best"),
    [
        (gymnasium.make("FrozenLake-v1", is_slippery=False), 1),
        (gymnasium.make("CliffWalking-v1", max_episode_steps=200), -13),
    ],
    ids=["firm lake", "cliff"],
)
def test_small_discrete_problems_need_no_config(env, best):
    assert median_score(env, None, None, 1) == best


def test_a_noisy_bandit_needs_no_config():
    choices = [gmkf.train(Bandit(Discrete(5), 3, noise=1.0), seed=seed).greedy_action(0) for seed in SEEDS]
    assert choices.count(3) >= 4


def test_noise_in_a_flat_reward_does_not_lead_plans_away_from_a_goal():
    rng = np.random.default_rng(0)
    noisy = TransformReward(gymnasium.make("Acrobot-v1"), lambda reward: rng.normal(reward, 1e-3))
    env = RecordEpisodeStatistics(noisy)
    gmkf.train(env, episodes=10, seed=0)
    # Every second episode is greedy. One that misses the goal has 500 steps.
    assert median(list(env.length_queue)[1::2]) < 150
