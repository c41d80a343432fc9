"""SIGTERM, with which a batch system ends a job."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Terminated(BaseException):
    """Unwinds the work as Ctrl-C does, which saves it."""


def _unwind(*_: object) -> None:
    # `timeout` sends two, and the second must not cut the saving short.
    signal.signal(signal.SIGTERM, _wait)
    raise _Terminated


def _wait(*_: object) -> None:
    pass


def _restore() -> None:
    if signal.getsignal(signal.SIGTERM) in (_unwind, _wait):
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore)


@contextmanager
def saving_before_termination(has_folder: bool) -> Iterator[None]:
    """Where SIGTERM would end the process, let the work inside write its folder first."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (has_folder and is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL):
        yield
        return
    signal.signal(signal.SIGTERM, _unwind)
    try:
        yield
    finally:
        was_terminated = signal.getsignal(signal.SIGTERM) is _wait
        _restore()
        if was_terminated:
            signal.raise_signal(signal.SIGTERM)
