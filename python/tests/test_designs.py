"""Batches of designs, tried side by side."""

import os
import pickle
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, Tuple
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


def assert_nothing_is_learned(objective, executor) -> None:
    agent = designer()
    with pytest.raises(RuntimeError, match="2 of 2 designs could not be tried") as caught:
        gmkf.try_designs(agent, objective, batch_size=2, executor=executor)
    assert caught.value.results == []
    assert agent.summary == designer().summary


class Deadly:
    def __reduce__(self):
        return os._exit, (1,)

    def __call__(self, design): ...


def test_a_fault_of_the_executor_is_an_error_and_teaches_nothing(client):
    lock = threading.Lock()
    assert_nothing_is_learned(lambda design: lock.locked(), client)
    closed = Client(client.scheduler.address, set_as_default=False)
    closed.close()
    assert_nothing_is_learned(bowl, closed)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert_nothing_is_learned(lambda design: 1.0, pool)
        assert_nothing_is_learned(Deadly(), pool)


def test_designs_that_finish_beside_a_fault_are_kept():
    class Tiring(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            future = super().submit(function, *arguments)
            self.shutdown(wait=False)
            return future

    agent = designer()
    with pytest.raises(RuntimeError, match="2 of 3 designs could not be tried") as caught:
        gmkf.try_designs(agent, bowl, batch_size=3, executor=Tiring())
    [design] = caught.value.results
    assert agent.history["return"].tolist() == [bowl(design.action)]
    assert agent.summary["trials"]["failed"] == 0


def test_an_exception_that_cannot_be_pickled_is_still_the_designs(client):
    def objective(design):
        raise ValueError("no mesh", threading.Lock())

    agent = designer()
    with pytest.warns(RuntimeWarning) as caught:
        [design] = gmkf.try_designs(agent, objective, batch_size=1, executor=client)
    assert "no mesh" in str(caught[0].message)
    assert "in objective" in str(design.error.__cause__)
    assert agent.summary["trials"]["failed"] == 1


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


def test_a_dict_of_spaces_is_a_mixed_design_with_constraints():
    space = Dict(
        heat=Box(300, 400, (), np.float64),
        plates=Box(1, 20, (1,), np.int64),
        parts=Tuple([Discrete(3, start=5), MultiBinary(2)]),
    )

    def objective(design):
        assert design in space
        assert design["heat"] + 10 * design["plates"][0] <= 450 + 1e-9
        return (
            (design["parts"][0] == 6)
            + design["parts"][1] @ [1, -1]
            + design["plates"][0]
            - (design["heat"] / 10 - 33) ** 2
        )

    agent = gmkf.Agent.from_spaces(None, space, constraints=["heat + 10*plates <= 450"])
    tried = gmkf.try_designs(agent, objective, batch_size=4, batches=9)
    assert [design.error for design in tried] == [None] * 36
    assert objective(pickle.loads(pickle.dumps(agent)).greedy_action()) == pytest.approx(14, abs=0.05)


def test_a_configs_variables_come_by_name_and_its_outcome_is_minimised():
    variables = [
        {"name": "rate", "low": 1e-6, "high": 1, "log": True},
        {"name": "metal", "choices": ["Pd", "Ni"]},
        {"name": "gap", "choices": [0.5, 2]},
    ]
    agent = gmkf.Agent(
        {"environment": {"type": "logged", "minimize": "loss", "action": {"type": "mixed", "variables": variables}}}
    )
    gmkf.try_designs(
        agent, lambda x: (np.log10(x["rate"]) + 4) ** 2 + (x["metal"] == "Pd") + x["gap"], batch_size=2, batches=8
    )
    assert agent.greedy_action() == {"rate": pytest.approx(1e-4, rel=0.01), "metal": "Ni", "gap": 0.5}


def test_suggestions_pass_over_failed_and_pending_candidates():
    agent = designer(Box(0, 1, (1,), np.float64))
    agent.observe(None, [0.2], np.nan)
    designs = agent.suggest(3, pending=[[0.4]], candidates=[[0.2], [0.4], [0.6]])
    assert np.array(designs).tolist() == [[0.6]]
    assert agent.summary["trials"] == {"measured": 0, "repeats": 0, "outside": 0, "failed": 1, "pending": 0}


def test_a_large_box_of_whole_numbers_is_searched_in_order():
    agent = designer(Box(0, 99, (3,), np.int64))
    gmkf.try_designs(agent, lambda x: -((x - [17, 60, 85]) ** 2).sum(), batch_size=4, batches=4)
    assert agent.greedy_action().tolist() == [17, 60, 85]
