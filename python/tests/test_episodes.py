"""Gymnasium's contract for episodes: seeds, end flags and time limits."""

import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Discrete
from gymnasium.wrappers import TimeLimit
from problems import Sampler

import gmkf


def assert_same(one, other):
    assert one.summary == other.summary
    assert np.array_equal(one.history["return"], other.history["return"])


def test_only_the_first_reset_has_a_seed_and_it_is_a_plain_int():
    env = Sampler()
    gmkf.train(env, episodes=3, seed=np.int64(7)).train(2)
    assert type(env.seeds[0]) is int
    assert env.seeds[1:] == [None] * 4


def test_one_seed_gives_the_same_bits_and_another_does_not():
    one, same, other = (gmkf.train("CartPole-v1", "cart-pole", episodes=8, seed=seed) for seed in (1, 1, 2))
    assert pickle.dumps(one) == pickle.dumps(same)
    assert not np.array_equal(one.weight_mean, other.weight_mean)


def test_training_in_parts_equals_training_at_once(tmp_path):
    whole = gmkf.train(Sampler(), episodes=12)
    part = gmkf.train(Sampler(), episodes=5, out=tmp_path / "run")
    assert_same(gmkf.load(tmp_path / "run").train(7, env=Sampler()), whole)
    assert_same(gmkf.resume(tmp_path / "run", Sampler, episodes=12), whole)
    assert_same(gmkf.load(tmp_path / "run"), whole)
    part.evaluate(3)
    assert_same(part.train(7), whole)


def test_evaluation_depends_on_its_seed_alone():
    agent = gmkf.train(Sampler(), episodes=3)
    first = agent.evaluate(4, seed=1)
    assert (first.episodes, first.mean_steps) == (4, 5)
    assert agent.evaluate(4, seed=2) != first
    assert agent.evaluate(4, seed=1) == first == agent.evaluate(4, seed=1, env=Sampler())
    assert agent.episodes == 3


class Constant(Sampler):
    def reward(self, action):
        return 1.0


@pytest.mark.parametrize(
    ("flags", "value"), [((True, False), 1.0), ((False, True), 2.0), ((np.True_, np.True_), 1.0)], ids=str
)
def test_termination_ends_the_value_and_wins_over_truncation(flags, value):
    agent = gmkf.train(Constant(Discrete(1), Discrete(1), 1, flags), {"gamma": 0.5}, episodes=50)
    assert agent.value(0).mean == pytest.approx(value, abs=0.01)
    assert list(agent.history["terminated"]) == [flags[0]] * 50


def test_an_endless_episode_is_cut_with_a_warning():
    with pytest.warns(RuntimeWarning, match="cut after 1000 steps.*max_steps") as caught:
        agent = gmkf.train(Sampler(length=1500), episodes=1)
    assert list(agent.history["steps"]) == [1000]
    assert caught[-1].filename == __file__
    with pytest.warns(RuntimeWarning, match="cut after 1000 steps"):
        agent.evaluate(1)


@pytest.mark.parametrize(
    ("env", "config", "steps"),
    [
        (Sampler(length=None), {"max_steps": 7}, 7),
        (Sampler(length=1200), {"max_steps": 5000}, 1200),
        (gymnasium.Wrapper(TimeLimit(Sampler(length=None), 1100)), None, 1100),
        (gymnasium.make(gymnasium.envs.registration.EnvSpec("Long-v0", Sampler), 1300, length=None), None, 1300),
    ],
)
def test_a_time_limit_that_was_chosen_holds_in_silence(env, config, steps):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Episodes were cut")
        assert list(gmkf.train(env, config, episodes=2).history["steps"]) == [steps, steps]


def test_a_loop_of_ones_own_learns_the_same_as_train():
    env = Sampler()
    trained, own = gmkf.train(env, episodes=6, seed=3), gmkf.Agent(env, seed=3)
    for observation, action, *outcome in env.transitions:
        assert own.act(observation) == action
        own.observe(observation, action, *outcome)
    assert_same(own, trained)


def test_a_loaded_agent_asks_for_an_environment_with_its_spaces():
    agent = pickle.loads(pickle.dumps(gmkf.train(Sampler(), episodes=2)))
    with pytest.raises(ValueError, match="give it as `env=`"):
        agent.train(1)
    with pytest.raises(ValueError, match="not those that the agent was built on"):
        agent.evaluate(env=Sampler(Discrete(3, start=1)))
    assert agent.train(1, env=Sampler()).episodes == 3


@pytest.mark.parametrize(
    ("env", "error", "message"),
    [
        (42, TypeError, "expected a Gymnasium environment"),
        (None, TypeError, "expected a Gymnasium environment"),
        (lambda: None, TypeError, "expected a Gymnasium environment"),
        (gymnasium.Env(), TypeError, "has no `observation_space`"),
        (gymnasium.vector.SyncVectorEnv([Sampler]), TypeError, "vector environment"),
        ("cartpole", ValueError, "did you mean `cart-pole`"),
    ],
)
def test_what_is_no_environment_is_refused(env, error, message):
    with pytest.raises(error, match=message):
        gmkf.train(env)
