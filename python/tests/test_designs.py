"""Batches of designs, tried side by side."""

import signal
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from problems import Sampler, bowl

import gmkf


def designer(space=None):
    return gmkf.Agent.from_spaces(None, Box(-1, 1, (2,)) if space is None else space)


class Backwards(Executor):
    """Finishes each batch of four from its last task to its first."""

    def __init__(self):
        self.waiting = []

    def submit(self, function, *arguments):
        future = Future()
        self.waiting.append((future, function, arguments))
        if len(self.waiting) == 4:
            while self.waiting:
                other, function, arguments = self.waiting.pop()
                other.set_result(function(*arguments))
        return future


def test_batches_find_the_best_design_whatever_runs_them(client):
    agents = [designer() for _ in range(3)]
    for agent, executor in zip(agents, [None, Backwards(), client], strict=True):
        tried = gmkf.try_designs(agent, bowl, batch_size=4, batches=4, executor=executor)
        assert [design.reward for design in tried] == agent.history["return"].tolist()
        assert [design.reward for design in tried] == [bowl(design.action) for design in tried]
        assert agent.summary == agents[0].summary
    assert agents[0].episodes == 16
    assert agents[0].greedy_action() == pytest.approx([0.3, -0.5], abs=0.02)


def test_a_presets_own_simulator_runs_on_the_workers(client):
    here, there = gmkf.Agent("cavity"), gmkf.Agent("cavity")
    tried = gmkf.try_designs(here, batch_size=3)
    gmkf.try_designs(there, batch_size=3, executor=client)
    assert len({design.action.tobytes() for design in tried}) == here.episodes == 3
    assert here.summary == there.summary


def test_failures_lose_no_other_design_and_are_not_tried_again():
    def objective(choice):
        return [1.0, np.nan, None, 4.0, 2.0, 3.0][choice] if choice else 1 / 0

    agent = designer(Discrete(6))
    with pytest.warns(RuntimeWarning) as caught:
        tried = gmkf.try_designs(agent, objective, batch_size=3, batches=4)
    assert "3 of 12 designs failed" in str(caught[0].message)
    errors = {design.action: type(design.error) for design in tried if design.reward is None}
    assert errors == {0: ZeroDivisionError, 1: ValueError, 2: ValueError}
    assert (agent.episodes, agent.greedy_action()) == (9, 3)


def test_ctrl_c_keeps_the_finished_designs():
    calls = iter([lambda: 1.0, lambda: 2.0, lambda: signal.raise_signal(signal.SIGINT)])
    agent = designer()
    with pytest.raises(KeyboardInterrupt) as caught:
        gmkf.try_designs(agent, lambda _: next(calls)(), batch_size=4)
    assert [design.reward for design in caught.value.results] == agent.history["return"].tolist() == [1.0, 2.0]


def test_it_needs_a_design_problem_and_an_objective():
    with pytest.raises(ValueError, match="one-step design problem"):
        gmkf.try_designs(gmkf.Agent(Sampler()), bowl, batch_size=2)
    with pytest.raises(TypeError, match="`objective`"):
        gmkf.try_designs(designer(), batch_size=2)
