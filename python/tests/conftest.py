import os
import signal
import subprocess
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

BINARY = Path(os.environ.get("GMKF_BINARY", Path(__file__).parents[2] / "target" / "debug" / "gmkf"))


@pytest.fixture(scope="session", autouse=True)
def hear_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def cli():
    """Runs the `gmkf` command, and gives its standard output."""
    assert BINARY.is_file(), f"{BINARY} is missing: run `cargo build`, or set GMKF_BINARY"

    def run(*arguments, code=0):
        done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, check=False)
        assert done.returncode == code, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def client():
    """A Dask cluster of two worker processes, all on loopback."""
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        # With no dashboard the scheduler still serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client
