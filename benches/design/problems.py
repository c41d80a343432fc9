"""Standard functions to minimise, with their boxes, their least values and the calls that an optimiser may make.

Definitions: Surjanovic and Bingham, "Virtual Library of Simulation Experiments".
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    """A function on a box. Each call adds normal noise of the standard deviation `noise`."""

    function: Callable[[Array], float]
    box: list[tuple[float, float]]
    least: float
    calls: int
    noise: float = 0.0


def branin(x: Array) -> float:
    """Three equal minima."""
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return float(valley**2 + (10 - 1.25 / np.pi) * np.cos(x[0]) + 10)


def six_hump_camel(x: Array) -> float:
    """Six minima inside steep walls."""
    return float(np.polyval([1 / 3, -2.1, 4, 0], x[0] ** 2) + x[0] * x[1] + np.polyval([4, -4, 0], x[1] ** 2))


def hartmann(sharpness: list[list[float]], centres: list[list[int]]) -> Callable[[Array], float]:
    """Four Gaussian wells, with their centres in ten-thousandths."""
    rates, places = np.array(sharpness), np.array(centres) / 1e4
    return lambda x: -float(np.dot([1.0, 1.2, 3.0, 3.2], np.exp(-np.sum(rates * (x - places) ** 2, axis=1))))


def rosenbrock(x: Array) -> float:
    """A curved, narrow valley."""
    return float(sum(100 * (b - a * a) ** 2 + (a - 1) ** 2 for a, b in pairwise(x)))


def styblinski_tang(x: Array) -> float:
    """Two wells along each variable."""
    return float(np.polyval([0.5, 0, -8, 2.5, 0], x).sum())


def ackley(x: Array) -> float:
    """A rippled funnel."""
    funnel = 20 * (1 - np.exp(-0.2 * np.linalg.norm(x) / np.sqrt(len(x))))
    return float(funnel + np.e - np.exp(np.mean(np.cos(2 * np.pi * x))))


def goldstein_price(x: Array) -> float:
    """Values over six decades."""
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    return float(first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b)))


def levy(x: Array) -> float:
    """A bowl with many ripples."""
    w = (x + 3) / 4
    inner = (w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + inner.sum() + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2))


def michalewicz(x: Array) -> float:
    """Narrow trenches in a plain."""
    return -float(np.sum(np.sin(x) * np.sin(np.arange(1, len(x) + 1) * x * x / np.pi) ** 20))


def zakharov(x: Array) -> float:
    """A steep trough that lies across all variables."""
    across = 0.5 * np.dot(np.arange(1, len(x) + 1), x)
    return float(x @ x + across**2 + across**4)


HARTMANN_3 = hartmann(
    [[3, 10, 30], [0.1, 10, 35]] * 2,
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
HARTMANN_6 = hartmann(
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)

DEVELOPMENT = {
    "branin": Problem(branin, [(-5, 10), (0, 15)], 0.397887357, 30),
    "camel": Problem(six_hump_camel, [(-3, 3), (-2, 2)], -1.031628454, 30),
    "hart3": Problem(HARTMANN_3, [(0, 1)] * 3, -3.86277979, 30),
    "hart6": Problem(HARTMANN_6, [(0, 1)] * 6, -3.32236802, 80),
    "rosen4": Problem(rosenbrock, [(-2, 2)] * 4, 0.0, 60),
    "styb4": Problem(styblinski_tang, [(-5, 5)] * 4, -156.66466282, 60),
    "ackley5": Problem(ackley, [(-5, 10)] * 5, 0.0, 80),
    "nbranin": Problem(branin, [(-5, 10), (0, 15)], 0.397887357, 50, noise=2.0),
}
"""The defaults were tuned on these."""

UNSEEN = {
    "goldstein": Problem(goldstein_price, [(-2, 2)] * 2, 3.0, 40),
    "levy4": Problem(levy, [(-10, 10)] * 4, 0.0, 60),
    "michal2": Problem(michalewicz, [(0, np.pi)] * 2, -1.80130342, 30),
    "zakharov4": Problem(zakharov, [(-5, 10)] * 4, 0.0, 60),
    "nhart3": Problem(HARTMANN_3, [(0, 1)] * 3, -3.86277979, 50, noise=0.1),
}
"""These were first run after the tuning."""
