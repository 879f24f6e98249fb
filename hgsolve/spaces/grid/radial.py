"""The modes of a radius: the eigenfunctions of its kinetic energy together with its poles.

For each wave of the other axes, such as each l, that is a small matrix. On a grid with a radius these modes
take the place of the waves in which T is diagonal, so no step and no eigensolver has to resolve a pole.

A wave is ψ = ρ g, with ρ = (x − a)^s (b − x)^s′ and a polynomial g. Then ∫ ψ′² = ∫ ρ² g′² − ∫ (ρ″/ρ) ψ², and
the last term cancels the weakest 1/r² of H. A stronger one is integrated exactly wherever g vanishes on the
wall, as the true g does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from weakref import WeakValueDictionary

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.tree import Expr, Time, substitute
from hgsolve.numerics.basis.axes import recurrence
from hgsolve.results.wavefunctions.pole_axes import PANEL_NODES, RadialAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError

_INSET = 1e-3  # of the last panel, within which no edge is looked for


@dataclass(frozen=True)
class _Modes:
    energies: Reals  # ascending
    vectors: Reals  # as rows, in the waves


# A larger grid mostly needs those of the one before again.
_known: WeakValueDictionary[tuple[object, ...], _Modes] = WeakValueDictionary()


class Radius:
    """−constant d²/dx² + Σ factor · function on the axis `number` of states with this `shape`.

    Each term's factor is an array over the electronic states and the other axes' waves.
    """

    def __init__(
        self,
        axis: RadialAxis,
        number: int,
        shape: tuple[int, ...],
        constant: float,
        terms: Sequence[tuple[Expr, Array]],
    ) -> None:
        self.number, self._axis, self._constant = number, axis, constant
        self._functions = tuple(function for function, _ in terms)
        self._others = (*shape[: number + 1], *shape[number + 2 :])
        across = (*shape[: number + 1], 1, *shape[number + 2 :])
        factors = np.array([np.broadcast_to(factor, across).ravel() for _, factor in terms]).T
        self._factors, self._kinds, counts = np.unique(
            factors, axis=0, return_inverse=True, return_counts=True
        )
        self._order = np.argsort(self._kinds, kind="stable")
        self._runs = [slice(2 * a, 2 * b) for a, b in pairwise([0, *np.cumsum(counts).tolist()])]
        self._modes = self._modes_on(axis)
        self.energies = self._spread([modes.energies for modes in self._modes])

    def _modes_on(self, axis: RadialAxis) -> list[_Modes]:
        found = []
        for factors in self._factors:
            if (modes := _known.get(key := (axis, self._constant, self._functions, *factors))) is None:
                stiffness, matrices = _matrices(axis, self._functions)
                matrix = self._constant * stiffness + np.tensordot(factors, matrices, 1)
                # At the points, the large entries gather in the corners, and cost the low modes no digits.
                vectors = np.linalg.eigh(matrix)[1].T
                energies = np.einsum("ij,ij->i", vectors @ matrix, vectors)
                modes = _known[key] = _Modes(energies, vectors @ axis.transform.T)
            found.append(modes)
        return found

    def _spread(self, rows: Sequence[Reals]) -> Reals:
        """From a row for each kind of matrix to an array of a state's shape."""
        return np.moveaxis(np.array(rows)[self._kinds].reshape(*self._others, -1), -1, self.number + 1)

    def transformed(self, array: Array, to_modes: bool) -> Complexes:
        """From the waves to the modes, or back."""
        size = self._axis.size
        rows = np.moveaxis(array, self.number + 1, -1).reshape(-1, size)[self._order]
        parts = np.stack([rows.real, rows.imag], axis=1).reshape(-1, size)
        images, result = np.empty_like(parts), np.empty(rows.shape, complex)
        for run, modes in zip(self._runs, self._modes, strict=True):
            np.dot(parts[run], modes.vectors.T if to_modes else modes.vectors, out=images[run])
        result.real[self._order], result.imag[self._order] = images[::2], images[1::2]
        return np.moveaxis(result.reshape(*self._others, size), -1, self.number + 1)

    def defects(self, size: int) -> tuple[Reals, Reals]:
        """The energy of each mode on so many more points, and how far it is from its function there."""
        energies, distances, own_size = [], [], self._axis.size
        for own, finer in zip(self._modes, self._modes_on(replace(self._axis, size=size)), strict=True):
            within, beyond = np.split(finer.vectors[:own_size], [own_size], axis=1)
            signs = np.copysign(1.0, np.einsum("ij,ij->i", own.vectors, within))[:, None]
            energies.append(finer.energies[:own_size])
            distances.append(np.linalg.norm(np.hstack([within - signs * own.vectors, beyond]), axis=1))
        return self._spread(energies), self._spread(distances)


@lru_cache(maxsize=2)
def _matrices(axis: RadialAxis, functions: tuple[Expr, ...]) -> tuple[Reals, Reals]:
    """Those of −d²/dx² and of each function, between the functions of the points."""
    (s, t), (x, weights) = axis.exponents, _rule(axis, functions)
    below, above = x - axis.lower, axis.upper - x
    curvature = s * (s - 1) / below**2 + t * (t - 1) / above**2 - 2 * s * t / (below * above)
    values, slopes = axis.values(x), axis.transform.T @ axis.slopes(x)[0]
    heights = np.array([evaluate(f, dict.fromkeys(f.axes, x)) for f in functions])
    if not (finite := np.isfinite(heights).all(axis=0)).all():
        cause = f"it is complex or not finite at x{min(functions[0].axes) + 1} = {x[np.argmin(finite)]:.6g}"
        raise InputError(cause, "Smooth it there, or move the `walls`.", key="potential")
    bent, *matrices = ((values * (weights * f)) @ values.T for f in (curvature, *heights))
    return (slopes * weights) @ slopes.T - bent, np.array(matrices)


def _rule(axis: RadialAxis, functions: tuple[Expr, ...]) -> tuple[Reals, Reals]:
    """Gauss's on panels that end at each edge of the functions, and Gauss–Jacobi's on the outermost two."""
    edges = axis.coarse_panels
    inset = _INSET * (edges[1] - edges[0])
    for f in functions:
        along_axis = substitute(f, dict.fromkeys(f.axes, Time()))
        marks = landmarks(along_axis, axis.lower + inset, axis.upper - inset, along_axis=True)
        edges = np.union1d(edges, np.concatenate(marks))
    x, weights = axis.rule(edges)
    for panel, (end, inner), s in zip(
        (slice(PANEL_NODES), slice(-PANEL_NODES, None)),
        (edges[:2], edges[:-3:-1]),
        axis.exponents,
        strict=True,
    ):
        a, b = recurrence.jacobi(PANEL_NODES, 2 * s - 1, 0.0)
        u = recurrence.nodes(b[:-1], a)
        shares = 1 / np.square(recurrence.values(u, b, 0 * u, a)).sum(axis=0) / (2 * s)
        x[panel] = end + (inner - end) * (1 + u) / 2
        weights[panel] = abs(inner - end) * shares / ((1 + u) / 2) ** (2 * s - 1)
    return x, weights
