"""Fixtures that all tests share."""

import json
import os
import shlex
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

from hgsolve.cli import main

# hypothesis also draws the constants of whatever modules are loaded, which depends on the order of the tests.
providers._get_local_constants = lambda: providers._local_constants
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

PROJECT = Path(__file__).resolve().parents[1]


def pytest_collection_modifyitems(items):
    """HGSOLVE_LONG_TESTS=1 runs all long cases, and HGSOLVE_LONG_TESTS=first the first of each test."""
    wanted, begun = os.environ.get("HGSOLVE_LONG_TESTS"), set()
    for item in (item for item in items if item.get_closest_marker("long")):
        if not wanted or (wanted == "first" and item.function in begun):
            item.add_marker(pytest.mark.skip(reason="takes long; set HGSOLVE_LONG_TESTS=1"))
        begun.add(item.function)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """With a second process on the same cores, BLAS's waiting threads slow both down."""
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own

    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def project():
    """The root of the checkout."""
    return PROJECT


@pytest.fixture(scope="session")
def cases():
    """The folder of hard inputs. The first lines of each spec give its right result."""
    return PROJECT / "tests" / "cases"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout. Its licences keep it out of the project."""
    folder = PROJECT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference data in ../shared is not here")
    return folder


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        """Standard output as one strict JSON object."""
        return json.loads(self.stdout, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """`cli("run", path, "--json")` runs hgsolve in this process, with tmp_path as the working directory."""
    from hgsolve.runtime.threads import set_threads

    def invoke(*words):
        words = [os.fspath(word) if isinstance(word, Path) else str(word) for word in words]
        capsys.readouterr()
        outcome = Outcome(main(words), *capsys.readouterr())
        assert "a fault in hgsolve" not in outcome.stderr, f"hgsolve {shlex.join(words)}\n{outcome.stderr}"
        return outcome

    monkeypatch.chdir(tmp_path)
    yield invoke
    set_threads(None)


@pytest.fixture
def start(tmp_path):
    """`start(*command)` begins a process in tmp_path, and what is left of it is killed after the test."""
    started = []

    def begin(*command, env=None):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        environment = os.environ | (env or {})
        started.append(
            subprocess.Popen(
                command, cwd=tmp_path, env=environment, text=True, start_new_session=True, **streams
            )
        )
        return started[-1]

    yield begin
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture
def wait_until():
    """`wait_until(condition)` polls, for long enough that a loaded machine can compile the kernels."""

    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)

    return wait
