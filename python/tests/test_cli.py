"""Agreement with the `gmkf` command, and of its environments with Gymnasium's."""

import csv
import io
import json

import gymnasium
import numpy as np
import pytest

import gmkf


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("preset", ["msd", "cart-pole", "cavity", "paper-msd-pce"])
def test_a_preset_gives_the_same_bits(preset, cli, tmp_path):
    theirs, ours = tmp_path / "cli", tmp_path / "python"
    summary = cli("run", preset, "--episodes", 4, "--seed", 3, "--out", theirs, "--json")
    agent = gmkf.train(preset, episodes=4, seed=3, out=ours)
    assert agent.weight_mean.tolist() == json.loads(summary)["weights"]["mean"]
    assert {file.name for file in ours.iterdir()} == {file.name for file in theirs.iterdir()}
    for name in ("summary.json", "episodes.csv", "config.toml"):
        assert (ours / name).read_bytes() == (theirs / name).read_bytes()
    assert list(agent.history) == list(rows_of((theirs / "episodes.csv").read_text())[0])
    assert gmkf.load(theirs).evaluate(2)._asdict() == json.loads(cli("eval", ours, "--episodes", 2, "--json"))


def test_the_command_reads_the_run_of_a_gymnasium_environment(cli, tmp_path):
    run = tmp_path / "run"
    agent = gmkf.train("MountainCar-v0", episodes=2, out=run)
    (tmp_path / "states.csv").write_text("observation_0,observation_1\n-0.5,0.01\n")
    [row] = rows_of(cli("predict", run, tmp_path / "states.csv"))
    assert int(row["action"]) == agent.greedy_action([-0.5, 0.01])
    assert (float(row["value"]), float(row["value_std"])) == agent.value([-0.5, 0.01])
    page = (run / "report.html").read_bytes()
    (run / "report.html").unlink()
    cli("report", run)
    assert (run / "report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("preset", "gymnasium_id", "names", "pushes"),
    [
        (
            "cart-pole",
            "CartPole-v1",
            ["position", "velocity", "angle", "angular_velocity"],
            [0, 0, 1, 1, 1, 0, 1] * 150,
        ),
        # Rocking at about the car's own period reaches both the wall and the goal.
        ("mountain-car", "MountainCar-v0", ["position", "velocity"], ([0] * 42 + [1] + [2] * 42) * 20),
    ],
    ids=["cart-pole", "mountain-car"],
)
def test_our_environments_step_as_gymnasiums_do(preset, gymnasium_id, names, pushes, cli, tmp_path):
    (tmp_path / "actions.csv").write_text("\n".join(map(str, ["push", *pushes])))
    rows = rows_of(cli("rollout", preset, "--actions", tmp_path / "actions.csv"))
    env, episode, endings = gymnasium.make(gymnasium_id), None, 0
    for row in rows:
        if row["episode"] != episode:
            episode = row["episode"]
            env.reset(seed=0)
            env.unwrapped.state = np.array([float(row[name]) for name in names])
        observation, reward, terminated, truncated, _ = env.step(int(row["push"]))
        ours = [float(row[f"next_{name}"]) for name in names]
        np.testing.assert_allclose(observation, ours, rtol=np.finfo(np.float32).eps, atol=1e-12)
        flags = [row[name] in ("1", "true") for name in ("terminated", "truncated")]
        assert [reward, terminated, truncated and not terminated] == [float(row["reward"]), *flags]
        endings += terminated
    assert len(rows) == len(pushes)
    assert endings > 0
