"""Plants that each come with a classical controller to compare with."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, MultiBinary
from plants import Outcome, Plant, Vector, between, unbounded


class Compared(Plant):
    def classical(self, state: Vector) -> Any:
        """The action of a controller that was designed with the equations at hand."""
        raise NotImplementedError


class Crane(Compared):
    """A trolley carries a load on a 5 m rope to the origin. Metres, radians, and an acceleration in m/s²."""

    observation_space, action_space = unbounded(4), between([-1], [1])
    length, starts = 60, ([-6, 0, -0.1, 0], [6, 0, 0.1, 0])

    def advance(self, state: Vector, action: Vector) -> Outcome:
        place, speed, angle, swing = state
        for _ in range(10):
            speed += 0.03 * action[0]
            swing -= 0.03 * (9.81 * np.sin(angle) + action[0] * np.cos(angle)) / 5
            place, angle = place + 0.03 * speed, angle + 0.03 * swing
        return [place, speed, angle, swing], -abs(place + 5 * np.sin(angle)) - 0.1 * action[0] ** 2, False

    def classical(self, state: Vector) -> Vector:
        return np.clip([state @ [-0.7, -1.6, 3.0, 0.5]], -1, 1)


class Fermenter(Compared):
    """Biomass and substrate in g/l under Haldane's kinetics. The dilution rate sets the harvest, or a washout."""

    observation_space, action_space = unbounded(2), between([0], [0.6])
    length, starts, is_noisy = 80, ([0.3, 0.1], [1.5, 2.5]), True

    def advance(self, state: Vector, action: Vector) -> Outcome:
        biomass, substrate = state
        for _ in range(50):
            growth = 0.53 * substrate / (0.12 + substrate + 0.4545 * substrate**2) * biomass
            biomass += 0.01 * (growth - action[0] * biomass)
            substrate = max(0.0, substrate + 0.01 * (action[0] * (4 - substrate) - growth / 0.4))
        return [biomass * self.np_random.lognormal(0, 0.003), substrate], action[0] * biomass, False

    def classical(self, state: Vector) -> Vector:
        return np.clip([0.36 * state[0] / 1.42 + 0.5 * (0.45 - state[1])], 0, 0.6)


class Ship(Compared):
    """Norrbin's ship, unstable on its course, in waves. Heading, rate of turn, and a rudder that moves in steps."""

    observation_space, action_space = unbounded(3), Discrete(3)
    length, starts, is_noisy = 80, ([-40, -0.2, 0], [40, 0.2, 0]), True

    def advance(self, state: Vector, action: int) -> Outcome:
        heading, rate, rudder = state
        rudder = np.clip(rudder + 7 * (action - 1), -35, 35)
        rate += 0.1 * (0.05 * rudder + 0.3 * rate - rate**3) + self.np_random.normal(0, 0.005)
        return [heading + 3 * rate, rate, rudder], -abs(heading) - 0.02 * abs(rudder), False

    def classical(self, state: Vector) -> int:
        return 1 + int(np.clip(np.round((-3 * state[0] - 55 * state[1] - state[2]) / 7), -1, 1))


class Receiver(Compared):
    """Two compressors, each on or off, hold an air receiver at 700 kPa against a wandering demand."""

    observation_space, action_space = unbounded(2), MultiBinary(2)
    length, starts, is_noisy = 100, ([5e5, 0.01], [8e5, 0.05]), True

    def advance(self, state: Vector, action: Vector) -> Outcome:
        pressure, demand = state
        supply = (0.02 * action[0] + 0.05 * action[1]) * (1.4 - pressure / 1.75e6)
        pressure += 5e5 * (supply - demand * np.sqrt(pressure / 7e5))
        demand = np.clip(self.np_random.normal(0.003 + 0.9 * demand, 0.003), 0, 0.06)
        return [pressure, demand], -(((pressure - 7e5) / 5e4) ** 2) - 0.05 * action[0] - 0.15 * action[1], False

    def classical(self, state: Vector) -> Vector:
        switches = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
        return np.array(switches[np.argmin(np.abs(switches @ [0.02, 0.05] - state[1] + (state[0] - 7e5) / 5e5))])


COMPARED = {plant.__name__.lower(): plant for plant in (Crane, Fermenter, Ship, Receiver)}
