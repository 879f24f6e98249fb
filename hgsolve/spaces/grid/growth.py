"""The next grid, from what each part of the present one costs, and the limits to that."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hgsolve.model.expression.evaluate import check_tables, is_available
from hgsolve.model.expression.singularities import find_singularity
from hgsolve.model.spec.poles import poles_of
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.model.spec.spherical import remedy_for_pole
from hgsolve.numerics.exchange import twins
from hgsolve.numerics.lanczos import most_vectors
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.results.wavefunctions.pole_axes import RadialAxis, axis_with
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError, blaming
from hgsolve.runtime.machine import format_bytes, largest_within, memory_limit, program_memory, require_memory
from hgsolve.spaces.grid.grid import Grid, fast_size
from hgsolve.spaces.grid.residual import LAYER
from hgsolve.spaces.grid.sphere import polar_of
from hgsolve.spaces.space import Obstacle, Part

# By the number of axes: with more of them, points that are not needed cost more than another growth does.
_REFINEMENT, _WIDENING = (1.4, 1.25, 1.15), (0.5, 0.3, 0.15)
_NOTCH = 1.1  # by which the box and the resolution grow at least, from one rung of a ladder to the next
_LEAST_CELLS = 2  # that an end moves
_LEAST_POINTS = 8  # across a state
_MOST_POINTS = 1 << 15, 1 << 21  # for levels: on one axis, and in all
_MOST_RADIAL = 1000  # and on a radius or a polar angle, whose transforms are full matrices
_RISE = 3.0  # of the ceiling
# Times the highest kinetic energy. Without a tolerance the ceiling cannot rise, and stands far higher.
_CEILING, _FIXED_CEILING = 4.0, 1e3
_ALIKE = 0.7  # of a part's cost, from which another grows along with it
_ARRAYS, _FINE_ARRAYS = 30, 9  # complex ones beside Lanczos', on the grid and on the finer one
_OLD_AND_NEW = 1.5  # while a grid grows, the one before is still in memory
# Where the error falls only as a power of the spacing, refining stops once it would take both
_MOST_RESOLUTION = 40.0  # this many times the state's wavenumber,
QUICK_WORK = 2e8  # and more points times products than run in a few seconds


def with_ceiling(grid: Grid, problem: Problem, adaptive: bool) -> Grid:
    """High enough that nothing on the grid gets there, and no higher, as that would make H stiff."""
    least = (_CEILING if adaptive else _FIXED_CEILING) * grid.highest_energy(problem.kinetic)
    return replace(grid, ceiling=least if math.isinf(grid.ceiling) else max(grid.ceiling, least))


def covering(extents: Extents, anchor: Reals, problem: Problem, numerics: Numerics, adaptive: bool) -> Grid:
    """A grid for a state with these extents, but with the `box` and `points` that the spec gives."""
    axes, poles, anchor = [], poles_of(problem), np.array(anchor)
    extents = Extents(*np.array(extents))
    for group in twins(problem.identical):
        anchor[group] = anchor[group].mean()
        for values, pick in zip(extents, (np.min, np.max, np.max), strict=True):
            values[group] = pick(values[group])
    for number, (kind, low, high, wavenumber) in enumerate(zip(problem.axes, *extents, strict=True)):
        spacing = min(np.pi / wavenumber, (high - low) / _LEAST_POINTS)
        margins = np.maximum(
            LAYER / (1 - LAYER) * abs(np.array([low, high]) - anchor[number]), _LEAST_CELLS * spacing
        )
        ends = (problem.intervals | numerics.box).get(number, (low - margins[0], high + margins[1]))
        size = numerics.points[number] if numerics.points else fast_size((ends[1] - ends[0]) / spacing)
        if (
            kind.hard_ends
            and number in poles.exponents
            and not numerics.points
            and low < ends[0] + 4 * spacing
        ):
            size = min(size, fast_size(4 * math.sqrt(size)))  # a radius's points crowd toward its pole
        axes.append(axis_with(kind.name, ends[0], ends[1], size, poles.exponents.get(number)))
    middles = (sum(a.support) / 2 if n in numerics.box else float(anchor[n]) for n, a in enumerate(axes))
    grid = Grid(tuple(axes), tuple(middles), spheres=tuple(poles.spheres.items()))
    return with_ceiling(_rounded(grid, numerics), problem, adaptive)


def _rounded(grid: Grid, numerics: Numerics) -> Grid:
    """A sphere's polar angle needs a point for each |m| of its ring."""
    for polar, ring in () if numerics.points else grid.spheres:
        grid = grid.with_axis(polar, size=max(grid.shape[polar], grid.shape[ring] // 2 + 1))
    return grid


def remedy(part: Part) -> str:
    """What the user can do about a part that the spec fixes."""
    if part.name == "spacing":
        return f"more `points` on x{part.axis + 1} shrink it"
    return (
        f"the state reaches the {part.name} end of the `box` on x{part.axis + 1}, and a larger one shrinks it"
    )


def is_free(part: Part, numerics: Numerics) -> bool:
    """Whether the spec leaves it to the solver."""
    if part.name == "spacing":
        return numerics.points is None
    return part.name == "ceiling" or part.axis not in numerics.box


def parts_of(problem: Problem) -> list[Part]:
    """All that can be enlarged about a grid for this problem."""
    lines = [number for number, axis in enumerate(problem.axes) if axis.endless]
    spacings = [Part("spacing", number) for number in range(problem.dimension)]
    return [
        *spacings,
        *(Part(end, number) for number in lines for end in ("lower", "upper")),
        Part("ceiling"),
    ]


def limits_of(parts: Iterable[Part], numerics: Numerics) -> dict[Part, Obstacle]:
    """The parts that a run cannot enlarge, with the keys that fix them. Without a tolerance that is all."""
    keys = {"spacing": "points", "lower": "box", "upper": "box", "ceiling": "points"}
    fixed = (part for part in parts if numerics.tolerance is None or not is_free(part, numerics))
    return {part: Obstacle("key", keys[part.name]) for part in fixed}


def worst_parts(costs: Mapping[Part, float]) -> list[Part]:
    """The fewest without which at most half of the cost is left."""
    ranked = sorted(costs, key=costs.__getitem__, reverse=True)
    before = np.cumsum([0.0, *(costs[part] for part in ranked)])
    last = ranked[int(np.searchsorted(before, before[-1] / 2)) - 1]
    return [part for part in ranked if costs[part] >= _ALIKE * costs[last]]


def enlarged(
    grid: Grid, parts: Iterable[Part], problem: Problem, numerics: Numerics, keeps_ceiling: bool = False
) -> Grid:
    """The grid with these parts enlarged. With given `points`, a wider box has a wider spacing.

    In a run, a ceiling that rose with the points would let the steps leave ever faster traces in a wall.
    """
    highest = grid.highest_energy(problem.kinetic)
    parts, pace = set(parts), min(len(grid.axes), len(_REFINEMENT)) - 1
    for group in twins(problem.identical):
        parts |= {part._replace(axis=n) for part in parts if part.axis in group for n in group}
    for number, axis in enumerate(grid.axes):
        ways = abs(np.array(axis.support) - grid.anchor[number]) / axis.spacing
        cells = np.maximum(_WIDENING[pace] * ways, _LEAST_CELLS) * [
            Part(e, number) in parts for e in ("lower", "upper")
        ]
        size, lower, upper = axis.size, axis.lower, axis.upper
        if cells.any():
            size = fast_size(size + cells.sum())
            below = round((size - axis.size) * cells[0] / cells.sum())
            lower, upper = lower - below * axis.spacing, upper + (size - axis.size - below) * axis.spacing
        if Part("spacing", number) in parts:
            # A radius goes on to the finer grid, whose modes are known.
            size = (
                grid.finer.shape[number]
                if isinstance(axis, RadialAxis)
                else fast_size(_REFINEMENT[pace] * size)
            )
        grid = grid.with_axis(number, lower=lower, upper=upper, size=axis.size if numerics.points else size)
    if problem.momenta:  # their functions are levelled off at the ceiling over the highest wavenumbers
        grid = replace(grid, ceiling=grid.ceiling * max(grid.highest_energy(problem.kinetic) / highest, 1.0))
    if Part("ceiling") in parts:
        grid = replace(grid, ceiling=_RISE * grid.ceiling)
    grid = _rounded(grid, numerics)
    return grid if keeps_ceiling else with_ceiling(grid, problem, adaptive=True)


def exceeding(grid: Grid, others: Sequence[GridAxis], fixed: Collection[Part], problem: Problem) -> Grid:
    """The grid with a box and a spacing a little better than those of the `others`, unless `fixed`."""
    for number, (axis, other) in enumerate(zip(grid.axes, others, strict=True)):
        if ring := [ring for polar, ring in grid.spheres if polar == number]:
            other = polar_of(other, others[ring[0]])
        lower, upper, anchor = axis.lower, axis.upper, grid.anchor[number]
        if axis.kind == "line" and Part("lower", number) not in fixed:
            lower = min(lower, anchor + _NOTCH * (other.lower - anchor))
            upper = max(upper, anchor + _NOTCH * (other.upper - anchor))
        spacing = min(axis.spacing, other.spacing / _NOTCH)
        size = axis.size if Part("spacing", number) in fixed else fast_size((upper - lower) / spacing)
        grid = grid.with_axis(number, lower=lower, upper=upper, size=size)
    return with_ceiling(grid, problem, adaptive=True)


def memory_needed(problem: Problem, size: float) -> float:
    """The bytes that a run on `size` points needs."""
    length = size * problem.states * problem.copies
    functions = (len(problem.potential) + len(problem.momenta) + len(problem.absorbers)) / problem.states
    finer = 1.5**problem.dimension * (_FINE_ARRAYS + functions)
    return 16 * length * (most_vectors(length) + _ARRAYS + finer)


def memory_while_growing(problem: Problem, size: float) -> float:
    """The bytes that a run on `size` points needs while the grid before is still held."""
    return _OLD_AND_NEW * memory_needed(problem, size)


def memory_of_modes(grid: Grid) -> float:
    """The bytes of each radius's matrices: one for each wave of the angles, here and on the finer grid."""
    waves = 1 + sum(axis.size for axis in grid.finer.axes if axis.kind in ("polar", "ring"))
    return sum(
        8 * (2 + 1.5**2) * (waves + 30) * axis.size**2 for axis in grid.axes if isinstance(axis, RadialAxis)
    )


def largest_size(problem: Problem) -> int:
    """The most points that the job's memory holds."""
    return largest_within(memory_limit() - program_memory(), partial(memory_needed, problem))


def require_room(grid: Grid, problem: Problem, numerics: Numerics) -> None:
    """Refuse a grid that is too large for the job."""
    key, remedy = "basis", "Use basis: tensor for many axes, or basis: moving for a fast packet."
    if numerics.points:
        shrunk = (largest_size(problem) / grid.size) ** (1 / problem.dimension) * np.array(grid.shape, float)
        key, remedy = "points", f"`points: {in_words(shrunk.astype(int).tolist())}` would fit."
    require_memory(
        memory_needed(problem, grid.size) + memory_of_modes(grid) + program_memory(),
        f"a grid of {grid.size:,} points",
        remedy,
        key,
    )


def in_words(points: Sequence[int]) -> str:
    """The numbers of points as the key `points` takes them."""
    return str(points[0] if len(set(points)) == 1 else list(points))


def why_too_large(grid: Grid, problem: Problem, numerics: Numerics, vectors: int = 0) -> str | None:
    """The limit that this grid is past, if any, with so many more `vectors` than a run holds."""
    if numerics.max_size is not None and grid.size > numerics.max_size:
        return f"max_size is {numerics.max_size:,}"
    needed = (
        memory_needed(problem, grid.size) + 16 * problem.states * grid.size * vectors + memory_of_modes(grid)
    )
    if _OLD_AND_NEW * needed + program_memory() > memory_limit():
        return f"the job's memory, {format_bytes(memory_limit())}, holds no grid of {grid.size:,} points"
    return None


def why_too_costly(grid: Grid, problem: Problem, numerics: Numerics, vectors: int = 0) -> str | None:
    """As `why_too_large`, with a lower limit for levels, which converge in seconds if they do at all."""
    is_long = any(a.size > (_MOST_POINTS[0] if a.is_even else _MOST_RADIAL) for a in grid.axes)
    if numerics.max_size is None and (is_long or grid.size > _MOST_POINTS[1]):
        return "the levels converge too slowly with the grid; a max_size makes the solver go further"
    return why_too_large(grid, problem, numerics, vectors)


def work(grid: Grid, problem: Problem, refinement: float = 1.0) -> float:
    """About the points times the products of a whole run, on a grid that is so much finer."""
    products = grid.highest_energy(problem.kinetic) * refinement**2 * problem.duration / problem.hbar / 2
    return products * problem.states * grid.size * refinement


def most_refinement(grid: Grid, problem: Problem, kinetic: float) -> float:
    """How much finer is worth its time, for an error that falls only as a power of the spacing.

    `kinetic` is the state's own such energy.
    """
    resolution = math.sqrt(grid.highest_energy(problem.kinetic) / kinetic)
    return max(_MOST_RESOLUTION / resolution, (QUICK_WORK / (work(grid, problem) or 1.0)) ** (1 / 3))


def refuse_singularities(problem: Problem, low: Reals, high: Reals, t: float) -> None:
    """H must be finite between these corners, where the state lives."""
    inset = 1e-9 * (high - low)  # ψ vanishes on a wall, so V need not be finite there
    box = dict(enumerate(zip((low + inset).tolist(), (high - inset).tolist(), strict=True)))
    keys = [("potential", f) for f in problem.potential.values()] + [
        ("kinetic", f) for f in problem.momenta.values()
    ]
    for key, expr in keys + [(f"absorbers.{name}", f) for name, f in problem.absorbers.items()]:
        if expr.axes and is_available(expr) and (point := find_singularity(expr, box, t)) is not None:
            with blaming(key):
                check_tables(expr, point, t)
            where = ", ".join(f"x{axis + 1} = {round(x, 9) + 0:.6g}" for axis, x in sorted(point.items()))
            cause = f"it is complex or not finite at {where}, where the state lives"
            raise InputError(cause, remedy_for_pole(problem, point), key=key)
