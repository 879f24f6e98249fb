"""Exact results for open systems, by quadrature and small matrices."""

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm


def line_shape(density, warmth, times, top=60.0):
    """g(t) = ∫∫ C, from its integral over the frequencies. Above `top`, the oscillation has averaged out."""
    edges = np.concatenate([np.geomspace(1e-60, 0.02, 150), np.arange(0.04, top, 0.02)])
    edges = np.concatenate([edges, np.geomspace(top, 1e9, 60)])
    nodes, shares = np.polynomial.legendre.leggauss(10)
    halves = np.diff(edges)[:, None] / 2
    w, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * shares).ravel()
    coth, phases = 1 / np.tanh(w / (2 * warmth)) if warmth else 1.0, np.outer(times, w)
    real = np.where(w < top, 2 * np.sin(phases / 2) ** 2, phases > 0)
    imaginary = np.where(w < top, np.sin(phases), 0) - phases
    return (coth * real + 1j * imaginary) @ (density(w) * weights / w / w / np.pi)


def reorganisation_energy(density):
    return sum(quad(lambda w: density(w) / w / np.pi, *ends, limit=400)[0] for ends in ((0, 9), (9, np.inf)))


def evolved(generator, start, times):
    return np.array([expm(t * generator) @ start for t in times])


def lindblad_states(hamiltonian, jumps, start, times):
    """ρ at the times, for a constant H that may hold absorbers."""
    same = np.eye(len(start))
    effective = hamiltonian - 0.5j * sum(jump.conj().T @ jump for jump in jumps)
    generator = -1j * np.kron(effective, same) + 1j * np.kron(same, effective.conj())
    generator += sum(np.kron(jump, jump.conj()) for jump in jumps)
    return evolved(generator, start.ravel(), times).reshape(len(times), *start.shape)


def assert_holds(result, name, exact, tolerance, slack=0.0):
    """True error ≤ estimate ≤ tolerance, entry by entry. `slack` is the error of `exact`."""
    estimate = result[f"error_{name}"]
    assert (abs(result[name] - exact) <= estimate + slack).all()
    assert estimate.max() <= tolerance
