"""gmkf closes the environments that it makes, and no others."""

import gc
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import gymnasium
import pytest

import gmkf

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def maker(closings: list[int], name: str = "FrozenLake-v1") -> Callable[[], gymnasium.Env[Any, Any]]:
    """Makes environments, each of which counts how often it was closed."""

    class Counting(gymnasium.Wrapper):
        def __init__(self) -> None:
            super().__init__(gymnasium.make(name))
            self.index = len(closings)
            closings.append(0)

        def step(self, action: Any) -> Any:
            assert not closings[self.index]
            return super().step(action)

        def close(self) -> None:
            closings[self.index] += 1

    return Counting


def test_each_is_closed_once_when_the_agent_is_done_with_it() -> None:
    closings: list[int] = []
    make = maker(closings)
    agent = gmkf.train(make, episodes=2)
    agent.evaluate(1, env=make)
    agent.evaluate(1)
    assert closings == [0, 1]
    agent.train(1, env=make)
    assert closings == [1, 1, 0]
    del agent
    gc.collect()
    assert closings == [1, 1, 1]


def test_the_users_own_stays_open() -> None:
    closings: list[int] = []
    env = maker(closings)()
    gmkf.train(env, episodes=1).train(1, env=lambda: env).evaluate(1, env=env)
    gc.collect()
    assert closings == [0]


def test_one_that_is_refused_is_closed() -> None:
    closings: list[int] = []
    with pytest.raises(ValueError, match="gamma"):
        gmkf.train(maker(closings), {"gamma": 7})
    with pytest.raises(ValueError, match="its spaces"):
        gmkf.Agent("FrozenLake-v1").train(1, env=maker(closings, "CartPole-v1"))
    assert closings == [1, 1]


def test_one_from_an_id_is_closed_when_python_exits() -> None:
    program = """
import gmkf
from gymnasium.envs.toy_text import FrozenLakeEnv
FrozenLakeEnv.close = lambda self: print("closed")
agent = gmkf.Agent("FrozenLake-v1")
print("made")
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "made\nclosed\n"
