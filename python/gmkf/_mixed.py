"""Actions whose variables are of several kinds: Dict and Tuple spaces, and the `mixed` action of a config."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ._parts import Part, Variable, distinct

Detail = tuple[bool, list[str]]
"""Whether a variable is a whole number in order, and the names of its values if it is a choice."""
Shape = int | dict[str, list[Any]]
"""The position of a part, or {"dict": [[key, shape], ...]}, or {"tuple": [shape, ...]}."""


@dataclass(frozen=True)
class Piece:
    """A part of a mixed action. A whole number in order has no levels, and keeps its own value."""

    part: Part
    is_integer: bool
    is_scalar: bool
    """Whether the user gets a plain number or name, and no array."""
    choices: list[str]

    def variables(self) -> list[Variable]:
        """A variable for each number. A lone one needs no index in its name."""
        variables = self.part.variables()
        return [(self.part.name, *variables[0][1:])] if len(variables) == 1 else variables

    def encode(self, whole: Any) -> list[float]:
        """Find this piece in an action, and give its numbers."""
        if not self.choices:
            return self.part.encode(whole)
        name = whole.get(self.part.name)
        for index, choice in enumerate(self.choices):
            if name == choice or (not isinstance(name, str) and name == _number_in(choice)):
                return [float(index)]
        raise ValueError(f"`{self.part.name}`: expected one of {self.choices!r:.200}, found {name!r:.200}")

    def decode(self, numbers: Sequence[float]) -> Any:
        """The value as the environment takes it."""
        if self.choices:
            choice = self.choices[int(numbers[0])]
            number = _number_in(choice)
            return choice if np.isnan(number) else int(number) if number.is_integer() else number
        array = (
            np.array(numbers, self.part.dtype).reshape(self.part.shape)
            if self.is_integer
            else self.part.decode(numbers)
        )
        return array.item() if self.is_scalar else array


def _number_in(choice: str) -> float:
    """The number that a config gave as a choice, or NaN. A name such as `007` is none."""
    try:
        number = float(choice)
    except ValueError:
        return np.nan
    return number if choice == np.format_float_positional(number, trim="-") and np.isfinite(number) else np.nan


@dataclass(frozen=True)
class Mixed:
    """The pieces of an action, and how they are put together."""

    pieces: list[Piece]
    shape: Shape

    @classmethod
    def of_variables(cls, variables: Sequence[Variable], details: Sequence[Detail]) -> Self:
        """The action of a config: a dict of its variables."""
        pieces = []
        for (name, low, high, levels), (is_integer, choices) in zip(variables, details, strict=True):
            dtype = "int64" if is_integer or levels else "float64"
            pieces.append(Piece(Part(name, [name], [], dtype, [low], [high], [levels]), is_integer, True, choices))
        return cls(pieces, {"dict": [[piece.part.name, index] for index, piece in enumerate(pieces)]})

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Self:
        """Take back what `dataclasses.asdict` gave."""
        return cls([Piece(**piece | {"part": Part(**piece["part"])}) for piece in data["pieces"]], data["shape"])

    def variables(self) -> list[Variable]:
        """A variable for each number."""
        variables = [variable for piece in self.pieces for variable in piece.variables()]
        names = distinct([variable[0] for variable in variables])
        return [(name, *variable[1:]) for name, variable in zip(names, variables, strict=True)]

    def details(self) -> list[Detail]:
        """What `variables` leaves unsaid of each."""
        return [(piece.is_integer, piece.choices) for piece in self.pieces for _ in piece.part.low]

    def encode(self, action: Any) -> list[float]:
        """The numbers of an action. Where a dict is expected, its values in their order will do."""
        entries = self.shape.get("dict") if isinstance(self.shape, dict) else None
        if entries is not None and not isinstance(action, Mapping):
            keys = [key for key, _ in entries]
            if not isinstance(action, list | tuple | np.ndarray) or len(action) != len(keys):
                raise ValueError(f"`action`: expected a dict with the keys {keys!r:.200}, found {action!r:.200}")
            action = dict(zip(keys, action, strict=True))
        return [number for piece in self.pieces for number in piece.encode(action)]

    def decode(self, numbers: Sequence[float]) -> Any:
        """The action that `numbers` stand for."""
        rest: Iterator[float] = iter(numbers)
        return _built(self.shape, [piece.decode([next(rest) for _ in piece.part.low]) for piece in self.pieces])


def _built(shape: Shape, values: list[Any]) -> Any:
    if isinstance(shape, int):
        return values[shape]
    if "dict" in shape:
        return {key: _built(inner, values) for key, inner in shape["dict"]}
    return tuple(_built(inner, values) for inner in shape["tuple"])
