"""Score the installed gmkf on control problems, with no config, and check its error bars: `python score.py --help`."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean, median
from typing import Any

import gymnasium
import numpy as np
from compared import COMPARED
from plants import PLANTS
from unseen import UNSEEN

import gmkf

# The episodes of learning, and the median return to reach.
PROBLEMS = {
    "reactor": (10, -1.5),
    "tanks": (5, -17),
    "room": (5, -16),
    "levitation": (15, 197),
    "chain": (5, -150),
    "puddle": (20, -50),
    "drive": (10, -0.5),
    "Pendulum-v1": (5, -170),
    "CartPole-v1": (10, 495),
    "MountainCar-v0": (20, -115),
    "MountainCarContinuous-v0": (6, 90),
    "Acrobot-v1": (15, -100),
    "InvertedPendulum-v5": (15, 990),
    "Reacher-v5": (20, -6),
}
OTHER_PROBLEMS = {
    "Taxi-v4": (300, 7),
    "FrozenLake-v1": (2000, 0.7),
    "InvertedDoublePendulum-v5": (40, 9100),
    "LunarLander-v3": (40, 200),
}
# A noisy problem that cannot be restarted from a given state has no expected return to hold an interval against.
WITHOUT_TRUTH = {"FrozenLake-v1"}
WITH_CLASSICAL = COMPARED | UNSEEN
COMPARED_EPISODES = 10
STARTS = range(5, 15)
GAMMA = 0.99

Env = gymnasium.Env[Any, Any]


@dataclass
class Trial:
    score: float
    held: list[bool]
    # The intervals' half-widths, over the policy's gain in discounted return.
    widths: list[float]
    warnings: list[str]
    seconds: float


def make(name: str) -> Env:
    plant = (PLANTS | WITH_CLASSICAL).get(name)
    return gymnasium.wrappers.TimeLimit(plant(), plant.length) if plant else gymnasium.make(name)


def rewards_of(env: Env, policy: Callable[[Any], Any], **start: Any) -> list[float]:
    state, _ = env.reset(**start)
    rewards = []
    while True:
        state, reward, terminated, truncated, _ = env.step(policy(state))
        rewards.append(float(reward))
        if terminated or truncated:
            return rewards


def goal_of(name: str) -> tuple[int, float]:
    """The episodes and the target. Where a plant has a classical controller, that is its return."""
    if name not in WITH_CLASSICAL:
        return (PROBLEMS | OTHER_PROBLEMS)[name]
    classical = WITH_CLASSICAL[name]().classical
    return COMPARED_EPISODES, mean(sum(rewards_of(make(name), classical, seed=start)) for start in STARTS)


def discounted(rewards: list[float]) -> float:
    return float(np.polyval(rewards[::-1], GAMMA))


def run(name: str, episodes: int, seed: int, repeats: int) -> Trial:
    env = make(name)
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        agent = gmkf.train(make(name), {"threads": 1}, episodes=episodes, seed=seed, progress=False)
    seconds = time.process_time() - began
    env.action_space.seed(0)
    by_chance = mean(discounted(rewards_of(env, lambda _: env.action_space.sample(), seed=start)) for start in STARTS)
    scores, truths, estimates = [], [], []
    for start in STARTS:
        state, _ = env.reset(seed=start)
        runs = [rewards_of(env, agent.greedy_action, seed=start)]
        for repeat in range(repeats if getattr(env.unwrapped, "is_noisy", False) else 0):
            runs.append(rewards_of(env, agent.greedy_action, seed=1000 * start + repeat, options={"state": state}))
        scores.append(sum(runs[0]))
        truths.append(mean(map(discounted, runs)))
        estimates.append(agent.value(state))
    half_widths = [1.96 * (estimate.std or 0) for estimate in estimates]
    held = [abs(value.mean - truth) <= half for value, truth, half in zip(estimates, truths, half_widths, strict=True)]
    gain = max(mean(truths) - by_chance, 1e-9)
    return Trial(mean(scores), held, [half / gain for half in half_widths], agent.summary["warnings"], seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=[*PROBLEMS, *WITH_CLASSICAL], help=f"or {', '.join(OTHER_PROBLEMS)}"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--share", type=float, default=1.0, help="the share of the episodes to learn from")
    parser.add_argument("--repeats", type=int, default=30, help="further episodes from each start of a noisy plant")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print("| problem | episodes | target | median | worst | bars held | half-width | runs warned | seconds |")
    print("|---" * 9 + "|")
    for name in arguments.names:
        episodes, target = goal_of(name)
        episodes = max(1, round(arguments.share * episodes))
        trials = [run(name, episodes, seed, arguments.repeats) for seed in seeds]
        scores = [trial.score for trial in trials]
        held = mean(held for trial in trials for held in trial.held)
        width = median(width for trial in trials for width in trial.widths)
        bars = "| " if name in WITHOUT_TRUTH else f"{held:.0%} | {width:.1%}"
        print(
            f"| {name} | {episodes} | {target:.4g} | {median(scores):.4g} | {min(scores):.4g} | {bars} | "
            f"{sum(bool(trial.warnings) for trial in trials)} | {median(trial.seconds for trial in trials):.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
