"""Plants that were first run after the defaults were fixed."""

import numpy as np
from compared import Compared
from gymnasium.spaces import Discrete
from plants import Outcome, Vector, between, unbounded


class Exchanger(Compared):
    """A steam valve brings a wandering flow of water, in kg/s, to 60 °C. The wall between them lags."""

    observation_space, action_space = unbounded(3), between([0], [100])
    length, starts, is_noisy = 80, ([35, 50, 0.6], [70, 100, 1.4]), True

    def advance(self, state: Vector, action: Vector) -> Outcome:
        outlet, wall, flow = state
        for _ in range(5):
            passed = 0.04 * flow**0.8 * (wall - outlet)
            outlet += passed - 0.03 * flow * (outlet - 15)
            wall += 0.0005 * action[0] * (150 - wall) - 0.8 * passed
        flow = np.clip(self.np_random.normal(0.1 + 0.9 * flow, 0.04), 0.4, 1.6)
        return [outlet, wall, flow], -((outlet - 60) ** 2) / 25, False

    def classical(self, state: Vector) -> Vector:
        outlet, wall, flow = state
        wanted_wall = 60 + 33.75 * flow**0.2 + 1.5 * (60 - outlet)
        return np.clip([(1.08 * flow + 0.12 * (wanted_wall - wall)) / (0.0005 * (150 - wall))], 0, 100)


class Neutraliser(Compared):
    """Lye, in l/min, brings an acid stream in a stirred tank to pH 7, on the steep part of its titration curve."""

    observation_space, action_space = unbounded(1), between([0], [2])
    length, starts, is_noisy = 60, ([3.5], [10.5]), True

    def advance(self, state: Vector, action: Vector) -> Outcome:
        excess = 0.02 * np.sinh(state[0] - 7)
        excess += 0.25 * (action[0] - self.np_random.normal(1, 0.02) - (1 + action[0]) * excess / 2)
        acidity = 7 + np.arcsinh(excess / 0.02)
        return [acidity], -abs(acidity - 7), False

    def classical(self, state: Vector) -> Vector:
        return np.clip([1 - 0.06 * np.sinh(state[0] - 7)], 0, 2)


class Satellite(Compared):
    """Three weak thrusters stop a tumble, under Euler's equations. Rates in rad/s, torques in N·m."""

    observation_space, action_space = unbounded(3), between([-2] * 3, [2] * 3)
    length, starts = 50, ([-0.4] * 3, [0.4] * 3)
    INERTIA = np.array([120.0, 70.0, 95.0])

    def advance(self, state: Vector, action: Vector) -> Outcome:
        for _ in range(20):
            state = state + 0.05 * (action - np.cross(state, self.INERTIA * state)) / self.INERTIA
        return state, -100 * state @ state - 0.05 * action @ action, False

    def classical(self, state: Vector) -> Vector:
        return np.clip(-40 * state, -2, 2)


class Rover(Compared):
    """A cart that drives and turns is to park at the origin. It reports its place, and its heading as a vector."""

    observation_space, action_space = unbounded(4), between([0, -1.5], [1, 1.5])
    length = 50

    def first_state(self) -> Vector:
        heading = self.np_random.uniform(-np.pi, np.pi)
        return np.array([*self.np_random.uniform(-3, 3, 2), np.cos(heading), np.sin(heading)])

    def advance(self, state: Vector, action: Vector) -> Outcome:
        heading = np.arctan2(state[3], state[2]) + 0.25 * action[1]
        ahead = np.array([np.cos(heading), np.sin(heading)])
        place = state[:2] + 0.25 * action[0] * ahead
        return [*place, *ahead], -np.linalg.norm(place) - 0.02 * action[1] ** 2, False

    def classical(self, state: Vector) -> Vector:
        x, y, cosine, sine = state
        ahead, left = -x * cosine - y * sine, x * sine - y * cosine
        turn = 3 * np.arctan2(left, ahead) * min(1, 3 * np.hypot(x, y))
        return np.clip([3 * ahead, turn], [0, -1.5], [1, 1.5])


class Beam(Compared):
    """A stepper motor tilts a beam, to bring a ball to its middle. Millimetres and degrees. The ball can fall off."""

    observation_space, action_space = unbounded(3), Discrete(3)
    length, starts = 100, ([-300, -50, 0], [300, 50, 0])

    def advance(self, state: Vector, action: int) -> Outcome:
        place, speed, tilt = state
        tilt = np.clip(tilt + 0.5 * (action - 1), -8, 8)
        speed += 0.1 * (7007 * np.sin(np.radians(tilt)) - 0.1 * speed)
        place += 0.1 * speed
        return [place, speed, tilt], 1 - abs(place) / 500, abs(place) > 500

    def classical(self, state: Vector) -> int:
        return 1 + int(np.clip(np.round((-0.015 * state[0] - 0.02 * state[1] - state[2]) / 0.5), -1, 1))


UNSEEN = {plant.__name__.lower(): plant for plant in (Exchanger, Neutraliser, Satellite, Rover, Beam)}
