"""Where an exponential wall, such as Morse's, is levelled off.

A Hermite basis that follows a tail far to one side reaches as far into the wall on the other, where V is too
large for double precision. Far above any energy that the basis can hold, V is therefore kept constant.
Whatever amplitude gets there counts as residual, at that height.
"""

from collections.abc import Sequence

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import SeparatedTerm
from hgsolve.model.operators.terms import Monomial
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Reals

_HEIGHT = 10.0  # times the highest kinetic energy in the basis
_WORTHWHILE = 10.0  # V must rise this much further
_POINTS = 512


def find_plateaus(
    separated: Sequence[tuple[SeparatedTerm, Monomial]], frame: Frame, sizes: Sequence[int], kinetic: Reals
) -> dict[int, tuple[float, float]]:
    """By axis, the range of y outside which its steep functions are constant."""
    cuts: dict[int, dict[Monomial, Reals]] = {}
    unit = np.linspace(-1, 1, _POINTS)
    for term, electronic in separated:
        axes = {axis for factor in term.factors for axis in factor.axes} | {axis for axis, _ in term.powers}
        if not term.factors or len(axes) > 1 or term.time or any(factor.timed for factor in term.factors):
            continue
        (axis,) = axes
        x = unit * frame.axes[axis].far_extent(sizes[axis]) / frame.scale[axis]
        with np.errstate(all="ignore"):
            values = term.coefficient.real * x ** sum(power for _, power in term.powers)
            for factor in term.factors:
                values = values * evaluate(factor, {axis: x})
            cuts.setdefault(axis, {})[electronic] = cuts.get(axis, {}).get(electronic, 0.0) + values
    plateaus = {}
    for axis, surfaces in cuts.items():
        if frame.axes[axis].endless:
            height = _HEIGHT * kinetic[axis] * frame.scale[axis] ** 2 * (2 * sizes[axis] + 8)
            y = unit * frame.axes[axis].far_extent(sizes[axis])
            low, high = (_edge(y[::side], [v[::side] for v in surfaces.values()], height) for side in (1, -1))
            if low is not None or high is not None:
                plateaus[axis] = -np.inf if low is None else low, np.inf if high is None else high
    return plateaus


def _edge(y: Reals, surfaces: Sequence[Reals], height: float) -> float | None:
    """Coming in from y[0], the last point at which every surface that has a wall is still above `height`."""
    depths = []
    for v in surfaces:
        rise = np.nan_to_num(v, nan=-np.inf, posinf=np.inf, neginf=-np.inf) - np.min(
            v[np.isfinite(v)], initial=np.inf
        )
        if rise[0] > _WORTHWHILE * height:
            depths.append(int(np.argmin(rise > height)) - 1)
    return float(y[min(depths)]) if depths else None
