"""The agent."""

import json
import math
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, Self, SupportsFloat, Unpack

import gymnasium
import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import ConfigLike, EnvLike, GymnasiumLike, PathLike, read_config, seeded, split_problem, whole_number
from ._bridge import reward_of
from ._controller import Controller
from ._driver import Driver
from ._export import ExportReport, report_of
from ._feedback import warn
from ._outcomes import Outcomes, as_outcomes, encode_given, numbers_of, with_conditions
from ._problem import Keys, KeysButConstraints, given
from ._sightings import OVERWRITTEN, Sighting, share_memory
from ._spaces import layout_of
from ._tables import as_files

FORGETFUL = "`greedy_action` sees one observation, but this plant's past matters: `agent.controller()` does better."


class Estimate(NamedTuple):
    """A value with its error bar: the posterior mean and standard deviation. The TD baseline's `std` is None."""

    mean: float
    std: float | None


class Evaluation(NamedTuple):
    """The outcome of greedy episodes: their mean undiscounted return, its standard error, and their mean length."""

    episodes: int
    mean_return: float
    std_error: float
    mean_steps: float


class Agent:
    """A learner, with a belief over the weights of its value function.

    `Agent(env, config, seed=...)` takes what `gmkf.train` takes, and has learned nothing yet. Observations and actions
    are those of the environment. An agent can be pickled, without its environment. Threads take turns with it.
    """

    def __init__(
        self, env: EnvLike, config: ConfigLike | None = None, *, seed: int | None = None, **keys: Unpack[Keys]
    ) -> None:
        source, whole = split_problem(env, config)
        self._driver = Driver.start(source, seeded(whole, seed), given(keys))

    @classmethod
    def from_spaces(
        cls,
        observation_space: gymnasium.Space[Any] | None,
        action_space: gymnasium.Space[Any],
        config: ConfigLike | None = None,
        *,
        seed: int | None = None,
        constraints: Iterable[str] = (),
        **keys: Unpack[KeysButConstraints],
    ) -> Self:
        """An agent with no environment. With `observation_space=None` it is for a one-step design problem.

        `constraints` on a design are such as `"a + b = 1"` or `"stress <= 200"`. The keys of a Dict name its variables,
        and those of an array are `action_0`, `action_1` and so on. The other `keys` are as for `gmkf.train`.
        """
        whole = seeded(read_config(config), seed)
        texts = [constraints] if isinstance(constraints, str) else list(constraints)
        texts += tomllib.loads(whole.to_toml()).get("environment", {}).get("constraints", [])
        may_mix = observation_space is None and (bool(texts) or whole.is_bare())
        layout = layout_of(observation_space, action_space, may_mix=may_mix)
        return cls._of(Driver.around(layout, whole, None, texts, given(keys)))

    @classmethod
    def _of(cls, driver: Driver) -> Self:
        agent = cls.__new__(cls)
        agent._driver = driver
        return agent

    def train(
        self,
        episodes: int | None = None,
        *,
        env: GymnasiumLike | None = None,
        out: PathLike | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Learn for `episodes` more episodes, or else until the config's `episodes` are done.

        A loaded or unpickled agent needs its Gymnasium environment again as `env`. `out` is a new run folder. After an
        exception the agent keeps what it has learned.
        """
        with self._driver.turn() as run:
            if episodes is not None:
                run.set_total_episodes(run.episodes()[0] + whole_number("episodes", episodes))
            found = self._driver.train(env, out, progress, is_new=True)
        warn(found)
        return self

    def evaluate(self, episodes: int | None = None, *, seed: int = 0, env: GymnasiumLike | None = None) -> Evaluation:
        """Run episodes of the controller with no learning, on the agent's environment or on `env`.

        By default there are 20, or 1 in a design problem.
        """
        if episodes is None:
            episodes = 20 if self._driver.layout.observation else 1
        figures, found = self._driver.evaluate(env, whole_number("episodes", episodes, 1), whole_number("seed", seed))
        warn(found)
        return Evaluation(*figures)

    def controller(self) -> Controller:
        """The controller of what is learned so far, with a memory of its own: call it with each observation."""
        with self._driver.turn() as run:
            return Controller(run.controller(), self._driver.layout, self._driver.drawn)

    def simulate(self, data: Any, warm_up: int | None = None) -> dict[str, NDArray[np.float64]]:
        """Run the learned model freely on the actions and exogenous variables of a log, which is as for `gmkf.fit`.

        Only the first `warm_up` rows of the states are read, by default all that the model looks back at. It gives
        `NAME` and `NAME_std` for each state, with an entry for each row. Several logs are run one after another.
        """
        rows = None if warm_up is None else whole_number("warm_up", warm_up, 1)
        with as_files(data) as (paths, _), self._driver.turn() as run:
            names, runs = run.state_names(), [run.simulate(path, rows) for path in paths]
        warn(message for *_, found in runs for message in found)
        means = np.array([row for mean, _, _ in runs for row in mean]).reshape(-1, len(names))
        stds = np.array([row for _, std, _ in runs for row in std]).reshape(-1, len(names))
        parts = (("", means), ("_std", stds))
        return {name + suffix: part[:, index].copy() for index, name in enumerate(names) for suffix, part in parts}

    def export(self, path: PathLike, to: Literal["c", "fmu"] = "c", *, name: str = "controller") -> ExportReport:
        """Write the controller as C99 into the folder `path`, or as a co-simulation FMU into that file, and check it.

        `name` is the prefix of the files, the type and the functions. The C takes flat observations and gives flat
        actions, as its header lists them.
        """
        if to not in ("c", "fmu"):
            raise ValueError(f'`to`: expected "c" or "fmu", found {to!r}')
        with self._driver.turn() as run:
            report = json.loads(run.export(path, to == "fmu", name))
        warn(report["warnings"])
        return report_of(report)

    def act(self, observation: Any = None) -> Any:
        """The action to try next, exploration included, for a loop of your own.

        Exogenous variables that the system lacks may follow the observation's numbers, here and in `observe`. If they
        do not, they are drawn.
        """
        layout = self._driver.layout
        with self._driver.turn() as run:
            return layout.decode_action(run.act(self._state_seen(observation)))

    def observe(
        self,
        observation: Any,
        action: Any,
        reward: SupportsFloat | Outcomes | None = None,
        next_observation: Any = None,
        terminated: bool = False,
        truncated: bool = False,
    ) -> None:
        """Learn from a transition, whichever policy made it. One that is refused changes nothing.

        Either flag ends the episode, and `terminated` wins. In a design problem both observations are None, and a
        reward of NaN says that the design failed. Where a control problem has `minimize` or `maximize`, that gives the
        reward, and this one may be None.
        If the step overwrote `observation` in place, it counts as it was when its action was asked for.

        A design takes a dict of its outcomes in place of the reward, each in its own sign. One may be left out, None or
        NaN, and `NAME_std` is its known error. Exogenous variables that the design lacks may be in that dict too.
        """
        layout, conditions = self._driver.layout, self._driver.conditions
        outcomes = None if layout.observation else as_outcomes(reward)
        if conditions:
            action = with_conditions(action, len(layout.spaces()[2]), conditions, observation, outcomes)
            observation = None
        if outcomes is not None:
            layout.encode_observation(observation)
            with self._driver.turn() as run:
                run.observe_outcomes(layout.encode_action(action), numbers_of(outcomes, conditions))
            return
        state, next_state = self._driver.state_of(observation), self._driver.state_of(next_observation)
        step = math.nan if reward is None and state else reward_of(reward), bool(terminated), bool(truncated)
        with self._driver.turn() as run:
            before = self._driver.sighting.state_before(observation, state, next_state)
            if before is None and state and share_memory(observation, next_observation):
                warn([OVERWRITTEN])
            run.observe(before or state, layout.encode_action(action), step, next_state)
            self._driver.sighting = Sighting()

    def _state_seen(self, observation: Any) -> list[float]:
        state = self._driver.state_of(observation)
        self._driver.sighting = Sighting(observation, state)
        return state

    def greedy_action(self, observation: Any = None, *, given: Mapping[str, Any] | None = None) -> Any:
        """The best action for this observation alone, as `env.step` takes it. See also `controller`.

        A design's exogenous variables have the values that are `given`, or else their medians.
        """
        layout = self._driver.layout
        with self._driver.turn() as run:
            if given is not None:
                return layout.decode_action(run.greedy_given(encode_given(layout, given)))
            if run.model_history():
                warn(self._driver.unsaid([FORGETFUL]))
            return layout.decode_action(run.greedy_action(self._state_seen(observation)))

    def value(self, observation: Any = None, action: Any = None) -> Estimate:
        """Q(observation, action) with its standard deviation. With no action it is that of the greedy one."""
        layout = self._driver.layout
        numbers = None if action is None else layout.encode_action(action)
        with self._driver.turn() as run:
            return Estimate(*run.value(self._driver.state_of(observation), numbers))

    def suggest(
        self,
        count: int = 1,
        *,
        pending: Iterable[Any] = (),
        candidates: Iterable[Any] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> list[Any]:
        """Distinct designs to try side by side in a one-step problem, the most promising first.

        They keep away from the `pending` designs, whose outcome is awaited. With `candidates` they are chosen among
        those alone. There are fewer than `count` if all other designs have failed or are pending.
        `given` has the value of each exogenous variable.
        """
        layout, conditions = self._driver.layout, self._driver.conditions
        if candidates is not None and conditions:
            candidates = [with_conditions(own, len(layout.spaces()[2]), conditions, given) for own in candidates]
        awaited = [layout.encode_action(design) for design in pending]
        listed = None if candidates is None else [layout.encode_action(design) for design in candidates]
        with self._driver.turn() as run:
            designs = run.suggest(whole_number("count", count, 1), awaited, listed, encode_given(layout, given))
        return [layout.decode_action(design) for design in designs]

    def front(self) -> list[dict[str, Any]]:
        """The feasible trials that no other beats in every objective, from the best in the first objective on.

        Each has its variables and its measured outcomes by name, and then the columns that `gmkf front` adds.
        """
        with self._driver.turn() as run:
            (columns, trials), variables = run.front(), [variable[0] for variable in run.spaces()[2]]
        rows = []
        for numbers, values in trials:
            design = self._driver.layout.decode_action(numbers)
            named = design if isinstance(design, dict) else dict(zip(variables, numbers, strict=True))
            rows.append(named | dict(zip(columns, values, strict=True)))
        return rows

    @property
    def weight_names(self) -> list[str]:
        """The name of each weight's feature."""
        with self._driver.turn() as run:
            return run.weight_names()

    @property
    def weight_mean(self) -> NDArray[np.float64]:
        """The mean of the weights."""
        with self._driver.turn() as run:
            return np.frombuffer(run.weight_mean())

    @property
    def weight_std(self) -> NDArray[np.float64]:
        """The standard deviation of each weight."""
        with self._driver.turn() as run:
            return np.frombuffer(run.weight_std())

    @property
    def weight_covariance(self) -> NDArray[np.float64]:
        """The covariance matrix of the weights."""
        with self._driver.turn() as run:
            return self._by_weight(run.weight_covariance())

    def weight_samples(self, count: int, *, seed: int = 0) -> NDArray[np.float64]:
        """Draws of the weights, one in each row."""
        with self._driver.turn() as run:
            return self._by_weight(run.weight_samples(whole_number("count", count), whole_number("seed", seed)))

    def _by_weight(self, columns: bytearray) -> NDArray[np.float64]:
        return np.frombuffer(columns).reshape((-1, len(self.weight_names)), order="F")

    @property
    def episodes(self) -> int:
        """The number of episodes that have ended."""
        with self._driver.turn() as run:
            return run.episodes()[0]

    @property
    def history(self) -> dict[str, NDArray[Any]]:
        """The columns of `episodes.csv`: `episode`, `steps`, `return` and `terminated`.

        Where the environment knows the exact weights there is `max_relative_error` too.
        """
        with self._driver.turn() as run:
            rows = run.history()
        types = {"episode": np.int64, "steps": np.int64, "return": np.float64, "terminated": np.bool_}
        if any(row[-1] is not None for row in rows):
            types["max_relative_error"] = np.float64
        return {name: np.array([row[i] for row in rows], dtype) for i, (name, dtype) in enumerate(types.items())}

    @property
    def summary(self) -> dict[str, Any]:
        """The result so far, as in `summary.json`."""
        with self._driver.turn() as run:
            return dict(json.loads(run.summary()))

    @property
    def config(self) -> dict[str, Any]:
        """A copy of the config, with every default written out."""
        with self._driver.turn() as run:
            return tomllib.loads(run.config().to_toml())

    def save(self, path: PathLike) -> None:
        """Write a checkpoint for `gmkf.load`. The file is replaced whole or not at all."""
        with self._driver.turn() as run:
            run.save(path)

    def __getstate__(self) -> bytes:
        with self._driver.turn() as run:
            return run.to_bytes()

    def __setstate__(self, checkpoint: bytes) -> None:
        self._driver = Driver.restored(_native.Run.from_bytes(checkpoint))
