"""Running tasks side by side, on whatever the user has."""

import concurrent.futures
import sys
import traceback
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import cloudpickle  # type: ignore[import-untyped]

T = TypeVar("T")


class DaskClient(Protocol):
    """A `dask.distributed.Client`, described so that Dask need not be installed."""

    def get_executor(self, **options: Any) -> Any:
        """The client as a `concurrent.futures` executor."""


ExecutorLike: TypeAlias = Executor | DaskClient | None


def as_dask_client(executor: ExecutorLike) -> Any:
    """The executor if it is a Dask client, else None."""
    distributed = sys.modules.get("distributed")
    return executor if distributed is not None and isinstance(executor, distributed.Client) else None


def as_executor(executor: ExecutorLike) -> Executor | None:
    """Check the user's `executor`, and give it the standard interface."""
    given: Any = executor
    if as_dask_client(executor):
        # Not pure, or Dask would take two calls with the same arguments for one.
        given = given.get_executor(pure=False)
    if given is None or isinstance(given, Executor):
        return given
    raise TypeError(f"`executor`: expected a concurrent.futures.Executor or a Dask Client, found {executor!r:.200}")


def completed(
    executor: Executor | None,
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    wind_down: Callable[[dict[Future[T], int]], None] | None = None,
) -> Generator[tuple[int, T | BaseException], None, None]:
    """Call `function` on each task's arguments, and yield the task's index with its result or its exception.

    Closing the iterator cancels the tasks that have not begun. First `wind_down` gets those that are left, by future.
    """
    futures: dict[Future[T], int] = {}
    try:
        for index, arguments in enumerate(tasks):
            result: T | BaseException
            try:
                if executor is not None:
                    futures[executor.submit(function, *arguments)] = index
                    continue
                result = function(*arguments)
            except Exception as error:  # noqa: BLE001 (it is the task's result)
                result = error
            yield index, result
        while futures:
            # With a timeout, since some systems deliver no Ctrl-C to an endless wait.
            done, _ = concurrent.futures.wait(futures, 0.2, concurrent.futures.FIRST_COMPLETED)
            # `wait` overlooks a future that its executor cancelled while shutting down.
            for future in done | {future for future in futures if future.cancelled()}:
                yield futures[future], _result_of(future)
                del futures[future]
    finally:
        try:
            if futures and wind_down is not None:
                wind_down(futures)
        finally:
            for future in futures:
                future.cancel()


@dataclass(frozen=True)
class Raised:
    """An exception as the result of a task, which tells it from one of the executor. It can always be pickled."""

    error: Exception

    def __reduce__(self) -> tuple[Callable[..., "Raised"], tuple[bytes, str, str]]:
        pickled = b""
        with suppress(Exception):
            pickled = cloudpickle.dumps(self.error)
        return _arrived, (pickled, describe(self.error), "".join(traceback.format_exception(self.error)))


def _arrived(pickled: bytes, description: str, trace: str) -> Raised:
    error: Exception = RuntimeError(description)
    with suppress(Exception):
        error = cloudpickle.loads(pickled)
    error.__cause__ = RuntimeError(f"on the worker:\n{trace}")
    return Raised(error)


def describe(error: BaseException) -> str:
    """An exception with its notes, as text that can be written anywhere."""
    text = "; ".join(line.strip() for line in traceback.format_exception_only(error))
    # A file's name may hold bytes that are no characters.
    return text.encode(errors="backslashreplace").decode()


def _result_of(future: Future[T]) -> T | BaseException:
    if future.cancelled():
        return concurrent.futures.CancelledError("the executor cancelled the task")
    error = future.exception()
    return future.result() if error is None else error
