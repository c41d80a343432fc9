"""FMUs, whose child process is this interpreter."""

import subprocess
import zipfile
from pathlib import Path

import pytest

import gmkf

SOURCES = Path(__file__).parents[2] / "cli" / "tests" / "suite" / "fmu"


@pytest.fixture(params=[(2, "linux64"), (3, "x86_64-linux")])
def tank(request, tmp_path):
    version, platform = request.param
    subprocess.run(["cc", "-shared", "-fPIC", "-o", tmp_path / "tank.so", SOURCES / "tank.c", "-lm"], check=True)
    with zipfile.ZipFile(tmp_path / "tank.fmu", "w") as archive:
        archive.write(SOURCES / f"fmi{version}.xml", "modelDescription.xml")
        archive.write(tmp_path / "tank.so", f"binaries/{platform}/tank.so")
        archive.writestr("resources/number.txt", "42")
    return {
        "type": "fmu",
        "file": tmp_path / "tank.fmu",
        "dt": 1,
        # In one step no state is reached whose best input is beyond the bounds, so the cost is quadratic.
        "max_steps": 1,
        "state": ["x"],
        "action": {"type": "continuous", "names": ["u"]},
        "start": {"x": [-1, 1]},
        "minimize": "x^2 + u^2",
    }


def test_the_exact_controller_is_learned_with_no_command_installed(tank, monkeypatch):
    monkeypatch.setenv("PATH", "")
    agent = gmkf.train({"gamma": 0.5, "environment": tank, "features": {"type": "quadratic"}}, episodes=40)
    assert agent.greedy_action([1.0]) == pytest.approx([(3 - 17**0.5) / 2], abs=1e-6)


def test_a_crash_is_an_exception_with_the_log(tank):
    with pytest.raises(RuntimeError, match=r"(?s)the FMU `tank.fmu` failed.*the valve is cracked"):
        gmkf.train({"environment": tank | {"start": {"fault": 1}}})
