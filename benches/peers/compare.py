"""Times gmkf and its peers on the same work, one thread each, and fails if their answers differ."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import libraries
import numpy as np
import with_numpy
from threadpoolctl import threadpool_info
from with_numpy import Answer, Array

Peer = Callable[[Array], Callable[[], Answer]]
Check = Callable[[dict[str, Any], Answer], float]


def exact(ours: dict[str, Any], answer: Answer) -> float:
    """The worst disagreement, as a share of what rounding allows."""
    mean, std = answer
    return float(max(np.abs((mean - ours["mean"]) / std).max(), np.abs(std / ours["std"] - 1).max()) / 1e-6)


def sampled(ours: dict[str, Any], answer: Answer) -> float:
    """The worst disagreement, as a share of what two ensembles of 1000 with their own noise may show."""
    mean, std = answer
    return float(max(np.abs((mean - ours["mean"]) / std).max(), np.abs(std / ours["std"] - 1).max() / 0.15))


def same_fit(ours: dict[str, Any], _: Answer) -> float:
    """An unguarded correction drifts at random, so one fit to the same residuals is compared instead."""
    fit = ours["fit"]
    points = np.reshape(fit["points"], (6, -1))
    factor = with_numpy.fit_affine(points, np.array(fit["forecasts"]), fit["reading"])
    own = np.reshape(fit["factor"], (6, 6)).T
    return float(np.abs(factor - own).max() / (0.05 * np.abs(own - np.eye(6)).max()))


def same_course(ours: dict[str, Any], answer: Answer) -> float:
    """Runs with other random numbers end within about 20% of each other."""
    return float(np.abs(answer[0] / ours["mean"] - 1).max() / 0.3)


def same_states(ours: dict[str, Any], answer: Answer) -> float:
    """The worst disagreement, as a share of what single precision allows."""
    return float(np.abs(answer[0] - ours["mean"]).max() / 1e-4)


@dataclass
class Comparison:
    title: str
    job: str
    weights: int
    data: Callable[[], Array]
    check: Check
    peers: dict[str, Peer]
    per_row: bool = True


def readings(weights: int, count: int) -> Array:
    rng = np.random.default_rng(0)
    h = rng.standard_normal((count, weights))
    return np.column_stack([h, h @ rng.standard_normal(weights) + rng.standard_normal(count)])


def transitions() -> Array:
    rng = np.random.default_rng(0)
    features = rng.standard_normal((50_000, 200))
    following = 0.5 * features + rng.standard_normal(features.shape)
    return np.column_stack([features, following, features @ rng.standard_normal(200) + rng.standard_normal(50_000)])


def both_styles(prepare: Callable[[with_numpy.Update, Array], Callable[[], Answer]]) -> dict[str, Peer]:
    return {
        "numpy expressions": partial(prepare, with_numpy.plain_perturbed_update),
        "in-place BLAS": partial(prepare, with_numpy.perturbed_update),
    }


FACTORED = {"in-place BLAS, factored": with_numpy.factored}
COMPARISONS = [
    Comparison(
        "square-root update, 6 weights",
        "square-root",
        6,
        partial(readings, 6, 256),
        exact,
        {
            **FACTORED,
            "FilterPy KalmanFilter": libraries.filterpy_kalman,
        },
    ),
    Comparison(
        "perturbed update, 6 × 1000",
        "perturbed",
        6,
        partial(readings, 6, 64),
        sampled,
        {
            **both_styles(with_numpy.perturbed),
            "DAPPER PertObs": libraries.dapper,
            "FilterPy EnsembleKalmanFilter": libraries.filterpy_ensemble,
        },
    ),
    *(
        Comparison(
            f"square-root update, {size} weights", "square-root", size, partial(readings, size, 256), exact, FACTORED
        )
        for size in (100, 500)
    ),
    Comparison(
        "affine correction, 6 × 1000",
        "affine",
        6,
        partial(readings, 6, 64),
        same_fit,
        {"numpy, scipy L-BFGS": with_numpy.affine},
    ),
    *(
        Comparison(
            f"{title}, 200 × 50,000",
            job,
            200,
            transitions,
            exact,
            {"in-place BLAS": partial(with_numpy.refit, job != "refit")},
            False,
        )
        for title, job in [("replay refit", "refit"), ("replay refit with noise estimate", "refit-with-estimate")]
    ),
    Comparison(
        "32 plans of 16 steps through 192 bumps",
        "plans",
        with_numpy.BUMPS,
        with_numpy.plan_numbers,
        same_states,
        {"numpy, in place": with_numpy.plans},
        False,
    ),
    Comparison(
        "paper-msd-sarsa, whole run",
        "sarsa",
        6,
        partial(readings, 6, 1),
        same_course,
        both_styles(with_numpy.sarsa),
        False,
    ),
]


def best_seconds(work: Callable[[], Answer]) -> tuple[float, Answer]:
    """The shortest of at least three runs, over at least half a second. A run of over ten seconds counts alone."""
    start, laps = time.perf_counter(), list[float]()
    while True:
        lap = time.perf_counter()
        answer = work()
        laps.append(time.perf_counter() - lap)
        if laps[0] > 10 or (len(laps) >= 3 and time.perf_counter() - start > 0.5):
            return min(laps), answer


def run_ours(program: str, comparison: Comparison, rows: Array, threads: int = 1) -> dict[str, Any]:
    with tempfile.NamedTemporaryFile() as file:
        rows.astype("<f8").tofile(file.name)
        arguments = [program, comparison.job, file.name, *map(str, (comparison.weights, with_numpy.MEMBERS, threads))]
        answer: dict[str, Any] = json.loads(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)
    return answer


def readable(seconds: float) -> str:
    size, unit = next(((s, u) for s, u in [(1, "s"), (1e-3, "ms"), (1e-6, "µs")] if seconds >= s), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"


def main() -> int:
    program, *wanted = sys.argv[1:]
    for pool in threadpool_info():
        print(pool["internal_api"], pool["version"], pool.get("architecture"), "threads:", pool["num_threads"])
    print("\n| work | gmkf | peer | its time | ratio |\n|---|---|---|---|---|")
    disagreements = []
    for comparison in COMPARISONS:
        if wanted and not any(word in comparison.title for word in wanted):
            continue
        rows = comparison.data()
        ours, count = run_ours(program, comparison, rows), len(rows) if comparison.per_row else 1
        for name, prepare in comparison.peers.items():
            seconds, answer = best_seconds(prepare(rows))
            ratio = seconds / ours["seconds"]
            cells = [comparison.title, readable(ours["seconds"] / count), name, readable(seconds / count)]
            print("|", " | ".join(cells), f"| {ratio:,.{int(ratio < 20)}f}× |", flush=True)
            if not (excess := comparison.check(ours, answer)) <= 1:
                disagreements.append(f"{comparison.title}: {name} differs by {excess:.3g} times the tolerance")
        if comparison.job.startswith("refit"):
            both = run_ours(program, comparison, rows, threads=2)
            cells = [f"{comparison.title}, two threads", readable(both["seconds"]), "gmkf on one thread"]
            print("|", " | ".join(cells), f"| {readable(ours['seconds'])} | {ours['seconds'] / both['seconds']:.1f}× |")
            if (both["mean"], both["std"]) != (ours["mean"], ours["std"]):
                disagreements.append(f"{comparison.title}: two threads give other bits than one")
    print("\n" + "\n".join(disagreements or ["All answers agree."]))
    return len(disagreements)


if __name__ == "__main__":
    sys.exit(main())
