"""Observations and actions as the flat lists of numbers that the learner takes."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

Variable = tuple[str, float, float, int | None]
"""A name, the bounds, and the number of values if they are whole numbers."""
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]|\s\Z")


@dataclass(frozen=True)
class Part:
    """One number or one array of an observation or an action. A discrete variable is counted from its low bound."""

    name: str
    path: list[str | int]
    """The keys and indices that lead to it inside a Dict or a Tuple."""
    shape: list[int]
    dtype: str
    low: list[float]
    high: list[float]
    levels: list[int | None]

    @classmethod
    def of_variables(cls, name: str, variables: Sequence[Variable], shape: list[int], dtype: str) -> Self:
        """The part that holds the learner's own `variables`."""
        low, high, levels = [v[1] for v in variables], [v[2] for v in variables], [v[3] for v in variables]
        return cls(name, [], shape, dtype, low, high, levels)

    def variables(self) -> list[Variable]:
        """A variable for each number, in row-major order."""
        names = ("_".join([self.name, *map(str, index)]) for index in np.ndindex(*self.shape))
        return list(zip(names, self.low, self.high, self.levels, strict=True))

    def encode(self, whole: Any) -> list[float]:
        """Find this part in an observation or an action, and give its numbers."""
        value = whole
        try:
            for key in self.path:
                value = value[key]
            array = np.asarray(value)
        except (LookupError, TypeError, ValueError) as cause:
            raise self._misfit(repr(whole)) from cause
        if array.dtype.kind not in "biuf":
            raise self._misfit(repr(value))
        # A number and a list of one number can stand for each other, but a transposed array is a mistake.
        if array.size != len(self.low) or (array.ndim > 1 and list(array.shape) != self.shape):
            raise self._misfit(f"shape {array.shape}")
        numbers: list[float] = array.ravel().tolist()
        for index in self._discrete:
            number, low, high = numbers[index], self.low[index], self.high[index]
            if not (low <= number <= high and number % 1 == 0):
                name = self.variables()[index][0]
                raise ValueError(f"`{name}`: expected a whole number from {low:.0f} to {high:.0f}, found {number}")
            numbers[index] = number - low
        return numbers

    def decode(self, numbers: Sequence[float]) -> np.ndarray[Any, Any]:
        """The array, of the space's shape and type, that `numbers` stand for."""
        if self._discrete:
            values: Any = [int(number) + int(low) for number, low in zip(numbers, self.low, strict=True)]
        else:
            largest = float(np.finfo(self.dtype).max)
            values = [min(max(number, -largest), largest) for number in numbers]
        return np.array(values, dtype=self.dtype).reshape(self.shape)

    @cached_property
    def _discrete(self) -> list[int]:
        return [index for index, count in enumerate(self.levels) if count is not None]

    def _misfit(self, found: str) -> ValueError:
        expected = f"numbers of shape {tuple(self.shape)}" if self.shape else "a number"
        return ValueError(f"`{self.name}`: expected {expected}, found {found:.200}")


def _distinct(names: Sequence[str]) -> list[str]:
    """Names that can head the columns of a log, whatever the keys of a Dict: printable, and distinct in any case."""
    plain = [_UNPRINTABLE.sub("_", name) for name in names]
    wanted = {name.lower() for name in plain}
    taken: set[str] = set()
    found = []
    for name in plain:
        candidate, number = name, 1
        while candidate.lower() in taken or (number > 1 and candidate.lower() in wanted):
            number += 1
            candidate = f"{name}_{number}"
        taken.add(candidate.lower())
        found.append(candidate)
    return found


@dataclass(frozen=True)
class Layout:
    """How a problem's observations and actions are laid out. It is saved with the agent, as plain data."""

    observation: list[Part]
    action: Part
    kind: str
    """The learner's kind of action: `discrete`, `binary` or `continuous`."""

    @classmethod
    def plain(cls, state: Sequence[Variable], kind: str, action: Sequence[Variable]) -> Self:
        """The layout of a problem that a config describes: flat arrays, and an int for a discrete action."""
        parts = [Part.of_variables("observation", state, [len(state)], "float64")] if state else []
        dtype = {"discrete": "int64", "binary": "int8"}.get(kind, "float64")
        return cls(parts, Part.of_variables("action", action, [] if kind == "discrete" else [len(action)], dtype), kind)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Take back what `to_data` gave."""
        return cls([Part(**part) for part in data["observation"]], Part(**data["action"]), data["kind"])

    def to_data(self) -> dict[str, Any]:
        """The layout as dicts and lists."""
        return asdict(self)

    def spaces(self) -> tuple[list[Variable], str, list[Variable]]:
        """The state variables, the kind of action and the action variables, for the learner."""
        state = [variable for part in self.observation for variable in part.variables()]
        names = _distinct([variable[0] for variable in state])
        state = [(name, *variable[1:]) for name, variable in zip(names, state, strict=True)]
        if self.kind == "discrete":
            return state, self.kind, [("action", 0.0, 0.0, math.prod(self.choices))]
        return state, self.kind, self.action.variables()

    @cached_property
    def choices(self) -> list[int]:
        """The number of values of each discrete action variable."""
        return [count for count in self.action.levels if count is not None]

    def encode_observation(self, observation: Any) -> list[float]:
        """The learner's state for an observation."""
        if not self.observation and observation is not None and np.size(observation):
            raise ValueError(f"`observation`: a one-step design problem has none, found {observation!r:.200}")
        return [number for part in self.observation for number in part.encode(observation)]

    def encode_action(self, action: Any) -> list[float]:
        """The learner's form of an action. Several discrete choices make one."""
        numbers = self.action.encode([] if action is None and not self.action.low else action)
        if self.kind == "discrete" and len(numbers) > 1:
            return [float(np.ravel_multi_index([int(number) for number in numbers], self.choices))]
        return numbers

    def decode_action(self, numbers: Sequence[float]) -> Any:
        """The action as the environment takes it."""
        if self.kind != "discrete":
            return self.action.decode(numbers)
        if not self.action.shape:
            return int(numbers[0]) + int(self.action.low[0])
        return self.action.decode([int(index) for index in np.unravel_index(int(numbers[0]), self.choices)])
