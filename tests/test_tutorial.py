"""The tutorial's commands run, and give the numbers that it shows."""

import re
import shlex
import shutil

import numpy as np
import pytest

import hgsolve


def test_the_tutorial(cli, project, tmp_path):
    page = (project / "docs/tutorial.md").read_text()
    shutil.copytree(project / "configs", tmp_path / "configs")

    def blocks(language):
        return "".join(re.findall(rf"```{language}\n(.*?)```", page, re.S))

    printed = {}
    for line in blocks("sh").splitlines():
        _, command, *words = shlex.split(line)
        outcome = cli(command, *words)
        assert outcome.status == 0 and "warning" not in outcome.stderr, f"{line}\n{outcome.stderr}"
        printed[command] = outcome.stdout
        if command == "import":
            assert cli("check", "runs/molecule.yaml").status == 0
            (tmp_path / "runs/molecule.yaml").write_text(blocks("yaml"))
    assert all((tmp_path / name).exists() for name in re.findall(r"runs/[\w.-]+", page))

    levels = hgsolve.load("runs/levels.h5").energies
    numbers, *bands = np.array(re.findall(r"^\| (\d) \| ([\d.]+) \| ([\d.]+)", page, re.M), dtype=float).T
    sticks = cli("eigen", "runs/molecule.yaml", "-n", 10, "-o", "again.h5", "--json").json["intensities"]
    assert np.array(bands) == pytest.approx(
        np.array([levels - levels[0], sticks])[:, numbers.astype(int)], abs=0.015
    )
    shown, peaks = (np.loadtxt(text.splitlines()[1:5]) for text in (blocks("text"), printed["spectrum"]))
    assert shown == pytest.approx(peaks, abs=2e-3)
    assert abs(peaks[:, :1] - levels).min(axis=1).max() < 0.01
