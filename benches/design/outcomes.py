"""Scores gmkf and Optuna's GP sampler on limits and on several objectives, and prints a table in Markdown."""

import argparse
import time
from collections.abc import Callable

import numpy as np
from engineering import DEVELOPMENT, UNSEEN, Outcomes, Problem

import gmkf

TRIALS = 50


def with_gmkf(problem: Problem, seed: int) -> list[Outcomes]:
    """One suggestion after another."""
    variables = [{"name": name, "low": low, "high": high} for name, (low, high) in problem.box.items()]
    limits = [f"{name} <= {limit}" for name, limit in problem.at_most.items()]
    limits += [f"{name} >= {limit}" for name, limit in problem.at_least.items()]
    config = {"environment": {"type": "logged", "action": {"type": "mixed", "variables": variables}}}
    agent = gmkf.Agent(config, seed=seed, minimize=problem.minimize, constraints=limits)
    trials = []
    for _ in range(TRIALS):
        (design,) = agent.suggest()
        trials.append(problem.function(**design))
        agent.observe(None, design, trials[-1])
    return trials


def with_optuna(problem: Problem, seed: int) -> list[Outcomes]:
    """Its sampler for Gaussian processes, with its defaults."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    trials: list[Outcomes] = []

    def objectives(trial: optuna.Trial) -> list[float]:
        trials.append(problem.function(**{name: trial.suggest_float(name, *box) for name, box in problem.box.items()}))
        return [trials[-1][name] for name in problem.minimize]

    def excesses(trial: optuna.trial.FrozenTrial) -> list[float]:
        return problem.excesses(trials[trial.number])

    has_limits = problem.at_most or problem.at_least
    sampler = optuna.samplers.GPSampler(seed=seed, constraints_func=excesses if has_limits else None)
    optuna.create_study(sampler=sampler, directions=["minimize"] * len(problem.minimize)).optimize(objectives, TRIALS)
    return trials


OPTIMISERS: dict[str, Callable[[Problem, int], list[Outcomes]]] = {"gmkf": with_gmkf, "optuna": with_optuna}


def cells(name: str, problem: Problem, seeds: range) -> list[str]:
    """The median and the worst score, and the processor time of a suggestion."""
    start = time.process_time()
    scores = [problem.score(OPTIMISERS[name](problem, seed)) for seed in seeds]
    seconds = (time.process_time() - start) / (TRIALS * len(seeds))
    worst = min(scores) if problem.corner else max(scores)
    digits = 1 if problem.corner else 3
    return [f"{np.median(scores):.{digits}%}", f"{worst:.{digits}%}", f"{1000 * seconds:.0f}"]


def main() -> None:
    """Print a row for each problem."""
    problems = DEVELOPMENT | UNSEEN
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(problems), help=", ".join(problems))
    parser.add_argument("--only", action="append", choices=OPTIMISERS, help="an optimiser to run; by default all")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    names = arguments.only or list(OPTIMISERS)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)

    headings = ["problem", *(heading for name in names for heading in (name, "worst", "ms"))]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for title in arguments.problems:
        row = [cell for name in names for cell in cells(name, problems[title], seeds)]
        print("|", " | ".join([title, *row]), "|", flush=True)


if __name__ == "__main__":
    main()
