"""Seeds × settings, with the command's table of results."""

import concurrent.futures
import itertools
import tomllib
import uuid
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from . import _native
from ._arguments import ConfigLike, EnvLike, PathLike, is_environment, split_problem, whole_number
from ._executors import ExecutorLike, as_dask_client, as_executor, completed, describe
from ._feedback import keeping, progress_bar, warn
from ._makers import name_of, portable
from ._results import Results
from ._signals import saving_before_termination
from ._trials import Result, Task, failure, read_files, run_trial, stop_call

SECONDS_TO_SAVE = 60
"""How long an interrupted sweep waits for the runs on its executor to save their work."""
MORE_THAN_ALLOWED = 100_000
"""Where to stop reading an endless supply of seeds or values."""


def sweep(
    env: EnvLike,
    config: ConfigLike | None = None,
    *,
    seeds: Iterable[int],
    vary: Mapping[str, Iterable[Any]] | None = None,
    episodes: int | None = None,
    eval_episodes: int | None = None,
    executor: ExecutorLike = None,
    out: PathLike | None = None,
    progress: bool | None = None,
) -> list[dict[str, Any]]:
    """Train and score an agent for every seed and every combination of settings.

    Args:
        env: As for `gmkf.train`, but a Gymnasium environment is given by its id or by a function that makes it.
        config: As for `gmkf.train`.
        seeds: The seeds, such as `range(10)`.
        vary: Dotted config keys, each with its values, such as `{"features.order": [2, 3]}`.
        episodes: The episodes of each run, in place of the config's.
        eval_episodes: The greedy episodes that score a run. By default 20, or 1 in a design problem.
        executor: A `concurrent.futures` executor or a Dask client. By default the runs are made here, one by one.
        out: A folder for `results.csv`, `report.html` and the run folders. Given again, it gets only the work that it
            lacks, so the same call takes an interrupted sweep up.
        progress: Whether to show a bar. By default it shows in a terminal or a notebook.

    Returns:
        The rows of `results.csv` as dicts, in an order that does not depend on the executor. A run that fails has the
        status `failed` and its `error`. An exception here, such as Ctrl-C, carries the rows so far as `results`.
    """
    source, base = split_problem(env, config)
    if is_environment(source):
        raise TypeError("`env`: each run needs an environment of its own; give an id, or a function that makes one")
    if episodes is not None:
        if "episodes" in (vary or {}):
            raise ValueError("`episodes`: is both set and varied; do one or the other")
        base = base.updated({"episodes": whole_number("episodes", episodes)})
    if eval_episodes is not None:
        eval_episodes = whole_number("eval_episodes", eval_episodes)
    numbers = [whole_number("seeds", seed) for seed in _listed("seeds", seeds)]
    variations = {key: _listed(key, values) for key, values in (vary or {}).items()}
    trials = _native.trials(base, numbers, list(variations.items()))
    token = None if as_executor(executor) is None else uuid.uuid4().hex
    shared = Task(portable(source), tomllib.loads(base.to_toml()), "", eval_episodes, token, None, {})

    rows: list[dict[str, Any]] = []
    with saving_before_termination(out is not None), closing(Results(trials, variations)) as results:
        if out is not None:
            warn(results.keep_in(out, base, name_of(source), eval_episodes))
        tasks = {
            index: replace(
                shared,
                trial=trials[index][0],
                folder=None if out is None else str(results.folder(index)),
                files=None if results.has_begun(index) else {},
            )
            for index in results.unfinished()
        }
        with keeping("results", rows):
            try:
                if token is not None:
                    results.mark(token)
                with progress_bar(progress, "run", len(trials), len(trials) - len(tasks)) as bar:
                    while tasks:
                        tasks = _run_all(tasks, executor, results, bar)
            finally:
                rows.extend(results.conclude())
                found = results.save()
            warn(found + results.warnings())
    return rows


def _run_all(tasks: dict[int, Task], executor: ExecutorLike, results: Results, bar: Any) -> dict[int, Task]:
    """Record what comes of each task. Gives those to send again, whose workers lack their run's files."""
    indices = list(tasks)
    again = {}

    def wind_down(futures: dict[Future[Result], int]) -> None:
        _wind_down({future: indices[position] for future, position in futures.items()}, tasks, executor, results)

    arguments = [(task,) for task in tasks.values()]
    with closing(completed(as_executor(executor), run_trial, arguments, wind_down)) as finished:
        for position, result in finished:
            index = indices[position]
            if isinstance(result, BaseException):
                results.record(index, failure(describe(result)), {})
            elif result.outcome is not None:
                results.record(index, result.outcome, result.files)
            elif folder := results.folder(index):
                again[index] = replace(tasks[index], files=read_files(folder))
                continue
            bar.update()
    return again


def _wind_down(
    futures: dict[Future[Result], int], tasks: dict[int, Task], executor: ExecutorLike, results: Results
) -> None:
    """Ask the runs that have begun to stop, and keep what they send back."""
    task = next(iter(tasks.values()))
    token = str(task.token)
    begun = stop_call(token)
    with suppress(OSError):
        results.mark(f"{token} stopped")
    if client := as_dask_client(executor):
        # The same Ctrl-C may have ended the cluster.
        with suppress(Exception):
            begun = begun.union(*client.run(stop_call, token, on_error="ignore").values())
    if task.folder is None:
        return
    # Dask's futures can be cancelled even while they run.
    awaited = [future for future, index in futures.items() if tasks[index].trial in begun or not future.cancel()]
    with suppress(TimeoutError):
        for future in concurrent.futures.as_completed(awaited, SECONDS_TO_SAVE):
            if not future.cancelled() and future.exception() is None:
                outcome, files = future.result()
                if outcome is not None:
                    results.record(futures[future], outcome, files)


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"`{name}`: expected a list or a range of values, found {values!r:.200}")
    return list(itertools.islice(values, MORE_THAN_ALLOWED))
