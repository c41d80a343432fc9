"""What an export reports."""

from pathlib import Path
from typing import Any, NamedTuple


class ExportCheck(NamedTuple):
    """The exported controller beside the agent's, in the same imagined episodes.

    `loss` is the share of the agent's return that the export loses, and the excesses count how often a constraint was
    passed. The seconds are those of a step: the medians, and the export's longest.
    """

    episodes: int
    loss: float
    mean_return: float
    agent_mean_return: float
    excesses: int
    agent_excesses: int
    state_bytes: int
    constant_bytes: int
    seconds: float
    longest_seconds: float
    agent_seconds: float
    passes_self_test: bool


class ExportReport(NamedTuple):
    """The files that `Agent.export` wrote, and its check. That is None if no C compiler could make it."""

    files: list[Path]
    check: ExportCheck | None


def report_of(report: dict[str, Any]) -> ExportReport:
    check = report["check"]
    return ExportReport([Path(file) for file in report["files"]], None if check is None else ExportCheck(**check))
