"""One run of a sweep, on a worker that may share no disk with the caller."""

import json
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from . import _native
from ._arguments import GymnasiumLike, read_config
from ._driver import Driver
from ._executors import describe

CHECKPOINT = "checkpoint.cbor"
MARKER = ".caller"
"""The file of a sweep's folder that holds the token of the call at work there, followed by more once it stops."""
SECONDS_BETWEEN_LOOKS = 0.25
"""How often a run looks whether it is to stop."""

_stopped_calls: set[str] = set()
_begun_trials: defaultdict[str, set[str]] = defaultdict(set)


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one run."""

    env: GymnasiumLike | None
    base: dict[str, Any]
    trial: str
    eval_episodes: int | None
    token: str | None
    """Tells one call of `sweep` from another. None if the caller makes the run itself, and so meets Ctrl-C in it."""
    folder: str | None
    """The run folder, where the caller has it."""
    files: dict[str, bytes] | None
    """The files so far in that folder, or None if there are some and they were not sent."""


class Result(NamedTuple):
    """What a worker sends back."""

    outcome: dict[str, Any] | None
    """As the command records it, or None to ask for the task again with its `files`."""
    files: dict[str, bytes]
    """The run folder's files, if the worker could not write them in their place."""


UNFINISHED = {"status": "unfinished"}


def failure(error: str) -> dict[str, Any]:
    """The outcome of a run that failed."""
    return {"status": "failed", "error": error}


def stop_call(token: str) -> set[str]:
    """Have this process's runs for a call save their work and return. Gives the trials that it has begun."""
    _stopped_calls.add(token)
    return set(_begun_trials.get(token, ()))


def run_trial(task: Task) -> Result:
    """Start the run or take it up, and bring it to its end."""
    if task.token is not None:
        _begun_trials[task.token].add(task.trial)
    if _is_stopped(task):
        return Result(UNFINISHED, {})
    if task.folder is None:
        return Result(_outcome(task, None), {})
    if task.token is None or _marker(task) == task.token:
        return Result(_outcome(task, Path(task.folder)), {})
    if task.files is None:
        return Result(None, {})
    with tempfile.TemporaryDirectory(prefix="gmkf-") as scratch:
        folder = Path(scratch, Path(task.folder).name)
        write_files(folder, task.files)
        return Result(_outcome(task, folder), read_files(folder))


def read_files(folder: Path) -> dict[str, bytes]:
    """The files of a run folder."""
    return {file.name: file.read_bytes() for file in folder.glob("[!.]*") if file.is_file()}


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Replace the files of a run folder, each whole or not at all."""
    # The checkpoint comes last, since it counts rows of `transitions.csv`.
    for name in sorted(files, key=lambda name: name == CHECKPOINT):
        folder.mkdir(exist_ok=True)
        temporary = folder / ".arriving.tmp"
        temporary.write_bytes(files[name])
        temporary.replace(folder / Path(name).name)


def _marker(task: Task) -> str:
    try:
        return "" if task.folder is None else Path(task.folder).with_name(MARKER).read_text("ascii")
    except (OSError, ValueError):
        return ""


def _is_stopped(task: Task) -> bool:
    if task.token is None:
        return False
    marker = _marker(task)
    return task.token in _stopped_calls or (marker.startswith(task.token) and marker != task.token)


def _outcome(task: Task, folder: Path | None) -> dict[str, Any]:
    try:
        config = _native.trial_config(read_config(task.base), task.trial)
        with ExitStack() as stack:
            env, is_new = None, True
            if folder is not None and (folder / CHECKPOINT).exists():
                run = _native.Run.resume(folder)
                stack.callback(run.release_folder)
                if config.gives("episodes"):
                    run.set_total_episodes(config.episodes())
                driver, env, is_new = Driver.restored(run), task.env, False
            else:
                driver = Driver.start(task.env, config)
            stack.enter_context(closing(driver))
            if task.token is not None:
                stack.enter_context(_watching(task, driver))
                # The executor has a worker for each core already.
                with driver.turn() as own:
                    own.limit_threads(1)
            found = driver.train(env, folder, progress=False, is_new=is_new, warns_of_lock=False)
            return {**json.loads(driver.score(task.eval_episodes)), "warnings": found}
    except KeyboardInterrupt:
        if task.token is None:
            raise
        return UNFINISHED
    except Exception as error:  # noqa: BLE001 (it goes into the table)
        # With no Python environment it is one of gmkf's own messages, and reads as the command's.
        return failure(str(error) if task.env is None else describe(error))


@contextmanager
def _watching(task: Task, driver: Driver) -> Iterator[None]:
    """Interrupt the run once its call stops, or another call has taken the folder."""
    ended = threading.Event()
    is_in_place = _marker(task) == task.token

    def watch() -> None:
        while not ended.wait(SECONDS_BETWEEN_LOOKS):
            if _is_stopped(task) or (is_in_place and _marker(task) not in (task.token, "")):
                driver.interrupt()
                return

    watcher = threading.Thread(target=watch, name="gmkf-watcher", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
