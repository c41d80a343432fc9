"""Batches of suggested designs, tried side by side."""

import copy
import math
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any, NamedTuple, NoReturn, SupportsFloat

from . import _native
from ._agent import Agent
from ._arguments import whole_number
from ._bridge import reward_of
from ._executors import ExecutorLike, Raised, as_executor, completed, describe
from ._feedback import keeping, progress_bar, warn
from ._outcomes import Outcomes, as_outcomes, numbers_of

Result = float | dict[str, float]


class Design(NamedTuple):
    """A design that was tried, with its reward or its named outcomes, or else the exception that it ended in."""

    action: Any
    reward: Any
    error: BaseException | None


def try_designs(
    agent: Agent,
    objective: Callable[[Any], SupportsFloat | Outcomes] | None = None,
    *,
    batch_size: int,
    batches: int = 1,
    executor: ExecutorLike = None,
    progress: bool | None = None,
    given: Mapping[str, Any] | None = None,
) -> list[Design]:
    """Evaluate batches of an agent's suggestions side by side, and let it learn from each before the next.

    Args:
        agent: The agent of a one-step design problem. It learns in place.
        objective: A function from a design to its reward, which is to be maximised. If the config has
            `minimize`, it gives that outcome, and the reward is its negative. Or it gives a dict of outcomes, as for
            `Agent.observe`. By default the simulator of the agent's config, as for the preset `cavity`.
        batch_size: The designs in a batch.
        batches: The number of batches.
        executor: A `concurrent.futures` executor or a Dask client. By default designs are tried here, one by one.
        progress: Whether to show a bar. By default it shows in a terminal or a notebook.
        given: The value of each exogenous variable.

    Returns:
        The designs in the order of their suggestion, which is also the order in which the agent learns from them. One
        that raises an exception or gives NaN has failed, and the agent keeps away from it from then on. After an
        exception here, such as Ctrl-C, the agent has learned from all that had finished, and the exception carries them
        as `results`.

    Raises:
        RuntimeError: If the executor could not try a design, as when it is closed, a worker dies, or `objective` cannot
            be pickled. The agent learns nothing of that design.
    """
    batch_size, batches = whole_number("batch_size", batch_size, 1), whole_number("batches", batches)
    if not isinstance(agent, Agent) or agent._driver.layout.observation:
        raise ValueError("`agent`: expected the agent of a one-step design problem, which has no observations")
    pool, layout = as_executor(executor), agent._driver.layout
    with agent._driver.turn() as run:
        config = run.config()
    if not (callable(objective) or (objective is None and not config.is_logged())):
        raise TypeError(f"`objective`: expected a function from a design to its reward, found {objective!r:.200}")

    sign = -1.0 if config.gives("environment.minimize") else 1.0
    tried: list[Design] = []
    with keeping("results", tried), progress_bar(progress, "design", batch_size * batches) as bar:
        for _ in range(batches):
            batch = agent.suggest(batch_size, given=given)
            tasks: list[tuple[Any, ...]] = [(sign, objective, action) for action in batch]
            if objective is None:
                first = agent.episodes
                tasks = [(1.0, None, config, layout.encode_action(a), first + i) for i, a in enumerate(batch)]
            outcomes: dict[int, Result | Exception] = {}
            faults: list[BaseException] = []
            try:
                with closing(completed(pool, _reward, tasks)) as finished:
                    for index, outcome in finished:
                        if isinstance(outcome, BaseException):
                            faults.append(outcome)
                        else:
                            outcomes[index] = outcome.error if isinstance(outcome, Raised) else outcome
                            bar.update()
            finally:
                tried.extend(_feed_back(agent, batch[index], outcomes[index]) for index in sorted(outcomes))
            if faults:
                _raise_fault(faults[0], f"{len(faults)} of {len(batch)} designs")
        errors = [design.error for design in tried if design.error is not None]
        if errors:
            warn([f"{len(errors)} of {len(tried)} designs failed. The first: {describe(errors[0])}"])
        warn(agent.summary["warnings"])
    return tried


def _simulate(config: _native.Config, design: list[float], number: int) -> Result:
    reward, named = _native.design_reward(config, design, number)
    return {"reward": reward} | dict(named) if named else reward


def _reward(sign: float, objective: Callable[..., Any] | None, *arguments: Any) -> Result | Raised:
    # Of the config's simulator, only a failure while it runs speaks of the design. One that cannot start does not.
    failure = Exception if objective is not None else RuntimeError
    function: Callable[..., Any] = _simulate if objective is None else objective
    try:
        # A copy, so that an objective which changes its argument cannot change what is learned.
        result = function(*map(copy.copy, arguments))
        outcomes = as_outcomes(result)
        return sign * reward_of(result) if outcomes is None else dict(numbers_of(outcomes))
    except failure as error:
        return Raised(error)


def _raise_fault(fault: BaseException, designs: str) -> NoReturn:
    if isinstance(fault, KeyboardInterrupt):
        raise fault
    raise RuntimeError(f"{designs} could not be tried, and nothing is learned of them: {describe(fault)}") from fault


def _feed_back(agent: Agent, action: Any, outcome: Result | Exception) -> Design:
    if not isinstance(outcome, Exception):
        try:
            if all(map(math.isnan, outcome.values() if isinstance(outcome, dict) else [outcome])):
                raise ValueError("`reward`: the objective gave NaN")
            agent.observe(None, action, outcome)
            return Design(action, outcome, None)
        except (ValueError, RuntimeError) as refusal:
            outcome = refusal
    agent.observe(None, action, math.nan)
    return Design(action, None, outcome)
