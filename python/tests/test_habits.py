"""Environments with common habits: a generator of their own, one buffer for all observations, any keys."""

import random
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete
from problems import Sampler

import gmkf

SHARED = random.Random()


class Seeded(gymnasium.Env):
    """Draws its start from the generator that `seeded` makes of a seed."""

    observation_space, action_space = Box(0, 1, (1,), np.float64), Discrete(2)

    def __init__(self, seeded):
        self.seeded, self.starts = seeded, []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        if seed is not None:
            self.generator = self.seeded(self, seed)
        self.starts.append(self.generator.random())
        return np.array(self.starts[-1:]), {}

    def step(self, action):
        return np.zeros(1), 1.0, True, False, {}


def own(env, seed):
    return np.random.default_rng(seed)


def philox(env, seed):
    env.np_random = np.random.Generator(np.random.Philox(seed))
    return env.np_random


def shared(env, seed):
    SHARED.seed(seed)
    return SHARED


@pytest.mark.parametrize("seeded", [own, philox, shared, lambda env, _: env.np_random])
@pytest.mark.parametrize("on_another", [False, True])
def test_evaluation_never_makes_training_repeat_its_starts(seeded, on_another):
    env = Seeded(seeded)
    agent = gmkf.Agent(env, {"features": {"type": "linear"}})
    starts = set()
    for _ in range(6):
        agent.train(5)
        starts.update(env.starts[-5:])
        agent.evaluate(3, env=Seeded(seeded) if on_another else None)
    assert len(starts) == 30


def learn_in_a_loop(space, look):
    agent = gmkf.Agent.from_spaces(space, Discrete(2), {"features": {"type": "linear"}})
    level = 0.5
    observation = look(level)
    for step in range(30):
        action = agent.act(observation)
        level = 0.6 * level + 0.3 * action
        following = look(level)
        agent.observe(observation, action, level, following, False, step % 10 == 9)
        observation = following
    return agent.weight_mean


def test_an_observation_that_is_overwritten_in_place_counts_as_it_was():
    box, buffer = Box(0, 1, (1,), np.float64), np.zeros(1)

    def fill(level):
        buffer[0] = level
        return buffer

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = learn_in_a_loop(box, lambda level: np.array([level]))
        assert np.array_equal(learn_in_a_loop(box, fill), expected)
        assert np.array_equal(learn_in_a_loop(box, lambda level: fill(level)[:]), expected)
        assert np.array_equal(learn_in_a_loop(Dict(a=box), lambda level: {"a": fill(level)}), expected)


def test_one_array_that_the_agent_never_saw_before_the_step_gets_a_warning():
    agent, buffer = gmkf.Agent.from_spaces(Box(0, 1, (1,)), Discrete(2)), np.zeros(1)
    with pytest.warns(RuntimeWarning, match="one object.*Copy") as caught:
        agent.observe(buffer, 0, 1.0, buffer)
    assert caught[0].filename == __file__


def test_any_keys_give_names_of_their_own(tmp_path):
    keys = ["t", "T", "t_0", "T_0_2", "a\nb", "a ", 1, "1"]
    space = Dict([(key, Box(0, 1, (1,) if key in ("t", "T") else ())) for key in keys])
    agent = gmkf.train(Sampler(space), {"features": {"type": "linear"}}, episodes=2, out=tmp_path)
    assert len({variable["name"].lower() for variable in agent.config["environment"]["state"]}) == len(keys)
    assert gmkf.resume(tmp_path, Sampler(space), episodes=3).episodes == 3
