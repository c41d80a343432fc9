"""Exported FMUs, under FMPy."""

import math
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import fmpy
import gymnasium
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from test_export import STRICT

import gmkf

SOURCES = Path(__file__).parents[2] / "cli" / "tests" / "suite" / "fmu"
# The references of the tank's level and inflow.
LEVEL, INFLOW = 1, 3


@contextmanager
def running(file, folder):
    description = fmpy.read_model_description(file, validate=False)
    fmpy.extract(file, folder)
    identifier = description.coSimulation.modelIdentifier
    fmu = FMU2Slave(guid=description.guid, unzipDirectory=str(folder), modelIdentifier=identifier, instanceName="one")
    fmu.instantiate()
    fmu.setupExperiment(startTime=0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    yield fmu
    fmu.freeInstance()


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    """A folder with the plant's FMU and its controller's, and the agent."""
    folder = tmp_path_factory.mktemp("tank")
    # FMPy wants every function of the standard, and the tank has only those that are called.
    functions = [name for name in dir(FMU2Slave) if name.startswith("fmi2")]
    (folder / "rest.c").write_text("".join(f"__attribute__((weak)) int {name}() {{ return 3; }}" for name in functions))
    command = ["cc", "-shared", "-fPIC", "-o", "tank.so", SOURCES / "tank.c", "rest.c", "-lm"]
    subprocess.run(command, cwd=folder, check=True)
    with zipfile.ZipFile(folder / "tank.fmu", "w") as archive:
        archive.write(SOURCES / "fmi2.xml", "modelDescription.xml")
        archive.write(folder / "tank.so", "binaries/linux64/tank.so")
        archive.writestr("resources/number.txt", "42")
        # FMPy gives the folder with no slash at its end, and the tank adds none.
        archive.writestr("resourcesnumber.txt", "42")
    environment = {
        "type": "fmu",
        "file": folder / "tank.fmu",
        "dt": 0.5,
        "max_steps": 20,
        "state": ["x"],
        "action": {"type": "continuous", "names": ["u"]},
        "start": {"x": [-1, 1]},
        "minimize": "x^2 + u^2",
        "constraints": ["abs(u - previous(u)) <= 0.4"],
    }
    agent = gmkf.train({"environment": environment}, episodes=4)
    assert agent.export(folder / "governor.fmu", to="fmu", name="governor").files == [folder / "governor.fmu"]
    return folder, agent


@pytest.mark.parametrize("substeps", [1, 5])
def test_it_closes_the_loop_with_the_plant_as_the_agent_does(tank, tmp_path, substeps):
    folder, agent = tank
    controller, size = agent.controller(), 0.5 / substeps
    with running(folder / "tank.fmu", tmp_path / "a") as plant, running(folder / "governor.fmu", tmp_path / "b") as own:
        for step in range(20 * substeps):
            level = plant.getReal([LEVEL])
            if step % substeps == 0:
                expected = controller(level)
            own.setReal([0], level)
            own.doStep(step * size, size)
            assert own.getReal([1]) == pytest.approx(expected, abs=1e-3)
            plant.setReal([INFLOW], own.getReal([1]))
            plant.doStep(step * size, size)
        assert abs(plant.getReal([LEVEL])[0]) < 0.02


def test_it_is_valid_goes_back_to_a_state_and_bears_with_bad_calls(tank, tmp_path):
    file = tank[0] / "governor.fmu"
    assert validate_fmu(str(file)) == []
    assert len(fmpy.simulate_fmu(str(file), stop_time=2, start_values={"x": 1.0})) == 5
    with running(file, tmp_path) as fmu:

        def step(time, level):
            fmu.setReal([0], [level])
            fmu.doStep(time, 0.5)
            return fmu.getReal([1])[0]

        first = step(0, 1.0)
        saved = fmu.getFMUstate()
        second = step(0.5, 1.0)
        assert second < first < 0
        assert step(1, math.inf) == second
        fmu.setFMUstate(saved)
        assert step(0.5, 1.0) == second
        fmu.freeFMUstate(saved)
        for call in (lambda: fmu.getReal([2]), lambda: fmu.setReal([1], [0.0]), lambda: fmu.getInteger([0])):
            with pytest.raises(FMICallException):
                call()
        fmu.reset()
        assert step(0, 1.0) == first


def test_names_stay_text_in_c_and_in_xml(tmp_path):
    names = ["*/ #error /*", "<a b='c'> & \"d\" ??/", "/* @counts */ controller_state \\", "°C \u202e 温度"]
    agent = gmkf.train(
        gymnasium.make("CartPole-v1", max_episode_steps=20), episodes=2, names=names, action_names=["%s%n ]]> -->"]
    )
    assert agent.export(tmp_path / "odd.fmu", to="fmu").check.passes_self_test
    assert validate_fmu(str(tmp_path / "odd.fmu")) == []
    variables = fmpy.read_model_description(tmp_path / "odd.fmu").modelVariables
    expected = [(name, "input") for name in names] + [("%s%n ]]> -->", "output")]
    assert [(variable.name, variable.causality) for variable in variables] == expected
    sources = Path(fmpy.extract(tmp_path / "odd.fmu", tmp_path / "odd")) / "sources"
    subprocess.run(["cc", *STRICT, "-fsyntax-only", *sources.glob("*.c")], check=True)
    assert '"<a b=\'c\'> & "d" ? ?/"' in (sources / "controller.h").read_text()
