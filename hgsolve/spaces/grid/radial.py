"""The modes of a radius: the eigenfunctions of its kinetic energy together with its poles.

For each wave of the other axes, such as each l, that is a small matrix. On a grid with a radius these modes
take the place of the waves in which T is diagonal, so no step and no eigensolver has to resolve a pole.

A wave is ψ = ρ g, with ρ = (x − a)^s (b − x)^s′ and a polynomial g. Then ∫ ψ′² = ∫ ρ² g′² − ∫ (ρ″/ρ) ψ², and
the last term cancels the weakest 1/r² of H. A stronger one is integrated exactly wherever g vanishes on the
wall, as the true g does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.tree import Expr, Time, substitute
from hgsolve.numerics.basis.axes import recurrence
from hgsolve.results.wavefunctions.pole_axes import PANEL_NODES, RadialAxis
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.grid.radial_kernel import through_modes

_INSET = 1e-3  # of the last panel, within which no edge is looked for


@dataclass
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
        self._factors, self._kinds = np.unique(factors, axis=0, return_inverse=True)
        self._lines = math.prod(shape[: number + 1]), axis.size, math.prod(shape[number + 2 :])
        self._modes = self._modes_on(axis)
        self._in_waves = np.array([modes.vectors for modes in self._modes])
        for modes, vectors in zip(self._modes, self._in_waves, strict=True):
            modes.vectors = vectors  # so that they are held once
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

    def times(self, factors: Array | float, array: Array, there: bool = True, back: bool = True) -> Complexes:
        """From the waves `there` to the modes, times a factor for each, and `back`."""
        return self._through(self._in_waves, factors, array, there, back)

    def times_at_points(self, factors: Array, array: Array) -> Complexes:
        """The same for an array that has this axis at its points, and the others in waves."""
        return self._through(self._at_points, factors, array, True, True)

    @cached_property
    def _at_points(self) -> Reals:
        return self._in_waves @ self._axis.transform

    def _through(
        self, modes: Reals, factors: Array | float, array: Array, there: bool, back: bool
    ) -> Complexes:
        x, factors = (
            np.require(
                np.broadcast_to(each, array.shape) if np.shape(each) != array.shape else each,
                complex,
                ["C", "W"],
            )
            for each in (array, factors)
        )
        lines, out = self._lines, np.empty(array.shape, complex)
        kinds = self._kinds.reshape(lines[0], -1)
        through_modes(modes, kinds, x.reshape(lines), factors.reshape(lines), there, back, out.reshape(lines))
        return out

    def energies_on(self, size: int) -> Reals:
        """The energies of the same modes on an axis with more points."""
        finer = self._modes_on(replace(self._axis, size=size))
        return self._spread([modes.energies[: self._axis.size] for modes in finer])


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
