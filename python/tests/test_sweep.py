"""Sweeps: here, on executors, and on a Dask cluster."""

import csv
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import psutil
import pytest
from problems import Deadly, Failing, Sampler, broken_simulator

import gmkf

# No discount can be 2, so a third of the runs fail.
GRID = {"seeds": range(2), "vary": {"gamma": [0.9, 2, 1e-8], "exploration.type": ["thompson", "epsilon-greedy"]}}


@pytest.fixture(scope="module")
def serial():
    return gmkf.sweep("msd", episodes=2, **GRID)


def test_the_table_is_the_commands(cli, serial, tmp_path):
    theirs, ours = tmp_path / "cli", tmp_path / "python"
    varied = ["--vary", "gamma=0.9,2,1e-8", "--vary", "exploration.type=thompson,epsilon-greedy"]
    cli("sweep", "msd", "--episodes", 2, "--seeds", "0..2", *varied, "--out", theirs, code=1)
    with pytest.warns(RuntimeWarning) as caught:
        rows = gmkf.sweep("msd", episodes=2, out=ours, **GRID)
    assert "4 of 12 runs failed" in str(caught[0].message)
    assert (ours / "results.csv").read_text() == (theirs / "results.csv").read_text()
    assert [row | {"folder": None} for row in rows] == serial
    last = list(csv.DictReader((theirs / "results.csv").read_text().splitlines()))[-1]
    assert list(rows[-1]) == list(last)
    assert [rows[-1][key] for key in ("gamma", "seed", "mean_return")] == [1e-8, 1, float(last["mean_return"])]
    assert gmkf.load(ours / last["folder"]).summary == gmkf.load(theirs / last["folder"]).summary


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))])
def test_an_executor_gives_the_serial_table(pool, serial):
    with pool(2) as executor:
        assert gmkf.sweep("msd", episodes=2, executor=executor, **GRID) == serial


def test_a_row_is_the_run_that_train_makes():
    [row] = gmkf.sweep("CartPole-v1", "cart-pole", seeds=[4], episodes=5, eval_episodes=3)
    agent = gmkf.train("CartPole-v1", "cart-pole", seed=4, episodes=5)
    assert (row["steps"], row["mean_return"]) == (agent.summary["steps"], agent.evaluate(3).mean_return)


def test_an_environments_own_figures_keep_their_types():
    [row] = gmkf.sweep("cavity", seeds=[0], episodes=2)
    figures = gmkf.train("cavity", episodes=2).summary["environment"]
    assert isinstance(figures["best_pattern"], str)
    assert {name: row[name] for name in figures} == figures


def test_dask_gives_the_serial_table(client, serial):
    assert gmkf.sweep("msd", episodes=2, executor=client, **GRID) == serial


def test_dask_workers_need_none_of_the_callers_files(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert os.fspath(tmp_path) not in client.run(os.getcwd).values()
    (tmp_path / "config.toml").write_text("episodes = 7")
    rows = gmkf.sweep("FrozenLake-v1", "config.toml", seeds=range(2), executor=client, out="sweep")
    assert [gmkf.load(tmp_path / "sweep" / row["folder"]).episodes for row in rows] == [7, 7]


def test_dask_gives_the_serial_table_when_a_worker_is_killed_midway(client, tmp_path):
    workers, marker = set(client.run(os.getpid).values()), tmp_path / "killed"
    arguments = {"seeds": range(6), "vary": {"gamma": [0.5, 0.9]}, "episodes": 10}
    rows = gmkf.sweep(partial(Deadly, marker), executor=client, **arguments)
    killed = int(marker.read_text())
    assert killed in workers - {os.getpid()}
    assert not psutil.pid_exists(killed) or psutil.Process(killed).status() == psutil.STATUS_ZOMBIE
    assert {row["status"] for row in rows} == {"done"}
    assert rows == gmkf.sweep(Sampler, **arguments)


def test_an_exception_of_the_environment_is_recorded_with_what_was_learned(tmp_path):
    rows = gmkf.sweep(broken_simulator, seeds=[0], vary={"episodes": [2, 3]}, eval_episodes=0, out=tmp_path)
    assert [row["status"] for row in rows] == ["done", "failed"]
    assert rows[1]["error"] == "ZeroDivisionError: division by zero; in episode 3, step 3"
    assert gmkf.load(tmp_path / rows[1]["folder"]).summary["steps"] == 12


def test_a_failure_of_the_executor_is_recorded():
    executor = ThreadPoolExecutor()
    executor.shutdown()
    [row] = gmkf.sweep("msd", seeds=[0], executor=executor)
    assert row["status"] == "failed"
    assert "after shutdown" in row["error"]


def test_ctrl_c_keeps_the_finished_rows(tmp_path):
    envs = iter([Sampler(), Failing(lambda: signal.raise_signal(signal.SIGINT))])
    with pytest.raises(KeyboardInterrupt) as caught:
        gmkf.sweep(lambda: next(envs), seeds=range(3), episodes=4, out=tmp_path)
    written = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    for rows in (caught.value.results, written):
        assert [row["status"] for row in rows] == ["done", "unfinished", "unfinished"]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"env": Sampler()}, TypeError, "an environment of its own"),
        ({"seeds": 3}, TypeError, "`seeds`: expected a list"),
        ({"seeds": [1, 1]}, ValueError, "given twice"),
        ({"seeds": range(10**12)}, ValueError, "limit"),
        ({"vary": {"features.type": "linear"}}, TypeError, "`features.type`: expected a list"),
        ({"vary": {"episodes": [1]}, "episodes": 2}, ValueError, "both set and varied"),
        ({"executor": 4}, TypeError, "`executor`"),
    ],
)
def test_a_bad_argument_stops_the_sweep_before_it_begins(arguments, error, message):
    with pytest.raises(error, match=message):
        gmkf.sweep(**{"env": "msd", "seeds": [0], **arguments})


def test_a_sweep_overwrites_nothing(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ValueError, match="overwrites nothing"):
        gmkf.sweep("msd", seeds=[0], out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"
