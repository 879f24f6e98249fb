"""What the tests of the level search share."""

import numpy as np
import pytest

from hgsolve.jobs.eigen import find_levels
from hgsolve.model.spec import load_spec


@pytest.fixture
def search(tmp_path):
    """`search(levels, **spec)` gives the report, the energies and their estimated errors."""

    def find(levels, **keys):
        spec = load_spec(keys, purpose="eigen")
        report = find_levels(spec, levels, tmp_path / "levels.h5", overwrite=True)
        return report, *np.array([(level.energy, level.error) for level in report.levels]).T

    return find


@pytest.fixture(scope="session")
def grid():
    """`grid(V, a, b, points)` gives x, the energies and the eigenfunctions there, from a sine basis."""

    def solve(potential, low, high, points=240):
        j = np.arange(1, points + 1)
        x, sines = low + (high - low) * j / (points + 1), np.sin(np.pi * np.outer(j, j) / (points + 1))
        kinetic = sines * (np.pi * j / (high - low)) ** 2 @ sines / (points + 1)
        energies, vectors = np.linalg.eigh(kinetic + np.diag(potential(x)))
        return x, energies, vectors.T / np.sqrt(x[1] - x[0])

    return solve
