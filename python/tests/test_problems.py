"""Stated problems, the controller, and `fit`."""

import copy
import math
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete

import gmkf

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

EXACT = {"gamma": 0.0, "features": {"type": "quadratic"}}
NAMES = {"names": ["level"], "action_names": ["flow"]}
# With no discount the best flow is wanted − level/2.
TRACKING = {"minimize": "(level - wanted)^2", "exogenous": [{"name": "wanted", "low": -1, "high": 1}]}


class Tank(gymnasium.Env):
    observation_space = Box(-np.inf, np.inf, (1,), np.float64)
    action_space = Box(-5, 5, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.level = self.np_random.normal(size=1)
        return self.level, {}

    def step(self, action):
        self.level = self.level / 2 + action
        return self.level, 0.0, False, False, {}


def tank():
    return gymnasium.wrappers.TimeLimit(Tank(), 12)


def step_test(rows=400):
    flows, levels = np.random.default_rng(0).uniform(-5, 5, rows), [0.0]
    for flow in flows[:-1]:
        levels.append(levels[-1] / 2 + flow)
    return {"level": levels, "flow": flows}


def test_a_controller_follows_a_set_point_that_the_environment_lacks():
    agent = gmkf.train(tank(), EXACT, episodes=10, constraints=[], **NAMES, **TRACKING)
    agent = pickle.loads(pickle.dumps(agent))
    assert agent.evaluate(2, env=tank()).mean_return == pytest.approx(0, abs=1e-6)
    controller = agent.controller()
    assert controller([1.0, 0.8]) == pytest.approx([0.3], abs=1e-4)
    other = copy.copy(controller)
    for missing, flow in (([None, 0.6], 0.1), (np.array([2, math.nan]), -0.4), (None, -0.4)):
        assert controller(missing) == pytest.approx([flow], abs=1e-4)
    assert other(None) == pytest.approx([0.3], abs=1e-4)
    assert not controller.is_beyond_constraints
    controller.reset()
    with pytest.raises(ValueError, match="first step"):
        controller([None, 0.0])
    with pytest.raises(ValueError, match="2 numbers, up to `wanted`"):
        controller([1.0])


@pytest.mark.parametrize("set_points", [[], [0.25], [-0.75]])
def test_a_loop_of_ones_own_needs_no_reward(set_points):
    env = tank()
    keys = TRACKING | {"minimize": "wanted + 0*level"}
    agent = gmkf.Agent.from_spaces(env.observation_space, env.action_space, EXACT, **NAMES, **keys)
    observation = [*env.reset(seed=0)[0], *set_points]
    for _ in range(12):
        action = agent.act(observation)
        level, _, terminated, truncated, _ = env.step(action)
        agent.observe(observation, action, None, [*level, *set_points], terminated, truncated)
        observation = [*level, *set_points]
    wanted = -agent.history["return"][0] / 12
    assert [wanted] == set_points if set_points else 0 < abs(wanted) < 1


def test_a_dict_observation_takes_the_set_point_as_a_key():
    space = Dict({"level": Tank.observation_space, "mode": Discrete(2, start=5)})
    agent = gmkf.Agent.from_spaces(space, Tank.action_space, EXACT, names=["level", "mode"], **TRACKING)
    controller = agent.controller()
    first = controller({"level": [1.0], "mode": 6, "wanted": 0.5})
    assert controller({"level": None, "mode": None, "wanted": None}) == first == controller([1.0, 6, 0.5])


def test_fit_takes_columns_and_paths(tmp_path):
    columns = step_test()
    path = tmp_path / "log.csv"
    np.savetxt(path, np.column_stack(list(columns.values())), delimiter=",", header="level,flow", comments="")
    for data in (columns, [path, columns]):
        agent = gmkf.fit(data, EXACT, **NAMES, **TRACKING)
        assert agent.controller()([1.0, 0.8]) == pytest.approx([0.3], abs=1e-4)
    assert agent.episodes == 2
    assert agent.config["environment"]["action"]["high"] == [max(columns["flow"][:-1])]
    gmkf.fit(path, agent.config | {"episodes": 1}, out=tmp_path / "run")
    assert gmkf.load(tmp_path / "run").greedy_action([1.0, 0.8]) == pytest.approx([0.3], abs=1e-4)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: gmkf.Agent(tank(), minimise="level"), TypeError, "'minimise'"),
        (lambda: gmkf.Agent(tank(), names=["a", "b"]), ValueError, "a name for each of 1"),
        (lambda: gmkf.Agent(tank(), constraints="level <= 1"), ValueError, "`level` is no state"),
        (lambda: gmkf.Agent(tank(), safe_action=np.array([9.0])), ValueError, "from -5 to 5"),
        (lambda: gmkf.Agent("msd", names=["a", "b"]), ValueError, "already"),
        (lambda: gmkf.fit(step_test(9), minimize="level"), ValueError, "`action_names`"),
        (lambda: gmkf.fit([{"level": [1], "flow": [1, 2]}], **NAMES), ValueError, r"`data\[0\]`: .* one length"),
        (lambda: gmkf.fit({"level": [1, None], "flow": [1, 2]}, **NAMES, **TRACKING), ValueError, "^data, row 3"),
    ],
)
def test_mistakes_are_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
