"""What the steps are charged, checked or not, against the true error of randomly driven oscillators."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import norm

import hgsolve

SIZE = 12
_LOWER = np.diag(np.sqrt(np.arange(1, SIZE + 4)), 1)
X, D = (_LOWER + _LOWER.T) / 2**0.5, (_LOWER - _LOWER.T) / 2**0.5
KINETIC, *POWERS = (m[:SIZE, :SIZE] for m in (-D @ D / 2, X, X @ X, X @ X @ X @ X))


@pytest.mark.parametrize("seed", [*range(15), 107])  # the last is one in which few checks are too few
def test_the_errors_of_time_and_lanczos_cover_every_row(seed):
    rng = np.random.default_rng(seed)
    spring, force, duration, q, p = rng.uniform([0.3, -1, 1, -1, -1], [0.7, 1, 4, 1, 1]).tolist()
    quartic, wobble = rng.choice([0, 0.02]), rng.choice([0, 0.15])
    a, b, c, d = rng.uniform([0.5, 0, 0.5, 0], [4, 6, 4, 6]).tolist()
    spec = {
        "dimension": 1,
        "potential": f"{force}*sin({a}*t + {b})*x + ({spring} + {wobble}*sin({c}*t + {d}))*x^2"
        f" + {quartic}*x^4",
        "initial": {"position": q, "momentum": p},
        "t_end": duration,
        "K": SIZE - 1,
        "integrator": str(rng.choice(["magnus4", "cf4", "cf6", "cf6"])),
        "h": [None, None, 0.1, 0.25][rng.integers(4)],
        "output": {"every": duration / int(rng.choice([1, 4, 10]))},
    }
    result = hgsolve.run(spec)

    def slope(t, x):
        weights = force * math.sin(a * t + b), spring + wobble * math.sin(c * t + d), quartic
        return -1j * (KINETIC + np.tensordot(weights, POWERS, 1)) @ x

    exact = solve_ivp(
        slope, (0, duration), result.coefficients[0], "DOP853", result.time, rtol=1e-12, atol=1e-13
    )
    errors = norm(result.coefficients - exact.y.T, axis=1)
    assert (errors - 2e-11 <= result.error_time + result.error_lanczos).all()
