"""Logs in memory, as files for the reader of all logs."""

import csv
import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np


@contextmanager
def as_files(data: Any) -> Iterator[tuple[list[Path], str]]:
    """A file for each log, and the start of a path that is to be cut from messages."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield _files(data, Path(folder)), folder + os.sep
        except ValueError as error:
            raise ValueError(str(error).replace(folder + os.sep, "")) from None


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
