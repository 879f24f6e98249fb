"""The command on a system that it does not support."""

import sys

AS_ON_WINDOWS = """
import runpy, signal, sys
del signal.SIGUSR1
sys.platform, sys.modules["fcntl"], sys.modules["resource"] = "win32", None, None
runpy.run_module("hgsolve", run_name="__main__")
"""


def test_windows_gets_one_line_that_names_wsl(start):
    process = start(sys.executable, "-c", AS_ON_WINDOWS, "--version")
    stdout, stderr = process.communicate()
    assert (process.returncode, stdout, stderr.count("\n")) == (1, "", 1)
    assert "WSL" in stderr
