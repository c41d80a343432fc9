"""Seeds × settings, with the command's table of results."""

import csv
import io
import itertools
import json
import tempfile
import time
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from . import _native
from ._arguments import (
    ConfigLike,
    EnvLike,
    GymnasiumLike,
    PathLike,
    is_environment,
    read_config,
    split_problem,
    whole_number,
)
from ._driver import Driver
from ._executors import ExecutorLike, as_executor, completed, describe
from ._feedback import keeping, progress_bar, warn

RESULTS = "results.csv"
TEXT_COLUMNS = ("status", "error", "folder")
SECONDS_BETWEEN_WRITES = 1.0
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
        out: A new folder for `results.csv` and the run folders. Only this process writes to it.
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
    pool = as_executor(executor)
    table = _Table(trials, variations, out)

    keys = tomllib.loads(base.to_toml())
    tasks = [(_Task(source, keys, trial, eval_episodes, None if out is None else folder),) for trial, folder in trials]
    results: list[dict[str, Any]] = []
    with keeping("results", results):
        try:
            with progress_bar(progress, "run", len(tasks)) as bar, closing(completed(pool, _run, tasks)) as finished:
                for index, result in finished:
                    table.record(index, _failure(describe(result)) if isinstance(result, BaseException) else result)
                    bar.update()
        finally:
            results.extend(table.rows())
            table.write()
        warn(table.warnings())
    return results


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise TypeError(f"`{name}`: expected a list or a range of values, found {values!r:.200}")
    return list(itertools.islice(values, MORE_THAN_ALLOWED))


@dataclass(frozen=True)
class _Task:
    """All that a worker needs for one run. It may share no disk with the caller."""

    env: GymnasiumLike | None
    base: dict[str, Any]
    trial: str
    eval_episodes: int | None
    folder: str | None


class _Result(NamedTuple):
    """What a worker sends back: the outcome as the command records it, and the files of the run folder."""

    outcome: dict[str, Any]
    files: dict[str, bytes]


def _failure(error: str) -> _Result:
    return _Result({"status": "failed", "error": error}, {})


def _run(task: _Task) -> _Result:
    if task.folder is None:
        return _Result(_outcome(task, None), {})
    with tempfile.TemporaryDirectory(prefix="gmkf-") as scratch:
        folder = Path(scratch, task.folder)
        outcome = _outcome(task, folder)
        return _Result(outcome, {file.name: file.read_bytes() for file in folder.glob("[!.]*")})


def _outcome(task: _Task, folder: Path | None) -> dict[str, Any]:
    try:
        config = _native.trial_config(read_config(task.base), task.trial)
        with closing(Driver.start(task.env, config)) as driver:
            found = driver.train(None, folder, progress=False, is_new=True)
            return {**json.loads(driver.score(task.eval_episodes)), "warnings": found}
    except Exception as error:  # noqa: BLE001 (it goes into the table)
        # With no Python environment it is one of gmkf's own messages, and reads as the command's.
        return _failure(str(error) if task.env is None else describe(error)).outcome


class _Table:
    """The rows of a sweep as they come in, kept in `out` if there is one."""

    def __init__(self, trials: list[tuple[str, str]], variations: dict[str, list[Any]], out: PathLike | None) -> None:
        self._rows: list[dict[str, Any]] = [
            {"trial": json.loads(trial), "outcome": {"status": "unfinished"}, "folder": ""} for trial, _ in trials
        ]
        self._folders = [folder for _, folder in trials]
        self._variations = variations
        self._out = None if out is None else Path(out).absolute()
        if self._out is not None:
            self._out.mkdir(parents=True, exist_ok=True)
            if any(self._out.iterdir()):
                raise ValueError(f"`out`: {out} is not empty, and a sweep overwrites nothing; choose another folder")
        self.write()

    def record(self, index: int, result: _Result) -> None:
        row = self._rows[index]
        row["outcome"] = result.outcome
        if self._out is not None and result.files:
            row["folder"] = self._folders[index]
            folder = self._out / self._folders[index]
            folder.mkdir()
            for name, contents in result.files.items():
                (folder / Path(name).name).write_bytes(contents)
        if time.monotonic() >= self._written + SECONDS_BETWEEN_WRITES:
            self.write()

    def write(self) -> None:
        if self._out is not None:
            temporary = self._out / f".{RESULTS}.tmp"
            temporary.write_bytes(self._csv().encode())
            temporary.replace(self._out / RESULTS)
        self._written = time.monotonic()

    def rows(self) -> list[dict[str, Any]]:
        """The table with numbers as numbers, empty cells as None, and the settings as the user gave them."""
        settings = [
            dict(zip(self._variations, values, strict=True)) for values in itertools.product(*self._variations.values())
        ]
        seeds = len(self._rows) // len(settings)
        lines = csv.DictReader(io.StringIO(self._csv(), newline=""))
        return [
            _typed(line, self._rows[index]["outcome"].get("environment", {})) | settings[index // seeds]
            for index, line in enumerate(lines)
        ]

    def warnings(self) -> list[str]:
        outcomes = [row["outcome"] for row in self._rows]
        errors = [outcome["error"] for outcome in outcomes if "error" in outcome]
        warned = [outcome["warnings"][0] for outcome in outcomes if outcome.get("warnings")]
        return [
            f"{len(found)} of {len(outcomes)} runs {what}. The first: {found[0]}"
            for what, found in (("failed", errors), ("gave warnings", warned))
            if found
        ]

    def _csv(self) -> str:
        return _native.results_csv(json.dumps(self._rows))


def _typed(line: dict[str, str], figures: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {name: text or None for name, text in line.items()}
    for name, text in line.items():
        # An environment's own figure may be a text of digits, such as a pattern of switches.
        if name not in TEXT_COLUMNS and figures.get(name) != text:
            with suppress(ValueError):
                row[name] = json.loads(text)
    return row
