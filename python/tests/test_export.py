"""Exported C, under the sanitizers, beside the agent's controller on the real plant."""

import json
import math
import os
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from gymnasium.wrappers import TimeLimit

import gmkf

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZERS = ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
BAD_READING, READINGS_LOST = 1, 2
LIMIT, RATE = 1.5, 0.6
OVEN = {
    "names": ["load", "wall", "wanted"],
    "action_names": ["power"],
    "minimize": "(load - wanted)^2",
    "exogenous": ["wanted"],
}
LIMITED = {"constraints": [f"wall <= {LIMIT}", f"abs(power - previous(power)) <= {RATE}"], "safe_action": [0.2]}


class Oven(gymnasium.Env):
    """A wall that heats a load, with a step of dead time and noisy sensors."""

    observation_space = Box(-np.inf, np.inf, (3,), np.float64)

    def __init__(self, levels):
        self.action_space = Discrete(levels) if levels else Box(0, 3, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.load = self.wall = self.power = 0.2
        self.wanted = self.np_random.uniform(0.8, 1.4)
        return self.read(), {}

    def step(self, action):
        self.load += 0.15 * (self.wall - self.load)
        self.wall += 0.4 * (self.power * (1 - 0.05 * self.power) - self.wall)
        self.power = np.ravel(action)[0]
        return self.read(), -((self.load - self.wanted) ** 2), False, False, {}

    def read(self):
        return np.append([self.load, self.wall] + 0.01 * self.np_random.normal(size=2), self.wanted)


def oven(levels=None, steps=40):
    return TimeLimit(Oven(levels), steps)


class Hill(gymnasium.Env):
    """A ball to hold near a hilltop. The episode ends if it rolls off."""

    observation_space = Box(-np.inf, np.inf, (2,), np.float64)

    def __init__(self, levels=None):
        self.action_space = Discrete(levels) if levels else Box(0, 2, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.steps = self.np_random.uniform(-0.5, 0.5, 2), 0
        return self.state, {}

    def step(self, action):
        place, speed = self.state
        speed += 0.25 * (math.sin(2 * place) + 2 * (np.ravel(action)[0] - 1))
        self.state, self.steps = np.array([place + 0.25 * speed, speed]), self.steps + 1
        return self.state, 1 - abs(self.state[0] - 0.3), bool(abs(self.state[0]) > 1), self.steps == 25, {}


class Corridor(gymnasium.Env):
    """It has so many cells, of which only the first nine are reached. The fifth is the goal."""

    action_space = Discrete(3)

    def __init__(self, cells):
        self.observation_space = Discrete(cells)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.cell, self.steps = int(self.np_random.choice([0, 1, 7, 8])), 0
        return self.cell, {}

    def step(self, action):
        self.cell, self.steps = min(max(self.cell + action - 1, 0), 8), self.steps + 1
        return self.cell, -1.0, self.cell == 4, self.steps == 20, {}


class Compiled:
    def __init__(self, process):
        self.process, self.is_first = process, True

    def reset(self):
        self.is_first = True

    def __call__(self, observation):
        print(int(self.is_first), *np.ravel(observation), file=self.process.stdin, flush=True)
        self.status, self.is_beyond_constraints, *action = map(float, self.process.stdout.readline().split())
        self.is_first = False
        return np.array(action)


@contextmanager
def compiled(agent, folder):
    check = agent.export(folder).check
    assert check.passes_self_test
    assert abs(check.loss) < 0.05
    driver = Path(__file__).with_name("export_driver.c")
    subprocess.run(["cc", *STRICT, *SANITIZERS, "-I.", driver, "controller.c", "-lm"], cwd=folder, check=True)
    # The search for leaks needs to trace the process, which containers forbid.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([folder / "a.out"], text=True, env=environment, **pipes) as process:
        yield Compiled(process)
    assert process.returncode == 0


def drive(env, controller, episodes=2, blur=lambda step, observation: observation):
    """The return, and the observation and the action of each step."""
    total, observations, actions = 0.0, [], []
    for seed in range(episodes):
        controller.reset()
        (observation, _), is_over, step = env.reset(seed=100 + seed), False, 0
        while not is_over:
            action = np.ravel(controller(blur(step, observation)))
            assert getattr(controller, "status", 0) == 0
            is_discrete = isinstance(env.action_space, Discrete)
            observation, reward, *flags, _ = env.step(int(action[0]) if is_discrete else action)
            total, is_over, step = total + reward, any(flags), step + 1
            observations.append(observation)
            actions.append(action)
    return total, np.array(observations), np.array(actions)


@pytest.fixture(scope="module")
def limited():
    return gmkf.train(oven(), episodes=4, **OVEN, **LIMITED)


@pytest.fixture(scope="module")
def limited_in_c(limited, tmp_path_factory):
    with compiled(limited, tmp_path_factory.mktemp("limited")) as controller:
        yield controller


def test_it_acts_as_the_agent_does_within_the_constraints(limited, limited_in_c):
    _, observations, actions = drive(oven(), limited_in_c)
    assert actions == pytest.approx(drive(oven(), limited.controller())[2], abs=0.01)
    assert LIMIT - 0.15 < observations[:, 1].max() < LIMIT + 0.03
    assert np.abs(np.diff(actions.reshape(2, -1), prepend=0.2)).max() == pytest.approx(RATE - 1e-4, abs=1e-4)


def test_missing_readings_are_predicted_as_the_agent_predicts_them(limited, limited_in_c):
    def blur(step, observation):
        return np.where([2 <= step < 12, step % 3 == 1, step % 5 == 4], np.nan, observation)

    expected = drive(oven(), limited.controller(), blur=blur)[2]
    assert drive(oven(), limited_in_c, blur=blur)[2] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("bad", [math.inf, -math.inf, 1e300])
def test_a_bad_reading_holds_the_action_and_changes_nothing(limited_in_c, bad):
    controller, good = limited_in_c, [0.2, 0.2, 1.2]
    controller.reset()
    expected = [controller(good), controller(good)]
    controller.reset()
    assert (controller([bad, 0.2, 1.2]), controller.status) == (0.2, BAD_READING)
    assert (controller([0.2, math.nan, 1.2]), controller.status) == (0.2, READINGS_LOST)
    assert controller(good) == expected[0]
    assert (controller([0.2, bad, 1.2]), controller.status) == (expected[0], BAD_READING)
    assert (controller(good), controller.status) == (expected[1], 0)


@pytest.mark.parametrize(("bad", "status"), [(math.nan, READINGS_LOST), (math.inf, BAD_READING)])
def test_a_lasting_fault_leads_to_the_safe_action_at_the_allowed_rate(limited_in_c, bad, status):
    controller = limited_in_c
    controller.reset()
    actions = [controller([0.2, 0.2, 1.4])[0] for _ in range(2)] + [controller([bad, 0.5, 1.4])[0] for _ in range(16)]
    assert controller.status == status
    assert actions[11] > 0.2 + RATE
    assert actions[-1] == 0.2
    assert np.abs(np.diff(actions)).max() <= RATE


def test_it_says_when_no_plan_keeps_the_constraints(limited, limited_in_c):
    for controller in (limited.controller(), limited_in_c):
        for wall, is_beyond in ((0.2, False), (9.0, True)):
            controller.reset()
            controller([wall, wall, 1.0])
            assert controller.is_beyond_constraints == is_beyond


def test_wild_readings_give_legal_actions(limited_in_c):
    controller, rng = limited_in_c, np.random.default_rng(0)
    controller.reset()
    for _ in range(40):
        assert 0 <= controller(rng.normal(size=3) * 10.0 ** rng.integers(-30, 30, size=3))[0] <= 3


EVERY_FUNCTION = (
    "(load - wanted)^2 + 0.01 * (abs(wall - 1) + sqrt(power + 1) + exp(-load) + ln(wall + 2) + log2(load + 2)"
    " + log10(load + 2) + sin(load) * cos(wall) + tan(load / 4) + asin(load / 9) + 2 * acos(wall / 9) + atan(power)"
    " + sinh(load) / cosh(wall) + tanh(wall) + atan2(load, wall + 2) + min(load, wall) + 2 * max(load, wall)"
    " + (load + 2)^wall + {})"
)
JUMPS = (
    "floor(load) + ceil(wall) + round(power) + sign(load - 1)"
    " + if(load < 1 and wall >= 1 or not (power > 2), load <= wall, 2 * (power == 0) + (power != 3))"
)
ONE_NOTCH = {"constraints": ["abs(power - previous(power)) <= 1"]}
TERMS = ["wall - load", "power * (1 - 0.05*power)", "-wall"]
PHYSICS = {"features": {"type": "expressions", "terms": TERMS, "changes": ["load", "wall", "wall"]}}
KINDS = {
    "slopes of every function": (oven, 3, OVEN | {"minimize": EVERY_FUNCTION.format(0)}, "predictive"),
    "a cost with jumps": (lambda: oven(steps=12), 3, OVEN | {"minimize": EVERY_FUNCTION.format(JUMPS)}, "predictive"),
    "choices with memory": (lambda: oven(3, steps=12), 4, OVEN | ONE_NOTCH, "predictive"),
    "known physics": (oven, 3, OVEN | LIMITED | {"config": PHYSICS}, "predictive"),
    "a learned cost": (oven, 3, {"history": 2}, "predictive"),
    "a switch": (lambda: gymnasium.make("CartPole-v1", max_episode_steps=30), 2, {"seed": 1}, "a linear law"),
    "an amount": (Hill, 6, {}, "sampled plans"),
    "a choice": (lambda: Hill(3), 6, {}, "sampled plans"),
    "a table of weights": (lambda: Corridor(9), 40, {}, "a table of 9 "),
    "a table of counts": (lambda: Corridor(900), 40, {}, "a table of 8 "),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_policy_earns_what_the_agent_does(kind, tmp_path):
    make, episodes, keys, policy = KINDS[kind]
    agent = gmkf.train(make(), episodes=episodes, **keys)
    with compiled(agent, tmp_path) as controller:
        assert f"Policy: {policy}" in (tmp_path / "controller.h").read_text()
        expected = drive(make(), agent.controller())[0]
        assert expected != 0
        assert drive(make(), controller)[0] == pytest.approx(expected, rel=0.02)


def test_the_command_exports_the_exact_law_under_another_name(cli, tmp_path):
    (tmp_path / "msd.toml").write_text('episodes = 5\ngamma = 0.95\n[environment]\ntype = "mass-spring-damper"')
    cli("run", tmp_path / "msd.toml", "--out", tmp_path / "run", "--no-report")
    assert re.search(r"loss +0\.00%(.|\n)*kB of state(.|\n)*µs(.|\n)*passed", cli("export", tmp_path / "run"))
    report = json.loads(cli("export", tmp_path / "run", "--to", "c", "--out", tmp_path, "--name", "Mass", "--json"))
    assert [Path(file).name for file in report["files"]] == ["Mass.h", "Mass.c", "Mass_test.c"]
    # Two controllers in one program, and the gain of the Riccati equation.
    (tmp_path / "main.c").write_text(
        '#include "Mass.h"\n#include "run/controller/controller.h"\n'
        "int main(void) { Mass_state state; double at[MASS_OBSERVATIONS] = {1, 0}, force; Mass_reset(&state);\n"
        "return Mass_step(&state, at, &force) || force < -5.739 || force > -5.737 || MASS_TIME_STEP != 0.05; }\n"
    )
    subprocess.run(["cc", *STRICT, "main.c", "Mass.c", "run/controller/controller.c", "-lm"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)
    cli("export", tmp_path / "run", "--name", "../up", code=2)
    cli("export", tmp_path / "run", "--out", tmp_path / "main.c", code=1)


def test_it_has_no_global_state_and_its_self_test_notices_damage(limited, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    limited.export(tmp_path)
    assert run("cc", *STRICT, "-O2", "-c", "controller.c", "controller_test.c").returncode == 0
    symbols = [line.split()[-2:] for line in run("nm", "controller.o").stdout.splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert not {name for _, name in symbols} & {"malloc", "calloc", "printf"}
    run("cc", "controller.o", "controller_test.o", "-lm")
    assert run("./a.out").stdout == "passed\n"
    source = tmp_path / "controller.c"
    source.write_text(re.sub(r"(WIDEST_MARGIN|\bMARGIN) = [\d.]+", r"\1 = 50", source.read_text()))
    run("cc", "controller.c", "controller_test.o", "-lm")
    damaged = run("./a.out")
    assert (damaged.returncode, damaged.stdout[:6]) == (1, "failed")


def test_with_no_compiler_it_says_so_and_writes_the_same(limited, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    with pytest.warns(RuntimeWarning, match="could not be checked: there is no C compiler"):
        report = limited.export(tmp_path / "new" / "folder")
    assert report.check is None
    assert [file.name for file in report.files if file.is_file()] == [
        "controller.h",
        "controller.c",
        "controller_test.c",
    ]
    with pytest.warns(RuntimeWarning) as warnings:
        limited.export(tmp_path / "controller.fmu", to="fmu")
    assert "no binary" in str(warnings[-1].message)


def test_what_cannot_be_exported_is_refused_with_the_reason(limited, tmp_path):
    for agent, keys, reason in [
        (gmkf.train("msd", episodes=1), {}, "only `planning`"),
        (gmkf.Agent(oven()), {}, "nothing is learned"),
        (limited, {"name": "2 fast"}, "a C identifier"),
        (limited, {"to": "rust"}, '"c" or "fmu"'),
    ]:
        with pytest.raises(ValueError, match=reason):
            agent.export(tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()
