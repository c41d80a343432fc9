"""Gymnasium's spaces, as observations and as actions."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Sequence, Text, Tuple
from problems import Bandit, Sampler

import gmkf

LINEAR = {"features": {"type": "linear", "bias": True}}
OBSERVATIONS = [
    Box(-1, 1, (2,), np.float32),
    Box(-np.inf, np.inf, (2,), np.float64),
    Box(0, 1, (2, 3)),
    Box(0, 1, ()),
    Box(np.float32([0, 2]), np.float32([1, 2])),
    Box(-2, 3, (2,), np.int16),
    Box(-np.inf, np.inf, (2,), np.int64),
    Box(0, 1, (2,), np.bool_),
    Discrete(4, start=-7),
    MultiBinary([2, 2]),
    MultiDiscrete([2, 3], start=[5, -1]),
    Tuple([Discrete(2), Box(0, 1, (2,))]),
    Dict({"gear": Discrete(3, start=1), "inner": Dict({"at": Tuple([Box(0, 1, (1,))])})}),
]
ACTIONS = [
    Discrete(3, start=-1),
    Discrete(3, start=4, dtype=np.uint8),
    MultiBinary(3),
    MultiBinary([2, 2]),
    MultiDiscrete([2, 3], start=[5, -1]),
    MultiDiscrete([[2, 2], [1, 3]], dtype=np.int8),
    Box(-0.1, 0.7, (2,), np.float32),
    Box(-0.1, 0.7, (2, 1), np.float64),
    Box(0.1, 0.3, ()),
    Box(-np.inf, np.inf, (1,)),
    Box(-1, 1, (2,), np.int32),
]


@pytest.mark.parametrize("space", OBSERVATIONS, ids=str)
def test_observations_are_learned_from_and_understood_after_a_pickle(space):
    agent = gmkf.train(Sampler(space), LINEAR, episodes=4)
    observation = space.sample()
    assert agent.summary["steps"] == 20
    assert pickle.loads(pickle.dumps(agent)).value(observation) == agent.value(observation)


@pytest.mark.parametrize("space", ACTIONS, ids=str)
def test_actions_are_in_their_space_also_after_loading(space, tmp_path):
    agent = gmkf.train(Sampler(Box(0, 1, (1,)), space), episodes=4)
    agent.save(tmp_path / "agent.cbor")
    loaded = gmkf.load(tmp_path / "agent.cbor")
    for action in (agent.greedy_action([0.5]), loaded.greedy_action([0.5]), loaded.act([0.5])):
        assert space.contains(action)
    assert agent.value([0.5], agent.greedy_action([0.5])).mean == pytest.approx(agent.value([0.5]).mean, rel=1e-5)


@pytest.mark.parametrize(
    ("space", "best"),
    [
        (Discrete(4, start=-2), -1),
        (MultiDiscrete([2, 3], start=[5, -1]), [6, -1]),
        (Box(-1, 1, (2,), np.int32), [-1, 1]),
        (MultiBinary(3), [1, 0, 1]),
    ],
    ids=str,
)
def test_the_best_action_keeps_its_meaning(space, best):
    agent = gmkf.train(Bandit(space, best), episodes=200)
    assert np.array_equal(agent.greedy_action(0), best)
    assert agent.value(0, best).mean == pytest.approx(1.0, abs=0.05)


def test_each_number_of_an_observation_reaches_its_own_weight():
    space = Dict({"grid": Box(-9, 9, (2, 2)), "pair": Tuple([Box(-9, 9, ()), Box(-9, 9, (1,))])})
    agent = gmkf.Agent.from_spaces(space, Discrete(1), {"features": {"type": "linear"}})
    space.seed(0)
    for _ in range(40):
        seen = space.sample()
        agent.observe(seen, 0, 2 * seen["grid"][0, 1] - 3 * seen["pair"][1][0], seen, terminated=True)
    used = {name: mean for name, mean in zip(agent.weight_names, agent.weight_mean, strict=True) if abs(mean) > 0.01}
    assert list(used.values()) == pytest.approx([2, -3], abs=0.01)
    assert all(part in name for part, name in zip(["observation_grid_0_1", "observation_pair_1_0"], used, strict=True))


def test_the_float32_action_that_was_applied_is_the_one_learned_from():
    config = {"features": {"type": "quadratic"}, "exploration": {"type": "epsilon-greedy"}}
    env = Sampler(Box(-1, 1, (1,)), Box(-0.1, 0.7, (1,)))
    trained, replayed = gmkf.train(env, config, episodes=3), gmkf.Agent(env, config)
    for transition in env.transitions:
        replayed.observe(*transition)
    assert np.array_equal(trained.weight_mean, replayed.weight_mean)


def test_blackjack_learns_to_stand_on_twenty():
    agent = gmkf.train("Blackjack-v1", {"features": {"type": "linear", "bias": True}}, episodes=1000)
    assert agent.greedy_action((20, 10, 0)) == 0


@pytest.mark.parametrize(
    ("observations", "actions", "error", "message"),
    [
        (Text(5), Discrete(2), TypeError, "unsupported observation space Text"),
        (Dict({"log": Sequence(Discrete(2))}), Discrete(2), TypeError, "`observation_log`: unsupported"),
        (Tuple([]), Discrete(2), ValueError, "holds no numbers"),
        (Box(0, 255, (84, 84, 3), np.uint8), Discrete(2), ValueError, "at most 4096 numbers"),
        (Discrete(2), Tuple([Text(2)]), TypeError, "`action_0`: unsupported action space Text"),
        (Discrete(2), Box(0, 1, (1,), np.float16), TypeError, "float32 or float64"),
        (Discrete(2), MultiDiscrete([100] * 20), ValueError, "more than the limit of 1024"),
        (Discrete(2), Box(-np.inf, np.inf, (1,), np.int64), ValueError, "more than the limit of 1024"),
    ],
)
def test_an_unsupported_space_is_named(observations, actions, error, message):
    with pytest.raises(error, match=message):
        gmkf.train(Sampler(observations, actions))


def test_infinite_bounds_ask_for_a_range_where_features_need_one():
    with pytest.raises(ValueError, match=r"features.*observation_1"):
        gmkf.train(gymnasium.make("CartPole-v1"), {"features": {"type": "fourier"}})


@pytest.mark.parametrize(
    ("space", "observation", "message"),
    [
        (Discrete(3, start=5), 2, "a whole number from 5 to 7, found 2"),
        (Discrete(3), 0.5, "a whole number from 0 to 2, found 0.5"),
        (Discrete(3), "1", "expected a number, found '1'"),
        (Discrete(3), None, "expected a number, found None"),
        (Box(0, 1, (2,)), [0.0], r"shape \(2,\), found shape \(1,\)"),
        (Box(0, 1, (2, 3)), np.zeros((3, 2)), r"found shape \(3, 2\)"),
        (Box(0, 1, (2,)), [0.0, np.nan], "observation_1.*finite"),
        (Box(0, 1, (2,)), (np.zeros(2), {}), "expected numbers of shape"),
        (Dict({"gear": Discrete(2)}), {}, "observation_gear"),
    ],
)
def test_a_bad_observation_is_refused(space, observation, message):
    with pytest.raises(ValueError, match=message):
        gmkf.Agent.from_spaces(space, Discrete(2), LINEAR).greedy_action(observation)
