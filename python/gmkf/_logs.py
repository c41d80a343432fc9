"""Learning from logs."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from . import _native
from ._agent import Agent
from ._arguments import ConfigLike, PathLike, read_config, seeded
from ._bridge import Bridge
from ._driver import Driver
from ._feedback import note, warn
from ._problem import Keys, given, stating
from ._tables import as_files


def fit(
    data: Any,
    config: ConfigLike | None = None,
    *,
    seed: int | None = None,
    out: PathLike | None = None,
    **keys: Unpack[Keys],
) -> Agent:
    """Build an agent and let it learn from logs, with no simulator. With no objective it learns a model alone.

    Args:
        data: A path, a DataFrame, a dict of columns, or a list of those. No episode spans two of them.
        config: A dict, a path or the name of a preset, with the keys of the TOML file.
        seed: The seed, in place of the config's.
        out: A new run folder, which the `gmkf` command reads.
        keys: The problem, as for `train`. Unless the config has an environment, `names` and `action_names` are the
            columns of the states and the actions, and each action keeps to the range that it has in the data.
    """
    problem = given(keys)
    whole = seeded(read_config(config), seed)
    with as_files(data) as (paths, folder):
        run = _native.Run(_described(whole, problem, paths))
        try:
            found = run.fit(paths, None if out is None else Path(out).absolute())
        finally:
            run.release_folder()
    note(run.notes())
    warn(message.replace(folder, "") for message in found)
    return Agent._of(Driver(run, Bridge()))


def _described(config: _native.Config, problem: Mapping[str, Any], paths: list[Path]) -> _native.Config:
    """The config with an environment, which is `logged` unless it has one."""
    own = tomllib.loads(config.to_toml()).get("environment", {})
    if "action" in own or own.get("type", "logged") != "logged":
        if problem.keys() & {"names", "action_names"}:
            raise ValueError("`names`: the config's environment names the variables already")
        config = config if "type" in own else config.updated({"environment": own | {"type": "logged"}})
        return stating(config, problem, is_own_environment=True)
    if "action_names" not in problem:
        raise ValueError("`action_names`: give the columns of the actions, and those of the states as `names`")

    def with_action(**bounds: list[float]) -> _native.Config:
        action = {"type": "continuous", "names": problem["action_names"], **bounds}
        environment = {"type": "logged"} | own | {"state": problem.get("names", own.get("state")), "action": action}
        return stating(config.updated({"environment": environment}), problem, is_own_environment=True)

    low, high = _native.action_range(with_action(), paths)
    return with_action(low=low, high=high)
