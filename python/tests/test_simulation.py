"""The model alone, and its free runs."""

import numpy as np
import pandas as pd
import pytest
from plant import NAMES, Heater, step_test

import gmkf


@pytest.fixture(scope="module")
def agent():
    return gmkf.fit(pd.DataFrame(step_test(Heater(dead_time=3, noise=0.3), 700)), **NAMES)


def test_known_physics_joins_a_model_alone_even_with_a_constant_and_a_root_that_is_not_always_defined():
    terms = {"type": "expressions", "terms": ["element - probe", "1", "sqrt(element - 30)"], "changes": ["probe"] * 3}
    agent = gmkf.fit(step_test(Heater(noise=0.0, dead_time=0), 200, low=20), {"features": terms}, **NAMES)
    other = step_test(Heater(noise=0.0, dead_time=0), 100, seed=1, low=20)
    assert agent.simulate(other)["probe"] == pytest.approx(other["probe"], abs=0.1)
    assert any("times `element - probe`" in note for note in agent.summary["notes"])


def test_with_no_objective_it_learns_the_model_alone_and_says_so(agent):
    assert "model alone" in agent.summary["notes"][0]
    assert agent.summary["warnings"] == []
    with pytest.raises(ValueError, match="model alone"):
        agent.controller()


def test_the_summary_has_the_true_dead_time_gain_and_settling_time(agent):
    element = agent.summary["model"][1]
    assert element["error"] == pytest.approx(0.3, rel=0.3)
    (response,) = element["responses"]
    assert (response["action"], response["dead_time"]) == ("power", 3)
    assert response["gain"] == pytest.approx(0.6, rel=0.03)
    # 0.8 to the 14th is the first power below 5%.
    assert response["settling_time"] == pytest.approx(3 + 14, abs=2)


def test_a_free_run_is_as_good_as_the_noise_allows_and_its_band_holds(agent):
    log = step_test(Heater(dead_time=3, noise=0.3), 600, seed=1)
    blind = log | {name: np.where(np.arange(600) < 30, log[name], np.nan) for name in NAMES["names"]}
    run = agent.simulate(blind, warm_up=30)
    assert list(run) == ["probe", "probe_std", "element", "element_std"]
    assert (run["probe"] == agent.simulate(log, warm_up=30)["probe"]).all()
    errors = (run["probe"] - log["probe"])[30:]
    assert np.sqrt(np.mean(errors**2)) < 0.36
    assert 0.85 < np.mean(np.abs(errors) < 1.96 * run["probe_std"][30:]) < 0.995


def test_a_run_that_leaves_the_data_says_so_and_stays_finite(agent):
    log = step_test(Heater(), 200, low=500, high=1e6)
    with pytest.warns(RuntimeWarning, match="leaves what the data cover"):
        run = agent.simulate(log, warm_up=1)
    assert np.isfinite(list(run.values())).all()


def test_the_command_fits_and_simulates(cli, tmp_path):
    pd.DataFrame(step_test(Heater(), 200)).to_csv(log := tmp_path / "log.csv", index=False)
    (config := tmp_path / "heater.toml").write_text(
        '[environment]\ntype = "logged"\nstate = ["probe", "element"]\n'
        'action = { type = "continuous", names = ["power"], low = 0, high = 100 }'
    )
    assert "dead time" in cli("fit", config, log, "--out", tmp_path / "run")
    assert "Step responses" in (tmp_path / "run" / "report.html").read_text()
    lines = cli("simulate", tmp_path / "run", log, "--warm-up", 5).splitlines()
    assert (lines[0], len(lines)) == ("probe,probe_std,element,element_std", 201)
    cli("simulate", tmp_path / "run", log, "--warm-up", 0, code=2)


def test_a_run_starts_from_the_level_that_a_drifting_sensor_has_come_to():
    log, later = (step_test(Heater(noise=1.0), 600, seed=seed) for seed in (0, 1))
    log["probe"] += np.repeat([0, 0.6, 0.9, 2, 1.9, 2], 100)
    run = gmkf.fit({key: log[key] for key in ("probe", "power")}, names=["probe"], action_names=["power"]).simulate(
        {"probe": later["probe"] + 2, "power": later["power"]}, warm_up=30
    )
    # The mean level is 0.8 lower.
    assert np.mean(run["probe"] - later["probe"]) == pytest.approx(2, abs=0.3)


def test_the_band_allows_for_a_load_that_the_last_part_of_the_log_lacks():
    def under(loads, seed):
        rng, level, rows = np.random.default_rng(seed), 0.0, []
        for load, flow in zip(np.repeat(loads, 100), np.repeat(rng.uniform(-5, 5, 100), 8), strict=True):
            rows.append([rng.normal(level, 0.05), flow])
            level += 0.2 * (flow + load - level)
        return pd.DataFrame(rows, columns=["level", "flow"])

    agent = gmkf.fit(under([1, -1, 1, -1, 0, 0, 0, 0], 0), names=["level"], action_names=["flow"])
    later = under([-1, 1] * 4, 1)
    run = agent.simulate(later, warm_up=30)
    assert np.mean(np.abs(run["level"] - later["level"]) < 1.96 * run["level_std"]) > 0.85
