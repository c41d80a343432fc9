"""Observations that an environment overwrites in place."""

from collections.abc import Mapping
from typing import Any

import numpy as np

OVERWRITTEN = (
    "`observation` and `next_observation` are one object, so the first may have been overwritten by the step. "
    "Copy each observation before the next step."
)


class Sighting:
    """The observation that an action was last asked for, and its numbers at that time."""

    def __init__(self, observation: Any = None, state: list[float] | None = None) -> None:
        self._observation = observation
        self._state = state

    def state_before(self, observation: Any, state: list[float], next_state: list[float]) -> list[float] | None:
        """The numbers that `observation` had, if it is the one seen and only the step has changed it since."""
        if self._state is None or observation is not self._observation:
            return None
        triples = zip(self._state, state, next_state, strict=True)
        return self._state if all(now in (before, after) for before, now, after in triples) else None


def share_memory(one: Any, other: Any) -> bool:
    """Whether a change to one observation would change the other."""
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return bool(np.shares_memory(one, other))
    if isinstance(one, list | Mapping) and one is other:
        return True
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return any(share_memory(part, other.get(key)) for key, part in one.items())
    if isinstance(one, tuple) and isinstance(other, tuple):
        return any(map(share_memory, one, other))
    return False
