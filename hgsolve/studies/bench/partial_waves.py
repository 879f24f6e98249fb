"""The script that a physicist would write for an atom in a laser: partial waves on Lobatto points.

It uses Strang's splitting. The atom's exponential is exact for each l, and the field and the absorber are
diagonal on Gauss–Legendre angles (Tong and Chu, Chem. Phys. 217, 119, 1997). Atomic units are assumed.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_legendre, roots_jacobi

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Reals

_ROWS = 600


def dipole_and_absorbed(problem: Problem, points: int, waves: int, steps: int) -> tuple[Reals, float]:
    """⟨r cos θ⟩ at evenly spaced times, and the absorbed probability, for V(r) + E(t) r cos θ."""
    radius, potential, h = problem.intervals[0][1], problem.potential[0, 0], problem.t_end / steps
    y = roots_jacobi(points, 1, 1)[0]
    r, gaps = radius * (1 + y) / 2, np.subtract.outer(y, y) + np.eye(points)
    degree = points + 1
    diagonal = degree * (degree + 1) / (3 * (1 - y**2))
    signs = np.sign(eval_legendre(degree, y))
    kinetic = np.where(np.eye(points), diagonal, 2 * np.outer(signs, signs) / gaps**2) * 2 / radius**2
    atom, l = evaluate(potential, {0: r, 1: np.pi / 2}), np.arange(waves)
    barriers = atom + np.outer(l * (l + 1) / 2, r**-2)
    energies, modes = np.linalg.eigh(kinetic + barriers[:, None] * np.eye(points))
    drift = (modes * np.exp(-1j * h * energies)[:, None]) @ modes.swapaxes(1, 2)
    cosines, weights = legendre.leggauss(waves)
    to_angles = legendre.legvander(cosines, waves - 1) * np.sqrt(np.outer(weights, l + 0.5))
    z, (absorber,) = np.outer(cosines, r), problem.absorbers.values()
    damping = np.exp(-h / 2 * evaluate(absorber, {0: r}))
    times = h * np.arange(steps + 1)
    fields = evaluate(potential, {0: 1.0, 1: 0.0}, times) - evaluate(potential, {0: 1.0, 1: np.pi / 2}, times)

    psi, dipole = np.outer(to_angles[:, 0], modes[0, :, 0]).astype(complex), [0.0]
    kick = damping * np.exp(-0.5j * h * fields[0] * z)
    for step in range(1, steps + 1):
        psi = (to_angles.T @ (kick * psi).view(float)).view(complex)
        psi = (to_angles @ (drift @ psi[..., None])[..., 0].view(float)).view(complex)
        psi *= (kick := damping * np.exp(-0.5j * h * fields[step] * z))
        if step % (steps // _ROWS) == 0:
            dipole.append(float((z * abs(psi) ** 2).sum()))
    return np.array(dipole), float(1 - np.linalg.norm(psi) ** 2)
