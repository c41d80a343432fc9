"""The tutorials work as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import BINARY

DOCS = Path(__file__).parents[2] / "docs"
# A block is a file if the text before it ends in the file's name and a colon.
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    ("page", "expected"), [("tutorial-control.md", "the probe is at"), ("tutorial-design.md", "Ni")]
)
def test_a_tutorial_runs_with_no_warning(page, expected, tmp_path):
    commands = ""
    for name, language, text in BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
        if language == "sh":
            commands += text
        elif name:
            (tmp_path / name).write_text(text, encoding="utf-8")
    path = os.pathsep.join([str(BINARY.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", commands],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert expected in done.stdout
