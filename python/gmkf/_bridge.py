"""A Gymnasium environment as the Rust episode loop sees it."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from ._layout import Layout

MARK = b"gymnasium 1"
"""The first line of a snapshot: whose it is, and its version. The layout and the generator's state follow."""


class Bridge:
    """Converts between an environment and the learner, and seeds the environment.

    Rust holds on to the bridge where the garbage collector cannot look, so it has the environment only for a call.
    """

    def __init__(self, layout: Layout | None = None) -> None:
        self.snapshot = b"\n".join([MARK, json.dumps(layout.to_data()).encode(), b"null"]) if layout else b""
        """What checkpoints keep. Rust reads and writes it."""
        self.cut_after: int | None = None
        """The length of an episode that the learner ended before the environment did."""
        self._env: Any = None
        self._needs_seed = True
        self._generator_state: Any = None
        self._open_steps = 0

    @property
    def is_gymnasium(self) -> bool:
        """Whether the snapshot is that of an agent for Gymnasium's spaces."""
        return self.snapshot.startswith(MARK + b"\n")

    @cached_property
    def layout(self) -> Layout:
        """The layout in the snapshot."""
        return Layout.from_data(json.loads(self.snapshot.split(b"\n")[1]))

    @property
    def takes_float32(self) -> bool:
        """Whether actions must be rounded before they are learned from."""
        return self.layout.kind == "continuous" and getattr(self.layout.action, "dtype", None) == "float32"

    @property
    def has_seeded(self) -> bool:
        """Whether the environment of the latest call has had its seed."""
        return not self._needs_seed

    @contextmanager
    def attached(self, env: Any, *, needs_seed: bool, goes_on: bool) -> Iterator[None]:
        """Lend `env` to the loop. If it `goes_on`, its random numbers follow those of the last training episode."""
        self._env, self._needs_seed, self._open_steps, self.cut_after = env, needs_seed, 0, None
        self._generator_state = json.loads(self.snapshot.rpartition(b"\n")[2]) if goes_on else None
        try:
            yield
            self._note_cut()
        finally:
            self._env = None

    def reset(self, seed: int) -> list[float]:
        """Start an episode. As Gymnasium asks, only the first reset gets a seed."""
        self._note_cut()
        if self._generator_state is None:
            result = self._env.reset(seed=seed) if self._needs_seed else self._env.reset()
        else:
            if self._needs_seed:
                # This is for any other generator that the environment has.
                self._env.reset(seed=seed)
            if generator := self._generator():
                generator.state = self._generator_state
            result = self._env.reset()
        self._needs_seed, self._generator_state = False, None
        if not (isinstance(result, tuple) and len(result) == 2):
            raise TypeError(f"`env.reset` must return (observation, info), as in Gymnasium; found {result!r:.200}")
        return self.layout.encode_observation(result[0])

    def step(self, action: Sequence[float]) -> tuple[list[float], float, bool, bool]:
        """Apply an action, and give the next state, the reward and the two end flags."""
        result = self._env.step(self.layout.decode_action(action))
        if not (isinstance(result, tuple | list) and len(result) == 5):
            raise TypeError(
                "`env.step` must return (observation, reward, terminated, truncated, info), as in Gymnasium; "
                f"found {result!r:.200}"
            )
        observation, reward, terminated, truncated, _ = result
        self._open_steps = 0 if terminated or truncated else self._open_steps + 1
        return self.layout.encode_observation(observation), reward_of(reward), bool(terminated), bool(truncated)

    def note_generator(self) -> None:
        """Put the state of `env.np_random` into the snapshot, between episodes."""
        if self.has_seeded and self._generator_state is None and (generator := self._generator()):
            self.snapshot = self.snapshot.rpartition(b"\n")[0] + b"\n" + json.dumps(generator.state).encode()

    def _generator(self) -> np.random.PCG64 | None:
        # Reading `np_random` itself would make an unseeded generator where there is none.
        generator = getattr(getattr(self._env, "unwrapped", self._env), "_np_random", None)
        bits = getattr(generator, "bit_generator", None)
        return bits if isinstance(bits, np.random.PCG64) else None

    def _note_cut(self) -> None:
        self.cut_after, self._open_steps = self._open_steps or self.cut_after, 0


def reward_of(reward: Any) -> float:
    """A reward as a float. An array of one number will do."""
    if not isinstance(reward, str | bytes):
        with suppress(TypeError, ValueError):
            return float(reward.item() if isinstance(reward, np.ndarray) else reward)
    raise ValueError(f"`reward`: expected a number, found {reward!r:.200}")
