"""The rows of a sweep, and the folder that keeps them."""

import itertools
import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import _native
from ._arguments import PathLike
from ._trials import CHECKPOINT, MARKER, UNFINISHED, write_files

MANIFEST = "sweep.json"
TEXT_COLUMNS = ("status", "error", "folder")
SECONDS_BETWEEN_WRITES = 1.0


class Results:
    """The rows of a sweep as they come in. After `keep_in` they are on disk too, as the command keeps them."""

    def __init__(self, trials: list[tuple[str, str]], variations: dict[str, list[Any]]) -> None:
        self._trials = trials
        self._variations = variations
        self._rows: list[dict[str, Any]] = [
            {"trial": json.loads(trial), "outcome": UNFINISHED, "folder": ""} for trial, _ in trials
        ]
        self._out: Path | None = None
        self._kept: _native.SweepFolder | None = None
        self._written = time.monotonic()

    def keep_in(
        self, out: PathLike, base: _native.Config, environment: str | None, eval_episodes: int | None
    ) -> list[str]:
        """Take a folder that is empty or holds the same sweep, and the rows that it has. Gives the warnings."""
        path = Path(out).absolute()
        if any(path.glob("[!.]*")) and not (path / MANIFEST).exists():
            raise ValueError(f"`out`: {out} holds no sweep but other files, and a sweep overwrites nothing")
        self._kept = _native.SweepFolder(path, base, environment, eval_episodes)
        self._out = path
        for row, (trial, _) in zip(self._rows, self._trials, strict=True):
            row["outcome"] = json.loads(self._kept.recorded(trial))
        self._note_folders()
        self._write()
        warning = self._kept.lock_warning()
        return [] if warning is None else [warning]

    def unfinished(self) -> list[int]:
        """The indices of the runs that are still to be made."""
        return [index for index, row in enumerate(self._rows) if row["outcome"] == UNFINISHED]

    def folder(self, index: int) -> Path | None:
        """Where a run is kept."""
        return None if self._out is None else self._out / self._trials[index][1]

    def has_begun(self, index: int) -> bool:
        """Whether a run has a checkpoint to go on from."""
        folder = self.folder(index)
        return folder is not None and (folder / CHECKPOINT).exists()

    def mark(self, text: str) -> None:
        """Leave a word for the workers that see the folder."""
        if self._out is not None:
            write_files(self._out, {MARKER: text.encode()})

    def record(self, index: int, outcome: dict[str, Any], files: dict[str, bytes]) -> None:
        """Take in what came of a run."""
        folder = self.folder(index)
        if folder is not None:
            write_files(folder, files)
        self._rows[index]["outcome"] = outcome
        if self._kept is not None:
            self._note_folder(index)
            self._kept.record(self._trials[index][0], json.dumps(outcome))
            if time.monotonic() >= self._written + SECONDS_BETWEEN_WRITES:
                self._write()

    def conclude(self) -> list[dict[str, Any]]:
        """The table with numbers as numbers, empty cells as None, and the settings as the user gave them."""
        self._note_folders()
        settings = [
            dict(zip(self._variations, values, strict=True)) for values in itertools.product(*self._variations.values())
        ]
        seeds = len(self._rows) // len(settings)
        columns = _native.result_columns(json.dumps(self._rows))
        return [
            _typed({name: cells[index] for name, cells in columns}, row["outcome"].get("environment", {}))
            | settings[index // seeds]
            for index, row in enumerate(self._rows)
        ]

    def save(self) -> list[str]:
        """Write the table, and the page once no run is left. Gives the warnings."""
        self._write()
        if self._kept is None or self.unfinished():
            return []
        try:
            self._kept.draw(json.dumps(self._rows))
        except (OSError, ValueError, RuntimeError) as error:
            return [f"The results are saved, but not the report: {error}"]
        return []

    def close(self) -> None:
        """Free the folder."""
        if self._kept is not None:
            self._kept.close()

    def warnings(self) -> list[str]:
        """What went wrong in the runs."""
        outcomes = [row["outcome"] for row in self._rows]
        errors = [outcome["error"] for outcome in outcomes if "error" in outcome]
        warned = [outcome["warnings"][0] for outcome in outcomes if outcome.get("warnings")]
        stopped = [f"seed {self._rows[index]['trial']['seed']}" for index in self.unfinished()]
        return [
            f"{len(found)} of {len(outcomes)} runs {what}. The first: {found[0]:.2000}"
            for what, found in (("failed", errors), ("were interrupted", stopped), ("gave warnings", warned))
            if found
        ]

    def _note_folders(self) -> None:
        for index in range(len(self._rows)):
            self._note_folder(index)

    def _note_folder(self, index: int) -> None:
        self._rows[index]["folder"] = self._trials[index][1] if self.has_begun(index) else ""

    def _write(self) -> None:
        if self._kept is not None:
            self._kept.write(json.dumps(self._rows))
        self._written = time.monotonic()


def _typed(line: dict[str, str], figures: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {name: text or None for name, text in line.items()}
    for name, text in line.items():
        # An environment's own figure may be a text of digits, such as a pattern of switches.
        if name not in TEXT_COLUMNS and figures.get(name) != text:
            with suppress(ValueError):
                row[name] = json.loads(text)
    return row
