"""Who closes a Gymnasium environment."""

import os
import weakref
from typing import Any

from ._arguments import GymnasiumLike, is_environment, make_environment, require_environment


class Lease:
    """An environment in use. One that is made here, from an id or a function, is closed when the lease ends.

    It ends with `close`, when it is collected, or when Python exits.
    """

    def __init__(self, source: GymnasiumLike) -> None:
        self.env = make_environment(source)
        self._end = weakref.finalize(self, _close, None if is_environment(source) else self.env, os.getpid())
        try:
            require_environment(self.env)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End the lease, unless it has ended."""
        self._end()

    def waive(self) -> None:
        """End the lease, and leave the environment to another."""
        self._end.detach()


def _close(env: Any, owner: int) -> None:
    # A forked process must leave the environment to its parent.
    if os.getpid() == owner and hasattr(env, "close"):
        env.close()
