"""The package as a user installs it. `.ci/python-check` runs these, in a fresh environment that holds the wheel."""

import importlib.metadata
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gmkf

ROOT = Path(__file__).parents[2]
# Dask is an extra, so the package must work where it cannot be imported.
PROGRAM = """
import json, sys
sys.modules["dask"] = sys.modules["distributed"] = None
import gmkf
print(json.dumps([gmkf.__file__, gmkf.sweep("FrozenLake-v1", seeds=[0], episodes=3)]))
"""

pytestmark = pytest.mark.skipif("GMKF_TEST_INSTALL" not in os.environ, reason="needs .ci/python-check")


def use_from(folder, **variables):
    """Runs the program in `folder`, checks its result, and gives the place of the package that it used."""
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=folder, env=os.environ | variables)
    file, [row] = json.loads(output)
    assert (row["status"], row["episodes"]) == ("done", 3)
    return Path(file).parent


def test_the_wheel_works_outside_the_checkout(tmp_path):
    assert json.loads(importlib.metadata.distribution("gmkf").read_text("direct_url.json"))["url"].endswith(".whl")
    assert importlib.metadata.version("gmkf") == gmkf.__version__
    package = use_from(tmp_path)
    assert package.is_relative_to(sys.prefix)
    assert (package / "py.typed").exists()
    assert (package / "_native.pyi").exists()


@pytest.mark.skipif("GMKF_TEST_RELEASE" not in os.environ, reason="compiles everything again, so only before a release")
def test_pip_installs_from_a_git_url(tmp_path):
    # pip's clone is compiled anew. Unoptimised that is quick, and it leaves the workspace's own build alone.
    quick = {"MATURIN_PEP517_ARGS": "--profile dev --locked", "CARGO_PROFILE_DEV_OPT_LEVEL": "0"}
    url, site = f"git+{ROOT.as_uri()}#subdirectory=python", tmp_path / "site"
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-cache-dir", "--target", site, url]
    subprocess.run(command, cwd=tmp_path, env=os.environ | quick, check=True)
    assert use_from(tmp_path, PYTHONPATH=str(site)) == site / "gmkf"
