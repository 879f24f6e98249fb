"""The start of an open system: ρ on an index set, and the transitions that the baths drive from it."""

from typing import NamedTuple

import numpy as np

from hgsolve.model.baths.exponentials import Transitions
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.pieces import matrices_of, pieces_of
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.basis.index_set import downward_closure, head_within
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.runtime.arrays import Complexes, Integers
from hgsolve.spaces.sparse.open.generator import Equation

_MOST_PROBED = 300  # functions times states, among which the transitions are looked for


class Purified(NamedTuple):
    """ρ = Σ_m |ψ_m⟩⟨ψ_m|."""

    functions: Integers  # a downward-closed set
    parts: Complexes  # (states, functions, m)


def transitions(model: Model, start: Purified, couplings: tuple[Operator, ...]) -> Transitions:
    """The transitions that the couplings drive between the levels of H, in few functions around the start."""
    problem, weights = model.problem, (abs(start.parts) ** 2).sum(axis=(0, 2))
    held = start.functions[np.argsort(-weights, kind="stable")]
    wider = [held + 2 * step for step in np.eye(problem.dimension, dtype=held.dtype)]
    rows = np.stack([held, *wider], axis=1).reshape(len(held) * (1 + len(wider)), problem.dimension)
    functions = downward_closure(head_within(rows, max(_MOST_PROBED // problem.states, 1)))
    sizes = (functions.max(axis=0) + 1).tolist()
    operators = [pieces_of(model.operator_terms(each, sizes), problem.states) for each in couplings]
    hamiltonian, energies, strengths = pieces_of(model.assemble(sizes), problem.states), [], []
    places = Lookup(start.functions).find(functions)
    parts = (start.parts[:, places] * (places >= 0)[:, None]).reshape(problem.states * len(functions), -1)
    is_timed = any(piece.timing for pieces in (hamiltonian, *operators) for piece in pieces)
    for t in model.times[:: 4 if is_timed else len(model.times)]:
        matrix = matrices_of(hamiltonian, functions, problem.states)(t)
        levels, vectors = np.linalg.eigh(matrix + matrix.conj().T)
        # A level counts in full up to about where the start lies, and states alone all do.
        shares = np.cumsum((abs(vectors.conj().T @ parts) ** 2).sum(axis=1)[::-1])[::-1]
        shares = np.minimum(10 * shares, 1.0) if problem.dimension else np.ones(len(levels))
        for pieces in operators:
            coupling = vectors.conj().T @ matrices_of(pieces, functions, problem.states)(t) @ vectors
            energies.append(abs(levels[:, None] - levels) / 2)
            strengths.append(abs(coupling) ** 2 * shares[:, None])
    return Transitions(np.vstack(energies), np.vstack(strengths))


def mean_energy(model: Model, start: Purified) -> float:
    """⟨H⟩ at t_start."""
    problem, (functions, parts) = model.problem, start
    pieces = pieces_of(model.assemble((functions.max(axis=0) + 1).tolist()), problem.states)
    vectors = parts.reshape(-1, parts.shape[2])
    return float(
        np.vdot(vectors, matrices_of(pieces, functions, problem.states)(problem.t_start) @ vectors).real
    )


def held_functions(start: Purified, allowed: float) -> Integers:
    """The start's chief functions, the heaviest first, which lose no more than is `allowed`."""
    weights = (abs(start.parts) ** 2).sum(axis=(0, 2))
    order = np.argsort(weights, kind="stable")
    spared = min(int(np.searchsorted(np.cumsum(weights[order]), allowed**2)), len(order) - 1)
    return start.functions[order[spared:][::-1]]


def on_set(start: Purified, equation: Equation, members: Integers) -> tuple[Complexes, float]:
    """ρ, and for the autocorrelation each ψ_m beside its label; and what the set loses of ψ."""
    states, known = len(start.parts), Lookup(start.functions)
    parts = np.pad(start.parts, ((0, 0), (0, 1), (0, 0)))  # the last function stands for all that it lacks
    modes, kets, bras, labels = np.hsplit(members, equation.modes + equation.axes * np.arange(3))
    x = np.zeros((states, equation.bra_states, len(members)), complex)
    (own,) = np.nonzero(~(modes.any(axis=1) | labels.any(axis=1)))
    (held, rows), columns = np.unique(known.find(kets[own]), return_inverse=True), known.find(bras[own])
    matrix = np.tensordot(parts[:, held], parts[:, held].conj(), (2, 2)).transpose(0, 2, 1, 3)
    x[:, :states, own] = matrix[:, :, rows, np.searchsorted(held, columns)]
    if equation.references is not None:
        (own,) = np.nonzero(~(modes.any(axis=1) | bras.any(axis=1)))
        x[:, states, own] = parts[:, known.find(kets[own]), labels[own].sum(axis=1)]
    return x.ravel(), float(np.linalg.norm(np.delete(parts, held, axis=1)))
