"""Print the greedy return on Gymnasium's problems, seed by seed: `python scores.py [ID ...]`."""

import sys
from statistics import median
from typing import Any

import gmkf

SEEDS = range(5)
PROBLEMS: dict[str, dict[str, Any]] = {
    "CartPole-v1": {"episodes": 100, "features": {"low": [-4.8, -6, -0.42, -7], "high": [4.8, 6, 0.42, 7]}},
    "FrozenLake-v1": {"episodes": 2000},
    "Acrobot-v1": {"episodes": 100},
    "Pendulum-v1": {"episodes": 100},
    "MountainCarContinuous-v0": {"episodes": 30, "exploration": {"max_hold": 32}},
}
EVAL_EPISODES = {"FrozenLake-v1": 1000}


def main() -> None:
    for name in sys.argv[1:] or PROBLEMS:
        rows = gmkf.sweep(name, PROBLEMS.get(name), seeds=SEEDS, eval_episodes=EVAL_EPISODES.get(name))
        if errors := [row["error"] for row in rows if row["error"]]:
            sys.exit(f"{name}: {errors[0]}")
        returns = [row["mean_return"] for row in rows]
        print(f"{name}: median {median(returns):.4g} of", ", ".join(f"{value:.4g}" for value in returns), flush=True)


if __name__ == "__main__":
    main()
