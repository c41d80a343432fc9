"""Exceptions, Ctrl-C and threads."""

import dataclasses
import gc
import os
import signal
import threading
import time
import traceback
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from problems import Failing, Sampler

import gmkf

ENDLESS = 10**15


class SolverError(Exception):
    pass


def test_an_exception_arrives_as_itself_and_the_work_is_kept(tmp_path):
    original = SolverError("the mesh is tangled")

    def solve():
        raise original

    with pytest.raises(SolverError) as caught:
        gmkf.train(Failing(solve), episodes=6, out=tmp_path / "run")
    assert caught.value is original
    assert [frame.name for frame in traceback.extract_tb(original.__traceback__)][-2:] == ["step", "solve"]
    assert original.__notes__ == ["in episode 3, step 3"]
    assert original.agent.summary["steps"] == 12
    assert gmkf.load(tmp_path / "run").summary == original.agent.summary
    for agent in (original.agent.train(), gmkf.resume(tmp_path / "run", Sampler())):
        assert list(agent.history["steps"]) == [5, 5, 2, 5, 5, 5]


def test_an_exception_keeps_an_attribute_of_its_own():
    @dataclasses.dataclass
    class CrashError(Exception):
        agent: str

    def crash():
        raise CrashError("robot 2")

    with pytest.raises(CrashError) as caught:
        gmkf.train(Failing(crash))
    assert (caught.value.agent, caught.value.gmkf_agent.episodes) == ("robot 2", 2)


@pytest.mark.parametrize(
    ("result", "error", "message"),
    [
        ((0, np.nan, False, False, {}), RuntimeError, "episode 3, step 3.*reward.*NaN"),
        ((0, None, False, False, {}), ValueError, "`reward`: expected a number, found None"),
        ((0, np.ones(2), False, False, {}), ValueError, "`reward`: expected a number"),
        ((3, 0.0, False, False, {}), ValueError, "from 0 to 2, found 3"),
        ((0, 0.0, False, {}), TypeError, "terminated, truncated, info"),
    ],
)
def test_a_bad_step_is_named_and_not_learned_from(result, error, message):
    with pytest.raises(error, match=message) as caught:
        gmkf.train(Failing(lambda: result))
    assert caught.value.agent.summary["steps"] == 12
    assert np.isfinite(caught.value.agent.weight_mean).all()


def test_ctrl_c_in_a_python_environment(tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        gmkf.train(Failing(lambda: signal.raise_signal(signal.SIGINT)), out=tmp_path / "run")
    assert caught.value.agent.episodes == gmkf.load(tmp_path / "run").episodes == 2


def interrupt_once(is_time):
    """Sends this process a Ctrl-C from a Python thread, which runs only if Rust has released the GIL."""

    def watch():
        while not is_time():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=watch, daemon=True).start()


def test_ctrl_c_in_rust_and_the_run_goes_on_exactly(tmp_path):
    episodes = tmp_path / "run" / "episodes.csv"
    interrupt_once(lambda: episodes.exists() and episodes.read_text().count("\n") > 3)
    with pytest.raises(KeyboardInterrupt) as caught:
        gmkf.train("boyan", {"checkpoint_seconds": 0}, episodes=ENDLESS, out=tmp_path / "run")
    total = caught.value.agent.episodes + 5
    assert total >= 8
    expected = gmkf.train("boyan", episodes=total).summary
    assert caught.value.agent.train(5).summary == expected
    assert gmkf.resume(tmp_path / "run", episodes=total).summary == expected


def test_ctrl_c_in_rust_inside_an_endless_episode(tmp_path):
    config = {"environment": {"max_steps": ENDLESS, "process_noise": 1.0}, "learning": {"schedule": "sequential"}}
    interrupt_once((tmp_path / "run" / "config.toml").exists)
    with pytest.raises(KeyboardInterrupt) as caught:
        gmkf.train("msd", config, out=tmp_path / "run")
    assert caught.value.agent.episodes == 0


def test_an_environment_that_calls_its_agent_gets_a_clear_error():
    agent = gmkf.Agent(Failing(lambda: agent.train(1)))
    with pytest.raises(RuntimeError, match="cannot be used from inside"):
        agent.train(4)
    assert agent.train().episodes == 4


def test_threads_take_turns():
    agent = gmkf.Agent(Sampler())

    def work(_):
        agent.train(2)
        return agent.value(agent.greedy_action(0)).std

    with ThreadPoolExecutor(4) as pool:
        assert all(std > 0 for std in pool.map(work, range(12)))
    assert agent.summary == gmkf.train(Sampler(), episodes=24).summary


def test_the_environment_is_stepped_on_the_callers_thread():
    threads = []
    env = Failing(lambda: threads.append(threading.current_thread()) or (0, 0.0, True, False, {}))
    gmkf.train(env, episodes=4)
    assert threads == [threading.current_thread()]


def test_an_environment_that_holds_its_agent_is_collected():
    env = Sampler()
    env.agent = gmkf.train(env, episodes=1)
    reference = weakref.ref(env)
    del env
    gc.collect()
    assert reference() is None
