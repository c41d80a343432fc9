"""What a simulator answered is kept: through Ctrl-C, forks and odd errors."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import gymnasium
import pytest
from problems import Sampler

import gmkf
from gmkf import _trials

SIMULATOR = """
import json, pathlib, sys, time
answers = pathlib.Path("answers")
for line in sys.stdin:
    request = json.loads(line)
    reply = {"reply_to": request["id"]}
    if request["call"] == "describe":
        variables = [{"name": "u", "low": -1, "high": 1}]
        reply |= {"protocol": 1, "state": [], "action": {"type": "continuous", "variables": variables}}
    elif request["call"] == "step":
        while pathlib.Path("slow").exists() and len(answers.read_text()) >= 3:
            time.sleep(0.01)
        reply["reward"] = -((request["action"][0] - 0.3) ** 2)
    elif request["call"] == "close":
        break
    print(json.dumps(reply), flush=True)
    if request["call"] == "step":
        with answers.open("a") as file:
            file.write("+")
"""


@pytest.fixture
def simulator(tmp_path):
    """The config of a design problem that counts its answers, and stalls after three while a file `slow` exists."""
    (tmp_path / "answers").touch()
    environment = {"type": "external", "command": [sys.executable, "-c", SIMULATOR], "directory": tmp_path}
    return {"environment": environment, "features": {"type": "quadratic"}, "episodes": 6}


def assert_sweep_is_taken_up(simulator, folder, executor):
    def answers():
        return len((folder / "answers").read_text())

    def interrupt():
        while answers() < 3:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    sweep = partial(gmkf.sweep, simulator, seeds=[0], eval_episodes=0, executor=executor)
    (folder / "slow").touch()
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            sweep(out=folder / "sweep")
    finally:
        (folder / "slow").unlink()
    assert [(row["status"], row["folder"]) for row in caught.value.results] == [("unfinished", "seed=0")]
    assert gmkf.load(folder / "sweep" / "seed=0").episodes == 3

    rows = sweep(out=folder / "sweep")
    assert rows == sweep(out=folder / "sweep")
    assert (rows[0]["status"], rows[0]["steps"], answers()) == ("done", 6, 6)
    assert "A sweep of 1 setting" in (folder / "sweep" / "report.html").read_text()
    assert gmkf.load(folder / "sweep" / "seed=0").summary == gmkf.train(simulator).summary


@pytest.mark.parametrize(
    "pool",
    [
        contextlib.nullcontext,
        ThreadPoolExecutor,
        partial(ProcessPoolExecutor, 1, mp_context=multiprocessing.get_context("spawn")),
    ],
)
def test_an_interrupted_sweep_keeps_its_open_runs(simulator, tmp_path, pool):
    with pool() as executor:
        assert_sweep_is_taken_up(simulator, tmp_path, executor)


def see_no_folder():
    _trials.MARKER = ".elsewhere"


def see_the_folder():
    _trials.MARKER = ".caller"


def test_dask_workers_with_no_shared_disk_send_their_open_runs_back(simulator, tmp_path, client):
    client.run(see_no_folder)
    try:
        assert_sweep_is_taken_up(simulator, tmp_path, client)
    finally:
        client.run(see_the_folder)


def test_a_sweep_does_only_the_work_that_its_folder_lacks(tmp_path):
    made = []

    def make():
        made.append(Sampler())
        return made[-1]

    gmkf.sweep(make, seeds=range(2), episodes=3, eval_episodes=0, out=tmp_path / "parts")
    made.clear()
    rows = gmkf.sweep(make, seeds=range(3), episodes=5, eval_episodes=0, out=tmp_path / "parts")
    assert [len(env.transitions) for env in made] == [10, 10, 25]
    assert rows == gmkf.sweep(make, seeds=range(3), episodes=5, eval_episodes=0, out=tmp_path / "whole")
    for env, config, message in [(Sampler, None, "another environment"), (make, {"gamma": 0.5}, "`gamma`")]:
        with pytest.raises(ValueError, match=message):
            gmkf.sweep(env, config, seeds=range(3), episodes=5, out=tmp_path / "parts")


def test_the_command_takes_up_a_sweep_of_python(cli, tmp_path):
    gmkf.sweep("msd", seeds=[0], episodes=2, out=tmp_path)
    written = (tmp_path / "seed=0" / "checkpoint.cbor").stat().st_mtime_ns
    assert "2/2" in cli("sweep", "msd", "--episodes", 2, "--seeds", "0..2", "--out", tmp_path)
    assert (tmp_path / "seed=0" / "checkpoint.cbor").stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("text", "kept"),
    [("x" * 140_000, "x" * 140_000), ("M\udcfcller", "M\\udcfcller"), ('a\0b\r"c",', 'a\0b\r"c",')],
    ids=["long", "undecodable", "control"],
)
def test_an_odd_error_text_loses_nothing(text, kept, tmp_path):
    envs = iter([Sampler(), None, Sampler()])

    def make():
        if env := next(envs):
            return env
        raise RuntimeError(text)

    rows = gmkf.sweep(make, seeds=range(3), episodes=2, out=tmp_path)
    assert [row["error"] for row in rows] == [None, f"RuntimeError: {kept}", None]
    assert (tmp_path / "results.csv").read_text().count(",done,") == 2


def test_an_id_that_only_the_caller_registered_reaches_the_workers(client):
    gymnasium.register("Local-v0", lambda: Sampler(length=None), max_episode_steps=3)
    try:
        sweep = partial(gmkf.sweep, "Local-v0", seeds=range(2), episodes=4)
        serial = sweep()
        assert [row["steps"] for row in serial] == [12, 12]
        assert sweep(executor=client) == serial
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            assert sweep(executor=pool) == serial
    finally:
        del gymnasium.registry["Local-v0"]


def test_a_forked_child_has_a_simulator_of_its_own(simulator):
    agent = gmkf.train(simulator, {"environment.timeout": 30})
    expected = agent.evaluate()

    def evaluate_and_let_go():
        assert agent.evaluate() == expected
        agent._driver = None

    def let_go():
        agent._driver = None

    for work in (evaluate_and_let_go, let_go):
        child = multiprocessing.get_context("fork").Process(target=work)
        child.start()
        child.join()
        assert child.exitcode == 0
        assert agent.evaluate() == expected


FORKING_RUN = """
import os, sys, gymnasium, gmkf
class Forking(gymnasium.Wrapper):
    def reset(self, **options):
        if os.fork() == 0:
            print("forked", flush=True)
        sys.stdin.read()
        os._exit(0)
gmkf.train(Forking(gymnasium.make("FrozenLake-v1")), out=sys.argv[1])
"""


def test_the_lock_ends_with_its_owner_and_not_with_a_forked_helper(tmp_path):
    command = [sys.executable, "-c", FORKING_RUN, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        assert owner.stdout.readline() == b"forked\n"
        with pytest.raises(ValueError, match="in use"):
            gmkf.resume(tmp_path, "FrozenLake-v1", episodes=2)
        owner.kill()
        owner.wait()
        assert gmkf.resume(tmp_path, "FrozenLake-v1", episodes=2).episodes == 2


TERMINATED_RUN = """
import signal, sys, gymnasium, gmkf
class Terminated(gymnasium.Wrapper):
    steps = 0
    def step(self, action):
        if self.steps == 25:
            signal.raise_signal(signal.SIGTERM)
        self.steps += 1
        return super().step(action)
def make():
    return Terminated(gymnasium.make("FrozenLake-v1"))
"""


@pytest.mark.parametrize("call", ["gmkf.train(make, out='seed=0')", "gmkf.sweep(make, seeds=[0], out='.')"])
def test_sigterm_saves_the_run_and_still_ends_the_process(call, tmp_path):
    ended = subprocess.run([sys.executable, "-c", TERMINATED_RUN + call], cwd=tmp_path, check=False)
    assert ended.returncode == -signal.SIGTERM
    assert gmkf.load(tmp_path / "seed=0").summary["steps"] == 25
    gmkf.resume(tmp_path / "seed=0", "FrozenLake-v1", episodes=30)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
