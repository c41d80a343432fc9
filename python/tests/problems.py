"""Small environments and objectives. Worker processes import them from here."""

import os
import signal
from pathlib import Path

import gymnasium
import numpy as np
from gymnasium import spaces


class Sampler(gymnasium.Env):
    """Gives random observations of any space, and notes every call."""

    def __init__(self, observation_space=None, action_space=None, length=5, flags=(True, False)):
        self.observation_space = spaces.Discrete(3) if observation_space is None else observation_space
        self.action_space = spaces.Discrete(2) if action_space is None else action_space
        self.length, self.flags = length, flags
        self.seeds, self.transitions = [], []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.seeds.append(seed)
        self.observation_space.seed(int(self.np_random.integers(2**31)))
        self.time, self.observation = 0, self.observation_space.sample()
        return self.observation, {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.time += 1
        before, self.observation = self.observation, self.observation_space.sample()
        flags = self.flags if self.time == self.length else (False, False)
        reward = self.reward(action)
        self.transitions.append((before, action, reward, self.observation, *flags))
        return self.observation, reward, *flags, {}

    def reward(self, action):
        return np.float32(1.0 + self.np_random.normal())


class Bandit(Sampler):
    """Pays by how near the action is to `best`."""

    def __init__(self, action_space, best, noise=0.0):
        super().__init__(spaces.Discrete(1), action_space, length=1)
        self.best, self.noise = best, noise

    def reward(self, action):
        return 1.0 - np.abs(np.subtract(action, self.best)).sum() + self.noise * self.np_random.normal()


class Failing(Sampler):
    """Calls `fail` in place of the step with this number, counted over all episodes."""

    def __init__(self, fail, at=13):
        super().__init__()
        self.fail, self.at, self.calls = fail, at, 0

    def step(self, action):
        self.calls += 1
        return self.fail() if self.calls == self.at else super().step(action)


class Deadly(Sampler):
    """Kills the process that first gets halfway through a run, and leaves its id in `marker`."""

    def __init__(self, marker):
        super().__init__()
        self.marker = Path(marker)

    def step(self, action):
        if len(self.transitions) == 25:
            try:
                with self.marker.open("x") as file:
                    file.write(str(os.getpid()))
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return super().step(action)


def broken_simulator():
    return Failing(lambda: 1 / 0)


def bowl(design):
    return -float(np.sum((design - [0.3, -0.5]) ** 2))
