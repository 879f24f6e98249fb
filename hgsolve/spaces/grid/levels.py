"""The lowest levels of H(t_start) on a grid, which grows until their errors meet a tolerance."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hgsolve.model.placement.frames import boxes_of_levels
from hgsolve.model.placement.wells import escape_energy, landscape
from hgsolve.model.spec.problem import Numerics, Problem, Slot
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.eigenpairs import Eigenpairs, all_eigenpairs, lowest_eigenpairs, working_vectors
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.results.wavefunctions.expansion import Extents
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import program_memory, require_memory
from hgsolve.spaces.grid import growth
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian
from hgsolve.spaces.grid.residual import Part, Residual

_DENSE = 400  # coefficients up to which the whole matrix is quickest
_DEPTH = 4.0  # e-folds of the levels' tails that the first grid holds
_GUARDS = 3  # levels above those asked for, so that the last converges as fast as the others
_NOISE = 1e-3  # the random part of a start, through which no well and no symmetry class is missed
_ROUNDING = 4e-15  # of an energy, relative to the highest on the grid
_SOLVER_SHARE = 0.01  # of the tolerance
_UNSEEN = 1e-4  # of the tolerance: a narrow feature of V that is lower does not count
_FIRST_POINTS, _ENDLESS = 1 << 12, 20.0  # a first box that is this many times larger is cut to so many points
_LONG_AXIS = 2048  # points, from which a level that still reaches the ends is taken to be unbound


@dataclass(frozen=True, eq=False)
class GridLevels:
    """Those asked for, and the guards."""

    grid: Grid
    energies: Reals
    vectors: Array  # (levels, states, n1, …, nN)
    residuals: Reals
    parts: list[dict[Part, float]]  # of each level's error
    floors: Reals  # what no larger grid would remove from it

    @property
    def errors(self) -> Reals:
        """They allow for a level from further up that may end in this one's place."""
        own = np.array([sum(parts.values()) for parts in self.parts])
        order = np.argsort(self.energies - own, kind="stable")
        return np.maximum(own, self.energies - self.energies[order] + own[order]) + self.floors


class GridSolver:
    """`pause` is called between the pieces of the work."""

    def __init__(
        self, problem: Problem, numerics: Numerics, count: int, pause: Callable[[str], None]
    ) -> None:
        self._problem = replace(problem, absorbers={}, t_end=problem.t_start)
        self._numerics, self._count, self.pause = numerics, count, pause
        self._block, self.products = count + max(_GUARDS, count // 8), 0
        self.obstacle: str | None = None

    def first_grid(self) -> Grid:
        problem, per_axis = self._problem, self._block ** (1 / self._problem.dimension)
        boxes, rows = boxes_of_levels(problem, self._count, _DEPTH), []
        for axis in range(problem.dimension):
            box = boxes.get(axis)
            low, high = (box.low, box.high) if box else problem.intervals.get(axis, (-_DEPTH, _DEPTH))
            wavenumber = max(box.wavenumber if box else 0.0, 2 * np.pi * per_axis / (high - low))
            # Where nothing binds the levels, their box has no end. It grows from here if that helps.
            reach = (
                np.pi / wavenumber * min(_LONG_AXIS / 2, _FIRST_POINTS ** (1 / problem.dimension) + 32) / 2
            )
            if box and high - low > _ENDLESS * reach:
                middle = float(np.clip(landscape(problem).wells[0].cuts.point[axis], low, high))
                low, high = max(low, middle - reach), min(high, middle + reach)
            rows.append((low, high, wavenumber))
        extents = Extents(*np.array(rows).T)
        return growth.covering(
            extents, (extents.low + extents.high) / 2, problem, self._numerics, self.adaptive
        )

    @property
    def adaptive(self) -> bool:
        return self._numerics.energy_tolerance is not None

    def refinements(self, grid: Grid, tolerance: float | None) -> Iterator[GridLevels]:
        """The levels on ever larger grids.

        If the last one does not meet the tolerance, `obstacle` says why.
        """
        levels = None
        while True:
            levels = self.solved(grid, levels, _SOLVER_SHARE * (tolerance or 0.0))
            yield levels
            if tolerance is None or levels.errors[: self._count].max() <= tolerance:
                return
            if (larger := self._next_grid(levels, tolerance)) is None:
                return
            grid = larger

    def solved(
        self, grid: Grid, earlier: GridLevels | None, energy: float, angle: float = math.inf
    ) -> GridLevels:
        """With the eigensolver's own errors within an `energy`, and an `angle` for the vectors."""
        problem, t = self._problem, self._problem.t_start
        size = grid.size * problem.states
        if size < self._count:
            cause = f"{self._count:,} levels are asked for, and this grid has only {size:,} values"
            raise InputError(cause, "Raise points, or ask for less.", key="points")
        needed = growth.memory_needed(problem, grid.size) + 16 * size * working_vectors(self._block)
        what, remedy = (
            f"a search for {self._count:,} levels on {grid.size:,} points",
            "Lower points, or ask for less.",
        )
        require_memory(needed + program_memory(), what, remedy, "points")
        scale = grid.highest_energy(problem.kinetic)
        roughness = Roughness(grid, np.array([t]), _UNSEEN * max(energy, 1e-9 * scale))
        hamiltonian = GridHamiltonian(problem, grid, roughness)
        pairs = self._pairs(hamiltonian, earlier, energy, angle)
        self.products += pairs.products
        vectors, residual = (
            pairs.vectors.reshape(-1, *hamiltonian.shape),
            Residual(hamiltonian, roughness, Timeline(problem)),
        )
        parts = []
        for vector in vectors:
            self.pause(f"{grid.size:,} points, estimating errors")
            parts.append(residual.level_errors(vector.astype(complex), t))
        headroom = np.maximum(pairs.values[-1] - pairs.values, pairs.residuals) + 1e-300
        floors = pairs.residuals**2 / headroom + _ROUNDING * (scale + abs(pairs.values))
        return GridLevels(grid, pairs.values, vectors, pairs.residuals, parts, floors)

    def _pairs(
        self, hamiltonian: GridHamiltonian, earlier: GridLevels | None, energy: float, angle: float
    ) -> Eigenpairs:
        grid, shape, count = hamiltonian.grid, hamiltonian.shape, self._count
        values = hamiltonian.values(self._problem.t_start)
        surfaces = np.array([np.broadcast_to(values[Slot(a, a)].real, grid.shape) for a in range(shape[0])])
        product, is_real = hamiltonian.bind(values), hamiltonian.is_real
        operator = Hermitian(product, surfaces.ravel() + hamiltonian.kinetic.mean(), is_real)
        block = min(self._block, operator.size)
        if operator.size <= max(_DENSE, 4 * block):
            return all_eigenpairs(operator, block)

        def precondition(sector: int, residuals: Array, energies: Reals, gaps: Reals) -> Array:
            """T and V each where it dominates."""
            for residual, level, gap in zip(residuals, energies, gaps, strict=True):
                shift = max(gap, _mean_well_depth(surfaces, level))
                root = 1 / np.sqrt(1 + np.maximum(surfaces - level, 0) / shift)
                smooth = grid.from_waves(
                    grid.to_waves(root * residual.reshape(shape)) / (hamiltonian.kinetic + shift)
                )
                residual[:] = (root * (smooth.real if is_real else smooth)).ravel()
            return residuals

        def tolerances(energies: Reals) -> Reals:
            span = energies[-1] - energies[0]
            headroom, gaps = energies[-1] - energies, np.diff(energies, prepend=-np.inf, append=np.inf)
            nearest = np.maximum(np.minimum(gaps[1:], gaps[:-1]), 1e-6 * span)
            wanted = np.maximum(np.minimum(np.sqrt(energy * headroom), angle * nearest), 1e-12 * span)
            return np.maximum(wanted, 0.03 * (energies - energies[count - 1]))

        noise: Array = np.random.default_rng(0).standard_normal((block, operator.size)).astype(operator.dtype)
        low = np.full(block, np.quantile(surfaces, min(4 * block / operator.size, 1.0)))
        for _ in range(2):
            noise = precondition(0, noise, low, np.full(block, 1e-3 * hamiltonian.kinetic.max()))
        starts = noise / np.linalg.norm(noise, axis=1, keepdims=True)
        for start, vector in zip(starts, earlier.vectors if earlier else (), strict=False):
            moved: Complexes = earlier.grid.carried(vector.astype(complex), grid)[0].ravel()  # type: ignore[union-attr]
            start[:] = _NOISE * start + (moved.real if is_real else moved)

        def report(unsettled: int, pairs: object) -> None:
            self.pause(f"{grid.size:,} points, {unsettled} of {block} levels unsettled")

        return lowest_eigenpairs(operator, block, [starts], tolerances, precondition, report)

    def _next_grid(self, levels: GridLevels, tolerance: float) -> Grid | None:
        problem, grid, count = self._problem, levels.grid, self._count
        # A guard matters as far as it might end among the levels asked for.
        allowed = tolerance + np.maximum(levels.energies - levels.energies[count - 1], 0)
        costs = {
            p: max(own[p] / most for own, most in zip(levels.parts, allowed, strict=True))
            for p in levels.parts[0]
        }
        free = {part: cost for part, cost in costs.items() if growth.is_free(part, self._numerics)}
        fixed = max((part for part in costs if part not in free), key=costs.__getitem__, default=None)
        if sum(free.values()) < 0.3 * max(
            costs[fixed] if fixed else 0.0, levels.floors[:count].max() / tolerance
        ):
            by_floor = fixed is None or costs[fixed] < levels.floors[:count].max() / tolerance
            self.obstacle = (
                "what is left comes from rounding" if by_floor or not fixed else growth.remedy(fixed)
            )
            return None
        parts = growth.worst_parts(free)
        lower, upper = np.array([axis.support for axis in grid.axes]).T
        if Part("ceiling") in parts:
            low, high, _ = Extents.of(grid.wave(levels.vectors[0]), 1e-3)
            growth.refuse_singularities(
                problem, np.maximum(low, lower), np.minimum(high, upper), problem.t_start
            )
        larger = growth.enlarged(grid, parts, problem, self._numerics)
        self.obstacle = growth.why_too_costly(larger, problem, self._numerics, working_vectors(self._block))
        is_long = max(larger.shape) ** len(grid.axes) > _LONG_AXIS ** min(len(grid.axes), 1.3)
        if is_long and any(part.name in ("lower", "upper") for part in parts):
            escape = escape_energy(problem, np.array(grid.anchor), (upper - lower) / 30)
            if (bound := int(np.searchsorted(levels.energies, escape - tolerance))) < count:
                self.obstacle = f"level {bound} seems unbound, as the potential ends below it; add walls"
                return self._next_for_bound(levels, bound, tolerance)
        return None if self.obstacle else larger

    def _next_for_bound(self, levels: GridLevels, bound: int, tolerance: float) -> Grid | None:
        """The grid that the lowest `bound` levels need, if they need another."""
        parts, problem, numerics = levels.parts[:bound], self._problem, self._numerics
        costs = {
            part: max((own[part] for own in parts), default=0.0) / tolerance
            for part in levels.parts[0]
            if growth.is_free(part, numerics) and part.name not in ("lower", "upper")
        }
        if sum(costs.values()) < 0.5:
            return None
        larger = growth.enlarged(levels.grid, growth.worst_parts(costs), problem, numerics)
        too_costly = growth.why_too_costly(larger, problem, numerics, working_vectors(self._block))
        return None if too_costly else larger


def _mean_well_depth(surfaces: Reals, level: float) -> float:
    """About the kinetic energy of a level."""
    below = level - surfaces[surfaces < level]
    return float(below.mean()) if len(below) else 0.0
