"""What a user says of a problem, as keyword arguments."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from . import _native
from ._parts import Variable


class KeysButConstraints(TypedDict, total=False):
    """The keys of `[environment]` that every type takes, and the names of the variables."""

    minimize: str | Sequence[str] | None
    maximize: str | Sequence[str] | None
    exogenous: Iterable[str | Mapping[str, Any]] | None
    safe_action: ArrayLike | None
    history: int | None
    names: Iterable[str] | None
    action_names: Iterable[str] | None


class Keys(KeysButConstraints, total=False):
    """All of them."""

    constraints: Iterable[str] | None


LISTS = ("constraints", "exogenous", "names", "action_names")


def given(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that say something. A single item may stand for a list of one."""
    if unknown := sorted(keys.keys() - Keys.__optional_keys__):
        known = ", ".join(sorted(Keys.__optional_keys__))
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}; those of the problem are {known}")
    found = {key: value for key, value in keys.items() if value is not None}
    for key in found.keys() & LISTS:
        value = found[key]
        found[key] = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    return {key: value for key, value in found.items() if key not in LISTS or value}


def stating(config: _native.Config, keys: Mapping[str, Any], *, is_own_environment: bool) -> _native.Config:
    """`config` with the problem's `keys` in its `environment`, which is dropped first if it describes another."""
    stated = {key: value for key, value in keys.items() if not key.endswith("names")}
    if not stated:
        return config
    if not is_own_environment and config.gives("environment.type"):
        config = _native.Config("").updated(tomllib.loads(config.to_toml()) | {"environment": None})
    return config.updated({"environment": stated})


def renamed(variables: Sequence[Variable], keys: Mapping[str, Any], key: str) -> Sequence[Variable]:
    """The variables with the names under `key`, if there are any."""
    names = keys.get(key, [variable[0] for variable in variables])
    if len(names) != len(variables) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"`{key}`: expected a name for each of {len(variables)} numbers, found {names!r:.200}")
    return [(name, *variable[1:]) for name, variable in zip(names, variables, strict=True)]
