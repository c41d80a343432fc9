"""A heater known by one noisy sensor, for the tests of control with memory."""

from collections import deque

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete

NAMES = {"names": ["probe", "element"], "action_names": ["power"]}
TRACKING = {
    "minimize": "(probe - wanted)^2 + 0.01*(power - previous(power))^2",
    "exogenous": [{"name": "wanted", "low": 30, "high": 60}],
}


class Heater(gymnasium.Env):
    """Power warms an element, and that a probe. At rest both stand 0.6 degrees above 20 for each unit of power."""

    observation_space = Box(-np.inf, np.inf, (2,), np.float64)

    def __init__(self, dead_time=1, noise=0.1, *, is_switched=False, ends_as="truncated", steps=80):
        self.action_space = Discrete(2) if is_switched else Box(0, 100, (1,), np.float64)
        self.dead_time, self.noise, self.ends_as, self.steps = dead_time, noise, ends_as, steps
        self.strength, self.start, self.elements, self.powers = 1.0, None, [], []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.true = np.full(2, self.start or self.np_random.uniform(22, 30))
        self.under_way, self.age = deque([10.0] * self.dead_time), 0
        return self.read(), {}

    def read(self):
        return self.true + self.noise * self.np_random.normal(size=2)

    def step(self, action):
        self.powers.append(100.0 * action if isinstance(self.action_space, Discrete) else float(action[0]))
        self.under_way.append(self.powers[-1])
        probe, element = self.true
        element += 0.2 * (20 + 0.6 * self.strength * self.under_way.popleft() - element)
        self.true, self.age = np.array([probe + 0.15 * (element - probe), element]), self.age + 1
        self.elements.append(element)
        is_over, reading = self.age == self.steps, self.read()
        reward = -((reading[0] - 45) ** 2)
        return reading, reward, is_over and self.ends_as == "terminated", is_over and self.ends_as == "truncated", {}


def closed_loop(controller, plant, wanted, steps):
    """The true temperatures of the probe."""
    controller.reset()
    observation, probes = plant.reset(seed=7)[0], []
    for _ in range(steps):
        observation = plant.step(controller([*observation, *wanted]))[0]
        probes.append(plant.true[0])
    return np.array(probes)


def step_test(plant, rows, seed=0, low=0, high=100):
    """A log under held random powers."""
    rng, observation, log, power = np.random.default_rng(seed), plant.reset(seed=seed)[0], [], 10.0
    for _ in range(rows):
        power = rng.uniform(low, high) if rng.random() < 0.15 else power
        log.append([*observation, power])
        observation = plant.step([power])[0]
    return dict(zip(["probe", "element", "power"], np.array(log).T, strict=True))
