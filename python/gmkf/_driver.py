"""A run with its environment: what an agent holds."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from . import _native
from ._arguments import GymnasiumLike, PathLike, time_limit_of
from ._bridge import Bridge
from ._feedback import note, progress_bar, warn
from ._layout import Layout
from ._leases import Lease
from ._problem import renamed, stating
from ._sightings import Sighting
from ._signals import saving_before_termination
from ._spaces import layout_of


class Driver:
    """Drives a run through episodes, of its config's environment or of a Gymnasium one."""

    def __init__(self, run: _native.Run, bridge: Bridge, lease: Lease | None = None) -> None:
        self._run, self._bridge, self._lease = run, bridge, lease
        self._lock = threading.RLock()
        self._trained_on: object = None
        self._said: set[str] = set()
        self.sighting = Sighting()
        self.drawn, self.conditions, spaces = run.drawn(), run.conditions(), run.spaces()
        # A design's exogenous variables may come after those of its space.
        is_own = bridge.is_gymnasium and len(bridge.layout.spaces()[2]) == len(spaces[2])
        self.layout = bridge.layout if is_own else Layout.plain(*spaces)

    @classmethod
    def start(cls, env: GymnasiumLike | None, config: _native.Config, keys: Mapping[str, Any] | None = None) -> Self:
        """A new run of the problem that `keys` state, on `env` or else on the config's own environment."""
        keys = keys or {}
        if env is None:
            if keys.keys() & {"names", "action_names"}:
                raise ValueError("`names`: the config's environment names the variables already")
            return cls(_native.Run(stating(config, keys, is_own_environment=True)), Bridge())
        lease = Lease(env)
        try:
            return cls.around(layout_of(lease.env.observation_space, lease.env.action_space), config, lease, (), keys)
        except BaseException:
            lease.close()
            raise

    @classmethod
    def around(
        cls,
        layout: Layout,
        config: _native.Config,
        lease: Lease | None,
        constraints: Sequence[str],
        keys: Mapping[str, Any],
    ) -> Self:
        """A new run on Gymnasium's spaces."""
        bridge = Bridge(layout)
        state, kind, action, details = layout.spaces()
        spaces = renamed(state, keys, "names"), kind, renamed(action, keys, "action_names"), details
        config = stating(config, keys, is_own_environment=False)
        return cls(
            _native.Run.around(config, bridge, spaces, time_limit_of(lease and lease.env), constraints), bridge, lease
        )

    @classmethod
    def restored(cls, run: _native.Run) -> Self:
        """A run that was read from a checkpoint."""
        bridge = Bridge()
        run.connect(bridge)
        return cls(run, bridge)

    @contextmanager
    def turn(self) -> Iterator[_native.Run]:
        """The run, once no other thread is using it."""
        with self._lock:
            yield self._run

    def unsaid(self, messages: list[str]) -> list[str]:
        """Those of the messages that are given for the first time."""
        fresh = [message for message in messages if message not in self._said]
        self._said.update(fresh)
        return fresh

    def state_of(self, observation: Any) -> list[float]:
        """The learner's state for an observation."""
        return self.layout.encode_state(observation, self.drawn)

    def train(
        self,
        env: GymnasiumLike | None,
        out: PathLike | None,
        progress: bool | None,
        *,
        is_new: bool,
        warns_of_lock: bool = True,
    ) -> list[str]:
        """Learn up to the run's total of episodes, and give the warnings. `out` is claimed first if it `is_new`."""
        with self._driving(env, is_training=True) as run, saving_before_termination(out is not None):
            folder = None if out is None else Path(out).absolute()
            done, total = run.episodes()
            try:
                if folder is not None and is_new:
                    run.store_in(folder)
                if warns_of_lock and (warning := run.lock_warning()):
                    warn([warning], depth=2)
                note(self.unsaid(run.notes()))
                with progress_bar(progress, "episode", total, done) as bar:

                    def observe(episode: int, total_reward: float) -> None:
                        self._bridge.note_generator()
                        if not bar.disable:
                            bar.set_postfix_str(f"return {total_reward:.4g}", refresh=False)
                            bar.update(episode - bar.n)

                    found = run.train(observe)
                note(self.unsaid(run.notes()))
                if folder is not None:
                    run.write_report(folder)
            finally:
                run.release_folder()
        return found + self._cut_warnings()

    def evaluate(
        self, env: GymnasiumLike | None, episodes: int, seed: int
    ) -> tuple[tuple[int, float, float, float], list[str]]:
        """Run greedy episodes, and give their figures and the warnings."""
        with self._driving(env, is_training=False) as run:
            figures = run.evaluate(episodes, seed)
        return figures, self._cut_warnings()

    def score(self, eval_episodes: int | None) -> str:
        """The outcome of a trained run in a sweep, as JSON."""
        with self._driving(None, is_training=False) as run:
            return run.score(eval_episodes)

    def interrupt(self) -> None:
        """From any thread, end this and all later episodes of the run as Ctrl-C does."""
        self._run.interrupt()

    def close(self) -> None:
        """Close the Gymnasium environment, if gmkf made it."""
        if self._lease is not None:
            self._lease.close()

    @contextmanager
    def _driving(self, env: GymnasiumLike | None, *, is_training: bool) -> Iterator[_native.Run]:
        with self.turn() as run, ExitStack() as cleanup:
            # This also refuses a call from inside an episode, before it can disturb the bridge.
            is_logged = run.config().is_logged()
            if is_logged and not (self._bridge.is_gymnasium and self.layout.observation):
                raise ValueError("this agent has no simulator; teach it with `observe` or `gmkf.try_designs`")
            if not self._bridge.is_gymnasium:
                if env is not None:
                    raise ValueError("`env`: this agent was built on its config's environment, and takes no other")
                yield run
                return
            chosen = self._environment(env, cleanup, keeps=is_training)
            needs_seed = not (is_training and chosen is self._trained_on)
            try:
                with self._bridge.attached(chosen, needs_seed=needs_seed, goes_on=is_training):
                    yield run
            finally:
                if not is_training:
                    # Its seed has rewound any generator that the environment keeps or shares.
                    self._trained_on = None
                elif self._bridge.has_seeded:
                    self._trained_on = chosen

    def _environment(self, source: GymnasiumLike | None, cleanup: ExitStack, *, keeps: bool) -> Any:
        """The agent's environment, or that of `source`. If it `keeps` that one, or has none, that becomes its own."""
        if source is None:
            if self._lease is None:
                raise ValueError("`env`: this agent has no environment, as none is ever saved; give it as `env=`")
            return self._lease.env
        lease, own = Lease(source), self._lease
        env = lease.env
        # A function may give the same one each time.
        if own is not None and env is own.env:
            lease.waive()
            return env
        cleanup.callback(lease.close)
        if layout_of(env.observation_space, env.action_space) != self.layout:
            raise ValueError(
                f"`env`: its spaces, {env.observation_space} and {env.action_space}, are not those that the agent was "
                "built on, which its `config` shows"
            )
        if keeps or own is None:
            cleanup.pop_all()
            self._lease = lease
            if own is not None:
                own.close()
        return env

    def _cut_warnings(self) -> list[str]:
        steps = self._bridge.cut_after
        if steps is None or self._run.config().gives("max_steps"):
            return []
        message = (
            f"Episodes were cut after {steps} steps, before the environment ended them. To choose the time limit, "
            "set the config's `max_steps`, or build the agent on an environment wrapped in TimeLimit."
        )
        return [message]
