"""Designs with named outcomes."""

import math
import pickle

import pytest
from gymnasium.spaces import Box

import gmkf

VARIABLES = [{"name": "width", "low": 1, "high": 9}, {"name": "steel", "choices": ["mild", "hard"]}]


def designer(**keys):
    return gmkf.Agent({"environment": {"type": "logged", "action": {"type": "mixed", "variables": VARIABLES}}}, **keys)


def test_batches_keep_a_limit_whatever_runs_them(client):
    def rod(design):
        strength = {"mild": 1, "hard": 4}[design["steel"]]
        return {"mass": design["width"] ** 2, "strain": 36 / (strength * design["width"] ** 2)}

    for executor in (None, client):
        agent = designer(minimize="mass", constraints=["strain <= 1"])
        tried = gmkf.try_designs(agent, rod, batch_size=3, batches=6, executor=executor)
        assert [design.reward for design in tried] == [rod(design.action) for design in tried]
        assert agent.greedy_action() == {"width": pytest.approx(3, abs=0.01), "steel": "hard"}
        assert agent.summary["greedy_chance"] > 0.95


def test_the_front_has_what_was_measured_and_survives_a_pickle():
    agent = designer(minimize="cost", maximize="life")
    for width, outcomes in enumerate([(1, 5), (2, 4), (3, 9), (0, None), (math.nan, math.nan)], start=1):
        agent.observe(None, {"width": width, "steel": "hard"}, dict(zip(["cost", "life"], outcomes, strict=True)))
    front = pickle.loads(pickle.dumps(agent)).front()
    assert [list(row.values())[:4] for row in front] == [[1, "hard", 1, 5], [3, "hard", 3, 9]]
    assert agent.summary["trials"].items() >= {"measured": 4, "partial": 1, "failed": 1}.items()


@pytest.mark.parametrize(
    ("outcomes", "cause"),
    [
        (3.0, "by their names"),
        ({"price": 1}, "expected `cost`, `life`, found only `price`"),
        ({"cost": "high"}, "`cost`: expected a number"),
        ({"cost": math.inf}, "too large"),
        ({"cost": 1, "cost_std": -1}, "standard deviation"),
    ],
)
def test_bad_outcomes_are_refused_and_change_nothing(outcomes, cause):
    agent = designer(minimize=["cost", "life"])
    with pytest.raises(ValueError, match=cause):
        agent.observe(None, {"width": 2, "steel": "hard"}, outcomes)
    assert agent.summary["trials"]["measured"] == agent.summary["trials"]["failed"] == 0


def test_a_condition_is_given_and_may_come_with_the_outcomes():
    exogenous = [{"name": "air", "low": 0, "high": 1}]
    agent = gmkf.Agent.from_spaces(None, Box(0, 1, (1,)), minimize="loss", exogenous=exogenous)
    for number in range(12):
        air = number * 5 % 12 / 11
        ((dose, kept),) = agent.suggest(given={"air": air})
        assert kept == air
        agent.observe(None, [dose], {"loss": (dose - air / 2) ** 2, "air": air})
    assert agent.greedy_action(given={"air": 0.5}) == pytest.approx([0.25, 0.5], abs=1e-3)
    with pytest.raises(ValueError, match="`air` is exogenous"):
        agent.suggest()


def test_a_choice_can_be_a_condition():
    assert [design["steel"] for design in designer(exogenous="steel").suggest(2, given={"steel": "hard"})] == [
        "hard"
    ] * 2
