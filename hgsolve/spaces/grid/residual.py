"""What a grid costs a state, by the part of the grid that is to blame.

The spacing. A finer grid shows the residual r, which is what the points alias and what their waves cannot
hold. Most of it lies far above the state's energy E, where it never builds up. So take w = −G r, with G about
1/T there, and 0 at low energies. Then ψ + w leaves the residual r + (H − E − iħ d/dt) w, which is far
smaller and again mostly far. What is left of that is the rate, and ‖w‖ is the tail.

The box, and the ceiling of V. Let a part of the state with the norm b reach an end with the amplitude p b,
and cross it at the rate p² ν. It errs by at most 2b, and by at most its phase b p² ν T. Whatever p is, that
is no more than p b √(2νT), which is charged as a tail. It is measured in a layer at the end of the box.

The rim. A trace of high energy, as the steps leave it, has a residual that no integration by parts shrinks.
But in a steady H only what has come to the grid's rim, in its highest waves or high in a wall, can leave.
With the amplitude a there, the same argument gives the tail √(2 a ‖r‖ T). Only r within the rim is a rate.

A radius. Its T is not exact, and most of what the finer grid adds to it lies at enormous energies. That part
is only a tail, ‖G r‖. What builds up is the phase of each mode, whose energy is off by some d. A mode whose
phase is lost within the run counts with all that moves freely in it. The rest of H acts on the other modes.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from hgsolve.model.timeline import Timeline
from hgsolve.numerics.lanczos import Apply, most_vectors, norm
from hgsolve.runtime.arrays import Array, Complexes, Reals, marginal, squares
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.grid.fields import Roughness
from hgsolve.spaces.grid.grid import Grid
from hgsolve.spaces.grid.operators import GridHamiltonian
from hgsolve.spaces.space import Cost, Part, Sample

FILTER = Part("filter")  # of the features that are only sampled so far
LAYER = 0.1  # of the way from the anchor to an end of the box
_LEAST_LAYER = 2  # cells
_MOMENT = 1e-3  # of the fastest wave's period: the time over which the residual's change is taken
_NEAR_SHARE = 0.5  # of what V makes of a wave that neither grid holds, at most, has a low energy
_LEVEL_SAFETY = 2.5  # second-order perturbation theory misses the couplings among the waves that it adds
_MODE_SAFETY = 1.5  # the finer grid's modes are not exact either
_UNRESOLVED = 0.03  # of its energy: a mode that is off by more has waves that the points do not hold
_LOST = 2.0  # what crosses an end is missing there, and comes in at the other
_WALL = 2.0  # times the highest kinetic energy
_DRESSING_STEPS = 40  # of Lanczos
_RIM = 0.75  # of the highest wavenumber
_BOUND = 1e-3  # of a level's weight may lie in a layer; with more, it is the box that binds it

_Fading = tuple[tuple[slice, ...], Reals]  # a layer of a state, and its factors


class _End(NamedTuple):
    part: Part
    weight: float  # in its layer
    flux: float  # the probability that crosses it in a unit of time, at most
    shift: float  # of an eigenvalue


class Residual:
    """The costs of one grid, for any state on it."""

    def __init__(self, hamiltonian: GridHamiltonian, roughness: Roughness, timeline: Timeline) -> None:
        self._coarse, self._timeline = hamiltonian, timeline
        self._problem, self._grid = hamiltonian.problem, hamiltonian.grid
        self._fine = GridHamiltonian(self._problem, self._grid.finer, roughness, hamiltonian.defers)
        self._unfiltered = sum(field.unfiltered for field in self._fine.fields)
        self._fadings: dict[tuple[int, ...], list[_Fading]] = {}
        self.has_unfiltered = bool(np.any(self._unfiltered))
        self.rough_axes = set[int]().union(*(field.rough_axes for field in hamiltonian.fields))
        self.has_edges = roughness.has_edges or self._grid.has_sines
        self.ceiling_gain = math.sqrt(
            1 + 2 * self._problem.duration * self._grid.ceiling / self._problem.hbar
        )

    def sample(self, x: Complexes, t: float, negligible: float, most_tail: float) -> Sample:
        """A rate below `negligible` is not worth the integration by parts. The rim may take `most_tail`."""
        coarse, hbar, duration = self._coarse, self._problem.hbar, self._problem.duration
        waves = self._grid.to_waves(x)
        energy, change = energy_and_change(coarse, waves, coarse.rest_in_waves(x, t))
        if not math.isfinite(energy):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        mean = energy / (norm(x) ** 2 or 1.0)
        resolved, of_modes = x, self._mode_costs(waves, change, mean)
        if of_modes:
            resolved = self._grid.from_waves(waves := coarse.diagonal(self.holding, waves))
            change = coarse.diagonal(self.holding, change)
        r, fine = self._residual(resolved, waves, t)
        left_out, squared = self._left_out(fine, t)
        spacing, blamed = Cost((norm(r) + left_out) / hbar, 0.0), r
        if spacing.rate > negligible:
            w = self._fine.diagonal(-self._inverse(self._fine, waves), r)
            candidates = [self._by_parts(waves, change, r, w, mean, t)]
            # At the rim there is at least w, so this is the least that it could cost.
            least = 2 * math.sqrt(_LOST * norm(w) * norm(r) * duration / hbar)
            if not (coarse.timed or coarse.radii) and least < min(
                candidates[0][0] * duration / hbar, 2 * most_tail
            ):
                at_rim = self._at_rim(x, waves, r, w, mean, t)
                candidates += [at_rim] * (at_rim[1] <= most_tail)
            for remainder, own in candidates:
                tail = own + left_out / self._beyond
                # Each jump of V in time begins the integration anew.
                jumps = 2 * tail * len(self._timeline.breaks) / (duration or 1.0)
                sharper = Cost((remainder + squared / self._beyond * _NEAR_SHARE) / hbar + jumps, tail)
                if sharper.rate * duration + 2 * sharper.tail < spacing.rate * duration + 2 * spacing.tail:
                    spacing, blamed = sharper, w
        shares = self.shares(blamed, left_out / (norm(r) + left_out or 1.0))
        costs = {
            Part("spacing", a): Cost(share * spacing.rate, share * spacing.tail)
            for a, share in enumerate(shares)
        }
        costs |= {part: Cost(*np.add(costs[part], cost).tolist()) for part, cost in of_modes.items()}
        lost = {end.part: end.weight + _LOST * duration * end.flux for end in self._ends(x, t)}
        # Different parts of the state reach different ends, so their squares add.
        costs |= {
            part: Cost(0.0, square / math.sqrt(sum(lost.values()) or 1.0)) for part, square in lost.items()
        }
        costs[Part("ceiling")] = Cost(0.0, self.ceiling_tail(x, t))
        if self.has_unfiltered:
            costs[FILTER] = self._unfiltered_cost(fine, waves, mean, t)
        rate, tail = np.sum(list(costs.values()), axis=0).tolist()
        return Sample(t, energy, norm(change), rate, 0.0, tail, costs)

    @cached_property
    def _shifts(self) -> dict[Part, Reals]:
        """d of the modes of each radius. Where T is levelled off, that is part of it."""
        coarse, sizes = self._coarse, self._fine.grid.shape
        whole = sum((radius.energies for radius in coarse.radii), self._grid.kinetic_energy(coarse.constants))
        return {
            Part("spacing", r.number): abs(r.energies_on(sizes[r.number]) - r.energies)
            + whole
            - coarse.kinetic
            for r in coarse.radii
        }

    @cached_property
    def holding(self) -> Reals:
        """For each mode, 1 if its phase holds throughout the run, and toward 0 the sooner it is lost."""
        return 1 / (
            1 + np.sum([*self._shifts.values()], axis=0) * self._problem.duration / self._problem.hbar
        )

    def _mode_costs(self, waves: Complexes, change: Complexes, energy: float) -> dict[Part, Cost]:
        """Those of each radius's T."""
        if not self._shifts:
            return {}
        coarse, hbar = self._coarse, self._problem.hbar
        modes, above = coarse.to_modes(waves), np.maximum(coarse.kinetic - energy, 0)
        # A high mode that only follows the low ones has no phase of its own, and no part in the change.
        moving = coarse.to_modes(change)
        free = np.divide(moving, above, out=modes.copy(), where=abs(moving) < above * abs(modes))
        kept = waves - coarse.from_modes((1 - self.holding) ** 2 * free)
        w, shift = self._first_order(kept, self._of_radii(kept))
        whole, whole_shift = self._first_order(waves, self._of_radii(waves))
        shown, shift = norm(whole), min(shift, whole_shift)
        shares, costs = self.shares(w, 0.0)[[part.axis for part in self._shifts]] + 1e-300, {}
        for (part, shifts), share in zip(self._shifts.items(), shares / shares.sum(), strict=True):
            holding = 1 / (1 + shifts * self._problem.duration / hbar)
            # Even the fastest waves are resolved while they stay near a wall, where the points crowd. Once
            # they have spread over the axis, they show in the residual.
            flaws = np.minimum(shifts / (abs(coarse.kinetic) + 1e-300), 1.0)
            spread = min(_LOST * shown / (norm(free * np.sqrt(flaws) * (flaws > _UNRESOLVED)) or 1.0), 1.0)
            exposed = np.where(flaws > _UNRESOLVED, spread * free, modes)
            rate = (norm(exposed * shifts * holding**2) + share * shift) / hbar
            tail = _LOST * norm(np.minimum(abs(exposed), abs(free)) * (1 - holding) ** 2) + share * min(
                norm(w), shown
            )
            costs[part] = Cost(_MODE_SAFETY * rate, _MODE_SAFETY * tail)
        return costs

    def radial_tail(self, x: Complexes, t: float) -> float:
        """The part of a state's tail that comes from the T of its radii."""
        if not self._shifts:
            return 0.0
        waves = self._grid.to_waves(x)
        energy, change = energy_and_change(self._coarse, waves, self._coarse.rest_in_waves(x, t))
        return sum(
            tail for _, tail in self._mode_costs(waves, change, energy / (norm(x) ** 2 or 1.0)).values()
        )

    def _of_radii(self, waves: Complexes) -> Complexes:
        """What T makes of a state on the finer grid, and not on its own."""
        coarse, finer = self._coarse, self._fine
        own = self._grid.padded(coarse.diagonal(coarse.kinetic, waves), finer.grid)
        return finer.diagonal(finer.kinetic, self._grid.padded(waves, finer.grid)) - own

    def _first_order(self, waves: Complexes, r: Complexes) -> tuple[Complexes, float]:
        """By how much a residual changes an eigenvector, and its energy."""
        w = self._fine.diagonal(1 / (abs(self._fine.kinetic) + self.mean_kinetic(waves)), r)
        return w, float(abs(np.vdot(self._grid.padded(waves, self._fine.grid), r)) + np.vdot(r, w).real)

    def level_errors(self, x: Complexes, t: float) -> dict[Part, float]:
        """By how much each part may shift the energy of an eigenvector."""
        waves = self._grid.to_waves(x)
        r, fine = self._residual(x, waves, t)
        left_out, levelled = self._left_out(fine, t)[0], self._levelled(x, t)
        kinetic, unseen = self.mean_kinetic(waves, 0.0), left_out**2 / self._beyond
        w, shift = self._first_order(waves, r + self._of_radii(waves) if self._coarse.radii else r)
        shift += unseen
        errors = {
            Part("spacing", a): shift * share for a, share in enumerate(self.shares(w, unseen / (shift or 1)))
        }
        for end in self._ends(x, t):
            errors[end.part] = end.shift if end.weight < _BOUND else max(end.shift, kinetic)
        errors[Part("ceiling")] = levelled and levelled**2 * self._grid.ceiling
        return {part: _LEVEL_SAFETY * float(error) for part, error in errors.items()}

    def height_of_ends(self, t: float) -> float | None:
        """The least of V in the layers at the ends of the box. None where H has no such floor."""
        if (floor := self._coarse.floor(t)) is None:
            return None
        floor, heights = np.broadcast_to(floor, self._grid.shape), [math.inf]
        for number in (n for n, axis in enumerate(self._grid.axes) if axis.kind == "line"):
            inward, (lower, upper) = np.moveaxis(floor, number, 0), layers(self._grid, number)
            heights += [inward[:lower].min(), inward[-upper:].min()]
        return float(min(heights))

    def dressed(self, x: Complexes, t: float, finer: GridHamiltonian) -> tuple[Complexes, float]:
        """ψ + w on a finer grid, where ψ alone would shed the lack of w as fast waves. Also ‖w‖."""
        waves = self._grid.to_waves(x)
        r, pace = self._residual(x, waves, t, finer)[0], 2 * self.mean_kinetic(waves)
        if not self.has_wall(x, t) or not r.any():
            w = finer.diagonal(-self._inverse(finer, waves), r)
        else:  # there 1/T is far too large, and each finer grid would magnify the ripples of the last
            apply, energy = finer.bind(finer.rest.at(t)), self._energy(x, t)
            energies, parts = _ritz_parts(apply, finer.grid.from_waves(r).ravel())
            gains = (energy - energies) / ((energy - energies) ** 2 + pace**2)
            w = finer.grid.to_waves(parts(gains).reshape(r.shape), overwrite=True)
        return finer.grid.from_waves(self._grid.padded(waves, finer.grid) + w, overwrite=True), norm(w)

    def has_wall(self, x: Complexes, t: float) -> bool:
        """Whether V stands anywhere so high that a fall from there would leave the grid far behind."""
        floor = self._coarse.floor(t)
        height = _WALL * self._grid.highest_energy(self._problem.kinetic)
        return floor is not None and bool(np.ptp(floor) > height and x.any())

    def without_trace(self, x: Complexes, t: float) -> Complexes:
        """ψ without its parts whose energy would take them past the rim."""
        energies, parts = _ritz_parts(self._coarse.bind(self._coarse.rest.at(t)), x.ravel())
        return x - parts(energies > self._energy(x, t) + _RIM**2 * self._reach).reshape(x.shape)

    def _energy(self, x: Complexes, t: float) -> float:
        rest = self._coarse.rest_in_waves(x, t)
        return energy_and_change(self._coarse, self._grid.to_waves(x), rest)[0] / (norm(x) ** 2 or 1.0)

    @cached_property
    def _reach(self) -> float:
        """The kinetic energy that every axis holds."""
        return min(float(each.max()) for each in self._grid.kinetic_energies(self._problem.kinetic))

    def _residual(
        self, x: Complexes, waves: Complexes, t: float, finer: GridHamiltonian | None = None
    ) -> tuple[Complexes, Complexes]:
        """r in the finer grid's waves, and the state at its points."""
        finer = finer or self._fine
        fine = finer.grid.from_waves(self._grid.padded(waves, finer.grid), overwrite=True)
        pairs = (finer, fine), (self._coarse, x)
        r, own = (self.faded(each.rest.apply(each.values(t), state), each.grid) for each, state in pairs)
        for here, there in self._grid.blocks_in(finer.grid):
            r[there] -= own[here]
        return r, fine

    def faded(self, image: Complexes, grid: Grid) -> Complexes:
        """The waves of what V makes of a state, faded out across the layers. It overwrites the image.

        V jumps where the box closes, and the ends pay for it.
        """
        if grid.shape not in self._fadings:
            self._fadings[grid.shape] = list(self._fadings_on(grid))
        for layer, factors in self._fadings[grid.shape]:
            image[layer] *= factors
        return grid.to_waves(image, overwrite=True)

    def _fadings_on(self, grid: Grid) -> Iterator[_Fading]:
        for number, (axis, own) in enumerate(zip(grid.axes, self._grid.axes, strict=True)):
            for end, cells in (
                zip(axis.support, layers(self._grid, number), strict=True) if axis.kind == "line" else ()
            ):
                s = abs(grid.coordinates[number] - end) / (cells * own.spacing)
                inside = np.flatnonzero(s < 1)
                layer = (*[slice(None)] * number, slice(inside[0], inside[-1] + 1))
                yield (slice(None), *layer), s[layer] - np.sin(2 * np.pi * s[layer]) / (2 * np.pi)

    def _inverse(self, finer: GridHamiltonian, waves: Complexes) -> Reals:
        """G."""
        return finer.kinetic / (finer.kinetic**2 + (2 * self.mean_kinetic(waves)) ** 2)

    def _by_parts(
        self, waves: Complexes, change: Complexes, r: Complexes, w: Complexes, energy: float, t: float
    ) -> tuple[float, float]:
        """The part of the residual that still builds up, and the tail."""
        fine, hbar = self._fine, self._problem.hbar
        inverse = self._inverse(fine, waves)
        # Within the run, beyond which V need not exist, and across no jump.
        moment = max(_MOMENT * hbar / self._beyond, 64 * math.ulp(t))
        moment = max((self._timeline.room(t, side * moment) for side in (1, -1)), key=abs) / 2 or moment
        moved = waves - 1j * moment / hbar * change
        later = self._residual(self._grid.from_waves(moved), moved, t + moment)[0]
        remainder = fine.rest_in_waves(fine.grid.from_waves(w), t) + r
        remainder += fine.diagonal(fine.kinetic - energy, w)
        remainder += 1j * hbar / moment * fine.diagonal(inverse, later - r)
        kinetic = self.mean_kinetic(waves)
        # Once more by parts, it would shrink as r did. But a little of it may be on its way off the grid.
        detuning = max(norm(remainder) / (norm(w) or 1.0), 2 * kinetic)
        leaving = norm(remainder) / math.sqrt(1 + detuning * self._problem.duration / hbar)
        near = fine.to_modes(remainder) * (detuning / np.maximum(fine.kinetic, detuning))
        return math.hypot(norm(near), leaving), norm(w)

    def _at_rim(
        self, x: Complexes, waves: Complexes, r: Complexes, w: Complexes, energy: float, t: float
    ) -> tuple[float, float]:
        """The part of the residual that lies within the rim, and the tail for the rest."""
        fine, (own, finer), reach = self._fine, self._within_rim, self._reach
        amplitude, inner = norm(waves * ~own) + norm(w), r
        if (floor := fine.floor(t)) is not None and floor.max() > energy + reach / 2:
            floors = [each for each in (self._coarse.floor(t), floor) if each is not None]
            here, there = (np.exp(-(np.clip((each - energy) / reach, 0, 3) ** 4)) for each in floors)
            inner = fine.grid.to_waves(fine.grid.from_waves(r) * there, overwrite=True)
            amplitude += norm(x * (1 - here))
        crossing = math.sqrt(_LOST * amplitude * norm(r) * self._problem.duration / self._problem.hbar)
        return norm(inner * finer), norm(w) + crossing

    @cached_property
    def _within_rim(self) -> list[Array]:
        """Which waves lie there, on this grid and on the finer one."""
        most = [_RIM**2 * squares.max() for squares in self._grid.squares]
        grids = self._grid, self._fine.grid
        return [reduce(np.logical_and, map(np.less_equal, grid.squares, most)) for grid in grids]

    def _unfiltered_cost(self, fine: Complexes, waves: Complexes, energy: float, t: float) -> Cost:
        """Under a wall of the height U, what is missed is mostly a tail of 1/U."""
        missed, floor, pace = self._unfiltered * fine, self._fine.floor(t), 2 * self.mean_kinetic(waves)
        heights = 0.0 if floor is None else np.maximum(floor - energy, 0)
        gains = 1 / np.sqrt(heights**2 + pace**2)
        return Cost(norm(missed * (pace * gains)) / self._problem.hbar, norm(missed * (heights * gains**2)))

    def mean_kinetic(self, waves: Complexes, least: float = 1e-6) -> float:
        """In a Coulomb field, that is the size of an eigenvalue. `least` is a share of the highest."""
        density = squares(self._coarse.to_modes(waves))
        mean = float((abs(self._coarse.kinetic) * density).sum() / (density.sum() or 1.0))
        return max(mean, least * self._beyond)

    @cached_property
    def _beyond(self) -> float:
        """The least kinetic energy that even the finer grid does not hold, on an axis where V is rough."""
        energies = self._fine.grid.kinetic_energies(self._problem.kinetic)
        return min(float(energies[axis].max()) for axis in self.rough_axes or range(len(energies)))

    def ceiling_tail(self, x: Complexes, t: float) -> float:
        """What a state is charged for reaching where H is levelled off."""
        return self._levelled(x, t) * self.ceiling_gain

    def _levelled(self, x: Complexes, t: float) -> float:
        """The norm of ψ at the points where H is levelled off. Between them it has the spacing's ripples."""
        flags: Any = reduce(np.logical_or, (field.flaws(t)[1] for field in self._coarse.fields))
        return math.sqrt((squares(x) * flags).sum()) if np.any(flags) else 0.0

    def _left_out(self, fine: Complexes, t: float) -> tuple[float, float]:
        """With m what both grids leave out of H: ‖mψ‖ and ‖m²ψ‖."""
        left_out: Reals | float = 0.0
        orders = {field: slot.momenta for slot, field in self._fine.rest.fields.items()}
        for field in self._fine.fields:
            rest = field.flaws(t)[0]
            wavenumbers = (math.sqrt(self._grid.axes[a].squares.max()) for a in orders.get(field, ()))
            left_out = left_out + rest * math.prod(self._problem.hbar * k for k in wavenumbers)
        if not np.any(left_out):
            return 0.0, 0.0
        weighted = squares(fine).sum(axis=0) * left_out**2
        return math.sqrt(weighted.sum()), math.sqrt((weighted * left_out**2).sum())

    def shares(self, blamed: Complexes, rough_share: float) -> Reals:
        """Each axis's share in an array of the finer grid's waves, by what lies past the grid's own."""
        density, beyond = squares(blamed), []
        for position, (axis, finer) in enumerate(zip(self._grid.axes, self._fine.grid.axes, strict=True), 1):
            beyond.append(math.sqrt(marginal(density, position)[finer.squares > axis.squares.max()].sum()))
        shares = np.array(beyond) / sum(beyond) if sum(beyond) else np.full(len(beyond), 1 / len(beyond))
        is_rough = np.isin(range(len(beyond)), list(self.rough_axes))
        return (1 - rough_share) * shares + rough_share * is_rough / max(is_rough.sum(), 1)

    def _ends(self, x: Complexes, t: float) -> Iterator[_End]:
        for number, axis in enumerate(self._grid.axes):
            if axis.kind != "line":
                continue
            stiffness, drift = self._coarse.speeds(number, t)
            inward = np.moveaxis(x, number + 1, 0)
            for name, cells, side in zip(
                ("lower", "upper"), layers(self._grid, number), (1, -1), strict=True
            ):
                layer, width = inward[::side][: cells + 1], cells * axis.spacing
                shares = np.cos(np.pi / 2 * np.arange(cells) / cells) ** 2
                weight = float(shares @ marginal(squares(layer[:-1]), 0))
                # A difference shows the fastest wave at 2/π of its slope.
                slope = (
                    np.pi
                    / 2
                    * math.sqrt(shares @ marginal(squares(np.diff(layer, axis=0)), 0))
                    / axis.spacing
                )
                current = 2 * stiffness * math.sqrt(weight) * slope + self._problem.hbar * drift * weight
                shift = current / width + stiffness * weight * (np.pi / width) ** 2
                yield _End(Part(name, number), weight, 2 * shift / self._problem.hbar, shift)


def _ritz_parts(apply: Apply, x: Complexes) -> tuple[Reals, Callable[[Array], Complexes]]:
    """Lanczos' energies for a vector, and the sum of its parts with a factor for each of those."""
    basis = np.zeros((min(most_vectors(len(x)), _DRESSING_STEPS, len(x)) + 1, len(x)), complex)
    basis[0], alphas, betas = x / norm(x), [], [0.0]
    for m in range(len(basis) - 1):
        alphas.append(apply(basis[m], basis[m + 1]))
        basis[m + 1] -= alphas[-1] * basis[m] + betas[-1] * basis[m - 1]
        betas.append(norm(basis[m + 1]))
        basis[m + 1] /= betas[-1] or 1.0
    energies, vectors = np.linalg.eigh(np.diag(alphas) + np.diag(betas[1:-1], -1))
    return energies, lambda factors: (norm(x) * vectors @ (factors * vectors[0])) @ basis[:-1]


def layers(grid: Grid, number: int) -> list[int]:
    """The cells in the layers at the lower and the upper end of an axis."""
    axis = grid.axes[number]
    cells = (math.ceil(LAYER * abs(end - grid.anchor[number]) / axis.spacing) for end in axis.support)
    return [min(max(count, _LEAST_LAYER), axis.size - 1) for count in cells]


def energy_and_change(
    hamiltonian: GridHamiltonian, waves: Complexes, rest: Complexes
) -> tuple[float, Complexes]:
    """⟨H⟩, not divided by the norm, and (H − E) ψ in waves. `rest` is (H − T) ψ."""
    image = hamiltonian.diagonal(hamiltonian.kinetic, waves) + rest
    energy = float(np.vdot(waves, image).real)
    image -= energy / max(norm(waves) ** 2, 1e-300) * waves
    return energy, image
