"""The levels of H(t_start) on a grid, which grows where their errors come from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from hgsolve.model.placement.frames import boxes_of_levels
from hgsolve.model.placement.packets import packet_of
from hgsolve.model.placement.wells import Well, landscape
from hgsolve.model.spec.problem import Numerics, Operator, Problem
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.eigenpairs import Eigenpairs, all_eigenpairs, lowest_eigenpairs, working_vectors
from hgsolve.numerics.exchange import permutations
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.numerics.subspace import norms
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals, leading_position
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import program_memory, require_memory
from hgsolve.spaces.grid import growth, saved
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian, poles_on
from hgsolve.spaces.grid.residual import Residual
from hgsolve.spaces.grid.rows import Observable
from hgsolve.spaces.level_search import (
    AT_FLOOR,
    Demand,
    Elements,
    Exhausted,
    LevelSpace,
    SavedSearch,
    Solution,
    Wanted,
    mixtures,
)
from hgsolve.spaces.space import Part

_DENSE = 400  # coefficients up to which the whole matrix is quickest
_DEPTH = 4.0  # e-folds of the levels' tails that the first grid holds
_NOISE = 1e-3  # the random part of a start, through which no well and no symmetry class is missed
_ROUNDING = 4e-15  # of an energy, relative to the highest on the grid
_SOLVER_SHARE = 0.01  # of the tolerance
_UNSEEN = 1e-4  # of the tolerance: a narrow feature of V that is lower does not count
_FIRST_POINTS, _ENDLESS = 1 << 12, 20.0  # a first box that is this many times larger is cut to so many points
_LONG_AXIS = 2048  # points
_REACH = 3.0  # of a well's packet, in its widths
_LEAK = 0.01  # of the gap: a smaller error rules out a spurious level
_SAFETY = (
    2.0  # where a vector's error falls only as a power of the spacing, it is about as large as its change
)
_GAIN_SAFETY, _MOST_GAIN = 1.5, 10.0
_GUARD_MARGIN = 0.1  # of a guard's way down to the levels asked for
_IMAGES = 16  # under an observable, that are held at once
_LOBE = 0.4  # of the largest value of an eigenfunction


@dataclass(frozen=True, eq=False, kw_only=True)
class GridSolution(Solution):
    """The levels on one grid. A vector is a flat state of the grid."""

    grid: Grid
    parts: list[dict[Part, float]]  # of each level's truncation error
    gains: Reals  # by which those of the spacing are to be multiplied, as the last refinement has shown

    @property
    def size(self) -> int:
        return self.grid.size

    @property
    def truncation_by_part(self) -> Reals:
        parts = np.array([list(own.values()) for own in self.parts]).T + 1e-300
        return parts / parts.sum(axis=0) * self.truncation

    @property
    def is_long(self) -> bool:
        return bool(max(self.grid.shape) > _LONG_AXIS ** min(1, 1.3 / len(self.grid.axes)))

    def describe(self) -> str:
        return f"{self.size:,} points"

    def state(self, level: int) -> Complexes:
        """A vector as (electronic states, n1, …, nN)."""
        return self.vectors[level].reshape(-1, *self.grid.shape).astype(complex)

    def wave(self, level: int) -> GridWave:
        return self.grid.wave(self.vectors[level].reshape(-1, *self.grid.shape))

    def together(self, count: int, axes: Sequence[int]) -> GridWave:
        return self.grid.wave(self.vectors[:count].reshape(-1, *self.grid.shape))

    def labels(self, levels: Integers) -> Array:
        """A sum of the squared distances from the anchor."""
        grid = self.grid
        squares = sum(np.log(n + 2 + np.pi) * (x - grid.anchor[n]) ** 2 for n, x in grid.coordinates.items())
        labels = np.multiply.outer(1 + np.pi * np.arange(self.vectors.shape[1] // self.size), squares).ravel()
        return (self.vectors[levels].conj() * labels) @ self.vectors[levels].T

    def leading(self, level: int) -> complex:
        """The last lobe is to be positive, as that of a Hermite function is."""
        peak = self.vectors[level, leading_position(self.vectors[level])]
        heights = (self.vectors[level] / peak).real
        return complex(peak * np.sign(heights[abs(heights) > _LOBE][-1]))


def _block(levels: int) -> int:
    """How many levels to solve for, so that the last one asked for converges as fast as the others."""
    return levels + max(3, levels // 8)


def grid_for_levels(problem: Problem, numerics: Numerics, wanted: Wanted) -> Grid:
    """The first grid of a search."""
    levels = wanted.levels * permutations(problem.identical)  # of all symmetries, below the last one wanted
    per_axis = _block(levels) ** (1 / problem.dimension)
    boxes, rows = boxes_of_levels(problem, levels, _DEPTH, wanted.well), []
    for axis in range(problem.dimension):
        box = boxes.get(axis)
        low, high = (box.low, box.high) if box else problem.intervals.get(axis, (-_DEPTH, _DEPTH))
        wavenumber = max(box.wavenumber if box else 0.0, 2 * np.pi * per_axis / (high - low))
        # Where nothing binds the levels, their box has no end. It grows from here if that helps.
        reach = np.pi / wavenumber * min(_LONG_AXIS / 2, _FIRST_POINTS ** (1 / problem.dimension) + 32) / 2
        if box and high - low > _ENDLESS * reach:
            middle = float(np.clip(landscape(problem).wells[0].position[axis], low, high))
            low, high = max(low, middle - reach), min(high, middle + reach)
        rows.append((low, high, wavenumber))
    extents = Extents(*np.array(rows).T)
    return growth.covering(
        extents, (extents.low + extents.high) / 2, problem, numerics, bool(wanted.as_energy(1.0))
    )


class GridLevels(LevelSpace[GridSolution]):
    """The `LevelSpace` of `basis: grid`. It resumes by solving its last grid again."""

    def __init__(
        self, problem: Problem, numerics: Numerics, wanted: Wanted, earlier: SavedSearch | None
    ) -> None:
        self.problem, self.wanted, self.may_grow = problem, wanted, bool(wanted.as_energy(1.0))
        self._still, self._numerics = replace(problem, absorbers={}, t_end=problem.t_start), numerics
        grid = (
            saved.read_grid(earlier.state, problem) if earlier else grid_for_levels(problem, numerics, wanted)
        )
        self._first, self.center = grid, np.array(grid.anchor)
        self._place(grid, 0.0)

    def _place(self, grid: Grid, spacing: float) -> None:
        """`spacing` is the mean one of the levels."""
        lengths = np.array([axis.length for axis in grid.axes])
        self.widths = lengths / 30
        self.gap = max(spacing, float((self.problem.kinetic * (np.pi / lengths) ** 2).min()))

    def first(self) -> GridSolution:
        return self._solved(self._first, None)

    def enlarged(self, solution: GridSolution, demand: Demand) -> GridSolution:
        grid = solution.grid
        for well in demand.wells:
            while parts := self._free(_lacking(grid, well)):
                grid = self._larger(grid, parts)
        if grid is not solution.grid or (demand.wells and demand.excess[: self.wanted.levels].max() <= 1):
            return self._solved(grid, solution, demand.wells)
        return self._solved(self._larger(grid, self._worst_parts(solution, demand)), solution, demand.wells)

    def challenged(self, solution: GridSolution) -> GridSolution | None:
        """With more points and a wider box on every axis. The guards start afresh."""
        if not self.may_grow or not (parts := self._free(growth.parts_of(self.problem))):
            return None
        try:
            return self._solved(self._larger(solution.grid, parts), solution, kept=self.wanted.levels)
        except Exhausted:
            # The levels above one that has the shortest waves of an axis may need shorter ones.
            grid, states = solution.grid, map(solution.state, range(self.wanted.levels))
            if any(grid.occupations(x, n)[-3:].sum() > 0.01 for x in states for n in range(len(grid.axes))):
                raise
            return None

    def loss(self, solution: GridSolution, well: Well) -> float:
        return float(np.sqrt(max(1 - np.linalg.norm(_packet_on(solution.grid, well)) ** 2, 0.0)))

    def elements(self, solution: GridSolution, operator: Operator) -> Elements:
        t, count = self.problem.t_start, self.wanted.levels
        observable = Observable(operator, self.problem, solution.grid, np.array([t]))
        shape = self.problem.states, *observable.grid.shape
        vectors, values = np.empty((count, *shape), complex), np.empty((count, count), complex)
        for level in range(count):
            vectors[level] = observable.refined(solution.state(level))
        lengths = np.empty(count)
        for first in range(0, count, _IMAGES):
            images = np.array([observable.apply(x, t).ravel() for x in vectors[first : first + _IMAGES]])
            values[first : first + _IMAGES] = images.conj() @ vectors.reshape(count, -1).T
            lengths[first : first + _IMAGES] = norms(images)
        probes = mixtures(solution.vectors[:count]).reshape(-1, self.problem.states, *solution.grid.shape)
        return Elements.of(values, lengths, count * max(observable.expectation(x, t).doubt for x in probes))

    def encode(self, solution: GridSolution) -> dict[str, Any]:
        return saved.encode_grid(solution.grid)

    def _free(self, parts: Iterable[Part]) -> list[Part]:
        """Given points are spread thinner by a wider box, so that is no gain in itself."""
        return [part for part in parts if growth.is_free(part, self._numerics) and not self._numerics.points]

    def _larger(self, grid: Grid, parts: Sequence[Part]) -> Grid:
        larger = growth.enlarged(grid, parts, self._still, self._numerics)
        vectors = working_vectors(_block(self.wanted.levels))
        if reason := growth.why_too_costly(larger, self._still, self._numerics, vectors):
            raise Exhausted(reason)
        return larger

    def _worst_parts(self, solution: GridSolution, demand: Demand) -> list[Part]:
        urgency, problem = demand.urgency(self.wanted.levels), self._still
        if (solution.truncation < solution.floors)[urgency > 0].all():
            # The parts are noise, and only a vector's change from grid to grid can still tell its error.
            if self.wanted.distance and (parts := self._free(growth.parts_of(self.problem))):
                return parts
            raise Exhausted(AT_FLOOR)
        # A level whose error comes from a guard that may overtake it gains nothing from its own parts.
        weights = urgency / solution.errors
        costs = {
            part: float(max(weights * [own[part] for own in solution.parts])) for part in solution.parts[0]
        }
        free = {part: cost for part, cost in costs.items() if growth.is_free(part, self._numerics)}
        fixed = max((part for part in costs if part not in free), key=costs.__getitem__, default=None)
        if fixed and sum(free.values()) < 0.3 * costs[fixed]:
            raise Exhausted(growth.remedy(fixed))
        parts = growth.worst_parts(free)
        if Part("ceiling") in parts:
            lower, upper = np.array([axis.support for axis in solution.grid.axes]).T
            low, high, _ = Extents.of(solution.wave(0), 1e-3)
            growth.refuse_singularities(
                problem, np.maximum(low, lower), np.minimum(high, upper), problem.t_start
            )
        return parts

    def _solved(
        self, grid: Grid, earlier: GridSolution | None, wells: Sequence[Well] = (), kept: int | None = None
    ) -> GridSolution:
        """From packets in the `wells`, and from the first `kept` vectors of an earlier solution or all."""
        problem, t, count = self._still, self.problem.t_start, self.wanted.levels
        size = grid.size * problem.states
        needed = growth.memory_needed(problem, grid.size) + 16 * size * working_vectors(_block(count))
        what = f"a search for {count:,} levels on {grid.size:,} points"
        require_memory(needed + program_memory(), what, "Lower points, or ask for less.", "points")
        scale, energy = grid.highest_energy(problem.kinetic), _SOLVER_SHARE * self.wanted.as_energy(self.gap)
        roughness = Roughness(grid, np.array([t]), _UNSEEN * max(energy, 1e-9 * scale))
        hamiltonian = GridHamiltonian(problem, grid, roughness)
        carried = np.array(
            [earlier.grid.carried(earlier.state(n), grid)[0].ravel() for n in range(len(earlier.vectors))]
            if earlier
            else np.zeros((0, size))
        )
        packets = [_packet_on(grid, well).ravel() for well in wells]
        pairs = self._pairs(hamiltonian, [*carried[:kept], *packets], energy)
        self.products += pairs.products
        self._place(grid, float(np.ptp(pairs.values)) / len(pairs.values))
        residual, parts = Residual(hamiltonian, roughness, Timeline(problem)), []
        for vector in pairs.vectors:
            self.pause(f"{grid.size:,} points, estimating errors")
            parts.append(residual.level_errors(vector.reshape(hamiltonian.shape).astype(complex), t))
        _cap_guards(parts, pairs.values, count, residual.height_of_ends(t))
        headroom = np.maximum(pairs.values[-1] - pairs.values, self.gap)
        floors = _ROUNDING * (max(scale, hamiltonian.kinetic.max()) + abs(pairs.values))
        gains = _gains(earlier, pairs.values + floors, parts)
        truncation = np.array([sum(own.values()) for own in parts]) + (gains - 1) * _of_spacing(parts)
        angles = np.sqrt(truncation / headroom)
        if earlier and grid is not earlier.grid:
            # Where the grid has grown, a vector's change shows its error far more sharply than its energy's.
            unseen = [
                sum(own[part] for part in own if not _differ(earlier.grid, grid, part)) for own in parts
            ]
            turns = norms(pairs.vectors - pairs.vectors @ carried.conj().T @ carried)
            angles = np.minimum(angles, np.hypot(_SAFETY * turns, np.sqrt(unseen / headroom)))
        unsettled = np.minimum(pairs.residuals, pairs.residuals**2 / headroom)
        return GridSolution(
            grid=grid,
            parts=parts,
            gains=gains,
            energies=pairs.values,
            vectors=pairs.vectors,
            residuals=pairs.residuals,
            truncation=truncation,
            floors=unsettled + floors,
            angles=angles + pairs.residuals / headroom,
            spurious=truncation > _LEAK * self.gap,
        )

    def _pairs(self, hamiltonian: GridHamiltonian, known: Sequence[Complexes], energy: float) -> Eigenpairs:
        """With the eigensolver's own errors within an `energy`, and within a share of the wanted distance."""
        grid, shape, count = hamiltonian.grid, hamiltonian.shape, self.wanted.levels
        values = hamiltonian.values(self.problem.t_start)
        drifts = {tuple(well.wavenumbers) for well in landscape(self.problem).holding(count)}
        kinetics, potentials = zip(*(_seen_at(hamiltonian, np.array(k)) for k in drifts), strict=True)
        kinetic, surfaces = reduce(np.minimum, kinetics), reduce(np.minimum, potentials)
        product, is_real = hamiltonian.bind(values), hamiltonian.is_real
        operator = Hermitian(
            product, surfaces.ravel() + grid.kinetic_energy(self.problem.kinetic).mean(), is_real
        )
        orbits = grid.orbits(self.problem.identical) if self.problem.identical else None
        operator = orbits.restricted(operator) if orbits else operator
        if operator.size < count:
            cause = f"{self.wanted.in_words()} asked for, and this grid has only {operator.size:,} values"
            raise InputError(cause, "Raise points, or ask for less.", key="points")
        expanded, reduced = (orbits.expanded, orbits.reduced) if orbits else (np.asarray, np.asarray)
        block = min(max(_block(count), len(known)), operator.size)
        if operator.size <= max(_DENSE * operator.size / surfaces.size, 4 * block):
            pairs = all_eigenpairs(operator, block)
            return orbits.expanded_pairs(pairs) if orbits else pairs

        def precondition(sector: int, residuals: Array, energies: Reals, gaps: Reals) -> Array:
            """T and V each where it dominates."""
            for residual, level, gap in zip(residuals, energies, gaps, strict=True):
                shift = max(gap, _mean_well_depth(surfaces, level))
                bound = max(surfaces.min() - level, 0.0)  # by the poles in T
                root = 1 / np.sqrt(1 + np.maximum(surfaces - level - bound, 0) / shift)
                waves = grid.to_waves(root * expanded(residual).reshape(shape))
                inverse = 1 / (np.maximum(kinetic + bound, 0) + shift)
                smooth = grid.from_waves(hamiltonian.diagonal(inverse, waves))
                residual[:] = reduced((root * (smooth.real if is_real else smooth)).ravel())
            return residuals

        def tolerances(energies: Reals) -> Reals:
            span = max(energies[-1] - energies[0], self.gap)
            wanted = np.sqrt(energy * np.maximum(energies[-1] - energies, self.gap))
            if distance := self.wanted.distance:
                gaps = np.diff(energies, prepend=-np.inf, append=np.inf)
                nearest = np.maximum(np.minimum(gaps[1:], gaps[:-1]), 1e-3 * span)
                wanted = np.minimum(wanted, _SOLVER_SHARE * distance * nearest)
            return np.maximum(np.maximum(wanted, 1e-12 * span), 0.03 * (energies - energies[count - 1]))

        generator = np.random.default_rng(grid.size)
        noise: Array = generator.standard_normal((block, operator.size)).astype(operator.dtype)
        low = np.full(block, np.quantile(surfaces, min(4 * block / operator.size, 1.0)))
        low += min(hamiltonian.kinetic.min(), 0.0)
        for _ in range(2):
            noise = precondition(
                0, noise, low, np.full(block, 1e-3 * grid.highest_energy(self.problem.kinetic))
            )
        starts = noise / np.linalg.norm(noise, axis=1, keepdims=True)
        for start, vector in zip(starts, known, strict=False):
            start[:] = _NOISE * start + reduced(vector.real + vector.imag if is_real else vector)

        def report(unsettled: int, pairs: object) -> None:
            self.pause(f"{grid.size:,} points, {unsettled} of {block} levels unsettled")

        pairs = lowest_eigenpairs(operator, block, [starts], tolerances, precondition, report)
        return orbits.expanded_pairs(pairs) if orbits else pairs


def _seen_at(hamiltonian: GridHamiltonian, wavenumbers: Reals) -> tuple[Reals, Reals]:
    """Roughly T in the waves and V at the points, for a level that moves with these wavenumbers."""
    problem, grid = hamiltonian.problem, hamiltonian.grid
    is_plain = not any(poles_on(grid))  # else T is no sum over the axes
    wavenumbers = wavenumbers * [is_plain and axis.kind in ("line", "ring") for axis in grid.axes]
    surfaces = np.full(hamiltonian.shape, problem.kinetic @ wavenumbers**2)
    for (row, column, momenta), function in hamiltonian.values(problem.t_start).items():
        if row == column:
            surfaces[row] += function.real * np.prod(problem.hbar * wavenumbers[list(momenta)])
    if not is_plain:
        return hamiltonian.kinetic, surfaces
    squares = [
        (2 * np.pi * np.fft.fftfreq(axis.size, axis.spacing) - k) ** 2 if k else axis.squares
        for axis, k in zip(grid.axes, wavenumbers, strict=True)
    ]
    return reduce(
        np.add, np.ix_(*(c * each for c, each in zip(problem.kinetic, squares, strict=True)))
    ), surfaces


def _of_spacing(parts: Sequence[dict[Part, float]]) -> Reals:
    return np.array([sum(cost for part, cost in own.items() if part.name == "spacing") for own in parts])


def _cap_guards(parts: list[dict[Part, float]], energies: Reals, count: int, height: float | None) -> None:
    """Limit what the guards are charged for the box, where V at its ends stands `height` high.

    A guard in the continuum fills any box. But what the box hides decays there faster than the levels below
    that height do, and so a larger box would lower a guard only to about there.
    """
    if height is None or height <= (highest := energies[:count][-1]):
        return
    for own, energy in zip(parts[count:], energies[count:].tolist(), strict=True):
        ends = {part: error for part, error in own.items() if part.name in ("lower", "upper")}
        most = max(energy - height, 0.0) + _GUARD_MARGIN * (min(energy, height) - highest)
        own |= {part: error * min(most / (sum(ends.values()) or 1.0), 1.0) for part, error in ends.items()}


def _gains(earlier: GridSolution | None, energies: Reals, parts: Sequence[dict[Part, float]]) -> Reals:
    """Beside a pole the waves fall off slowly, and those past the finer grid matter most."""
    if earlier is None or len(earlier.energies) != len(energies):
        return np.ones(len(energies))
    before, now = _of_spacing(earlier.parts), _of_spacing(parts)
    is_telling = (now < 0.95 * before) & (earlier.truncation < 1.1 * earlier.gains * before)
    observed = _GAIN_SAFETY * (earlier.energies - energies) / np.maximum(before - now, 1e-300)
    return np.where(is_telling, np.clip(observed, 1, _MOST_GAIN), earlier.gains)


def _packet_on(grid: Grid, well: Well) -> Complexes:
    return grid.held(packet_of(well))


def _lacking(grid: Grid, well: Well) -> list[Part]:
    """The parts that keep a grid from holding a well's packet."""
    parts = []
    for number, axis in enumerate(grid.axes):
        width = np.nan_to_num(well.widths[number], nan=axis.length)
        if abs(well.wavenumbers[number]) + _REACH / width > np.pi / axis.spacing:
            parts.append(Part("spacing", number))
        if axis.kind == "line" and not np.isnan(well.widths[number]):
            rooms = {"lower": well.position[number] - axis.lower, "upper": axis.upper - well.position[number]}
            parts += [Part(end, number) for end, room in rooms.items() if room < _REACH * width]
    return parts


def _differ(small: Grid, large: Grid, part: Part) -> bool:
    """Whether the step between two grids has enlarged this part."""
    if part.name == "ceiling":
        return large.ceiling > small.ceiling
    first, second = small.axes[part.axis], large.axes[part.axis]
    if part.name == "spacing":
        return second.spacing < 0.99 * first.spacing
    return bool(getattr(first, part.name) != getattr(second, part.name))


def _mean_well_depth(surfaces: Reals, level: float) -> float:
    """About the kinetic energy of a level."""
    below = level - surfaces[surfaces < level]
    return float(below.mean()) if len(below) else 0.0
