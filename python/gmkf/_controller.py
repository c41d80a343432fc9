"""The controller with its memory."""

from collections.abc import Sequence
from typing import Any

from . import _native
from ._layout import Layout


class Controller:
    """What was learned, to run a plant with: call it with each step's observation, and apply the action.

    `Agent.controller()` makes one. It remembers the steps so far, and later learning does not change it. `copy.copy`
    gives another that goes on from the same memory.
    """

    def __init__(self, native: _native.Controller, layout: Layout, drawn: Sequence[str]) -> None:
        self._native, self._layout, self._drawn = native, layout, drawn

    def __call__(self, observation: Any) -> Any:
        """The action for the next step, as `env.step` takes it.

        Exogenous variables that the system lacks follow the observation's numbers, in one flat list. None or NaN is a
        missing reading: an error at the first step, and after 10 in a row of one variable.
        """
        state = self._layout.encode_state(observation, self._drawn, may_lack=True)
        return self._layout.decode_action(self._native.act(state))

    def reset(self) -> None:
        """Forget the steps so far, for a new episode."""
        self._native.reset()

    @property
    def is_beyond_constraints(self) -> bool:
        """Whether no plan kept the constraints in the last step. The action was then the one of least excess."""
        return self._native.is_beyond_constraints()

    def __copy__(self) -> "Controller":
        return Controller(self._native.duplicate(), self._layout, self._drawn)

    def __deepcopy__(self, memo: object) -> "Controller":
        return self.__copy__()
