"""Constraints in control, in learning and in use."""

import numpy as np
import pytest
from gymnasium.spaces import Box
from plant import NAMES, Heater, closed_loop, step_test

import gmkf

# The probe can reach no more than the element's limit, so the best operation rides that. From rest the room is 24.
RIDING = {"minimize": "(probe - 55)^2", "safe_action": [10], **NAMES}
LIMITS = ["element <= 50", "abs(power - previous(power)) <= 15"]


@pytest.fixture(scope="module")
def learned():
    plant = Heater()
    return plant, gmkf.train(plant, episodes=5, seed=2, constraints=LIMITS, **RIDING)


def test_learning_starts_small_and_keeps_the_constraints(learned):
    plant, agent = learned
    assert np.abs(np.array(plant.powers[:24]) - 10).max() <= 6
    assert max(plant.elements) < 50 + 0.05 * 24
    assert np.abs(np.diff(np.reshape(plant.powers, (5, 80)), prepend=10)).max() <= 15
    assert agent.summary["constraints"][1]["learning"]["steps_beyond"] == 0
    assert [limit["chance"] < 0.05 for limit in agent.summary["constraints"]] == [True, True]


@pytest.mark.parametrize("seed", range(4))
def test_a_young_model_keeps_well_off_the_limit(seed):
    plant = Heater(steps=60)
    gmkf.train(plant, episodes=1, seed=seed, constraints=["element <= 32"], **RIDING)
    assert max(plant.elements[10:]) < 32


def test_the_controller_rides_the_limit(learned):
    plant = Heater()
    assert closed_loop(learned[1].controller(), plant, [], 80)[-1] > 49
    assert max(plant.elements) < 50 + 0.01 * 24


def test_from_beyond_a_limit_it_returns_and_says_so(learned):
    plant, controller = Heater(), learned[1].controller()
    plant.start = 70
    observation, beyond = plant.reset(seed=0)[0], []
    for _ in range(40):
        observation = plant.step(controller(observation))[0]
        beyond.append(controller.is_beyond_constraints)
    assert beyond[0]
    assert not beyond[-1]
    assert plant.elements[-1] < 50.3


def test_a_switch_keeps_a_limit():
    plant, keys = Heater(is_switched=True, dead_time=0), RIDING | {"safe_action": [0]}
    agent = gmkf.train(plant, episodes=5, seed=0, constraints=["element <= 50"], **keys)
    assert max(plant.elements) < 50 + 0.05 * 24
    assert closed_loop(agent.controller(), plant, [], 80)[-1] > 39


def test_learning_goes_on_from_a_log_with_an_informed_first_step():
    plant, keys = Heater(), RIDING | {"constraints": LIMITS[:1]}
    agent = gmkf.fit(step_test(Heater(), 300, high=45), **keys)
    assert agent.act(plant.reset(seed=0)[0])[0] > 30


def test_with_no_safe_action_it_says_what_it_assumes():
    agent = gmkf.Agent(Heater(), constraints=["element <= 90"], **NAMES)
    assert "`power` = 50" in agent.summary["notes"][0]


def learn_and_watch(seed, steps, bound, step, **keys):
    """The size of a limited value over one long episode. `step` gives that value and the readings."""
    spaces = Box(-np.inf, np.inf, (len(keys["names"]),), np.float64), Box(-bound, bound, (1,), np.float64)
    agent = gmkf.Agent.from_spaces(*spaces, {"threads": 1}, seed=seed, safe_action=[0], action_names=["u"], **keys)
    observation, watched = step(0.0)[1], []
    for _ in range(steps):
        action = agent.act(observation)
        true, after = step(float(action[0]))
        agent.observe(observation, action, None, after)
        observation = after
        watched.append(true)
    return np.abs(watched)


@pytest.mark.parametrize("seed", range(4))
def test_a_reversal_of_the_set_point_does_not_pass_a_limit(seed):
    rng, state = np.random.default_rng(seed), {"speed": 0.0, "amps": 0.0, "steps": 0}

    def motor(volts):
        for _ in range(10):
            state["amps"] += (volts - 0.5 * state["amps"] - 0.25 * state["speed"]) / 8
            state["speed"] += 0.05 * state["amps"]
        state["steps"] += 1
        wanted = 120 * (-1) ** (state["steps"] // 23)
        return state["amps"], np.array([rng.normal(state["speed"], 0.3), rng.normal(state["amps"], 0.2), wanted])

    keys = {"minimize": "((speed - wanted)/60)^2 + ((u - previous(u))/96)^2", "exogenous": ["wanted"]}
    limits = ["amps <= 20", "amps >= -20"]
    amps = learn_and_watch(seed, 600, 48, motor, names=["speed", "amps", "wanted"], constraints=limits, **keys)
    assert 18 < amps.max() < 20.4


def test_a_model_that_is_fitted_early_does_not_pump_up_a_swing():
    for seed in range(100):
        rng, state = np.random.default_rng(seed), np.zeros(4)

        def hoist(command, rng=rng, state=state):
            for _ in range(10):
                push = 2 * (command - state[1])
                state[3] -= 0.02 * ((push + 9.81 * state[2]) / 3 + 0.05 * state[3])
                state[:3] += 0.02 * np.array([state[1], push, state[3]])
            return state[2], rng.normal(state[[0, 2]], [0.005, 0.001])

        keys = {"minimize": "(place - 1)^2", "constraints": ["angle <= 0.08", "angle >= -0.08"]}
        assert learn_and_watch(seed, 50, 2, hoist, names=["place", "angle"], **keys).max() < 0.084, seed
