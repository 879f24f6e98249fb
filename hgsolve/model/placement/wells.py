"""The wells of the potential at t_start. Nothing in one well's levels betrays another behind a barrier."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import ZERO, Constant, Coordinate, add, multiply, power
from hgsolve.model.placement.cuts import Cuts
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Reals

ESCAPES = "the packet escapes, down a potential that is unbounded below, and no basis can follow it"

_STARTS = 192
_FURTHEST = 2000.0  # of a start, in widths of the first well
_WALL_POINTS, _WALL_DEPTH = 4096, 25.0  # the e-folds by which ψ falls on the way to a wall
_FAR = np.geomspace(30, 3e4, 60)  # in the same units: where the potential is taken to end
_STEPS = 120
_MOST_WELLS = 16
_MOST_AXES = 40


@dataclass(frozen=True, eq=False)
class Well:
    cuts: Cuts  # through its bottom
    widths: Reals  # of its ground state; NaN where the potential does not confine an axis
    bottom: float
    quanta: Reals

    @property
    def rounded_place(self) -> Reals:
        return np.where(abs(self.cuts.point) < 0.01 * self.widths, 0.0, self.cuts.point)

    @property
    def lowest(self) -> float:
        """An energy that its ground state hardly lies below."""
        return self.bottom + 0.2 * float(self.quanta.sum())

    def highest(self, levels: int) -> float:
        """And one that the last of so many levels hardly lies above."""
        ladder = np.zeros(1)
        for quantum in self.quanta[self.quanta > 0]:
            rungs = quantum * np.arange(min(levels, 1000)) ** 1.3
            ladder = np.sort(np.add.outer(ladder[:1000], rungs).ravel())[:levels]
        return self.bottom + 0.65 * float(self.quanta.sum()) + ladder[-1]


@dataclass(frozen=True)
class Landscape:
    wells: list[Well]  # the deepest first
    periodic: bool  # equally deep wells go on for ever, and only the nearest is listed


@lru_cache(maxsize=1)  # placing the basis and growing it ask for the same one
def landscape(problem: Problem) -> Landscape:
    """A force field is an expansion about one well, and its other minima mean nothing."""
    problem = _with_soft_walls(problem)
    first = _well(problem, Cuts.at_minimum(problem))
    if problem.from_force_field or problem.dimension > _MOST_AXES:
        return Landscape([first], False)
    units = np.where(np.isnan(first.widths), 1.0, first.widths)
    points = np.vstack(
        [_descended(problem, state, first.cuts.point, units) for state in range(problem.states)]
    )
    offsets = np.where(np.isnan(first.widths), 0.0, points - first.cuts.point)
    on_lines = offsets * [axis.endless for axis in problem.axes]  # a ring's wells come to an end
    distances = np.linalg.norm(offsets / units, axis=1)

    def depths(places: Reals) -> Reals:
        """Rounded, so that of wells which are about equally deep the nearest goes first."""
        return np.round((lowest_surface(problem, places) - first.bottom) / (0.01 * first.quanta.sum() or 1.0))

    repeated = (
        first.cuts.point
        + np.array([1, 2, 3, -5])[:, None, None] * on_lines[np.linalg.norm(on_lines / units, axis=1) > 1]
    )
    if first.quanta.any() and depths(points).min() == 0 and (depths(repeated) == 0).all(axis=0).any():
        return Landscape([first], True)
    distinct = [first.cuts.point]
    for index in np.lexsort((distances, depths(points))):
        if np.linalg.norm((points[index] - distinct) / units, axis=1).min() > 1:
            distinct.append(points[index])
    others = [_well(problem, Cuts(problem, point)) for point in distinct[1:_MOST_WELLS]]
    confined = [well for well in others if np.isnan(well.widths).sum() <= np.isnan(first.widths).sum()]
    wells = [first, *(well for well in confined if well.quanta.any())]
    return Landscape(sorted(wells, key=lambda well: well.bottom), False)


def _with_soft_walls(problem: Problem) -> Problem:
    """Staying near a wall costs kinetic energy. With that added, no well lies on a wall, not even −1/x."""
    costs = [
        multiply(
            Constant(problem.kinetic[axis] / 2), power(add(Coordinate(axis), Constant(-end)), Constant(-2))
        )
        for axis, ends in problem.intervals.items()
        if problem.axes[axis].hard_ends
        for end in ends
    ]
    surfaces = {(a, a): add(problem.potential.get((a, a), ZERO), *costs) for a in range(problem.states)}
    return replace(problem, potential=problem.potential | surfaces)


def lowest_surface(problem: Problem, points: Reals) -> Reals:
    """The lowest eigenvalue of V(t_start) at (…, dimension) points."""
    matrix = np.zeros((*points.shape[:-1], problem.states, problem.states))
    for a, b in problem.potential:
        matrix[..., b, a] = _entry(problem, (a, b), points)
    return np.linalg.eigvalsh(matrix)[..., 0]


def tamer_walls(problem: Problem, center: Reals) -> str | None:
    """The key `walls`, with those moved in that stand far deeper in a barrier than any low level tunnels."""
    ends = {axis: list(problem.intervals[axis]) for axis, kind in enumerate(problem.axes) if kind.hard_ends}
    is_moved = False
    for axis, interval in ends.items():
        points = np.tile(center, (_WALL_POINTS, 1))
        x = points[:, axis] = np.linspace(interval[0], interval[1], _WALL_POINTS + 2)[1:-1]
        v = np.nan_to_num(lowest_surface(problem, points), nan=1e200, posinf=1e200)
        well, top = int(v.argmin()), np.quantile(v, 0.7)
        decay = np.sqrt(np.maximum(v - top, 0) / problem.kinetic[axis]) * (x[1] - x[0])
        for side, outward in enumerate((slice(well, None, -1), slice(well, None))):
            if (depth := np.cumsum(decay[outward]))[-1] > 2 * _WALL_DEPTH:
                interval[side], is_moved = x[outward][depth.searchsorted(_WALL_DEPTH)], True
    entries = ", ".join(f"x{axis + 1}: [{low:.4g}, {high:.4g}]" for axis, (low, high) in ends.items())
    return f"{{{entries}}}" if is_moved else None


def escape_energy(problem: Problem, center: Reals, widths: Reals) -> float:
    """The least height at which the potential ends along an axis: no level above it need be bound."""
    rays = np.diag(widths)[[kind.endless for kind in problem.axes]]
    points = center + _FAR[:, None, None] * np.vstack([rays, -rays])
    return float(lowest_surface(problem, points).max(axis=0).min(initial=np.inf))


def falls_away(problem: Problem, center: Reals, reach: Reals, energy: float, t: float) -> bool:
    """Whether V falls so fast along one of the rays `reach` that a particle is at infinity by t_end."""
    points = center + np.array([1, 2, 4, 64, 1024])[:, None, None] * reach
    for (a, b), potential in problem.potential.items():
        if a != b:
            continue
        with np.errstate(all="ignore"):
            values = evaluate(potential, dict(enumerate(np.moveaxis(points, 2, 0))), t)
            depths = energy - np.broadcast_to(values, points.shape[:2])
            deepens = depths[1:] > [[4.5], [4.5], [16**2.2], [16**2.2]] * depths[:-1]
            steep = (depths[0] > 0) & deepens.all(axis=0)
            flight = 2 * problem.hbar * np.sqrt((reach**2 @ (1 / problem.kinetic)) / depths[1])
        if (steep & (2 * flight < abs(problem.t_end - t))).any():
            return True
    return False


def _entry(problem: Problem, entry: tuple[int, int], points: Reals) -> Reals:
    """It is high where it is undefined."""
    x = {axis: points[..., axis] for axis in range(problem.dimension)}
    values = evaluate(problem.potential[entry], x, problem.t_start).real
    return np.broadcast_to(np.clip(np.nan_to_num(values, nan=1e150), -1e150, 1e150), points.shape[:-1])


def _well(problem: Problem, cuts: Cuts) -> Well:
    widths = np.array([cuts.width(axis) for axis in range(problem.dimension)], dtype=float)
    quanta = np.nan_to_num(2 * problem.kinetic / widths**2)
    return Well(cuts, widths, float(lowest_surface(problem, cuts.point)), quanta)


def _descended(problem: Problem, state: int, around: Reals, units: Reals) -> Reals:
    """The minima of one diabatic surface that are reached from scattered starts.

    Each axis has its own step, which grows while the slope keeps its sign: so no scale of V matters.
    """
    generator, dimension = np.random.default_rng(0), problem.dimension
    radii = np.geomspace(1, _FURTHEST, _STARTS)[:, None] * units
    points = radii * generator.uniform(-1, 1, (_STARTS, dimension))
    points[::2] += around
    low, high = np.array([problem.intervals.get(axis, (-np.inf, np.inf)) for axis in range(dimension)]).T
    for axis, ends in problem.intervals.items():
        points[:, axis] = generator.uniform(*ends, _STARTS)
    steps, signs = np.tile(units / 2, (_STARTS, 1)), np.zeros((_STARTS, dimension))
    probes = 1e-4 * np.diag(units)
    going = np.arange(_STARTS)
    for _ in range(_STEPS):
        ahead, behind = _entry(
            problem, (state, state), points[going, None] + np.array([probes, -probes])[:, None]
        )
        downhill = np.sign(behind - ahead)
        agreement = downhill * signs[going]
        steps[going] *= np.where(agreement > 0, 1.3, np.where(agreement < 0, 0.5, 1.0))
        signs[going] = np.where(agreement < 0, 0.0, downhill)
        moved = np.clip(points[going] + downhill * steps[going], low, high)
        resting = (abs(moved - points[going]) < 1e-3 * units).all(axis=1)
        points[going], going = moved, going[~resting]
        if not going.size:
            break
    settled = steps * abs(signs) < 0.3 * units
    near = (abs(points - around) < 10 * _FURTHEST * units) | (abs(points) < 10 * _FURTHEST * units)
    heights = _entry(problem, (state, state), points)
    nearby = points[:, None] + 3e3 * np.array([probes, -probes])[:, None]
    rises = (_entry(problem, (state, state), nearby) - heights[:, None]) / (abs(heights[:, None]) + 1e-300)
    # A plateau is no well, whatever rounding makes of it.
    rising, flat = (rises[0] > 1e-13) & (rises[1] > 1e-13), (rises[0] == 0) & (rises[1] == 0)
    hollow = (rising | flat).all(axis=1) & rising.any(axis=1)
    return np.vstack([around, points[(settled & near).all(axis=1) & hollow & (abs(heights) < 1e100)]])
