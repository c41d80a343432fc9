"""Configs, read-outs and files."""

import copy
import math
import pickle

import numpy as np
import pytest
from gymnasium.spaces import Box
from problems import Sampler

import gmkf


@pytest.fixture(scope="module")
def agent():
    return gmkf.train("msd", episodes=3)


def test_the_weights_and_the_value_agree(agent):
    covariance, samples = agent.weight_covariance, agent.weight_samples(20_000, seed=1)
    assert samples.shape == (20_000, len(agent.weight_names))
    assert np.sqrt(np.diag(covariance)) == pytest.approx(agent.weight_std)
    assert np.abs((samples.mean(axis=0) - agent.weight_mean) / agent.weight_std).max() < 0.05
    assert np.abs((np.cov(samples.T) - covariance) / np.outer(agent.weight_std, agent.weight_std)).max() < 0.1
    # At x = 1 and nothing else, the only feature is the first: -x².
    assert agent.value([1, 0], [0]) == pytest.approx((-agent.weight_mean[0], agent.weight_std[0]))


def test_the_td_baseline_has_no_error_bars():
    agent = gmkf.train("paper-msd-td", episodes=1)
    assert agent.value([1, 0]).std is None
    with pytest.raises(ValueError, match="keeps no uncertainty"):
        _ = agent.weight_covariance
    with pytest.raises(ValueError, match="cannot choose actions"):
        agent.greedy_action([1, 0])


def test_every_kind_of_copy_goes_on_as_the_original_does(agent, tmp_path):
    agent.save(tmp_path / "agent.cbor")
    expected = gmkf.train("msd", episodes=5).summary
    for twin in (gmkf.load(tmp_path / "agent.cbor"), pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent)):
        assert twin.train(2).summary == expected
    assert agent.episodes == 3


def test_a_damaged_checkpoint_is_refused(agent, tmp_path):
    path = tmp_path / "agent.cbor"
    agent.save(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match=r"agent\.cbor.*truncated"):
        gmkf.load(path)
    with pytest.raises(FileNotFoundError, match="cannot write"):
        agent.save(tmp_path / "missing" / "agent.cbor")


def test_a_run_folder_is_never_overwritten(tmp_path):
    gmkf.train("boyan", episodes=2, out=tmp_path)
    with pytest.raises(ValueError, match="never overwritten"):
        gmkf.train("boyan", episodes=3, out=tmp_path)
    with pytest.raises(ValueError, match="has done 2 already"):
        gmkf.resume(tmp_path, episodes=1)
    assert gmkf.resume(tmp_path).episodes == 2


def test_a_dict_carries_what_python_users_have():
    config = {
        "gamma": np.float32(0.5),
        "episodes": np.int64(2),
        "max_steps": None,
        "features": {"low": (-math.inf, -2), "high": np.array([np.inf, 2.0]), "type": "fourier", "order": None},
        "noise.estimate": np.False_,
    }
    found = gmkf.Agent(Sampler(Box(-1, 1, (2,))), config).config
    assert (found["gamma"], found["episodes"], found["noise"]["estimate"]) == (0.5, 2, False)
    assert (found["features"]["low"], found["features"]["high"]) == ([-math.inf, -2], [math.inf, 2])


def test_a_dict_carries_paths(tmp_path):
    environment = {"type": "external", "command": [tmp_path / "no such simulator"]}
    with pytest.raises((ValueError, RuntimeError), match="no such simulator"):
        gmkf.Agent({"environment": environment})


def test_a_config_is_set_on_top_of_a_preset(tmp_path):
    (tmp_path / "stiff.toml").write_text("[environment]\nstiffness = 4.0\n")
    expected = gmkf.Agent("msd").config
    expected["environment"]["stiffness"] = 4.0
    for config in ({"environment": {"stiffness": 4}}, tmp_path / "stiff.toml", str(tmp_path / "stiff.toml")):
        assert gmkf.Agent("msd", config).config == expected
    assert gmkf.Agent(expected).config == expected


def holding_itself():
    config = {}
    config["noise"] = config
    return config


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"config": {"gama": 0.5}}, ValueError, "did you mean `gamma`"),
        ({"config": {"gamma": math.nan}}, ValueError, "`gamma`"),
        ({"config": {"prior": {"mean": [1, None]}}}, TypeError, r"`prior.mean\[1\]`.*NoneType"),
        ({"config": {"noise": {3: 1}}}, TypeError, "keys are strings"),
        ({"config": {"seed": 2**70}}, ValueError, "`seed`"),
        ({"config": holding_itself()}, ValueError, "hold itself"),
        ({"config": 3}, TypeError, "`config`"),
        ({"config": "missing.toml"}, ValueError, "missing.toml.*no such file"),
        ({"episodes": -1}, ValueError, "`episodes`"),
        ({"episodes": 2.5}, TypeError, "`episodes`"),
        ({"seed": True}, TypeError, "`seed`"),
    ],
)
def test_a_bad_argument_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        gmkf.train("msd", **arguments)


def test_a_logged_problem_learns_from_transitions_only():
    agent = gmkf.Agent({"environment": {"type": "logged", "action": {"type": "discrete", "n": 3}}})
    for arm, reward in enumerate([0.0, 2.0, 1.0]):
        agent.observe(None, arm, reward)
    assert pickle.loads(pickle.dumps(agent)).greedy_action() == 1
    with pytest.raises(ValueError, match="no simulator"):
        agent.train(1)


def test_the_warnings_of_a_run_are_python_warnings():
    with pytest.warns(RuntimeWarning, match="Every reward was 0") as caught:
        gmkf.train("FrozenLake-v1", {"max_steps": 2}, episodes=2)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("env", ["boyan", Sampler])
def test_the_progress_bar_shows_when_asked(env, capsys):
    gmkf.train(env, episodes=3)
    assert capsys.readouterr().err == ""
    gmkf.train(env, episodes=3, progress=True)
    assert "3/3" in capsys.readouterr().err
