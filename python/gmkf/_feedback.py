"""Progress bars, warnings, and results that ride on an exception."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm.auto import tqdm


def progress_bar(progress: bool | None, unit: str, total: int, done: int = 0) -> Any:
    """A bar on standard error. If `progress` is None it shows only in a terminal or a notebook."""
    return tqdm(total=total, initial=done, unit=unit, disable=None if progress is None else not progress)


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Show warnings at the line that called the public function which is `depth` calls above this."""
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=2 + depth)


def note(messages: Iterable[str]) -> None:
    """Show what is no fault, on standard error unless logging is set up otherwise."""
    for message in messages:
        logging.getLogger("gmkf").warning("note: %s", message)


@contextmanager
def keeping(name: str, result: object) -> Iterator[None]:
    """Let any exception, Ctrl-C included, carry `result` as an attribute."""
    try:
        yield
    except BaseException as error:
        # The user's exception may have its own use for the name, or take no attributes at all.
        is_free = isinstance(getattr(error, name, result), type(result))
        with suppress(AttributeError):
            setattr(error, name if is_free else f"gmkf_{name}", result)
        raise
