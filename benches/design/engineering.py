"""Designs with limits on their outcomes, or with several objectives, as an engineer would pose them.

Welded beam, spring and pressure vessel: Coello, 2000. Speed reducer: Golinski, 1973. Three-bar truss: Ray and Saini,
2001. Waves: Gramacy et al., 2016. Branin-Currin: Belakaria et al., 2019. ZDT: Zitzler et al., 2000. DTLZ2: Deb et al.,
2002.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import cos, expm1, hypot, pi, sin, sqrt

import numpy as np
from problems import Array, branin

Outcomes = dict[str, float]


@dataclass(frozen=True)
class Problem:
    """A function of named variables. With one objective `best` is its least value, and else the front's volume."""

    function: Callable[..., Outcomes]
    box: dict[str, tuple[float, float]]
    minimize: list[str]
    best: float
    at_most: Outcomes = field(default_factory=dict)
    at_least: Outcomes = field(default_factory=dict)
    corner: tuple[float, ...] = ()
    """From where the volume is measured."""

    def excesses(self, outcomes: Outcomes) -> list[float]:
        """By how much each limit is passed, as a share of it where it is not 0."""
        above = [(outcomes[name] - limit) / (abs(limit) or 1) for name, limit in self.at_most.items()]
        return above + [(limit - outcomes[name]) / (abs(limit) or 1) for name, limit in self.at_least.items()]

    def score(self, trials: list[Outcomes]) -> float:
        """How far the best feasible trial is above the least, or what share of the front's volume the trials have."""
        feasible = [[trial[name] for name in self.minimize] for trial in trials if max([0, *self.excesses(trial)]) <= 0]
        if self.corner:
            return volume(np.array(feasible), np.array(self.corner)) / self.best
        return min(feasible, default=[np.inf])[0] / self.best - 1


def volume(points: Array, corner: Array) -> float:
    """What the points dominate below the corner, summed over the cells of the grid that their coordinates make."""
    points = points[np.all(points < corner, axis=1)]
    edges = [np.append(np.sort(values), end) for values, end in zip(points.T, corner, strict=True)]
    lows = np.stack(np.meshgrid(*(edge[:-1] for edge in edges), indexing="ij"), axis=-1)
    sizes = np.prod(np.meshgrid(*map(np.diff, edges), indexing="ij"), axis=0)
    return float(np.sum(sizes * np.any(np.all(points <= lows[..., None, :], axis=-1), axis=-1)))


def welded_beam(weld: float, length: float, height: float, width: float) -> Outcomes:
    """A cantilever of 14 in under 6000 lb."""
    arm = hypot(length / 2, (weld + height) / 2)
    throat = sqrt(2) * weld * length
    primary = 6000 / throat
    torsion = 6000 * (14 + length / 2) * arm / (2 * throat * (length**2 / 12 + ((weld + height) / 2) ** 2))
    return {
        "cost": 1.10471 * length * weld**2 + 0.04811 * (14 + length) * height * width,
        "shear": sqrt(primary**2 + torsion**2 + primary * torsion * length / arm),
        "bending": 504000 / (width * height**2),
        "deflection": 2.1952 / (width * height**3),
        "buckling": 4.013 * 30e6 / 1176 * height * width**3 * (1 - height / 28 * sqrt(0.625)),
        "weld_over_width": weld / width,
    }


def spring(wire: float, coil: float, turns: float) -> Outcomes:
    """The shear has a pole where the wire is as thick as the coil, and few designs are feasible."""
    return {
        "weight": wire**2 * coil * (turns + 2),
        "deflection": turns * coil**3 / wire**4 / 71785,
        "shear": (4 * coil**2 - wire * coil) / (coil * wire**3 - wire**4) / 12566 + wire**-2 / 5108,
        "surge": 140.45 * wire / turns / coil**2,
        "diameter": coil + wire,
    }


def speed_reducer(b: float, m: float, z: float, l1: float, l2: float, d1: float, d2: float) -> Outcomes:
    """Face width, module and teeth, and the length and diameter of two shafts."""
    outcomes = {
        "weight": 0.7854 * b * m**2 * float(np.polyval([3.3333, 14.9334, -43.0934], z)),
        "bending": 27 / (b * m**2 * z),
        "contact": 397.5 / (b * (m * z) ** 2),
        "face": b / m,
    }
    for shaft, span, diameter, torque, seat in [(1, l1, d1, 16.9e6, 1.5), (2, l2, d2, 157.5e6, 1.1)]:
        outcomes["weight"] += diameter**2 * (7.4777 * diameter + 0.7854 * span - 1.508 * b)
        outcomes[f"sag{shaft}"] = 1.93 * span**3 / (m * z * diameter**4)
        outcomes[f"stress{shaft}"] = 10 * hypot(745 * span / (m * z), sqrt(torque)) / diameter**3
        outcomes[f"seat{shaft}"] = (seat * diameter + 1.9) / span
    return outcomes


def pressure_vessel(shell: float, head: float, radius: float, length: float) -> Outcomes:
    """With plates of any thickness, and with limits that are differences and so change their sign."""
    walls = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return {
        "cost": walls + shell**2 * (3.1661 * length + 19.84 * radius),
        "thin_shell": 0.0193 * radius - shell,
        "thin_head": 0.00954 * radius - head,
        "lacking_volume": 1296000 - pi * radius**2 * (length + 4 * radius / 3),
    }


def truss(outer: float, middle: float) -> Outcomes:
    """The areas of three bars, of which the outer two are alike."""
    stiffness = sqrt(2) * outer**2 + 2 * outer * middle
    return {
        "volume": 100 * (2 * sqrt(2) * outer + middle),
        "left": 2 * (sqrt(2) * outer + middle) / stiffness,
        "right": 2 * middle / stiffness,
        "centre": 2 / (outer + sqrt(2) * middle),
    }


def waves(a: float, b: float) -> Outcomes:
    """A plane over a region with a wavy edge, which has three local minima."""
    return {"sum": a + b, "wave": 1.5 - a - 2 * b - sin(2 * pi * (a * a - 2 * b)) / 2, "disc": a * a + b * b}


def branin_currin(a: float, b: float) -> Outcomes:
    """The front is a thin strip near one corner."""
    currin = (((2300 * a + 1900) * a + 2092) * a + 60) / (((100 * a + 500) * a + 4) * a + 20)
    return {"branin": branin(np.array([15 * a - 5, 15 * b])), "currin": currin * -expm1(-1 / (2 * b + 1e-12))}


def zdt(power: float) -> Callable[..., Outcomes]:
    """The front is 1 - first^power, along one edge of the box."""

    def outcomes(x1: float, **others: float) -> Outcomes:
        away = 1 + 9 * sum(others.values()) / len(others)
        return {"first": x1, "second": away * (1 - (x1 / away) ** power)}

    return outcomes


def dtlz2(x1: float, x2: float, x3: float, x4: float) -> Outcomes:
    """The front is an eighth of a sphere."""
    radius, up, around = 1 + (x3 - 0.5) ** 2 + (x4 - 0.5) ** 2, pi * x1 / 2, pi * x2 / 2
    return {"x": radius * cos(up) * cos(around), "y": radius * cos(up) * sin(around), "z": radius * sin(up)}


def unit_box(size: int) -> dict[str, tuple[float, float]]:
    """From x1 on."""
    return {f"x{number}": (0, 1) for number in range(1, size + 1)}


DEVELOPMENT = {
    "welded_beam": Problem(
        welded_beam,
        {"weld": (0.125, 2), "length": (0.1, 10), "height": (0.1, 10), "width": (0.1, 2)},
        ["cost"],
        1.724852,
        {"shear": 13600, "bending": 30000, "deflection": 0.25, "weld_over_width": 1},
        {"buckling": 6000},
    ),
    "spring": Problem(
        spring,
        {"wire": (0.05, 2), "coil": (0.25, 1.3), "turns": (2, 15)},
        ["weight"],
        0.01266523,
        {"shear": 1, "diameter": 1.5},
        {"deflection": 1, "surge": 1},
    ),
    "speed_reducer": Problem(
        speed_reducer,
        {"b": (2.6, 3.6), "m": (0.7, 0.8), "z": (17, 28)}
        | {"l1": (7.3, 8.3), "l2": (7.3, 8.3), "d1": (2.9, 3.9), "d2": (5, 5.5)},
        ["weight"],
        2994.471,
        {"bending": 1, "contact": 1, "sag1": 1, "sag2": 1, "stress1": 1100, "stress2": 850, "seat1": 1, "seat2": 1},
        {"face": 5},
    ),
    "branin_currin": Problem(branin_currin, {"a": (0, 1), "b": (0, 1)}, ["branin", "currin"], 59.36012, corner=(18, 6)),
    "zdt1": Problem(zdt(0.5), unit_box(5), ["first", "second"], 1.1**2 - 1 / 3, corner=(1.1, 1.1)),
    "dtlz2": Problem(dtlz2, unit_box(4), ["x", "y", "z"], 1.1**3 - pi / 6, corner=(1.1, 1.1, 1.1)),
}
"""The defaults were tuned on these."""

UNSEEN = {
    "pressure_vessel": Problem(
        pressure_vessel,
        {"shell": (0.0625, 6.1875), "head": (0.0625, 6.1875), "radius": (10, 200), "length": (10, 200)},
        ["cost"],
        5885.3328,
        {"thin_shell": 0, "thin_head": 0, "lacking_volume": 0},
    ),
    "truss": Problem(
        truss, {"outer": (0.001, 1), "middle": (0.001, 1)}, ["volume"], 263.89584, {"left": 2, "right": 2, "centre": 2}
    ),
    "waves": Problem(waves, {"a": (0, 1), "b": (0, 1)}, ["sum"], 0.599788, {"wave": 0, "disc": 1.5}),
    "zdt2": Problem(zdt(2), unit_box(5), ["first", "second"], 1.1**2 - 2 / 3, corner=(1.1, 1.1)),
}
"""These were first run after the tuning."""
