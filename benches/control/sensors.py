"""Score the installed gmkf on plants known only by their sensors, some with limits: `python sensors.py --help`."""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import mean, median
from typing import Any

from borrowed import BORROWED, Env
from gymnasium.wrappers import TimeLimit
from rigs import RIGS, Bench

import gmkf

# The mean true cost of an episode under a PID controller that was tuned on the true equations.
PID = {"heater": 95.85, "pipe": 125.22, "levels": 9.24, "servo": 65.81, "jacket": 4.07, "drum": 38.84}
# The same under a predictive controller that has the true equations and keeps the limits.
PREDICTIVE = {"charger": 18.8, "furnace": 47.8, "motor": 17.6, "ignition": 75.6}
# Those figures hold for these seeds of the episodes.
PID_STARTS, PREDICTIVE_STARTS, BORROWED_STARTS = range(100, 120), range(100, 110), range(1000, 1020)
# A step counts as beyond a limit from this share of the room on.
BEYOND = 0.01


@dataclass
class Trial:
    # Over the rival's.
    cost: float
    seconds: float
    # Whether the outlook's 95% interval held the mean return. None if it is of another cost than the score.
    is_held: bool | None
    # As a share of the room.
    excess_in_learning: float = 0.0
    share_beyond: float = 0.0


def learn(env: Env, episodes: int, seed: int, statement: dict[str, Any]) -> tuple[gmkf.Agent, float]:
    began = time.process_time()
    agent = gmkf.train(env, {"threads": 1}, episodes=episodes, seed=seed, progress=False, **statement)
    return agent, time.process_time() - began


def mean_return(env: Env, agent: gmkf.Agent, starts: range) -> float:
    controller, total = agent.controller(), 0.0
    for start in starts:
        controller.reset()
        observation, _ = env.reset(seed=start)
        terminated = truncated = False
        while not (terminated or truncated):
            observation, reward, terminated, truncated, _ = env.step(controller(observation))
            total += float(reward)
    return total / len(starts)


def holds(agent: gmkf.Agent, real: float) -> bool:
    outlook = agent.summary["outlook"]
    return bool(abs(outlook["mean_return"] - real) <= 1.96 * outlook["std"])


def on_rig(name: str, is_told: bool, episodes: int, seed: int) -> Trial:
    rig, starts = RIGS[name], PID_STARTS if name in PID else PREDICTIVE_STARTS
    learning, final = Bench(rig), Bench(rig)
    agent, seconds = learn(TimeLimit(learning, rig.steps), episodes, seed, rig.statement() if is_told else {})
    real = mean_return(TimeLimit(final, rig.steps), agent, starts)
    cost = sum(final.costs) / len(starts) / (PID | PREDICTIVE)[name]
    share_beyond = mean(excess > BEYOND for excess in final.excesses)
    return Trial(cost, seconds, holds(agent, real), max(learning.excesses), share_beyond)


def on_borrowed(name: str, episodes: int, seed: int) -> Trial:
    make, statement, rival = BORROWED[name]
    agent, seconds = learn(make(), episodes, seed, statement)
    real = mean_return(make(), agent, BORROWED_STARTS)
    return Trial(-real / rival, seconds, None if "minimize" in statement else holds(agent, real))


def settings_of(name: str) -> Iterator[tuple[bool, int]]:
    """Whether gmkf is told the problem, and its episodes."""
    if name in PID:
        yield from ((True, 10 if name == "jacket" else 5), (False, 10))
    else:
        yield (True, 6) if name in PREDICTIVE else (bool(BORROWED[name][1]), 10)


def main() -> None:
    known = [*PID, *PREDICTIVE, *BORROWED]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=known, help=", ".join(known))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", choices=["told", "bare"], help="the runs that are told the problem, or the others")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no problem {min(unknown)!r}")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    warnings.simplefilter("ignore")
    print("| problem | told | episodes | cost ratio | worst | excess in learning | steps beyond | held | seconds |")
    print("|---" * 9 + "|")
    for name in arguments.names:
        for is_told, episodes in settings_of(name):
            if arguments.only == ("bare" if is_told else "told"):
                continue
            trials = [
                on_rig(name, is_told, episodes, seed) if name in RIGS else on_borrowed(name, episodes, seed)
                for seed in seeds
            ]
            costs = [trial.cost for trial in trials]
            excess, beyond = max(t.excess_in_learning for t in trials), max(t.share_beyond for t in trials)
            limits = f"{excess:.1%} | {beyond:.1%}" if name in PREDICTIVE else "| "
            held = "" if trials[0].is_held is None else f"{sum(bool(t.is_held) for t in trials)} of {len(trials)}"
            print(
                f"| {name} | {'yes' if is_told else 'no'} | {episodes} | {median(costs):.3g} | {max(costs):.3g} | "
                f"{limits} | {held} | "
                f"{median(trial.seconds for trial in trials):.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
