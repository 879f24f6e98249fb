"""The Lanczos and time studies against the paper's formulas in dense matrices, with none of their code."""

from functools import reduce

import numpy as np
import pytest
from numpy.linalg import matrix_power
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp
from scipy.linalg import expm

K = 10
GRID = np.indices((K + 9, K + 9)).reshape(2, -1).T
INSIDE = (GRID + 1).prod(axis=1) <= K + 1
D = np.diag((GRID[INSIDE] + 0.5).sum(axis=1))
START = (np.maximum(GRID[INSIDE], 1.0) ** -3).prod(axis=1) + 0j
START /= np.linalg.norm(START)


def exact_and_inserted(polynomial):
    """The matrix of polynomial(x1, x2), cut to the set after it is formed, and before."""
    ladder, one = np.diag(np.sqrt(np.arange(1, K + 9) / 2), 1), np.eye(K + 9)
    x = np.kron(ladder + ladder.T, one), np.kron(one, ladder + ladder.T)
    cut = np.ix_(INSIDE, INSIDE)
    return polynomial(*x)[cut], polynomial(x[0][cut], x[1][cut])


def lanczos(matrix, v, h, m):
    vectors, alphas, betas = [0 * v, v / np.linalg.norm(v)], [], [0.0]
    for _ in range(m):
        w = matrix @ vectors[-1]
        alphas.append(np.vdot(vectors[-1], w).real)
        w = w - alphas[-1] * vectors[-1] - betas[-1] * vectors[-2]
        betas.append(np.linalg.norm(w))
        vectors.append(w / betas[-1])
    tridiagonal = np.diag(alphas) + np.diag(betas[1:-1], 1) + np.diag(betas[1:-1], -1)
    return np.linalg.norm(v) * expm(-1j * h * tridiagonal)[:, 0] @ np.array(vectors[1:-1])


def rows_of(cli, study, reading):
    rows = cli("errors", study, "-N", 2, "-K", K, "--json").json["rows"]
    return [row for row in rows if row["reading"] == reading]


@pytest.mark.parametrize(("reading", "well"), [("printed", 0.5), ("inferred", 0.0)])
def test_the_lanczos_study(cli, reading, well):
    powers = chebyshev.cheb2poly(chebyshev.chebinterpolate(lambda y: 1 - np.cos(y), 8))

    def torsional(*axes):
        return sum(
            sum(c * matrix_power(x / 16, p) for p, c in enumerate(powers)) - well * x @ x for x in axes
        )

    exact, inserted = (D + matrix for matrix in exact_and_inserted(torsional))
    rows = rows_of(cli, "--lanczos", reading)
    assert len(rows) == 7
    for row in rows:
        plain, perturbed = (lanczos(matrix, START, row["h"], row["m"]) for matrix in (exact, inserted))
        unperturbed = abs(plain - expm(-1j * row["h"] * exact) @ START).max()
        assert row["error"] == pytest.approx(abs(plain - perturbed).max(), rel=1e-6)
        assert row["unperturbed"] == pytest.approx(unperturbed, rel=1e-6, abs=2e-15)


@pytest.mark.parametrize(("reading", "well", "drive"), [("printed", 0.5, 1.0), ("inferred", 0.0, 1 / 16)])
def test_the_time_study(cli, reading, well, drive):
    matrices = exact_and_inserted(lambda x, y: (y @ x @ x - y @ y @ y / 3) / 16**3 - well * (x @ x + y @ y))
    x1 = exact_and_inserted(lambda x, y: x)[0]

    def hamiltonian(matrix, t):
        return D + matrix - np.sin(t) ** 2 * drive * x1

    def step(matrix, scheme, h):
        def advance(v, t):
            if scheme == "magnus2":
                return lanczos(hamiltonian(matrix, t + h / 2), v, h, 7)
            a1, a2 = (hamiltonian(matrix, t + h * (0.5 + sign * 3**0.5 / 6)) for sign in (-1, 1))
            return lanczos((a1 + a2) / 2 - 1j * 3**0.5 / 12 * h * (a2 @ a1 - a1 @ a2), v, h, 7)

        return advance

    flow = solve_ivp(
        lambda t, v: -1j * hamiltonian(matrices[0], t) @ v, (0, 1), START, rtol=1e-11, atol=1e-13
    )
    rows = [row for row in rows_of(cli, "--time", reading) if row["h"] >= 0.05]
    assert len(rows) == 4
    for row in rows:
        for key, matrix in zip(("exact", "error"), matrices, strict=True):
            times = row["h"] * np.arange(round(1 / row["h"]))
            state = reduce(step(matrix, row["scheme"], row["h"]), times, START)
            assert row[key] == pytest.approx(abs(state - flow.y[:, -1]).max(), rel=1e-4, abs=1e-11)
