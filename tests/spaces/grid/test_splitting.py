"""The measured order of each splitting, against a dense matrix."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

from hgsolve.model.spec import load_spec
from hgsolve.results.wavefunctions.grid_axes import grid_axis
from hgsolve.spaces.grid.fields import Field, Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian
from hgsolve.spaces.grid.splitting import FOURTH, SIXTH, Splitting

POINTS = 32  # with fewer, aliasing spoils the commutators that the scheme of order 6 relies on
X = 2 * np.pi * np.arange(POINTS) / POINTS
FOURIER = np.fft.fft(np.eye(POINTS), norm="ortho")
KINETIC = FOURIER.conj().T @ np.diag(np.fft.fftfreq(POINTS, 1 / POINTS) ** 2 / 2) @ FOURIER
RING = {"dimension": 1, "periodic": {"x1": [0, "2*pi"]}, "basis": "grid", "points": POINTS}
BUMP = np.exp(np.cos(X) + 1j * np.sin(X))

PROBLEMS = {
    "driven": (
        RING | {"potential": "8*cos(x) + 3*sin(x - 3*t)"},
        lambda t: KINETIC + np.diag(8 * np.cos(X) + 3 * np.sin(X - 3 * t)),
    ),
    "absorbed": (
        RING | {"potential": "8*cos(x)", "absorbers": {"w": "0.3*sin(x)^2"}},
        lambda t: KINETIC + np.diag(8 * np.cos(X) - 0.3j * np.sin(X) ** 2),
    ),
    "an angle whose inertia varies": (
        RING
        | {"dimension": 2, "periodic": {"x1": [0, "2*pi"], "x2": [0, "2*pi"]}}
        | {"kinetic": "p1^2/2 + (1 + 0.3*cos(x1))*p2^2/2", "potential": "cos(x1 - x2)"},
        lambda t: (
            sparse.kron(KINETIC, np.eye(POINTS))
            + sparse.kron(np.diag(1 + 0.3 * np.cos(X)), KINETIC)
            + sparse.diags(np.cos(np.subtract.outer(X, X)).ravel())
        ),
    ),
}


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        ("driven", FOURTH),
        ("driven", SIXTH),
        ("absorbed", FOURTH),
        ("absorbed", SIXTH),
        ("an angle whose inertia varies", FOURTH),
    ],
)
def test_the_order(name, scheme):
    spec, matrix = PROBLEMS[name]
    problem = load_spec(spec).problem
    grid = Grid((grid_axis("ring", 0, 2 * np.pi, POINTS),) * problem.dimension, (0.0,) * problem.dimension)
    splitting = Splitting(GridHamiltonian(problem, grid, Roughness(grid, np.zeros(1), 1e-12)), scheme)
    start = BUMP if problem.dimension == 1 else np.kron(BUMP, BUMP)
    start, constant = start / np.linalg.norm(start), name != "driven" and matrix(0)

    def slope(t, x):
        return -1j * ((matrix(t) if constant is False else constant) @ x)

    exact = solve_ivp(slope, (0, 1), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    errors = []
    for steps in (8, 16) if scheme is SIXTH else (32, 64):
        x = start
        for n in range(steps):
            x = splitting.step(x, n / steps, (n + 1) / steps, Field.varying).state
        errors.append(np.linalg.norm(x - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(scheme.order, abs=0.4)
    assert errors[1] < {4: 1e-5, 6: 1e-8}[scheme.order]
