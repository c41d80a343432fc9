"""How planning's time and memory grow with the transitions and the state variables: `python growth.py`."""

import multiprocessing
import resource
import time
import warnings
from typing import Any

import gymnasium
import numpy as np
from plants import Outcome, Plant, Vector, between, unbounded

import gmkf

CASES = [(2, 10), (2, 100), (6, 10), (20, 10), (20, 100)]


class Pendulums(Plant):
    """A row of coupled pendulums, with a torque on the first."""

    action_space, length = between([-1], [1]), 100

    def __init__(self, states: int) -> None:
        self.observation_space, self.starts = unbounded(states), ([-1] * states, [1] * states)

    def advance(self, state: Vector, action: Any) -> Outcome:
        angles, speeds = np.split(state, 2)
        torques = 0.5 * np.diff(np.pad(angles, 1), 2) - np.sin(angles) - 0.1 * speeds
        torques[0] += action[0]
        speeds = speeds + 0.2 * torques
        return np.concatenate([angles + 0.2 * speeds, speeds]), -np.abs(angles).sum(), False


def measure(states: int, episodes: int) -> str:
    env = gymnasium.wrappers.TimeLimit(Pendulums(states), Pendulums.length)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        agent = gmkf.train(env, {"threads": 1}, episodes=episodes, progress=False)
    seconds = time.process_time() - began
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    microseconds = []
    for seed in range(1000):
        state, _ = env.reset(seed=seed)
        began = time.thread_time()
        agent.greedy_action(state)
        microseconds.append(1e6 * (time.thread_time() - began))
    median, slowest = np.median(microseconds), max(microseconds)
    return (
        f"| {states} | {episodes * Pendulums.length} | {seconds:.1f} | {megabytes:.0f} | {median:.0f} | {slowest:.0f} |"
    )


if __name__ == "__main__":
    print("| state variables | transitions | run, s | added memory, MB | median action, µs | slowest, µs |")
    print("|---" * 6 + "|")
    # A process for each case, since the peak of memory never falls.
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        for case in CASES:
            print(pool.apply(measure, case), flush=True)
