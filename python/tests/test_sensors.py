"""Control from noisy sensors, through dead time."""

import math
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box
from plant import NAMES, TRACKING, Heater, closed_loop, step_test

import gmkf


@pytest.fixture(scope="module")
def agent():
    return gmkf.train(Heater(), episodes=4, seed=1, safe_action=[10], **NAMES, **TRACKING)


def test_it_settles_at_the_set_point_though_a_fifth_of_the_power_is_gone(agent):
    weak = Heater(noise=0)
    weak.strength = 0.8
    assert closed_loop(agent.controller(), weak, [45], 200)[-20:] == pytest.approx(45, abs=0.05)


def test_it_does_not_wind_up_at_a_bound(agent):
    plant, controller = Heater(noise=0), agent.controller()
    plant.strength = 0.5
    assert closed_loop(controller, plant, [60], 200)[-1] == pytest.approx(50, abs=0.1)
    for _ in range(40):
        plant.step(controller([*plant.read(), 35]))
    assert max(plant.powers[200:203]) < 90
    assert plant.true[0] == pytest.approx(35, abs=1.5)


def test_the_model_bridges_missing_readings(agent):
    plant, controller = Heater(), agent.controller()
    observation = plant.reset(seed=0)[0]
    for step in range(40):
        observation = plant.step(controller([*(observation if step % 8 == 0 else [math.nan] * 2), 50]))[0]
    assert plant.true[0] == pytest.approx(50, abs=1)


def test_the_outlook_holds_the_real_return(agent):
    outlook, real = agent.summary["outlook"], agent.evaluate(20, env=Heater())
    assert abs(outlook["mean_return"] - real.mean_return) < 2 * math.hypot(outlook["std"], real.std_error)
    assert outlook["std"] < abs(real.mean_return)
    assert agent.summary["warnings"] == []


def test_the_greedy_action_says_once_that_the_controller_does_better(agent):
    agent = pickle.loads(pickle.dumps(agent))
    with pytest.warns(RuntimeWarning, match="controller"):
        agent.greedy_action([30, 30, 45])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        agent.greedy_action([30, 30, 45])


def test_a_step_test_gives_a_controller_through_a_dead_time_of_20():
    agent = gmkf.fit(step_test(Heater(dead_time=20), 600), safe_action=[10], **NAMES, **TRACKING)
    assert [output["responses"][0]["dead_time"] for output in agent.summary["model"]] == [20, 20]
    for wanted in (35, 55):
        probes = closed_loop(agent.controller(), Heater(dead_time=20), [wanted], 100)
        assert probes[45:] == pytest.approx(wanted, abs=0.7)


def test_told_nothing_it_finds_the_cost_and_a_time_limit_that_is_called_an_end():
    agent = gmkf.train(Heater(dead_time=4, ends_as="terminated"), episodes=4, seed=0)
    assert "time limit" in agent.summary["notes"][0]
    assert agent.summary["outlook"]["steps"] == 80
    assert closed_loop(agent.controller(), Heater(dead_time=4), [], 60)[25:] == pytest.approx(45, abs=0.5)


class Balance(gymnasium.Env):
    """An upright pendulum's angle, under a force with no bounds. Left alone it doubles in 7 steps."""

    observation_space = action_space = Box(-np.inf, np.inf, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.angle, self.speed = self.np_random.normal(0, 0.3), 0.0
        return np.array([self.angle]), {}

    def step(self, action):
        self.speed += 0.1 * (self.angle + action[0]) + 0.01 * self.np_random.normal()
        self.angle += 0.1 * self.speed
        return np.array([self.angle]), -(self.angle**2 + 0.1 * self.speed**2 + 0.1 * action[0] ** 2), False, False, {}


@pytest.mark.parametrize("seed", range(4))
def test_an_unstable_plant_is_caught_though_it_runs_away_at_first(seed):
    agent = gmkf.train(gymnasium.wrappers.TimeLimit(Balance(), 100), episodes=6, seed=seed)
    # The Riccati equation gives 0.88 to a regulator that sees the speed too.
    assert agent.evaluate(20).mean_return > -1.5


def test_a_loop_of_your_own_resumes_exactly_within_an_episode():
    def actions(saves):
        plant, found = Heater(steps=60), []
        keys = {"minimize": "(probe - 45)^2", "constraints": ["element <= 50"], "safe_action": [10], **NAMES}
        agent = gmkf.Agent.from_spaces(plant.observation_space, plant.action_space, **keys)
        observation = plant.reset(seed=0)[0]
        for step in range(60):
            if step in saves:
                agent.controller()
                agent = pickle.loads(pickle.dumps(agent))
            found.append(agent.act(observation))
            following, _, *ends, _ = plant.step(found[-1])
            agent.observe(observation, found[-1], None, following, *ends)
            observation = following
        return np.array(found)

    assert (actions({20, 47}) == actions(set())).all()
