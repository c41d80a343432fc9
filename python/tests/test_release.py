"""What was written against a release keeps working. The fixtures never change."""

import ast
import functools
import inspect
import runpy
from pathlib import Path

import pytest

import gmkf

FIXTURES = Path(__file__).parents[2] / "tests" / "fixtures"


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_each_released_call_is_still_taken(release: str) -> None:
    for line in (FIXTURES / f"release-{release}" / "python.txt").read_text().splitlines():
        name, _, arguments = line.partition("(")
        found = functools.reduce(getattr, name.split("."), gmkf)
        if not arguments:
            assert isinstance(found, property), line
            continue
        released = ast.parse(f"def f({arguments}: ...").body[0].args
        now = inspect.signature(found)
        in_order = [argument.arg for argument in released.args]
        assert list(now.parameters)[: len(in_order)] == in_order, line
        if hasattr(found, "_fields"):
            assert list(found._fields) == in_order, f"{line} is unpacked, and so can gain no field"
        by_name = dict(zip((argument.arg for argument in released.kwonlyargs), released.kw_defaults, strict=True))
        defaults = dict(zip(reversed(in_order), reversed(released.defaults), strict=False)) | by_name
        now.bind(*in_order, **by_name)
        now.bind(**{name: None for name in [*in_order, *by_name] if defaults.get(name) is None})
        for name, default in defaults.items():
            assert default is None or repr(now.parameters[name].default) == ast.unparse(default), line


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_program_for_the_release_runs(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(FIXTURES / "release-0.2.0" / "calls.py"))
