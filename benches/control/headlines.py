"""Check each run's headline against what its controller really gets: `python headlines.py --help`.

A run is wrong if it is over 3 sd from its headline, or worse than doing nothing. It then has to warn or ask for more
data. A run is good if it has all its episodes and is not wrong.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import mean, stdev
from typing import Any

import numpy as np
import score
from borrowed import BORROWED, Env, dc_current
from gymnasium.spaces import Box, Discrete
from gymnasium.wrappers import TimeLimit, TransformReward
from rigs import RIGS, Bench
from unseen_rigs import UNSEEN

import gmkf

STARTS = range(5000, 5020)
SHARES = (1.0, 0.2)

# What makes it, its episodes, and what gmkf is told.
Problem = tuple[Callable[[], Env], int, dict[str, Any]]


@dataclass
class Verdict:
    is_wrong: bool
    has_warned: bool
    asks_for_more: bool
    # Whether the 95% interval is wider than the return itself.
    is_vague: bool


def stated_cstr() -> Env:
    """Its own reward is not the cost that gmkf is told."""

    class Stated(TransformReward[Any, Any]):
        def reset(self, **keys: Any) -> Any:
            self.before, info = self.env.reset(**keys)
            return self.before, info

        def step(self, action: Any) -> Any:
            after, _, *rest = self.env.step(action)
            reward, self.before = -22.5 * (after[0] - self.before[2] / 3) ** 2, after
            return after, reward, *rest

    return Stated(BORROWED["cstr_limit"][0](), float)


def problems() -> dict[str, dict[str, Problem]]:
    def on_bench(name: str) -> Problem:
        rig = (RIGS | UNSEEN)[name]
        return lambda: TimeLimit(Bench(rig), rig.steps), 6, rig.statement()

    states = {name: (partial(score.make, name), episodes, {}) for name, (episodes, _) in score.PROBLEMS.items()}
    states |= {name: (partial(score.make, name), score.COMPARED_EPISODES, {}) for name in score.WITH_CLASSICAL}
    outside = {name: (make, 10, statement) for name, (make, statement, _) in BORROWED.items()}
    outside |= {"cstr_limit": (stated_cstr, *outside["cstr_limit"][1:]), "dc_current": (dc_current, 10, {})}
    return {"whole state": states, "rigs": {name: on_bench(name) for name in RIGS | UNSEEN}, "outside": outside}


def returns(env: Env, make_policy: Callable[[], Callable[[Any], Any]]) -> list[float]:
    return [sum(score.rewards_of(env, make_policy(), seed=start)) for start in STARTS]


def nothing(env: Env, statement: dict[str, Any]) -> Any:
    """The safe action, or else the middle one."""
    space = env.action_space
    if "safe_action" in statement:
        return np.array(statement["safe_action"], dtype=float)
    if isinstance(space, Box) and space.is_bounded():
        return (space.low + space.high) / 2
    return space.n // 2 if isinstance(space, Discrete) else 0 * space.sample()


def judge(name: str, problem: Problem, share: float, seed: int, idle: float) -> Verdict:
    make, episodes, statement = problem
    episodes = max(1, round(share * episodes))
    agent = gmkf.train(make(), {"threads": 1}, episodes=episodes, seed=seed, progress=False, **statement)
    real, outlook = returns(make(), agent.controller), agent.summary["outlook"]
    error = stdev(real) / math.sqrt(len(real))
    distance = abs(mean(real) - outlook["mean_return"]) / math.hypot(outlook["std"], error)
    verdict = Verdict(
        distance > 3 or mean(real) + 2 * error < idle,
        bool(agent.summary["warnings"]),
        outlook["needs_more_data"],
        1.96 * outlook["std"] > abs(outlook["mean_return"]),
    )
    headline = f"{outlook['mean_return']:.4g} ± {outlook['std']:.2g}"
    flags = ", ".join(key for key, holds in vars(verdict).items() if holds)
    print(f"{name}, {episodes} episodes, seed {seed}: {mean(real):.4g} for {headline}; {flags}", flush=True)
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    warnings.simplefilter("ignore")
    rows = ["| problems | data | runs | wrong | wrong, and silent | right, and warned | vague |", "|---" * 7 + "|"]
    for group, members in problems().items():
        verdicts: dict[float, list[Verdict]] = {share: [] for share in SHARES}
        for name, problem in members.items():
            if name in (arguments.names or members):
                env = problem[0]()
                idle = mean(returns(env, lambda action=nothing(env, problem[2]): lambda _: action))  # noqa: B008
                for share, own in verdicts.items():
                    own += [judge(name, problem, share, seed, idle) for seed in seeds]
        for share, own in verdicts.items():
            counts = [
                len(own),
                sum(run.is_wrong for run in own),
                sum(run.is_wrong and not (run.has_warned or run.asks_for_more) for run in own),
                sum(run.has_warned and not run.is_wrong for run in own),
                sum(run.is_vague for run in own),
            ]
            rows.append(f"| {group} | {share:.0%} | {' | '.join(map(str, counts))} |")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
