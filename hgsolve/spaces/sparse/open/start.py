"""The start of an open system: ρ on an index set, and the transitions that the baths drive from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.model.baths.exponentials import Transitions
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.pieces import Matrices, matrices_of, pieces_of
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics.basis.index_set import downward_closure, head_within
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.spaces.sparse.open.generator import Equation

_MOST_PROBED = 300  # functions times states, among which the transitions are looked for
_LEAST_SHARE = 1e-3  # of the lowest level's, from which one counts for the width of the transitions
_WATCHED = 1 << 14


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
    hamiltonian = matrices_of(pieces_of(model.assemble(sizes), problem.states), functions, problem.states)
    operators, jumps = (
        [
            matrices_of(
                pieces_of(model.operator_terms(each, sizes), problem.states), functions, problem.states
            )
            for each in kind
        ]
        for kind in (couplings, problem.lindblad.values())
    )
    places = Lookup(start.functions).find(functions)
    parts = (start.parts[:, places] * (places >= 0)[:, None]).reshape(problem.states * len(functions), -1)
    is_timed = any(len(each.parts) > 1 for each in (hamiltonian, *operators))
    times = [*model.times[::4], *(_crest(model, each) for each in operators)] if is_timed else model.times[:1]
    energies, strengths, occupied = [], [], list[Complexes]()
    for t in dict.fromkeys(times):
        matrix = hamiltonian(t)
        levels, vectors = np.linalg.eigh(matrix + matrix.conj().T)
        # A level counts in full up to about where the start lies, and states alone all do.
        shares = np.cumsum((abs(vectors.conj().T @ parts) ** 2).sum(axis=1)[::-1])[::-1]
        shares = np.minimum(10 * shares, 1.0) if problem.dimension else np.ones(len(levels))
        occupied.append((vectors * np.sqrt(shares))[:, shares > _LEAST_SHARE * shares[0]])
        for operator in operators:
            energies.append(abs(levels[:, None] - levels) / 2)
            strengths.append(abs(vectors.conj().T @ operator(t) @ vectors) ** 2 * shares[:, None])
    found = Transitions(np.vstack(energies), np.vstack(strengths), 0.0)
    change = max(_change(model, operator, hamiltonian, jumps, occupied[0]) for operator in operators)
    return found._replace(width=change / (found.strength**0.5 or 1.0))


def _change(
    model: Model, coupling: Matrices, hamiltonian: Matrices, jumps: Sequence[Matrices], held: Complexes
) -> float:
    """About the root mean square of ħ dA/dt in the levels `held`, beyond what a constant H makes of it.

    By Chebyshev's inequality, at most the share (ħ ‖dA/dt‖/(‖A‖ E))² of A's spectrum then lies further than E
    from the transitions. That covers a modulation, sidebands, Rabi's splitting and trains of pulses alike.
    """

    def size(images: Complexes) -> float:
        return float(np.linalg.norm(images, axis=0).max())

    problem, total = model.problem, 0.0
    if not problem.duration:
        return total
    times, drives, heights, slopes = _watched(model), np.zeros(0), np.ones(1), np.zeros(1)
    if len(hamiltonian.parts) > 1:
        weights, spans = hamiltonian.weights(model.timeline.probes)[:, 1:], np.gradient(model.timeline.probes)
        drives = np.sqrt(np.average((weights - np.average(weights, 0, spans)) ** 2, 0, spans))
    if len(coupling.parts) > 1:
        weights, spans = coupling.weights(times), np.maximum(np.diff(times), problem.duration / _WATCHED)
        heights = abs(weights).max(axis=0)
        slopes = np.sqrt((1 / spans) @ np.diff(weights, axis=0) ** 2 / problem.duration)
    strongest = [jump(_crest(model, jump)) for jump in jumps]
    for part, height, slope in zip(coupling.parts, heights, slopes, strict=True):
        image = part @ held
        total += problem.hbar * slope * size(image)
        for term, drive in zip(hamiltonian.parts[1:], drives, strict=True):
            total += height * drive * size(term @ image - part @ (term @ held))
        for jump in strongest:
            back, after = jump.conj().T, jump @ held
            rate = back @ (part @ after - jump @ image / 2) - part @ (back @ after) / 2
            total += height * problem.hbar * size(rate)
    return total


def _watched(model: Model) -> Reals:
    """Times that show every pulse, and any modulation of up to some thousand periods."""
    return np.union1d(
        np.linspace(model.problem.t_start, model.problem.t_end, _WATCHED + 1), model.timeline.probes
    )


def _crest(model: Model, operator: Matrices) -> float:
    """The time at which an operator is about at its largest."""
    if len(operator.parts) == 1:
        return model.problem.t_start
    times = _watched(model)
    return float(times[np.argmax(abs(operator.weights(times)) @ np.linalg.norm(operator.parts, axis=(1, 2)))])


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
