"""One factor of a state that is given by a formula, made ready for any basis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import Expr
from hgsolve.model.initial.profile import Profile, refined, rule
from hgsolve.model.initial.structure import WHOLE_LINE, centres, log_magnitude, summit
from hgsolve.model.initial.tensors import Train
from hgsolve.model.initial.walls import Intervals
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

_RUNGS = 2.0 ** np.arange(-84, 85)
_NEGLIGIBLE = 1e-34  # of the weight


@dataclass(frozen=True, eq=False)
class AxisFunction:
    """exp(log_norm) times a function of norm 1, whose train has one row for each function of `profiles`."""

    profiles: dict[int, Profile]
    train: Train
    log_norm: float
    error: float  # relative, in L²


def not_normalisable(axes: str) -> InputError:
    """The error for a start that does not decay along these axes."""
    cause = f"the initial state cannot be normalised: it does not decay along {axes}"
    return InputError(cause, "Multiply it by a function that decays there, such as a Gaussian.")


def scan_of(axis: int, intervals: Intervals) -> Reals:
    """The points at which a function of this axis is first looked at."""
    return np.linspace(*intervals[axis], 1025) if axis in intervals else WHOLE_LINE


def single_axis_factor(expr: Expr, axis: int, intervals: Intervals) -> AxisFunction:
    """A factor of the start on one axis, with the panels on which it is integrated."""

    def height(x: Reals) -> Reals:
        return np.broadcast_to(log_magnitude(expr, {axis: x}), x.shape)

    scan = scan_of(axis, intervals)
    marks = centres(expr, axis, scan)
    scan = np.union1d(scan, marks)
    edges = np.unique(np.concatenate([_ladder(height, mark) for mark in (*marks, summit(height, scan))]))
    if axis in intervals:
        edges = np.unique(np.clip(edges, *intervals[axis]))

    def raw(x: Reals) -> Array:
        return np.broadcast_to(evaluate(expr, {axis: x}), x.shape)

    edges, size = _support(raw, edges, axis, bounded=axis in intervals)
    if size == 0:
        return AxisFunction({axis: Profile(lambda x: np.zeros((1, len(x))), edges)}, _one(axis), -np.inf, 0.0)

    def scaled(x: Reals) -> Array:
        # What is left to be undefined is a single point, as in sin(x)/x.
        return np.nan_to_num(raw(x), nan=0.0, posinf=0.0, neginf=0.0) / size

    edges, error = refined(scaled, edges)
    x, weights = rule(edges)
    sizes = abs(scaled(x))
    refuse_pole(axis, x, weights, sizes)
    norm = float(np.sqrt(weights @ sizes**2))
    profile = Profile(lambda x: scaled(x)[None] / norm, edges)
    return AxisFunction({axis: profile}, _one(axis), float(np.log(norm) + np.log(size)), error)


def refuse_pole(axis: int, x: Reals, weights: Reals, sizes: Reals) -> None:
    """A pole draws ever smaller panels to itself, and they keep their weight."""
    if not sizes.any():
        return
    order = np.argsort(weights)
    held = np.cumsum((weights * (sizes / sizes.max()) ** 2)[order])
    slight = order[np.searchsorted(held, 1e-4 * held[-1])]
    if weights[slight] < 1e-12 * abs(x[slight]) or weights[slight] < 1e-24 * min(float(np.ptp(x)), 1e6):
        place = x[slight] if abs(x[slight]) > 1e-20 else 0.0
        cause = f"the initial state cannot be normalised: it is infinite at x{axis + 1} = {place:.6g}"
        raise InputError(cause, "Remove the pole.")


def _ladder(height: Callable[[Reals], Reals], centre: float) -> Reals:
    """Edges at doubling distances from a centre, from where the function begins to change."""
    rungs = _RUNGS[1e-13 * abs(centre) < _RUNGS]
    sides = []
    for side in (centre - rungs, centre + rungs):
        with np.errstate(invalid="ignore"):
            heights = height(side)
            changed = abs(heights - heights[0]) > 0.25
            # Beside a zero the logarithm changes on every scale, but there is nothing to resolve.
            top = heights[: np.argmax(heights < np.maximum.accumulate(heights) - 1) or None].max()
            changed &= np.maximum(heights, heights[0]) > top - 4
        sides.append(side[max(int(np.argmax(changed)) - 1, 0) if changed.any() else -2 :])
    return np.concatenate([[centre], *sides])


def _support(
    function: Callable[[Reals], Array], edges: Reals, axis: int, bounded: bool
) -> tuple[Reals, float]:
    """The panels that hold weight, and the largest value on them."""
    x, weights = (part.reshape(len(edges) - 1, -1) for part in rule(edges))
    with np.errstate(all="ignore"):
        sizes = abs(function(x.ravel())).reshape(x.shape)
        finite = np.isfinite(sizes)
        largest = float(sizes[finite].max(initial=0.0))
        masses = (weights * np.where(finite, sizes / (largest or 1.0), 0.0) ** 2).sum(axis=1)
    if largest == 0 and finite.any(axis=1).sum() > 1:
        return edges[[0, -1]], 0.0
    heavy = np.flatnonzero(masses >= _NEGLIGIBLE * masses.sum())
    # Where it has long decayed, a formula may well turn into 0 × ∞.
    kept = slice(0, len(masses)) if bounded else slice(max(heavy[0] - 1, 0), heavy[-1] + 2)
    if not bounded and (masses[[0, -1]].sum() > 1e-16 * masses.sum() > 0 or largest > 1e250):
        raise not_normalisable(f"x{axis + 1}")
    broken = np.unique(x[kept][~finite[kept]])
    if len(broken) > 3:  # fewer are one point, as in sin(x)/x, or a pole that is found later
        if not bounded and np.isinf(sizes[kept]).any():
            raise not_normalisable(f"x{axis + 1}")
        point = broken[np.argmin(abs(broken - x.flat[np.argmax(np.where(finite, sizes, 0))]))]
        cause = f"the initial state is not defined at x{axis + 1} = {point:.6g}"
        raise InputError(cause, "Look for the root or the logarithm of a negative number.")
    return edges[kept.start : kept.stop + 1], largest


def _one(axis: int) -> Train:
    return {axis: np.ones((1, 1, 1))}
