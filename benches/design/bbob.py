"""Scores gmkf on the 24 BBOB functions of five variables, and prints a table in Markdown.

Hansen, Finck, Ros and Auger, "Real-Parameter Black-Box Optimization Benchmarking", 2009.
"""

import argparse

import ioh
import numpy as np
from compare import Oracle, coverage, with_gmkf
from problems import Problem

VARIABLES = 5
TRIALS = 60


def run(number: int, seed: int) -> tuple[float, float, float, bool]:
    """The regret of the best trial and of the greedy design, the intervals that held, and whether a warning came."""
    function = ioh.get_problem(number, instance=seed + 1, dimension=VARIABLES)
    problem = Problem(lambda x: float(function(x)), [(-5, 5)] * VARIABLES, function.optimum.y, TRIALS)
    oracle = Oracle(problem, seed)
    agent = with_gmkf(oracle)
    greedy = problem.function(agent.greedy_action()) - problem.least
    return oracle.regret(), greedy, coverage(agent, problem, seed), bool(agent.summary["warnings"])


def main() -> None:
    """Print a row for each function."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("functions", nargs="*", type=int, default=range(1, 25))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)

    print("| function | regret | greedy design over 10% worse | 95% held | warned |\n" + "|---" * 5 + "|")
    for number in arguments.functions:
        seen, greedy, held, warned = np.array([run(number, seed) for seed in seeds]).T
        worse = np.sum(greedy > 1.1 * seen + 1e-8)
        print(f"| f{number} | {np.median(seen):.2g} | {worse} | {held.mean():.0%} | {warned.sum():.0f} |", flush=True)


if __name__ == "__main__":
    main()
