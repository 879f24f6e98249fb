"""The populations of the adiabatic surfaces: the eigenvectors of V(x) at each point, the lowest first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from hgsolve.model.expression.calculus import simplified
from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import ZERO, Expr, add, negative
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.axes import Axis
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.functions import AxisFunctions, AxisMap, FrameFunctions, along
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array, Complexes, Reals, squares
from hgsolve.runtime.errors import InputError

_MOST_POINTS = 1 << 22  # on the axes that turn the eigenvectors
_AMPLE_POINTS = 1 << 18  # up to which those have more nodes than functions, as a crossing is not smooth
_MOST_NODES = 4.0  # for each function


def adiabatic_populations(problem: Problem, wave: Wavefunction, t: float) -> Reals:
    entries = _mixing(problem)
    axes = sorted(set[int]().union(*(entry.axes for entry in entries.values())))
    count = math.prod(wave.bases[axis].size for axis in axes)
    if (
        count if isinstance(wave, SparseWave) else math.prod(basis.size for basis in wave.bases)
    ) > _MOST_POINTS:
        cause = f"the surfaces depend on {len(axes)} axes, whose functions are too many for a quadrature"
        raise InputError(cause, "Leave it out; `populations` has the diabatic ones.", key="output.adiabatic")
    factor = min(max(_AMPLE_POINTS / count, 1.0) ** (1 / max(len(axes), 1)), _MOST_NODES)
    rules = [_rule(wave.bases[axis], factor) for axis in axes]
    timed = any(entry.timed for entry in entries.values())
    vectors = _eigenvectors(problem, tuple(axes), tuple(x.tobytes() for x, _ in rules), t if timed else 0.0)
    populations = np.zeros(problem.states)
    for block in _blocks(wave, axes, len(vectors)):
        for position, (_, to_nodes) in enumerate(rules, 2):
            block = along(block, position, to_nodes)
        values = block.reshape(problem.states, -1, len(vectors))
        populations += squares(np.einsum("psa,sgp->agp", vectors.conj(), values)).sum(axis=(1, 2))
    return populations


@lru_cache(maxsize=1)
def _mixing(problem: Problem) -> dict[tuple[int, int], Expr]:
    """The upper triangle of V less its first entry, which turns no eigenvector."""
    entries = dict(problem.potential)
    for slot, function in problem.momenta.items():
        if not slot.momenta and slot.row < slot.column:
            entries[slot[:2]] = add(entries.get(slot[:2], ZERO), function)
    first = summands(entries.get((0, 0), ZERO))
    for a in range(problem.states):
        own = summands(entries.get((a, a), ZERO))
        parts = [
            *(term for term in own if term not in first),
            *(negative(term) for term in first if term not in own),
        ]
        difference = (
            add(*parts)
            if len({*own}) == len(own) and len({*first}) == len(first)
            else add(*own, *map(negative, first))
        )
        entries[a, a] = (
            difference if difference.size > 2000 or simplified(difference).axes else simplified(difference)
        )
    return entries


@lru_cache(maxsize=1)
def _eigenvectors(problem: Problem, axes: tuple[int, ...], nodes: tuple[bytes, ...], t: float) -> Array:
    """As (points, diabatic state, surface)."""
    x = dict(zip(axes, np.ix_(*map(np.frombuffer, nodes)), strict=True))
    shape = np.broadcast_shapes(*(each.shape for each in x.values()))
    matrix = np.zeros((*shape, problem.states, problem.states), complex if problem.momenta else float)
    for (a, b), entry in _mixing(problem).items():
        matrix[..., a, b] = np.nan_to_num(evaluate(entry, x, t), posinf=1e150, neginf=-1e150)
    return np.linalg.eigh(matrix.reshape(-1, problem.states, problem.states), "U")[1]


def _rule(basis: AxisFunctions, factor: float) -> tuple[Reals, AxisMap]:
    """Nodes, and the map from coefficients to values there times the roots of the weights."""
    count = math.ceil(factor * basis.size)
    if isinstance(basis, GridAxis):
        finer = replace(basis, size=count)
        return finer.points, lambda block: basis.refined(block, 0, finer)
    assert isinstance(basis, FrameFunctions)
    frame, axis = basis.frame, basis.axis
    y, matrix = _gauss(frame.axes[axis], basis.size, count)
    return frame.center[axis] + y / frame.scale[axis], matrix.__matmul__


@lru_cache(maxsize=8)
def _gauss(kind: Axis, size: int, count: int) -> tuple[Reals, Reals]:
    y, weights = kind.gauss(min(count, max(size, 2000)))
    return y, (kind.values(y, size) * np.sqrt(weights)).T


def _blocks(wave: Wavefunction, axes: Sequence[int], points: int) -> Iterator[Complexes]:
    """The coefficients as (states, some of the other axes' multi-indices, *these axes)."""
    if not isinstance(wave, SparseWave):
        full = np.moveaxis(
            wave.mapped(wave.projections(wave.bases)), [a + 1 for a in axes], range(-len(axes), 0)
        )
        yield full.reshape(wave.states, -1, *full.shape[full.ndim - len(axes) :])
        return
    groups, step = numbered(np.delete(wave.multi_index, axes, axis=1)), max(_MOST_POINTS // points, 1)
    for first in range(0, groups.max() + 1, step):
        chosen = (groups >= first) & (groups < first + step)
        block = np.zeros(
            (wave.states, groups[chosen].max() + 1 - first, *(wave.bases[a].size for a in axes)), complex
        )
        places: list[Any] = [slice(None), groups[chosen] - first, *wave.multi_index[chosen][:, axes].T]
        block[tuple(places)] = wave.coefficients[:, chosen]
        yield block
