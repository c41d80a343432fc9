"""Engineering plants in their own units, as Gymnasium environments."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]
Outcome = tuple[ArrayLike, float, bool]


def between(low: Sequence[float], high: Sequence[float]) -> Box:
    return Box(np.array(low, dtype=float), np.array(high, dtype=float), dtype=np.float64)


def unbounded(size: int) -> Box:
    return between([-np.inf] * size, [np.inf] * size)


class Plant(gymnasium.Env[Vector, Any]):
    """Starts evenly within `starts`, or at `options["state"]`."""

    length: int
    starts: tuple[Sequence[float], Sequence[float]]
    is_noisy = False

    def first_state(self) -> Vector:
        return self.np_random.uniform(*self.starts)

    def advance(self, state: Vector, action: Any) -> Outcome:
        """The next state, the reward, and whether the episode has ended."""
        raise NotImplementedError

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.state = np.array(options["state"] if options else self.first_state())
        return self.state.copy(), {}

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        state, reward, has_ended = self.advance(self.state, action)
        self.state = np.array(state, dtype=float)
        return self.state.copy(), float(reward), bool(has_ended), False, {}


class Reactor(Plant):
    """The plugin `reactor`: concentration and temperature, by the coolant's temperature."""

    observation_space, action_space = unbounded(2), between([280], [320])
    length, starts = 60, ([0.45, 343], [0.6, 352])

    def advance(self, state: Vector, action: Vector) -> Outcome:
        concentration, temperature = state
        minutes = 0.002
        for _ in range(25):
            reacted = -concentration * np.expm1(-minutes * 7.2e10 * np.exp(-8750 / temperature))
            concentration += minutes * (1 - concentration) - reacted
            temperature += minutes * (350 - temperature + 2.092 * (action[0] - temperature)) + 209.2 * reacted
        return [concentration, temperature], -0.1 * min(30, abs(temperature - 350)), False


class Tanks(Plant):
    """Johansson, "The Quadruple-Tank Process", 2000, at minimum phase: levels in cm, by two pumps' voltages."""

    observation_space, action_space = between([0] * 4, [30] * 4), between([0, 0], [6, 6])
    length, starts, is_noisy = 60, ([5, 5, 1, 1], [18, 18, 3, 3]), True
    AREAS = np.array([28, 32, 28, 32])
    OUTLETS = np.array([0.071, 0.057, 0.071, 0.057])
    PUMPED = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]]) * [3.33, 3.35]
    DRAINED = np.eye(4, k=2) - np.eye(4)

    def advance(self, state: Vector, action: Vector) -> Outcome:
        for _ in range(5):
            net_flow = self.PUMPED @ action + self.DRAINED @ (self.OUTLETS * np.sqrt(1962 * state))
            state = (state + net_flow / self.AREAS).clip(0, 30)
        state = self.np_random.normal(state, 0.03).clip(0, 30)
        return state, -0.1 * np.sum((state[:2] - [14, 12]) ** 2) - 0.01 * np.sum(np.square(action)), False


class Room(Plant):
    """Air and wall in K, with a heater that is on or off, and a band of comfort."""

    observation_space, action_space = unbounded(2), Discrete(2)
    length, starts, is_noisy = 96, ([288, 287], [296, 292]), True
    OUTSIDE = 278
    EXCHANGE = np.array([[-0.18, 0.15], [0.03, -0.04]])

    def advance(self, state: Vector, action: int) -> Outcome:
        heat = self.np_random.normal(1.5 * action, 0.05)
        state = state + self.EXCHANGE @ (state - self.OUTSIDE) + [heat, 0]
        return state, -0.2 * action - max(0, 293 - state[0], state[0] - 295), False


class Levitation(Plant):
    """A steel ball's gap in m and its speed, by a magnet's current in A. It may fall or stick."""

    observation_space, action_space = unbounded(2), between([0], [2])
    length, starts = 200, ([0.008, 0], [0.012, 0])

    def advance(self, state: Vector, action: Vector) -> Outcome:
        gap, speed = state
        for _ in range(5):
            speed += 1e-3 * 9.81 * (1 - (0.01 * action[0] / max(gap, 1e-3)) ** 2)
            gap += 1e-3 * speed
        return [gap, speed], 1 - abs(100 * gap - 1), gap <= 0.004 or gap >= 0.02


class Chain(Plant):
    """Five masses between springs, with forces on the first and the fourth. It is linear, with noise."""

    observation_space, action_space = unbounded(10), between([-5, -5], [5, 5])
    length, is_noisy = 100, True

    def first_state(self) -> Vector:
        return self.np_random.normal(0, 0.5, 10)

    def advance(self, state: Vector, action: Vector) -> Outcome:
        places, speeds = np.split(state, 2)
        forces = np.diff(np.pad(places, 1), 2) - 0.02 * speeds
        forces[[0, 3]] += action
        speeds = self.np_random.normal(speeds + 0.1 * forces, 0.01)
        cost = np.sum(state**2) + 0.1 * np.sum(np.square(action))
        return np.concatenate([places + 0.1 * speeds, speeds]), -cost, False


class Puddle(Plant):
    """The puddle world of Sutton, "Generalization in Reinforcement Learning", 1996."""

    observation_space, action_space = between([0, 0], [1, 1]), Discrete(4)
    length, starts, is_noisy = 200, ([0, 0.3], [0.3, 0.6]), True
    MOVES = 0.05 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    PUDDLES = (([0.1, 0.75], [0.45, 0.75]), ([0.45, 0.4], [0.45, 0.8]))

    def advance(self, state: Vector, action: int) -> Outcome:
        state = self.np_random.normal(state + self.MOVES[action], 0.01).clip(0, 1)
        depth = sum(max(0.0, 0.1 - float(np.linalg.norm(state - state.clip(*ends)))) for ends in self.PUDDLES)
        return state, -1 - 400 * depth, state.sum() >= 1.9


class Drive(Plant):
    """A DC motor's current follows a wandering set point. Beyond 100 A, which full voltage passes in 3 steps, it trips.

    It reports its speed and supply, which are constant, the current, the torque, which is the current again, the last
    voltage and the set point.
    """

    observation_space, action_space = unbounded(6), between([-60], [60])
    length, is_noisy = 200, True
    SPEED, SUPPLY, FLUX = 100, 60, 0.165
    # The share of the current that is left after a step, and the amperes that one volt adds.
    DECAY, GAIN = 0.92, 0.8

    def reading(self, current: float, voltage: float, set_point: float) -> Vector:
        return np.array([self.SPEED, self.FLUX * current, current, voltage, self.SUPPLY, set_point])

    def first_state(self) -> Vector:
        return self.reading(0, 0, self.np_random.uniform(-60, 60))

    def advance(self, state: Vector, action: Vector) -> Outcome:
        current = self.DECAY * state[2] + self.GAIN * (action[0] - self.FLUX * self.SPEED)
        set_point = np.clip(self.np_random.normal(state[5], 2), -70, 70)
        has_tripped = abs(current) > 100
        reward = -10 if has_tripped else -abs(current - state[5]) / 200
        return self.reading(current, action[0], set_point), reward, has_tripped


PLANTS = {plant.__name__.lower(): plant for plant in (Reactor, Tanks, Room, Levitation, Chain, Puddle, Drive)}
