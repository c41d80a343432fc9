"""Constraints in control, in learning and in use."""

import numpy as np
import pytest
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
