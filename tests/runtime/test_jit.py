"""The compiler's cache on shared and read-only machines, with a kernel that compiles quickly."""

import os
import sys
from pathlib import Path

import pytest

KERNELS = """\
import os
import sys

from numba.core import caching

if gone := os.environ.get("RENAMED"):
    owner, _, name = gone.rpartition(".")
    delattr(getattr(caching, owner) if owner else caching, name)

from hgsolve.runtime.jit import kernel
from hgsolve.runtime.monitor import announcing_compilation


@kernel
def halve(x):
    return x / 2


with announcing_compilation(lambda: print("compiling")):
    print(halve({"real": 3.0, "complex": 3j}[sys.argv[1]]))
"""
HALVES = {"real": "1.5", "complex": "1.5j"}


@pytest.fixture
def halve(tmp_path, start, monkeypatch):
    """Runs one process for each kind of number, all at once, and says which of them compiled."""
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(*kinds, **environment):
        processes = [start(sys.executable, "kernels.py", kind, env=environment) for kind in kinds]
        outputs = [process.communicate() for process in processes]
        for kind, (stdout, stderr) in zip(kinds, outputs, strict=True):
            assert (stdout.removeprefix("compiling\n"), stderr) == (HALVES[kind] + "\n", "")
        return ["compiling" in stdout for stdout, _ in outputs]

    return run


def test_first_runs_share_an_empty_cache_and_a_damaged_one_is_renewed(halve, tmp_path):
    assert any(halve("real", "complex", "real", "complex"))
    assert halve("real", "complex") == [False, False]
    for path in (tmp_path / "__pycache__").glob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert halve("real") == [True]
    assert halve("real") == [False]


def test_a_read_only_install_without_a_home(halve, tmp_path):
    # Permissions do not bind root, but nobody can make a folder where a file is.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "scratch").mkdir()
    nowhere = {"HOME": os.devnull, "TMPDIR": str(tmp_path / "scratch")}
    assert halve("real", **nowhere) == [True]
    assert halve("real", **nowhere) == [False]

    (cache,) = Path(nowhere["TMPDIR"]).iterdir()
    cache.chmod(0o777)  # others could have planted code, so it must not be used
    assert halve("real", **nowhere) == [True]


@pytest.mark.parametrize("name", ["CompileResultCacheImpl", "Cache._index_key"])
def test_a_rename_in_numba_costs_only_the_cache(halve, tmp_path, name):
    halve("real", RENAMED=name)
    assert not list(tmp_path.rglob("*.nbc"))
