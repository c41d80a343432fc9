"""The named outcomes of a design, and the conditions of its trial."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat

import numpy as np

from ._bridge import reward_of
from ._layout import Layout
from ._mixed import Mixed

Outcomes = Mapping[str, SupportsFloat | None]


def as_outcomes(value: Any) -> Outcomes | None:
    """The outcomes in a dict or in a row of a DataFrame, or None for anything else, such as a number."""
    if isinstance(value, Mapping):
        return value
    has_names = hasattr(value, "keys") and hasattr(value, "to_dict") and all(isinstance(k, str) for k in value.keys())  # noqa: SIM118
    return dict(value.to_dict()) if has_names else None


def numbers_of(outcomes: Outcomes, conditions: Sequence[str] = ()) -> list[tuple[str, float]]:
    """Each outcome as a number, with NaN for one that is lacking."""
    named = []
    for name, value in outcomes.items():
        if not isinstance(name, str):
            raise ValueError(f"`outcomes`: expected names as the keys, found {name!r:.200}")  # noqa: TRY004
        try:
            named += [] if name in conditions else [(name, math.nan if value is None else reward_of(value))]
        except ValueError:
            raise ValueError(f"`{name}`: expected a number, or None if it is lacking, found {value!r:.200}") from None
    return named


def encode_given(layout: Layout, given: Mapping[str, Any] | None) -> list[tuple[str, float]]:
    """Each condition as the learner has it."""
    if not isinstance(given, Mapping | None):
        raise TypeError(f"`given`: expected a dict of names and values, found {given!r:.200}")
    pieces = layout.action.pieces if isinstance(layout.action, Mixed) else []
    by_name = {piece.part.name: piece for piece in pieces if piece.part.path == [piece.part.name]}
    named = (given or {}).items()
    plain = dict(numbers_of({name: value for name, value in named if name not in by_name}))
    return [(name, by_name[name].encode({name: value})[0] if name in by_name else plain[name]) for name, value in named]


def with_conditions(design: Any, size: int, conditions: Sequence[str], *sources: Any) -> Any:
    """A design of `size` numbers, with the conditions that it lacks taken from the first source that has them."""
    found = {
        name: own[name] for own in reversed(sources) if isinstance(own, Mapping) for name in conditions if name in own
    }
    if isinstance(design, Mapping):
        return found | dict(design)
    is_short = isinstance(design, list | tuple | np.ndarray) and len(design) + len(found) == size
    return [*design, *found.values()] if found and is_short else design
