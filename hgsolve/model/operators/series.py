"""A whole potential as one Chebyshev series, the paper's W_pol(x, t) = Σ_r α_r(t) Π T_{r_l}(x_l/L_l)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import SeparatedTerm, separate
from hgsolve.model.expression.tree import Expr
from hgsolve.model.operators.chebyshev import Interpolation
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.errors import InputError

Degrees = tuple[tuple[int, int], ...]  # (axis, degree) by ascending axis, without the zero degrees

MOST_NODES = 300_000
_ROUNDING = 8 * np.finfo(float).eps


class ChebyshevSeries:
    """Interpolates term by term, each on its own axes, so a sum of small terms costs like its terms.

    Interpolation is linear and exact for constants, so this is the interpolant of the whole sum.
    Coefficients that are zero to rounding at all times are left out of `degrees`.
    """

    def __init__(self, potential: Expr, R: Sequence[int], L: Reals, hyperbolic: bool) -> None:
        terms = separate(potential)
        shapes = [_degrees_needed(term, R, hyperbolic) for term in terms]
        nodes = sum(Interpolation.count(tuple(shape.values()), hyperbolic) for shape in shapes if shape)
        if nodes > MOST_NODES:
            raise InputError(
                f"the potential's Chebyshev series has {nodes:.3g} terms, and the limit is {MOST_NODES:,}",
                "Lower R." if hyperbolic else "Lower R, or set R_set: hyperbolic.",
                key="R",
            )
        positions: dict[Degrees, int] = {}
        parts: list[tuple[_Samples, Integers, Reals | None]] = []
        for term, shape in zip(terms, shapes, strict=True):
            samples = _Samples.of(term, shape, L, hyperbolic)
            degrees, fixed = samples.degrees(), None
            if not any(factor.timed for factor in term.factors):
                fixed = samples.coefficients(None)[0]
                kept = np.flatnonzero(abs(fixed) > _ROUNDING * abs(fixed).sum())
                degrees, fixed = [degrees[g] for g in kept], fixed[kept]
            columns = np.array([positions.setdefault(r, len(positions)) for r in degrees], dtype=int)
            parts.append((samples, columns, fixed))
        self.degrees: list[Degrees] = list(positions)

        self._constant = np.zeros(len(positions))
        self.varying = np.zeros(len(positions), dtype=bool)  # which coefficients depend on t
        self._timed_parts = []
        for samples, columns, fixed in parts:
            if fixed is not None and samples.term.time is None:
                self._constant[columns] += fixed
            else:
                self.varying[columns] = True
                self._timed_parts.append((samples, columns, fixed))

    def coefficients(self, times: Reals) -> Reals:
        """α_r(t) as (times, degrees)."""
        times = np.asarray(times, dtype=float)
        alpha = np.tile(self._constant, (len(times), 1))
        for samples, columns, fixed in self._timed_parts:
            part = samples.coefficients(times) if fixed is None else fixed
            if samples.term.time is not None:
                part = evaluate(samples.term.time, {}, times).reshape(-1, 1) * part
            alpha[:, columns] += part
        if not np.isfinite(alpha).all():
            time = times[~np.isfinite(alpha).all(axis=1)][0]
            raise InputError(f"is not finite at t = {time:g}", key="potential")
        return alpha

    def at(self, time: float) -> dict[Degrees, float]:
        return dict(zip(self.degrees, self.coefficients(np.array([time]))[0].tolist(), strict=True))


def _degrees_needed(term: SeparatedTerm, R: Sequence[int], hyperbolic: bool) -> dict[int, int]:
    """By ascending axis. On the full set a low power is its own interpolant, and needs no more nodes."""
    needed = {axis: R[axis] if hyperbolic else min(power, R[axis]) for axis, power in term.powers}
    needed |= {axis: R[axis] for factor in term.factors for axis in factor.axes}
    return dict(sorted(needed.items()))


@dataclass(frozen=True)
class _Samples:
    """One term, without its factor of t alone, on the nodes of its axes."""

    term: SeparatedTerm
    interpolation: Interpolation
    x: dict[int, Reals]

    @classmethod
    def of(cls, term: SeparatedTerm, shape: dict[int, int], L: Reals, hyperbolic: bool) -> "_Samples":
        interpolation = Interpolation(tuple(shape.values()) or (0,), hyperbolic)
        x = {axis: L[axis] * interpolation.nodes[:, column] for column, axis in enumerate(shape)}
        return cls(term, interpolation, x)

    def degrees(self) -> list[Degrees]:
        rows = self.interpolation.degrees.tolist()
        return [tuple((axis, r) for axis, r in zip(self.x, row, strict=False) if r) for row in rows]

    def coefficients(self, times: Reals | None) -> Reals:
        t = np.zeros((1, 1)) if times is None else times[:, None]
        values = np.full((len(t), len(self.interpolation.nodes)), self.term.coefficient, dtype=float)
        with np.errstate(all="ignore"):
            for axis, power in self.term.powers:
                values *= self.x[axis] ** power
            for factor in self.term.factors:
                values *= evaluate(factor, self.x, t)
        if not np.isfinite(values).all():
            node = np.flatnonzero(~np.isfinite(values).all(axis=0))[0]
            point = ", ".join(f"x{axis + 1} = {x[node]:.6g}" for axis, x in self.x.items())
            raise InputError(
                f"is not finite at the interpolation node {point}, counted from `center`",
                "Choose a box (L, center) in which the potential is real and finite.",
                key="potential",
            )
        return self.interpolation.coefficients(values)
