"""What a user may give as an environment, a config or a count."""

import operator
import os
import tomllib
from collections.abc import Callable, Mapping
from typing import Any, SupportsIndex, TypeAlias

import gymnasium
from gymnasium.wrappers import TimeLimit

from . import _native

PathLike: TypeAlias = str | os.PathLike[str]
ConfigLike: TypeAlias = Mapping[str, Any] | PathLike
GymnasiumLike: TypeAlias = gymnasium.Env[Any, Any] | Callable[[], gymnasium.Env[Any, Any]] | str
EnvLike: TypeAlias = GymnasiumLike | ConfigLike


def whole_number(name: str, value: SupportsIndex, least: int = 0) -> int:
    """Check an argument, and give it as a plain int."""
    if isinstance(value, bool) or not hasattr(type(value), "__index__"):
        raise TypeError(f"`{name}`: expected a whole number, found {value!r}")
    number = operator.index(value)
    if not least <= number < 2**63:
        raise ValueError(f"`{name}`: expected a whole number from {least} to 2^63 - 1, found {number}")
    return number


def read_config(config: ConfigLike | None) -> _native.Config:
    """A dict, a file or a preset as a config."""
    if isinstance(config, str | os.PathLike):
        return _native.Config.load(config)
    if config is None or isinstance(config, Mapping):
        return _native.Config("").updated(config or {})
    raise TypeError(f"`config`: expected a dict, a path or the name of a preset, found {config!r:.200}")


def seeded(config: _native.Config, seed: int | None) -> _native.Config:
    """The config with this seed in place of its own."""
    return config if seed is None else config.updated({"seed": whole_number("seed", seed)})


def split_problem(env: EnvLike, config: ConfigLike | None) -> tuple[GymnasiumLike | None, _native.Config]:
    """The Gymnasium environment that `env` stands for, if any, and the whole config."""
    if env is None:
        raise TypeError("`env`: expected a Gymnasium environment or a config, such as a preset's name; found None")
    if not isinstance(env, str | os.PathLike | Mapping):
        return env, read_config(config)
    try:
        base = read_config(env)
    except ValueError as error:
        if not isinstance(env, str) or os.path.exists(env):  # noqa: PTH110 (Path.exists can raise)
            raise
        if env in gymnasium.registry or (":" in env and not env.endswith((".toml", ".json"))):
            return env, read_config(config)
        raise ValueError(f"{error}\nNor has Gymnasium an environment with the id {env!r}.") from None
    keys = config if isinstance(config, Mapping) else tomllib.loads(read_config(config).to_toml())
    return None, base.updated(keys)


def is_environment(env: object) -> bool:
    """Whether `env` is an environment itself, and no way of making one."""
    return not isinstance(env, type) and all(hasattr(env, name) for name in ("reset", "step"))


def make_environment(env: GymnasiumLike) -> Any:
    """The environment that is given, or that an id or a factory makes."""
    if isinstance(env, str):
        return gymnasium.make(env)
    return env() if callable(env) and not is_environment(env) else env


def require_environment(made: Any) -> None:
    """Check that this is a single Gymnasium environment."""
    if isinstance(made, gymnasium.vector.VectorEnv):
        raise TypeError("`env`: a vector environment is not supported; give a single one, or use `gmkf.sweep`")
    if not is_environment(made):
        raise TypeError(
            f"`env`: expected a Gymnasium environment, its id, or a function that makes it; found {made!r:.200}"
        )
    for name in ("observation_space", "action_space"):
        if getattr(made, name, None) is None:
            raise TypeError(f"`env`: {made!r:.200} has no `{name}`")


def time_limit_of(env: Any) -> int | None:
    """The environment's own limit on the steps of an episode, where it can be seen."""
    limit = getattr(getattr(env, "spec", None), "max_episode_steps", None)
    # An environment that was never registered has no spec, whatever wraps it.
    while limit is None and isinstance(env, gymnasium.Wrapper):
        limit = env._max_episode_steps if isinstance(env, TimeLimit) else None
        env = env.env
    return None if limit is None else whole_number("max_episode_steps", limit, 1)
