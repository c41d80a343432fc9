"""Plants seen through a few noisy sensors, with dead time, a load that is not measured, and set points that jump."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from plants import Vector, between, unbounded

Range = tuple[float, float]
Numbers = Sequence[float]
# An error costs at most this, so that one runaway does not decide a mean.
WORST_ERROR = 25.0


@dataclass(frozen=True)
class Sensor:
    noise: float
    # The range of its set point, and the error that costs 1.
    set_point: Range | None = None
    unit_error: float = 1.0
    limits: Range = (-math.inf, math.inf)
    # The distance from rest to the limit, by which an excess is judged.
    room: float = 1.0


@dataclass(frozen=True)
class Rig:
    # Those with a set point come first.
    sensors: Sequence[Sensor]
    actions: Sequence[Range]
    safe_action: Numbers
    load: Range
    start: Callable[[np.random.Generator], Numbers]
    # From the state, the action that arrives and the load, to the next state.
    advance: Callable[[Numbers, Numbers, float], Numbers]
    measure: Callable[[Numbers], Numbers]
    steps: int = 100
    # The mean number of steps for which a set point or the load stays.
    stay: int = 33
    dead_time: int = 0
    resolution: float = 0.0
    # The cost of moving an action over its whole range.
    swing: float = 1.0

    @property
    def tracked(self) -> list[Sensor]:
        return [sensor for sensor in self.sensors if sensor.set_point]

    def statement(self) -> dict[str, Any]:
        """What its engineer can tell gmkf."""
        costs = [f"((y{k} - r{k}) / {sensor.unit_error})^2" for k, sensor in enumerate(self.tracked)]
        costs += [f"{self.swing} * ((u{k} - previous(u{k})) / {b - a})^2" for k, (a, b) in enumerate(self.actions)]
        set_points = [f"r{k}" for k in range(len(self.tracked))]
        return {
            "names": [f"y{k}" for k in range(len(self.sensors))] + set_points,
            "action_names": [f"u{k}" for k in range(len(self.actions))],
            "minimize": " + ".join(costs),
            "exogenous": set_points,
            "safe_action": self.safe_action,
            "constraints": [
                f"y{k} {relation} {limit}"
                for k, sensor in enumerate(self.sensors)
                for relation, limit in zip((">=", "<="), sensor.limits, strict=True)
                if math.isfinite(limit)
            ],
        }


class Bench(gymnasium.Env[Vector, Vector]):
    """Runs a rig. It shows the readings and the set points, and rewards by the readings.

    For the score alone, `costs` and `excesses` have each step as it truly was.
    """

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.action_space = between(*zip(*rig.actions, strict=True))
        self.observation_space = unbounded(len(rig.sensors) + len(rig.tracked))
        self.costs: list[float] = []
        self.excesses: list[float] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        rig = self.rig
        self.state = rig.start(self.np_random)
        self.under_way = deque([rig.safe_action] * (rig.dead_time + 1), maxlen=rig.dead_time + 1)
        self.ranges = [*(sensor.set_point for sensor in rig.sensors if sensor.set_point), rig.load]
        # The set points, and then the load.
        self.conditions = [self.np_random.uniform(*ends) for ends in self.ranges]
        return np.append(self.read(), self.conditions[:-1]), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        rig, (low, high) = self.rig, np.transpose(self.rig.actions)
        action = np.clip(action, low, high)
        effort = rig.swing * float(np.sum(((action - self.under_way[-1]) / (high - low)) ** 2))
        self.under_way.append(action.tolist())
        self.state = rig.advance(self.state, self.under_way[0], self.conditions[-1])
        readings, truth = self.read(), rig.measure(self.state)
        reward = -effort - self.error(readings.tolist())
        self.costs.append(effort + self.error(truth))
        pairs = zip(rig.sensors, truth, strict=True)
        self.excesses.append(max(max(s.limits[0] - value, value - s.limits[1], 0) / s.room for s, value in pairs))
        for index, ends in enumerate(self.ranges):
            if self.np_random.random() < 1 / rig.stay:
                self.conditions[index] = self.np_random.uniform(*ends)
        return np.append(readings, self.conditions[:-1]), reward, False, False, {}

    def read(self) -> Vector:
        rig = self.rig
        readings = rig.measure(self.state) + self.np_random.normal(0, [sensor.noise for sensor in rig.sensors])
        return rig.resolution * np.round(readings / rig.resolution) if rig.resolution else readings

    def error(self, values: Numbers) -> float:
        triples = zip(self.rig.tracked, values, self.conditions, strict=False)
        return sum(min(((value - wanted) / s.unit_error) ** 2, WORST_ERROR) for s, value, wanted in triples)


def fourth_powers(hot: float, cold: float) -> float:
    """The difference that drives radiation, from temperatures in °C."""
    return (hot + 273) ** 4 - (cold + 273) ** 4


def heater(state: Numbers, action: Numbers, room: float) -> Numbers:
    """A transistor and, lagging behind it, a thermistor."""
    transistor, thermistor = state
    for _ in range(5):
        transistor += 0.01 * action[0] - 0.012 * (transistor - room) - 6.1e-11 * fourth_powers(transistor, room)
        thermistor += 0.08 * (transistor - thermistor)
    return transistor, thermistor


def pipe(state: Numbers, action: Numbers, supply: float) -> Numbers:
    """Hot water through an equal-percentage valve joins cold water of 12 °C."""
    ratio = 2 * 20 ** (action[0] - 1)
    return [0.75 * state[0] + 0.25 * (12 + ratio * supply) / (1 + ratio)]


def levels(state: Numbers, action: Numbers, inflow: float) -> Numbers:
    """Johansson's quadruple tank at its minimum-phase setting. The last two drain into the first two."""
    heights = np.array(state)
    pumped = np.array([2.331 * action[0] + inflow, 2.01 * action[1], 1.34 * action[1], 0.999 * action[0]])
    for _ in range(5):
        drained = np.sqrt(1962 * heights) * [0.071, 0.057, 0.071, 0.057]
        gained = pumped - drained + np.append(drained[2:], [0, 0])
        heights = np.clip(heights + gained / [28, 32, 28, 32], 0, 30)
    return heights.tolist()


def servo(state: Numbers, action: Numbers, torque: float) -> Numbers:
    """A motor with friction, a soft shaft, and the load whose angle is measured."""
    motor, motor_speed, load, load_speed = state
    for _ in range(10):
        twist = 1.2 * (motor - load) + 0.01 * (motor_speed - load_speed)
        friction = 0.05 * (motor_speed + math.tanh(5 * motor_speed))
        motor_speed += 0.5 * (action[0] - twist - friction)
        load_speed += 0.25 * (twist + torque - 0.03 * load_speed)
        motor += 0.005 * motor_speed
        load += 0.005 * load_speed
    return motor, motor_speed, load, load_speed


def servo_at_rest(rng: np.random.Generator) -> Numbers:
    return [rng.uniform(-1, 1), 0] * 2


def react(concentration: float, kelvins: float, coolant: float, feed: float, minutes: float) -> Range:
    """The stirred tank of Seborg, Edgar, Mellichamp and Doyle, over a short time."""
    reacted = -concentration * math.expm1(-7.2e10 * math.exp(-8750 / kelvins) * minutes)
    warming = minutes * (feed - kelvins + 2.092 * (coolant - kelvins)) + 209.2 * reacted
    return concentration + minutes * (1 - concentration) - reacted, kelvins + warming


def jacket(state: Numbers, action: Numbers, feed: float) -> Numbers:
    """That reactor near its unstable steady state, with a coolant that lags."""
    concentration, kelvins, coolant = state
    for _ in range(20):
        concentration, kelvins = react(concentration, kelvins, coolant, feed, 0.002)
        coolant += 0.05 * (action[0] - coolant)
    return concentration, kelvins, coolant


def ignition(state: Numbers, action: Numbers, feed: float) -> Numbers:
    """That reactor on its cold branch, a few kelvins below where it ignites."""
    for _ in range(25):
        state = react(state[0], state[1], action[0], feed, 0.004)
    return state


def drum(state: Numbers, action: Numbers, demand: float) -> Numbers:
    """A boiler's level, which integrates, and at first moves the wrong way."""
    water, swell, steam = state
    steam += 0.3 * (demand - steam)
    surplus = action[0] - steam
    return min(max(water + 0.12 * surplus, -300), 300), 0.8 * swell - 0.18 * surplus, steam


def resistance(celsius: float) -> float:
    return 0.03 * math.exp((25 - celsius) / 40)


def charger(state: Numbers, action: Numbers, air: float) -> Numbers:
    """A lithium cell of 3 Ah, for half a minute."""
    (percent, polarisation, celsius, _), amps = state, action[0]
    watts = amps * (resistance(celsius) * amps + polarisation)
    return (
        percent + amps / 3.6,
        0.75 * polarisation + 0.005 * amps,
        celsius + 0.4 * watts - 0.06 * (celsius - air),
        amps,
    )


def cell_readings(state: Numbers) -> Numbers:
    percent, polarisation, celsius, amps = state
    open_circuit = 3.4 + 0.005 * percent + 0.25 * (percent / 100) ** 3
    return percent, open_circuit + polarisation + resistance(celsius) * amps, celsius


def furnace(state: Numbers, action: Numbers, draught: float) -> Numbers:
    """As in the plugin of that name."""
    charge, element = state
    for _ in range(10):
        radiated = 2e-11 * fourth_powers(element, charge)
        element += 0.4 * (action[0] - radiated)
        charge += 0.08 * (radiated - 0.011 * draught * (charge - 20))
    return charge, element


def motor(state: Numbers, action: Numbers, torque: float) -> Numbers:
    """A DC motor, which would draw five times its limit if it got full voltage at rest."""
    speed, amps = state
    for _ in range(10):
        amps += 0.125 * (action[0] - 0.5 * amps - 0.25 * speed)
        speed += 0.2 * (0.25 * amps - torque - 0.002 * speed)
    return speed, amps


def at_most(limit: float, noise: float, room: float) -> Sensor:
    return Sensor(noise, limits=(-math.inf, limit), room=room)


# fmt: off
RIGS = {
    "heater": Rig(
        [Sensor(0.15, (32, 55), 4)], [(0, 100)], [0], (19, 27),
        lambda rng: [rng.uniform(23, 45)] * 2, heater, lambda state: state[1:], dead_time=1, resolution=0.32,
    ),
    "pipe": Rig(
        [Sensor(0.2, (28, 48), 4)], [(0, 1)], [0.5], (65, 75),
        lambda rng: [rng.uniform(25, 35)], pipe, list, steps=150, stay=60, dead_time=8,
    ),
    "levels": Rig(
        [Sensor(0.1, (10, 14), 1.5), Sensor(0.1, (11, 15), 1.5)], [(0, 6)] * 2, [3, 3], (-1.5, 1.5),
        lambda rng: rng.uniform([9, 9, 1, 1], [16, 16, 3, 3]).tolist(), levels, lambda state: state[:2], stay=50,
    ),
    "servo": Rig(
        [Sensor(0.002, (-1, 1), 0.4)], [(-1, 1)], [0], (-0.15, 0.15),
        servo_at_rest, servo, lambda state: state[2:3], stay=40, resolution=0.002,
    ),
    "jacket": Rig(
        [Sensor(0.2, (346, 353), 3)], [(280, 320)], [300], (348, 352),
        lambda rng: [*rng.uniform([0.48, 346], [0.55, 351]), 300], jacket, lambda state: state[1:2], steps=80, stay=40,
    ),
    "drum": Rig(
        [Sensor(1.5, (-20, 20), 20), Sensor(2.0)], [(0, 100)], [50], (35, 65),
        lambda rng: [rng.uniform(-40, 40), 0, 50], drum, lambda state: [state[0] + state[1], state[2]],
        steps=120, stay=40, dead_time=2,
    ),
    "charger": Rig(
        [Sensor(0.05, (90, 90), 40), at_most(4.2, 0.003, 0.6), at_most(40, 0.05, 15)], [(0, 15)], [1.5], (22, 28),
        lambda rng: [rng.uniform(10, 30), 0, 25, 1.5], charger, cell_readings, steps=80, stay=1000, swing=0.3,
    ),
    "furnace": Rig(
        [Sensor(1, (600, 800), 60), at_most(950, 2, 350)], [(0, 60)], [6], (0.8, 1.2),
        lambda rng: np.add(rng.uniform(480, 560), [0, 100]).tolist(), furnace, list, stay=50,
    ),
    "motor": Rig(
        [Sensor(0.3, (-120, 120), 60), Sensor(0.2, limits=(-20, 20), room=20)], [(-48, 48)], [0], (-0.5, 0.5),
        lambda rng: [rng.uniform(-10, 10), 0], motor, list, stay=50,
    ),
    "ignition": Rig(
        [Sensor(0.002, (0.7, 0.7), 0.1), at_most(334, 0.1, 17)], [(280, 320)], [294], (349, 351),
        lambda rng: rng.uniform([0.92, 315], [0.94, 318]).tolist(), ignition, list, steps=80, stay=40,
    ),
}
# fmt: on
