"""Observations and actions as the flat lists of numbers that the learner takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np

from ._mixed import Detail, Mixed
from ._parts import Part, Variable, distinct


@dataclass(frozen=True)
class Layout:
    """How a problem's observations and actions are laid out. It is saved with the agent, as plain data."""

    observation: list[Part]
    action: Part | Mixed
    kind: str
    """The learner's kind of action: `discrete`, `binary`, `continuous` or `mixed`."""

    @classmethod
    def plain(cls, state: Sequence[Variable], kind: str, action: Sequence[Variable], details: Sequence[Detail]) -> Self:
        """The layout of a problem that a config describes: flat arrays, an int if discrete, a dict if mixed."""
        parts = [Part.of_variables("observation", state, [len(state)], "float64")] if state else []
        if kind == "mixed":
            return cls(parts, Mixed.of_variables(action, details), kind)
        dtype = {"discrete": "int64", "binary": "int8"}.get(kind, "float64")
        return cls(parts, Part.of_variables("action", action, [] if kind == "discrete" else [len(action)], dtype), kind)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Take back what `to_data` gave."""
        action = Mixed.from_data(data["action"]) if data["kind"] == "mixed" else Part(**data["action"])
        return cls([Part(**part) for part in data["observation"]], action, data["kind"])

    def to_data(self) -> dict[str, Any]:
        """The layout as dicts and lists."""
        return asdict(self)

    def spaces(self) -> tuple[list[Variable], str, list[Variable], list[Detail]]:
        """The state variables, the kind of action and the action variables with their details, for the learner."""
        state = [variable for part in self.observation for variable in part.variables()]
        names = distinct([variable[0] for variable in state])
        state = [(name, *variable[1:]) for name, variable in zip(names, state, strict=True)]
        if isinstance(self.action, Mixed):
            return state, self.kind, self.action.variables(), self.action.details()
        if self.kind == "discrete":
            return state, self.kind, [("action", 0.0, 0.0, math.prod(self.action.counts))], []
        return state, self.kind, self.action.variables(), []

    def encode_state(self, observation: Any, drawn: Sequence[str], *, may_lack: bool = False) -> list[float]:
        """The numbers of an observation, and those of the `drawn` variables where it has them too.

        They are then further keys of a dict, or the end of a flat list. With `may_lack`, None is a missing reading.
        """
        sizes = [len(part.low) for part in self.observation]
        if observation is None and may_lack:
            return [math.nan] * (sum(sizes) + len(drawn))
        if drawn and isinstance(observation, Mapping) and all(name in observation for name in drawn):
            own, rest = self.encode_observation(observation, may_lack=may_lack), [observation[name] for name in drawn]
        elif drawn and _is_flat(observation) and len(observation) == sum(sizes) + len(drawn):
            *pieces, rest = (observation[a:b] for a, b in pairwise(accumulate([0, *sizes, len(drawn)])))
            pairs = zip(self.observation, pieces, strict=True)
            own = [number for part, piece in pairs for number in part.numbers(piece, may_lack=may_lack)]
        else:
            return self.encode_observation(observation, may_lack=may_lack)
        variables = [(name, -math.inf, math.inf, None) for name in drawn]
        return own + Part.of_variables("exogenous", variables, [len(drawn)], "float64").numbers(rest, may_lack=may_lack)

    def encode_observation(self, observation: Any, *, may_lack: bool = False) -> list[float]:
        """The numbers of an observation."""
        if not self.observation and observation is not None and np.size(observation):
            raise ValueError(f"`observation`: a one-step design problem has none, found {observation!r:.200}")
        return [number for part in self.observation for number in part.encode(observation, may_lack=may_lack)]

    def encode_action(self, action: Any) -> list[float]:
        """The learner's form of an action. Several discrete choices make one."""
        if isinstance(self.action, Mixed):
            return self.action.encode(action)
        numbers = self.action.encode([] if action is None and not self.action.low else action)
        if self.kind == "discrete" and len(numbers) > 1:
            return [float(np.ravel_multi_index([int(number) for number in numbers], self.action.counts))]
        return numbers

    def decode_action(self, numbers: Sequence[float]) -> Any:
        """The action as the environment takes it."""
        if isinstance(self.action, Mixed) or self.kind != "discrete":
            return self.action.decode(numbers)
        if not self.action.shape:
            return int(numbers[0]) + int(self.action.low[0])
        return self.action.decode([int(index) for index in np.unravel_index(int(numbers[0]), self.action.counts)])


def _is_flat(observation: Any) -> bool:
    if isinstance(observation, np.ndarray):
        return observation.ndim == 1
    return isinstance(observation, list | tuple) and all(item is None or np.isscalar(item) for item in observation)
