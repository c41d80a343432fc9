"""Runs gmkf, egobox and Optuna's TPE with their defaults on the same problems, and prints a table in Markdown."""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from gymnasium.spaces import Box
from problems import DEVELOPMENT, UNSEEN, Array, Problem

import gmkf

FRESH_DESIGNS = 200


@dataclass
class Oracle:
    """A problem that remembers its calls."""

    problem: Problem
    seed: int
    calls: list[tuple[float, Array]] = field(default_factory=list)

    def __call__(self, design: Array) -> float:
        """The outcome of a design, with its noise."""
        luck = np.random.default_rng([self.seed, len(self.calls)]).standard_normal()
        outcome = self.problem.function(design) + self.problem.noise * float(luck)
        self.calls.append((outcome, np.array(design)))
        return outcome

    def regret(self) -> float:
        """How far the design with the best outcome truly is above the minimum."""
        _, design = min(self.calls[: self.problem.calls], key=lambda call: call[0])
        return self.problem.function(design) - self.problem.least


def with_gmkf(oracle: Oracle) -> gmkf.Agent:
    """One suggestion after another."""
    low, high = np.array(oracle.problem.box, float).T
    agent = gmkf.Agent.from_spaces(None, Box(low, high, dtype=np.float64), seed=oracle.seed)
    for _ in range(oracle.problem.calls):
        (design,) = agent.suggest()
        agent.observe(None, design, -oracle(design))
    return agent


def with_egobox(oracle: Oracle) -> None:
    """It gets as many first designs as gmkf takes, and may stop early."""
    import egobox

    first = 2 * len(oracle.problem.box) + 1
    optimiser = egobox.Egor([list(map(float, bounds)) for bounds in oracle.problem.box], n_doe=first)
    optimiser.minimize(
        lambda designs: np.array([[oracle(design)] for design in designs]),
        max_iters=oracle.problem.calls - first,
        seed=oracle.seed,
    )


def with_optuna(oracle: Oracle) -> None:
    """Its default sampler."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    box = list(enumerate(oracle.problem.box))
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=oracle.seed))
    study.optimize(
        lambda trial: oracle(np.array([trial.suggest_float(f"x{index}", *bounds) for index, bounds in box])),
        n_trials=oracle.problem.calls,
    )


OPTIMISERS: dict[str, Callable[[Oracle], gmkf.Agent | None]] = {
    "gmkf": with_gmkf,
    "egobox": with_egobox,
    "optuna": with_optuna,
}


def coverage(agent: gmkf.Agent, problem: Problem, seed: int) -> float:
    """The share of random designs whose true value lies in its 95% interval."""
    low, high = np.array(problem.box, float).T
    designs = np.random.default_rng(seed).uniform(low, high, (FRESH_DESIGNS, len(low)))
    values = [(agent.value(None, design), -problem.function(design)) for design in designs]
    return float(np.mean([abs(value.mean - truth) <= 1.96 * (value.std or 0.0) for value, truth in values]))


def cells(name: str, problem: Problem, seeds: range, verbose: bool) -> list[str]:
    """The median regret and the processor time of a suggestion. For gmkf, also its recommendation and its coverage."""
    regrets, times, recommended, held = [], [], [], []
    for seed in seeds:
        oracle = Oracle(problem, seed)
        start = time.process_time()
        agent = OPTIMISERS[name](oracle)
        times.append((time.process_time() - start) / len(oracle.calls))
        regrets.append(oracle.regret())
        if agent is not None:
            recommended.append(problem.function(agent.greedy_action()) - problem.least)
            held.append(coverage(agent, problem, seed))
    if verbose:
        print(" ", name, *(f"{regret:.1g}" for regret in sorted(regrets)))
    own = [f"{np.median(recommended):.2g}", f"{np.mean(held):.0%}"] if held else []
    return [
        f"{np.median(regrets):.2g}",
        f"{1000 * np.median(times):.2g}" if np.median(times) < 0.1 else f"{1000 * np.median(times):.0f}",
        *own,
    ]


def main() -> None:
    """Print a row for each problem."""
    problems = DEVELOPMENT | UNSEEN
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(problems), help=", ".join(problems))
    parser.add_argument("--only", action="append", choices=OPTIMISERS, help="an optimiser to run; by default all")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--verbose", action="store_true", help="print the regret of each seed")
    arguments = parser.parse_args()
    names = arguments.only or list(OPTIMISERS)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)

    headings = ["problem", "calls"]
    for name in names:
        headings += [name, "ms"] + ["recommended", "95% held"] * (name == "gmkf")
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for title in arguments.problems:
        row = [cell for name in names for cell in cells(name, problems[title], seeds, arguments.verbose)]
        print("|", " | ".join([title, str(problems[title].calls), *row]), "|", flush=True)


if __name__ == "__main__":
    main()
