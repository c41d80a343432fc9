"""From Gymnasium's spaces to a layout."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from ._layout import Layout
from ._mixed import Mixed, Piece, Shape
from ._parts import Part

MAX_CHOICES = 1024
"""The most combinations of a MultiDiscrete action. Each gets weights of its own."""
MAX_DESIGN_TABLE = 32
"""The most combinations of several whole numbers that a design problem keeps in a table, left to itself."""
MAX_LEVELS = 1024
"""An integer Box observation with more values than this is treated as a real number."""
MAX_NUMBERS = 4096
"""The most numbers in one array, checked here so that an image is refused at once."""

ARRAYS = (spaces.Box, spaces.Discrete, spaces.MultiBinary, spaces.MultiDiscrete)


def layout_of(observation_space: Any, action_space: Any, *, may_mix: bool = False) -> Layout:
    """The layout of two spaces. With no observation space it is a one-step design problem.

    With `may_mix`, the whole numbers of a large action stay variables of their own, and do not make one choice.
    """
    parts = [] if observation_space is None else list(_observation_parts(observation_space, []))
    if observation_space is not None and not any(part.low for part in parts):
        raise ValueError(f"the observation space {observation_space} holds no numbers")
    if isinstance(action_space, spaces.Dict | spaces.Tuple) or (may_mix and _has_many_whole_designs(action_space)):
        pieces: list[Piece] = []
        shape = _shape(action_space, [], pieces)
        return Layout(parts, Mixed(pieces, shape), "mixed")
    return Layout(parts, *_action(action_space))


def _has_many_whole_designs(space: Any) -> bool:
    if not isinstance(space, spaces.Box | spaces.MultiDiscrete) or np.dtype(space.dtype).kind == "f":
        return False
    part = _part(space, "action", [])
    return math.prod(high - low + 1 for low, high in zip(part.low, part.high, strict=True)) > MAX_DESIGN_TABLE


def _shape(space: Any, path: list[str | int], pieces: list[Piece]) -> Shape:
    """How a mixed action is put together from the pieces that this adds. A Dict's keys name the variables."""
    if isinstance(space, spaces.Tuple):
        return {"tuple": [_shape(inner, [*path, index], pieces) for index, inner in enumerate(space.spaces)]}
    if isinstance(space, spaces.Dict) and all(isinstance(key, str | int) for key in space.spaces):
        return {"dict": [[key, _shape(inner, [*path, key], pieces)] for key, inner in space.spaces.items()]}
    name = "_".join(map(str, path if path and isinstance(path[0], str) else ["action", *path]))
    _require_array(space, name)
    part = _part(space, name, path)
    is_integer = isinstance(space, spaces.Box) and np.dtype(space.dtype).kind in "iu"
    if is_integer:
        part = dataclasses.replace(part, levels=[None] * len(part.low))
    pieces.append(Piece(part, is_integer, isinstance(space, spaces.Discrete), []))
    return len(pieces) - 1


def _require_array(space: Any, name: str) -> None:
    if not isinstance(space, ARRAYS):
        raise TypeError(
            f"`{name}`: unsupported action space {space!r:.200}. Supported are Gymnasium's Box, Discrete, "
            "MultiBinary and MultiDiscrete, and a Tuple or a Dict of these; convert others with an ActionWrapper"
        )
    dtype = np.dtype(space.dtype)
    if dtype.kind == "f" and dtype.name not in ("float32", "float64"):
        raise TypeError(f"`{name}`: unsupported action space {space}. A Box of real numbers must be float32 or float64")


def _observation_parts(space: Any, path: list[str | int]) -> Iterator[Part]:
    name = "_".join(["observation", *map(str, path)])
    if isinstance(space, spaces.Tuple):
        for index, inner in enumerate(space.spaces):
            yield from _observation_parts(inner, [*path, index])
    elif isinstance(space, spaces.Dict) and all(isinstance(key, str | int) for key in space.spaces):
        for key, inner in space.spaces.items():
            yield from _observation_parts(inner, [*path, key])
    elif isinstance(space, ARRAYS):
        yield _part(space, name, path)
    else:
        raise TypeError(
            f"`{name}`: unsupported observation space {space!r:.200}. Supported are Gymnasium's Box, Discrete, "
            "MultiBinary and MultiDiscrete, and a Tuple or a Dict of these; convert others with an ObservationWrapper"
        )


def _action(space: Any) -> tuple[Part, str]:
    _require_array(space, "action")
    part = _part(space, "action", [])
    if isinstance(space, spaces.MultiBinary):
        return part, "binary"
    if part.dtype in ("float32", "float64"):
        return part, "continuous"
    count = math.prod(high - low + 1 for low, high in zip(part.low, part.high, strict=True))
    if count > MAX_CHOICES and not isinstance(space, spaces.Discrete):
        raise ValueError(
            f"`action`: the space {space} has {count} combinations, more than the limit of {MAX_CHOICES}; "
            "use MultiBinary for switches, or a Box of floats for amounts"
        )
    return part, "discrete"


def _part(space: Any, name: str, path: list[str | int]) -> Part:
    size = math.prod(space.shape)
    if size > MAX_NUMBERS:
        raise ValueError(f"`{name}`: expected at most {MAX_NUMBERS} numbers, found the shape {space.shape}")

    def each(values: Any) -> list[Any]:
        return list(np.broadcast_to(values, space.shape).ravel().tolist())

    levels: list[int | None]
    if isinstance(space, spaces.Box):
        low = [
            bound if holds else -math.inf
            for bound, holds in zip(each(space.low), each(space.bounded_below), strict=True)
        ]
        high = [
            bound if holds else math.inf
            for bound, holds in zip(each(space.high), each(space.bounded_above), strict=True)
        ]
        is_whole = np.dtype(space.dtype).kind != "f"
        counts = (last - first + 1 for first, last in zip(low, high, strict=True))
        levels = [int(count) if is_whole and count <= MAX_LEVELS else None for count in counts]
    else:
        if isinstance(space, spaces.MultiBinary):
            low, sizes = each(0), each(2)
        else:
            low, sizes = each(space.start), each(space.n if isinstance(space, spaces.Discrete) else space.nvec)
        high, levels = [first + count - 1 for first, count in zip(low, sizes, strict=True)], sizes
    return Part(name, path, [int(length) for length in space.shape], np.dtype(space.dtype).name, low, high, levels)
