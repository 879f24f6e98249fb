"""The wells of H at t_start. A level search needs them, since one well's levels show nothing of another.

A well is a local minimum of the classical energy H(x, p), on one electronic state or on the lowest
eigenvalue over all of them. So a coupling can make one, and so can a flux, at a momentum that is not 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hgsolve.model.expression.evaluate import evaluate, is_available
from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.singularities import find_singularity
from hgsolve.model.expression.tree import ZERO, Constant, Coordinate, add, multiply, power
from hgsolve.model.placement.classical import ADIABATIC, ClassicalEnergy
from hgsolve.model.placement.cuts import Cuts
from hgsolve.model.placement.troughs import troughs
from hgsolve.model.spec.problem import Problem
from hgsolve.model.spec.spherical import remedy_for_pole
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.runtime.errors import InputError

ESCAPES = "the packet escapes, down a potential that is unbounded below, and no basis can follow it"

_STARTS = 192
_FURTHEST = 2000.0  # of a start, in widths of the first well
_KICKS = np.array([-100.0, -6.0, 6.0, 100.0])  # from a well along one axis, in the same units
_ROUNDS, _KICKED = 4, 24  # of such kicks; and the wells that each round starts from, times the axes
_WALL_POINTS, _WALL_DEPTH = 4096, 25.0  # the e-folds by which ψ falls on the way to a wall
_FAR = np.geomspace(30, 3e4, 60)  # in widths: where the potential is taken to end
_MOST_WELLS = 64


@dataclass(frozen=True, eq=False)
class Well:
    """A local minimum of the classical energy, and the oscillator that resembles it."""

    problem: Problem  # whose potential is the surface that the well lies on
    position: Reals
    wavenumbers: Reals
    amplitudes: Array  # of the electronic states
    bottom: float

    @cached_property
    def cuts(self) -> Cuts:
        """The potential along each axis through its bottom."""
        return Cuts(self.problem, self.position)

    @cached_property
    def widths(self) -> Reals:
        """The widths of its ground state; NaN where the potential does not confine an axis."""
        return np.array([self.cuts.width(axis) for axis in range(len(self.position))], dtype=float)

    @cached_property
    def quanta(self) -> Reals:
        """The first excitation of each axis, or 0."""
        return np.nan_to_num(2 * self.problem.kinetic / self.widths**2)

    @property
    def lowest(self) -> float:
        """A rough lower bound on the energy of its ground state."""
        return self.bottom + 0.2 * float(self.quanta.sum())

    def highest(self, levels: int) -> float:
        """A rough upper bound on the energy of the last of so many levels."""
        ladder = np.zeros(1)
        for quantum in self.quanta[self.quanta > 0]:
            rungs = quantum * np.arange(min(levels, 1000)) ** 1.3
            ladder = np.sort(np.add.outer(ladder[:1000], rungs).ravel())[:levels]
        return self.bottom + 0.65 * float(self.quanta.sum()) + ladder[-1]

    def in_words(self) -> str:
        """Its place, for a message."""
        position = np.where(abs(self.position) < 0.01 * self.widths, 0.0, self.position)
        parts = {"x": position, "p": self.problem.hbar * self.wavenumbers}
        return ", ".join(
            f"{name} = ({', '.join(f'{value:.5g}' for value in values)})"
            for name, values in parts.items()
            if name == "x" or values.any()
        )


@dataclass(frozen=True)
class Landscape:
    """The wells that were found."""

    wells: list[Well]  # the deepest first
    periodic: bool  # equally deep wells go on for ever, and only the nearest is listed

    def below(self, energy: float) -> Iterator[Well]:
        """The wells that may hold a level below this energy, and confine as many axes as the deepest."""
        open_axes = np.isnan(self.wells[0].widths).sum()
        for well in self.wells:
            if well.bottom <= energy and well.lowest <= energy and np.isnan(well.widths).sum() <= open_axes:
                yield well

    def holding(self, levels: int) -> list[Well]:
        """The wells in which the lowest so many levels may lie."""
        ceiling = self.wells[0].highest(levels)
        return list(self.below(min(well.highest(levels) for well in self.below(ceiling))))


@lru_cache(maxsize=1)  # placing the basis and growing it ask for the same one
def landscape(problem: Problem) -> Landscape:
    """The wells, by descents from many starts.

    A force field is an expansion about one well, and its other minima mean nothing.
    """
    if not problem.dimension:
        return Landscape(
            [Well(problem, np.zeros(0), np.zeros(0), problem.initial.amplitudes, -np.inf)], False
        )
    problem, dimension = _with_soft_walls(problem), problem.dimension
    energy, position = ClassicalEnergy(problem), Cuts.at_minimum(problem).point
    origin = np.concatenate([position, np.zeros(dimension)])
    amplitudes = energy.amplitudes(origin[None], np.array([ADIABATIC]))[0]
    first = Well(problem, position, origin[dimension:], amplitudes, float(energy.lowest(origin)))
    _refuse_pole(first)
    if problem.from_force_field:
        return Landscape([first], False)
    widths = np.where(np.isnan(first.widths), 1.0, first.widths)
    search = _WellSearch(problem, energy, first, np.concatenate([widths, 1 / widths]))
    return search.run()


class _WellSearch:
    """Descends from scattered starts, and then from kicks along each axis out of the deepest wells."""

    def __init__(self, problem: Problem, energy: ClassicalEnergy, first: Well, units: Reals) -> None:
        self._problem, self._energy, self._first, self._units = problem, energy, first, units
        self._origin = np.concatenate([first.position, first.wavenumbers])
        self._is_free = np.isin(np.arange(len(units)), energy.free)
        self._points, self._amplitudes = self._origin[None], first.amplitudes[None]
        self._heights = np.array([first.bottom])
        self._adiabatic = ADIABATIC if problem.states > 1 else 0

    def run(self) -> Landscape:
        self._add_troughs()
        starts, states = self._scattered()
        kicked: list[int] = []
        dimension = self._problem.dimension
        most = max(_KICKED // dimension, 1) if dimension > 1 else 0
        for _ in range(_ROUNDS):
            fresh = [n for n in self._order()[:most] if n not in kicked]
            kicks = _KICKS[:, None, None] * np.diag(self._units)[self._is_free]
            kicks = (self._points[fresh, None, None] + kicks).reshape(-1, len(self._units))
            if not len(starts := np.vstack([starts, kicks])):
                break
            states = np.concatenate([states, np.full(len(kicks), self._adiabatic)])
            self._add(*self._energy.descended(starts, states, self._units, self._origin))
            starts, states, kicked = starts[:0], states[:0], kicked + fresh
            if self._is_periodic():
                return Landscape([self._well(self._order()[0])], True)
        wells = map(self._well, self._order()[:_MOST_WELLS])
        return Landscape(sorted(wells, key=lambda well: well.bottom), False)

    def _add_troughs(self) -> None:
        lines, reach = np.unique([self._origin, 0 * self._origin], axis=0), _FURTHEST * self._units
        found = [point for line in lines for point in troughs(self._problem, self._energy, line, reach)]
        if len(points := np.array(found[: 4 * _MOST_WELLS])):
            self._add(points, self._energy.amplitudes(points, np.full(len(points), self._adiabatic)))

    def _scattered(self) -> tuple[Reals, Integers]:
        """Starts at all distances, and their electronic states."""
        problem, generator = self._problem, np.random.default_rng(0)
        states = np.full(_STARTS, self._adiabatic)
        if problem.states > 1:
            states = np.r_[states, np.arange(max(_STARTS, 16 * problem.states)) % problem.states]
        directions = generator.uniform(-1, 1, (len(states), len(self._units)))
        # Among many axes, chance never finds the well that all of them reach together.
        together = generator.random(len(states)) < 0.25
        patterns = generator.choice([1, 1, -1], (together.sum(), 1)) ** np.arange(len(self._units))
        directions[together] = directions[together, :1] * patterns
        radii = _FURTHEST ** generator.random((len(states), 1))
        points = radii * directions * self._units * self._is_free
        points[generator.random(len(states)) < 0.5] += self._origin
        for axis, (low, high) in problem.intervals.items():
            points[:, axis] = low + (high - low) * (directions[:, axis] + 1) / 2
        return points, states

    def _add(self, points: Reals, amplitudes: Array) -> None:
        """Keep those that are new. One that is deeper than a known one at the same place only lowers that."""
        reach = np.minimum(abs(points - self._origin), abs(points)) / self._units
        heights = self._energy.heights(points, amplitudes)
        for n in np.lexsort((self._distances(points, self._origin), self._depths(heights))):
            if reach[n].max() > 10 * _FURTHEST:
                continue
            offsets = self._offsets(self._points, points[n]) / self._units
            # Among many axes, the little that a descent leaves undone on each adds up.
            same = (np.linalg.norm(offsets, axis=1) < 1) | (abs(offsets).max(axis=1) < 0.7)
            same &= abs(self._amplitudes @ amplitudes[n].conj()) ** 2 > 0.3
            if same.any():
                self._heights[np.argmax(same)] = min(self._heights[np.argmax(same)], heights[n])
            else:
                self._points = np.vstack([self._points, points[n]])
                self._amplitudes = np.vstack([self._amplitudes, amplitudes[n]])
                self._heights = np.append(self._heights, heights[n])

    def _offsets(self, points: Reals, other: Reals) -> Reals:
        """The ways from `other` to the points: the shorter one round a ring, and 0 on an unconfined axis."""
        offsets, problem = points - other, self._problem
        for axis, kind in enumerate(problem.axes):
            if kind.periodic:
                length = problem.intervals[axis][1] - problem.intervals[axis][0]
                offsets[:, axis] = (offsets[:, axis] + length / 2) % length - length / 2
        offsets[:, np.flatnonzero(np.isnan(self._first.widths))] = 0
        return offsets

    def _distances(self, points: Reals, other: Reals) -> Reals:
        return np.linalg.norm(self._offsets(points, other) / self._units, axis=1)

    def _depths(self, heights: Reals) -> Reals:
        """Rounded, so that of wells which are about equally deep the nearest goes first."""
        return np.round((heights - self._first.bottom) / (0.01 * self._first.quanta.sum() or 1e-9))

    def _order(self) -> list[int]:
        return np.lexsort((self._distances(self._points, self._origin), self._depths(self._heights))).tolist()

    def _is_periodic(self) -> bool:
        """Whether the step from the deepest well to another can be taken again and again at no cost."""
        deepest = self._order()[0]
        endless = np.tile([kind.endless for kind in self._problem.axes], 2)  # a ring's wells come to an end
        steps = self._offsets(self._points, self._points[deepest]) * endless
        steps = steps[np.linalg.norm(steps / self._units, axis=1) > 1]
        heights = self._energy.lowest(self._points[deepest] + np.array([1, 2, 3, -5])[:, None, None] * steps)
        level = self._depths(heights - self._heights[deepest] + self._first.bottom) == 0
        return bool(self._first.quanta.any() and level.all(axis=0).any())

    def _well(self, number: int) -> Well:
        point, amplitudes, bottom = (
            self._points[number],
            self._amplitudes[number],
            float(self._heights[number]),
        )
        if not number:
            return replace(self._first, bottom=bottom)
        surface = replace(
            self._problem, states=1, potential={(0, 0): self._energy.surface(point, amplitudes)}
        )
        position, wavenumbers = np.split(point, 2)
        is_moving = abs(wavenumbers) > 0.01 * self._units[len(position) :]
        return Well(surface, position, wavenumbers * is_moving, amplitudes, bottom)


def _refuse_pole(well: Well) -> None:
    """Refuse a well whose bottom is a pole, since no basis can be placed in it."""
    problem, box = well.problem, {}
    for axis, (x, width) in enumerate(zip(well.position, np.nan_to_num(well.widths), strict=True)):
        low, high = problem.intervals.get(axis, (-np.inf, np.inf))
        reach = max(0.1 * width, 1e-9 * max(abs(x), 1e-9))
        if not problem.axes[axis].periodic and not low < x - reach < x + reach < high:
            return  # a pole at the end of an axis is left to that axis's functions
        box[axis] = x - reach, x + reach
    for function in problem.potential.values():
        if is_polynomial(function) or not is_available(function):
            continue
        point = find_singularity(function, {axis: box[axis] for axis in function.axes}, problem.t_start)
        if point is not None and not evaluate(function, point, problem.t_start).real > 1e3 * abs(well.bottom):
            where = ", ".join(f"x{axis + 1} = {round(x, 6) + 0:.6g}" for axis, x in sorted(point.items()))
            raise InputError(
                f"it is not finite at {where}, where the levels live",
                remedy_for_pole(problem, point),
                key="potential",
            )


def _with_soft_walls(problem: Problem) -> Problem:
    """The problem with the kinetic energy of staying near a wall added to V, so no well lies on a wall."""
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
    """The lowest eigenvalue of H(t_start) at rest, at (…, dimension) points."""
    return ClassicalEnergy(problem).lowest(np.concatenate([points, np.zeros_like(points)], axis=-1))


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
    reach = reach * ~np.isin(range(problem.dimension), problem.inverted)  # there, what falls confines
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
