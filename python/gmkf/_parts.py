"""One number or one array of an observation or an action, and its variables."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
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

    def encode(self, whole: Any, *, may_lack: bool = False) -> list[float]:
        """Find this part in an observation or an action, and give its numbers."""
        value = whole
        try:
            for key in self.path:
                value = value[key]
        except (LookupError, TypeError, ValueError) as cause:
            raise self._misfit(repr(whole)) from cause
        return self.numbers(value, may_lack=may_lack)

    def numbers(self, value: Any, *, may_lack: bool = False) -> list[float]:
        """The numbers of this part's own value. With `may_lack`, any may be None or NaN, and is then NaN."""
        if may_lack and value is None:
            return [math.nan] * len(self.low)
        try:
            array = np.asarray(value)
            if may_lack and array.dtype == object:
                array = np.array([math.nan if item is None else item for item in array.flat]).reshape(array.shape)
        except (TypeError, ValueError) as cause:
            raise self._misfit(repr(value)) from cause
        if array.dtype.kind not in "biuf":
            raise self._misfit(repr(value))
        # A number and a list of one number can stand for each other, but a transposed array is a mistake.
        if array.size != len(self.low) or (array.ndim > 1 and list(array.shape) != self.shape):
            raise self._misfit(f"shape {array.shape}")
        numbers: list[float] = array.ravel().tolist()
        for index in self._discrete:
            number, low, high = numbers[index], self.low[index], self.high[index]
            if not ((low <= number <= high and number % 1 == 0) or (may_lack and math.isnan(number))):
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
    def counts(self) -> list[int]:
        """The number of values of each discrete variable."""
        return [count for count in self.levels if count is not None]

    @cached_property
    def _discrete(self) -> list[int]:
        return [index for index, count in enumerate(self.levels) if count is not None]

    def _misfit(self, found: str) -> ValueError:
        expected = f"numbers of shape {tuple(self.shape)}" if self.shape else "a number"
        return ValueError(f"`{self.name}`: expected {expected}, found {found:.200}")


def distinct(names: Sequence[str]) -> list[str]:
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
