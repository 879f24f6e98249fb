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

    assert blocks("yaml") in (project / "configs/triatomic.yaml").read_text()
    printed = {}
    for line in blocks("sh").splitlines():
        _, command, *words = shlex.split(line)
        outcome = cli(command, *words)
        assert outcome.status == 0 and "warning" not in outcome.stderr, f"{line}\n{outcome.stderr}"
        printed[command] = outcome.stdout
    assert all((tmp_path / name).exists() for name in re.findall(r"runs/[\w.-]+", page))

    levels = hgsolve.load("runs/triatomic-levels.h5").energies
    shown_levels = np.array(re.findall(r"^\| \d \| ([\d.]+)", page, re.M), dtype=float)
    assert shown_levels == pytest.approx(levels[:4], abs=0.015)
    shown, peaks = (np.loadtxt(text.splitlines()[1:5]) for text in (blocks("text"), printed["spectrum"]))
    assert shown == pytest.approx(peaks, abs=2e-3)
    assert abs(peaks[:, :1] - levels).min(axis=1).max() < 0.01
