"""Learning from logs."""

import csv
import math
import os
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from . import _native
from ._agent import Agent
from ._arguments import ConfigLike, PathLike, read_config, seeded
from ._bridge import Bridge
from ._driver import Driver
from ._feedback import warn
from ._problem import Keys, given, stating


def fit(
    data: Any,
    config: ConfigLike | None = None,
    *,
    seed: int | None = None,
    out: PathLike | None = None,
    **keys: Unpack[Keys],
) -> Agent:
    """Build an agent and let it learn from logs, with no simulator.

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
    with tempfile.TemporaryDirectory() as folder:
        try:
            paths = _files(data, Path(folder))
            run = _native.Run(_described(whole, problem, paths))
            try:
                found = run.fit(paths, None if out is None else Path(out).absolute())
            finally:
                run.release_folder()
        except ValueError as error:
            raise ValueError(str(error).replace(folder + os.sep, "")) from None
    warn(message.replace(folder + os.sep, "") for message in found)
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


def _files(data: Any, folder: Path) -> list[Path]:
    """A file for each log. Those in memory are written to `folder`, under the name that a message is to give them."""
    is_list = isinstance(data, list | tuple)
    if is_list and not data:
        raise ValueError("`data`: expected at least one log, found none")
    logs = {f"data[{index}]": log for index, log in enumerate(data)} if is_list else {"data": data}
    return [
        Path(log) if isinstance(log, str | os.PathLike) else _written(log, folder / name) for name, log in logs.items()
    ]


def _written(table: Any, path: Path) -> Path:
    if hasattr(table, "to_csv") and hasattr(table, "columns"):
        table.to_csv(path, index=False)
        return path
    if not isinstance(table, Mapping):
        raise TypeError(f"`{path.name}`: expected a path, a DataFrame or a dict of columns, found {table!r:.200}")
    columns = {name: np.asarray(column, dtype=object) for name, column in table.items()}
    shapes = {name: column.shape for name, column in columns.items()}
    if len(set(shapes.values())) != 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise ValueError(f"`{path.name}`: expected columns of one length, found the shapes {shapes!r:.200}")
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return path


def _cell(value: object) -> object:
    """NaN is an empty cell, as in a DataFrame."""
    return None if isinstance(value, float) and math.isnan(value) else value
