"""The exact state of a quadratic potential on any number of axes, and the distance from it by sampling.

A Gaussian stays one: ψ = π^(−N/4) det(Q)^(−1/2) exp(i (d·P Q⁻¹ d/2 + p·d + S)) with d = x − q, where
(q, p) and (Q, P) obey Newton's equations (Heller 1975; Hagedorn 1980). Here ħ = 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.special import logsumexp

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import Expr
from hgsolve.model.spec.problem import Problem
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.studies.estimate.datasets import Known

_SAMPLES = 12_000
_KICK, _WINDOW = 1.5, 3  # a sample may be thrown this far along so many neighbouring axes, where errors live
_PHASE_STEPS = 40  # in the run, on which the root of det Q is followed


@dataclass(frozen=True)
class _Packet:
    q: Reals
    p: Reals
    curvature: Array
    constant: complex  # of the exponent

    @classmethod
    def after(cls, t: float, problem: Problem, potential: Expr) -> "_Packet":
        initial, n = problem.initial, problem.dimension
        hessian, lowest, height = _parabola(potential, n)
        generator = np.block([[np.zeros((n, n)), np.diag(2 * problem.kinetic)], [-hessian, np.zeros((n, n))]])
        steps = max(math.ceil(_PHASE_STEPS * abs(t) / problem.duration), 1)
        flow, turn = expm(generator * t / steps), 0.0
        shape: Array = np.vstack([np.diag(initial.width), np.diag(1j / initial.width)])
        for _ in range(steps):
            earlier, shape = shape[:n], flow @ shape
            turn += np.angle(np.linalg.eigvals(np.linalg.solve(earlier, shape[:n]))).sum()
        first = np.concatenate([initial.position - lowest, initial.momentum])
        last = expm(generator * t) @ first
        action = (last[:n] @ last[n:] - first[:n] @ first[n:]) / 2 - height * t
        constant = 1j * (action - turn / 2) - np.linalg.slogdet(shape[:n])[1] / 2 - n / 4 * np.log(np.pi)
        return cls(last[:n] + lowest, last[n:], shape[n:] @ np.linalg.inv(shape[:n]), constant)

    def log(self, x: Reals) -> Complexes:
        d = x - self.q
        return self.constant + 1j * (((d @ self.curvature) * d).sum(axis=1) / 2 + d @ self.p)

    def overlap(self, other: "_Packet") -> complex:
        """⟨self|other⟩, as the integral of exp(−d·M d/2 + b·d + c) with d = x − self.q."""
        matrix = 1j * (self.curvature.conj() - other.curvature)
        b = 1j * (other.curvature @ (self.q - other.q) + other.p - self.p)
        c = np.conj(self.constant) + other.log(self.q[None])[0]
        volume = np.log(2 * np.pi / np.linalg.eigvals(matrix)).sum() / 2
        return complex(np.exp(c + b @ np.linalg.solve(matrix, b) / 2 + volume))


def _parabola(potential: Expr, n: int) -> tuple[Reals, Reals, float]:
    """The Hessian, the minimum, and the value there."""
    steps = np.vstack([np.zeros(n), np.eye(n)])
    sums = evaluate(potential, {l: np.add.outer(steps[:, l], steps[:, l]) for l in range(n)})
    hessian = sums[1:, 1:] - sums[1:, :1] - sums[:1, 1:] + sums[0, 0]
    gradient = sums[0, 1:] - sums[0, 0] - hessian.diagonal() / 2
    lowest = -np.linalg.solve(hessian, gradient)
    return hessian, lowest, float(sums[0, 0] + gradient @ lowest / 2)


class GaussianReference:
    """The exact Gaussian state, for a potential that couples no electronic states.

    The sampling error is a few per cent of a distance.
    """

    error = 0.0

    def __init__(self, problem: Problem, rows: int) -> None:
        self._amplitudes, times = (
            problem.initial.amplitudes,
            np.linspace(0, problem.t_end - problem.t_start, rows + 1),
        )
        self._rows = [
            [_Packet.after(t, problem, problem.potential[a, a]) for a in range(problem.states)] for t in times
        ]
        self._packets = self._rows[-1]

    def dataset(self, name: str) -> Known:
        """`position`, `populations` or `autocorrelation`."""
        weights = abs(self._amplitudes) ** 2
        if name == "position":
            values = np.array([weights @ [packet.q for packet in row] for row in self._rows])
        elif name == "populations":
            values = np.tile(weights, (len(self._rows), 1))
        else:
            values = np.array(
                [weights @ list(map(_Packet.overlap, self._rows[0], row)) for row in self._rows]
            )
        return Known(values, 1 + abs(values).max())

    def distance(self, result: Result) -> float:
        squares = 0.0
        for state, packet in enumerate(self._packets):
            x, log_density = _samples(packet)
            found = result.psi(x).reshape(-1, len(x))[state] * np.exp(-log_density / 2)
            exact = self._amplitudes[state] * np.exp(packet.log(x) - log_density / 2)
            squares += np.mean(abs(found - exact) ** 2)
        return float(np.sqrt(squares))


def _samples(packet: _Packet) -> tuple[Reals, Reals]:
    """Points, and the log of their density: |ψ|², with a kick along one window of axes, or along none."""
    generator, n, precision = np.random.default_rng(0), len(packet.q), 2 * packet.curvature.imag
    d = generator.standard_normal((_SAMPLES, n)) @ np.linalg.cholesky(np.linalg.inv(precision)).T
    windows = np.arange(n - _WINDOW + 1)[:, None] + np.arange(_WINDOW)
    kicked = np.arange(_SAMPLES // 2)
    d[kicked[:, None], windows[kicked % len(windows)]] += _KICK * generator.standard_normal(
        (len(kicked), _WINDOW)
    )
    slopes, ratios = d @ precision, []
    for window in windows:  # Woodbury's identity
        inner = np.eye(_WINDOW) / _KICK**2 + precision[np.ix_(window, window)]
        gain = ((slopes[:, window] @ np.linalg.inv(inner)) * slopes[:, window]).sum(axis=1)
        ratios.append((gain - np.linalg.slogdet(_KICK**2 * inner)[1]) / 2)
    mixture = np.logaddexp(0.0, logsumexp(ratios, axis=0) - np.log(len(windows))) - np.log(2)
    return packet.q + d, 2 * packet.log(packet.q + d).real + mixture
