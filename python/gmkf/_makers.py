"""Ways to make a Gymnasium environment, as a sweep names them and sends them to its workers."""

import functools
import pickle
import re
from collections.abc import Callable
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import gymnasium
from gymnasium.envs.registration import EnvSpec

from ._arguments import GymnasiumLike


def name_of(env: GymnasiumLike | None) -> str | None:
    """What a sweep's folder remembers of its environment. It is the same in every process."""
    if env is None or isinstance(env, str):
        return env
    if isinstance(env, functools.partial):
        given = [*map(repr, env.args), *(f"{key}={value!r}" for key, value in sorted(env.keywords.items()))]
        return f"{name_of(env.func)}({re.sub(' at 0x[0-9a-fA-F]+', '', ', '.join(given))})"
    named: Any = env if hasattr(env, "__qualname__") else type(env)
    return str(named.__qualname__)


def portable(env: GymnasiumLike | None) -> GymnasiumLike | None:
    """`env`, with the registration of an id attached, since a worker has a registry of its own."""
    if isinstance(env, str) and env in gymnasium.registry:
        return _Registered(gymnasium.spec(env))
    return env


class _Registered:
    """Makes the environment of a spec."""

    def __init__(self, spec: EnvSpec) -> None:
        self._spec = spec

    def __call__(self) -> gymnasium.Env[Any, Any]:
        return gymnasium.make(self._spec)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        # An entry point may be a lambda or a class of a notebook, which the standard pickler refuses.
        try:
            return _unpickled, (cloudpickle.dumps(self._spec),)
        except (TypeError, pickle.PicklingError):
            # A worker that was forked, or that imports the same module, knows the id.
            return str, (self._spec.id,)


def _unpickled(spec: bytes) -> _Registered:
    return _Registered(cloudpickle.loads(spec))
