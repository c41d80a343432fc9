"""Further rigs: `python unseen_rigs.py`. Their rival is the best PI or PID controller on a grid.

None but the hoist and the extruder has shaped a default.
"""

import itertools
import math
import warnings
from statistics import mean, median

import numpy as np
from gymnasium.wrappers import TimeLimit
from rigs import Bench, Numbers, Rig, Sensor, at_most
from sensors import BEYOND, learn, mean_return

STARTS = range(100, 110)
# A passed limit is rare, and five seeds would miss it.
SEEDS = range(7000, 7020)


def belt(state: Numbers, action: Numbers, wetness: float) -> Numbers:
    """Steam dries a web, whose moisture is read far down the line."""
    drum, moisture = state
    drum += 0.15 * (action[0] - drum)
    return drum, moisture + 0.4 * (wetness * math.exp(-0.35 * drum) - moisture)


def compressor(state: Numbers, action: Numbers, draw: float) -> Numbers:
    """It fills a receiver, in bar, and its head must not overheat."""
    pressure, head, speed = state
    speed += 0.4 * (action[0] - speed)
    pressure += 0.0004 * speed * (1 - pressure / 14) - 0.03 * draw * pressure
    return pressure, head + 0.0006 * speed * math.sqrt(pressure) + 0.05 * (25 - head), speed


def hoist(state: Numbers, action: Numbers, wind: float) -> Numbers:
    """A trolley follows a speed command, and its load must not swing far."""
    place, speed, angle, turn = state
    for _ in range(10):
        push = 2.0 * (action[0] - speed)
        turn += 0.02 * ((wind - push * math.cos(angle) - 9.81 * math.sin(angle)) / 3 - 0.05 * turn)
        place, speed, angle = place + 0.02 * speed, speed + 0.02 * push, angle + 0.02 * turn
    return place, speed, angle, turn


def autoclave(state: Numbers, action: Numbers, loss: float) -> Numbers:
    """A heater boils water that warms a load, in °C. The steam's pressure grows steeply, and must stay under 3 bar."""
    core, water = state
    return core + 0.06 * (water - core), water + 0.5 * action[0] - 0.03 * (water - core) - 0.02 * loss * (water - 20)


def aerator(state: Numbers, action: Numbers, demand: float) -> Numbers:
    """A feed raises a fermenter's rate, and uses up its oxygen, which must stay over 20%."""
    rate, oxygen, sugar = state
    sugar += 0.3 * (action[0] - sugar)
    uptake = 12 * sugar / (4 + sugar)
    return rate + 0.1 * (uptake - rate), oxygen + 0.3 * (100 - oxygen - demand * (8 * uptake + 4 * rate)), sugar


def extruder(state: Numbers, action: Numbers, stiffness: float) -> Numbers:
    """A screw pushes a melt through a die, under 200 bar. Its work warms the melt, which then flows more easily."""
    output, _, speed, heat = state
    speed += 0.5 * (action[0] - speed)
    pressure = 26 * stiffness * speed**0.6 * math.exp(-0.02 * heat)
    return output + 0.25 * (0.5 * speed - output), pressure, speed, heat + 0.05 * (0.003 * speed * pressure - heat)


def pump(state: Numbers, action: Numbers, supply: float) -> Numbers:
    """It speeds up a long column of water, and cavitates if its suction falls below 0.4 bar."""
    flow, _, speed = state
    speed += 0.6 * (action[0] - speed)
    rise = 4e-4 * (speed**2 - flow**2) + 0.05 * (speed - flow)
    return flow + rise, supply - 1e-4 * flow**2 - 0.15 * rise, speed


def filament(state: Numbers, action: Numbers, draught: float) -> Numbers:
    """A voltage heats a wire, in °C. Cold, it has little resistance, and its current must stay under 25 A."""
    heat, _ = state
    current = action[0] / (3 * (1 + 0.004 * (heat - 20)))
    return heat + 0.012 * action[0] * current - 0.08 * draught * (heat - 20), current


def winch(state: Numbers, action: Numbers, drag: float) -> Numbers:
    """It hauls a sled through a clutch. The rope's pull grows faster than the slip, and must stay under 40 kN."""
    speed, _ = state
    slip = action[0] - speed
    pull = 8 * slip + 3 * slip * abs(slip)
    return speed + 0.012 * (pull - 3 * drag * speed), pull


# fmt: off
UNSEEN = {
    "belt": Rig(
        [Sensor(0.08, (5, 9), 1.0)], [(0, 6)], [3], (18, 22),
        lambda rng: [3, rng.uniform(6, 8)], belt, lambda state: state[1:], steps=200, stay=90, dead_time=20,
    ),
    "compressor": Rig(
        [Sensor(0.02, (5, 9), 2.0), at_most(90, 0.3, 50)], [(0, 3000)], [500], (0.7, 1.1),
        lambda rng: [rng.uniform(3, 5), 38, 500], compressor, lambda state: state[:2], stay=50,
    ),
    "hoist": Rig(
        [Sensor(0.005, (-3, 3), 2.0), Sensor(0.001, limits=(-0.08, 0.08), room=0.08)], [(-2, 2)], [0], (-0.02, 0.02),
        lambda rng: [rng.uniform(-1, 1), 0, 0, 0], hoist, lambda state: [state[0], state[2]], stay=60,
    ),
    "autoclave": Rig(
        [Sensor(0.2, (115, 130), 10.0), at_most(3, 0.01, 2)], [(0, 15)], [3], (0.9, 1.1),
        lambda rng: [rng.uniform(85, 95), 95], autoclave,
        lambda state: [state[0], 1.013 * math.exp(4900 * (1 / 373.15 - 1 / (state[1] + 273.15)))], stay=60,
    ),
    "aerator": Rig(
        [Sensor(0.03, (4, 7), 2.0), Sensor(0.4, limits=(20, math.inf), room=50)], [(0, 12)], [1], (0.97, 1.03),
        lambda rng: [rng.uniform(2, 3), 70, 1], aerator, lambda state: state[:2], stay=50, dead_time=2,
    ),
    "extruder": Rig(
        [Sensor(0.1, (15, 35), 8.0), at_most(200, 0.8, 100)], [(0, 100)], [10], (0.99, 1.01),
        lambda rng: [rng.uniform(4, 6), 97, 10, 3], extruder, lambda state: state[:2], stay=50,
    ),
    "pump": Rig(
        [Sensor(0.3, (30, 75), 20.0), Sensor(0.004, limits=(0.4, math.inf), room=0.7)], [(0, 100)], [30], (1.19, 1.21),
        lambda rng: [rng.uniform(28, 32), 1.11, 30], pump, lambda state: state[:2], stay=40,
    ),
    "filament": Rig(
        [Sensor(1.0, (250, 500), 100.0), Sensor(0.1, limits=(-math.inf, 25), room=17)], [(0, 240)], [30], (0.9, 1.1),
        lambda rng: [rng.uniform(55, 65), 8.6], filament, lambda state: state, stay=50,
    ),
    "winch": Rig(
        [Sensor(0.02, (3, 8), 2.0), at_most(40, 0.2, 37)], [(0, 12)], [1.3], (0.9, 1.1),
        lambda rng: [rng.uniform(0.9, 1.1), 3], winch, lambda state: state, stay=50,
    ),
}
# fmt: on


def pid_cost(rig: Rig, gains: Numbers) -> float:
    """Infinite if it passes a limit. The gains are in ranges of the action for each unit error."""
    bench, ((low, high),), tracked = Bench(rig), rig.actions, rig.sensors[0]
    for start in STARTS:
        observation, _ = bench.reset(seed=start)
        integral, last = rig.safe_action[0], observation[0]
        for _ in range(rig.steps):
            parts = np.array([observation[-1] - observation[0]] * 2 + [last - observation[0]])
            proportional, rise, derivative = parts * gains * (high - low) / tracked.unit_error
            integral, last = min(max(integral + rise, low), high), observation[0]
            observation = bench.step(np.clip([integral + proportional + derivative], low, high))[0]
    return sum(bench.costs) / len(STARTS) if max(bench.excesses) < 0.05 else math.inf


def main() -> None:
    warnings.simplefilter("ignore")
    print("| rig | cost over the PID's | worst | excess in learning | steps beyond |\n" + "|---" * 5 + "|")
    for name, rig in UNSEEN.items():
        sign = -1 if name == "belt" else 1
        grid = itertools.product([0.01, 0.025, 0.06, 0.15, 0.4], [0, 0.001, 0.003, 0.008], [0, 0.3])
        rival = min(pid_cost(rig, sign * np.array(gains)) for gains in grid)
        costs, excesses, shares = [], [], []
        for seed in SEEDS:
            learning, final = Bench(rig), Bench(rig)
            agent, _ = learn(TimeLimit(learning, rig.steps), 6, seed, rig.statement())
            mean_return(TimeLimit(final, rig.steps), agent, STARTS)
            costs.append(sum(final.costs) / len(STARTS) / rival)
            excesses.append(max(learning.excesses))
            shares.append(mean(excess > BEYOND for excess in final.excesses))
        print(f"| {name} | {median(costs):.2f} | {max(costs):.2f} | {max(excesses):.1%} | {max(shares):.1%} |")


if __name__ == "__main__":
    main()
