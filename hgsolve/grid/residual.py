"""What a grid costs a state, by the part of the grid that is to blame.

The spacing. A finer grid shows the residual r, which is what the points alias and what their waves cannot
hold. Most of it lies far above the state's energy E, where it never builds up. So take w = −G r, with G about
1/T there, and 0 at low energies. Then ψ + w leaves the residual r + (H − E − iħ d/dt) w, which is far
smaller. That is the rate, and ‖w‖ is the tail.

The box. With a function χ that falls from 1 to 0 across a layer at each end, χψ lives on the whole line. Its
residual is [H, χ] ψ, and the tail is what lies in the layer.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hgsolve.grid.fields import Roughness
from hgsolve.grid.grid import Grid
from hgsolve.grid.operators import GridHamiltonian
from hgsolve.propagation.space import Sample
from hgsolve.propagation.timeline import Timeline
from hgsolve.runtime.arrays import Complexes, Reals, marginal, squares
from hgsolve.runtime.errors import RunError
from hgsolve.solvers.lanczos import norm

LAYER = 0.1  # of the way from the anchor to an end of the box
_LEAST_LAYER = 2  # cells
_MOMENT = 1e-3  # of the fastest wave's period: the time over which the residual's change is taken
_LEVEL_SAFETY = 2.5  # second-order perturbation theory misses the couplings among the waves that it adds
_BOUND = 1e-3  # of a level's weight may lie in a layer; with more, it is the box that binds it


class Part(NamedTuple):
    """Something about a grid that can be enlarged."""

    name: str  # spacing, lower, upper or ceiling
    axis: int = 0


class Cost(NamedTuple):
    rate: float
    tail: float


class Residual:
    """A rate below `negligible` is not worth the integration by parts."""

    def __init__(self, hamiltonian: GridHamiltonian, roughness: Roughness, timeline: Timeline, negligible: float) -> None:
        self._coarse, self._timeline, self._negligible = hamiltonian, timeline, negligible
        self._problem, self._grid = hamiltonian.problem, hamiltonian.grid
        self._fine = GridHamiltonian(self._problem, self._grid.finer, roughness)
        self._blocks = self._grid.blocks_in(self._fine.grid)
        self.rough_axes = set[int]().union(*(field.rough_axes for field in hamiltonian.fields))
        self.has_edges = roughness.has_edges or any(axis.hard_ends for axis in self._problem.axes)
        # Amplitude that gets to where H is levelled off is some share p of a part of the state. That part
        # errs by at most twice its norm, and by a phase that turns as p². This is the most for any p.
        self.ceiling_gain = math.sqrt(1 + 2 * self._problem.duration * self._grid.ceiling / self._problem.hbar)

    def sample(self, x: Complexes, t: float) -> Sample:
        coarse, hbar, duration = self._coarse, self._problem.hbar, self._problem.duration
        waves, rest = self._grid.to_waves(x), coarse.rest_in_waves(x, t)
        energy, change = energy_and_change(coarse, waves, rest)
        if not math.isfinite(energy):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        r, fine = self._residual(waves, rest, t)
        left_out, squared, levelled = self._flaws(fine, t)
        spacing, blamed = Cost((norm(r) + left_out) / hbar, 0.0), r
        if spacing.rate > self._negligible:
            w, remainder = self._by_parts(waves, change, r, energy / (norm(x) ** 2 or 1.0), t)
            tail = norm(w) + left_out / self._beyond
            # Each jump of V in time begins the integration anew.
            jumps = 2 * tail * len(self._timeline.breaks) / (duration or 1.0)
            sharper = Cost((remainder + squared / self._beyond) / hbar + jumps, tail)
            if sharper.rate * duration + 2 * sharper.tail < spacing.rate * duration:
                spacing, blamed = sharper, w
        shares = self._shares(blamed, left_out / (norm(r) + left_out or 1.0))
        costs = {Part("spacing", a): Cost(share * spacing.rate, share * spacing.tail) for a, share in enumerate(shares)}
        costs |= {part: cost for part, cost, _ in self._edges(x, t)}
        costs[Part("ceiling")] = Cost(0.0, levelled * self.ceiling_gain)
        rate, tail = np.sum(list(costs.values()), axis=0).tolist()
        return Sample(t, energy, norm(change), rate, 0.0, tail, costs)

    def level_errors(self, x: Complexes, t: float) -> dict[Part, float]:
        """By how much each part may shift the energy of an eigenvector."""
        waves = self._grid.to_waves(x)
        r, fine = self._residual(waves, self._coarse.rest_in_waves(x, t), t)
        left_out, _, levelled = self._flaws(fine, t)
        kinetic = self._mean_kinetic(waves)
        w = r / (self._fine.kinetic + kinetic)
        aliased = abs(np.vdot(self._grid.padded(waves, self._fine.grid), r))
        unseen = left_out**2 / self._beyond
        shift = aliased + np.vdot(r, w).real + unseen
        errors = {Part("spacing", a): shift * share for a, share in enumerate(self._shares(w, unseen / (shift or 1)))}
        for part, cost, shift in self._edges(x, t):
            errors[part] = shift if cost.tail**2 < _BOUND else max(shift, kinetic)
        errors[Part("ceiling")] = levelled and levelled**2 * self._grid.ceiling
        return {part: _LEVEL_SAFETY * float(error) for part, error in errors.items()}

    def _residual(self, waves: Complexes, rest: Complexes, t: float) -> tuple[Complexes, Complexes]:
        """r in the finer grid's waves, and the state at its points. `rest` is (H − T) ψ on the grid."""
        fine = self._fine.grid.from_waves(self._grid.padded(waves, self._fine.grid), overwrite=True)
        r = self._fine.rest_in_waves(fine, t)
        for own, other in self._blocks:
            r[other] -= rest[own]
        return r, fine

    def _by_parts(
        self, waves: Complexes, change: Complexes, r: Complexes, energy: float, t: float
    ) -> tuple[Complexes, float]:
        """w, and the norm of the residual that is left with it."""
        fine, hbar = self._fine, self._problem.hbar
        inverse = fine.kinetic / (fine.kinetic**2 + (2 * self._mean_kinetic(waves)) ** 2)
        w = -inverse * r
        remainder = fine.rest_in_waves(fine.grid.from_waves(w), t)
        remainder += (fine.kinetic - energy) * w + r
        # Within the run, beyond which V need not exist, and across no jump.
        moment = max(_MOMENT * hbar / self._beyond, 64 * math.ulp(t))
        moment = max((self._timeline.room(t, side * moment) for side in (1, -1)), key=abs) / 2 or moment
        moved = waves - 1j * moment / hbar * change
        rest = self._coarse.rest_in_waves(self._grid.from_waves(moved), t + moment)
        remainder += 1j * hbar / moment * inverse * (self._residual(moved, rest, t + moment)[0] - r)
        return w, norm(remainder)

    def _mean_kinetic(self, waves: Complexes) -> float:
        density = squares(waves)
        mean = float((self._coarse.kinetic * density).sum() / (density.sum() or 1.0))
        return max(mean, 1e-6 * self._beyond)

    @cached_property
    def _beyond(self) -> float:
        """The least kinetic energy that even the finer grid does not hold, on an axis where V is rough."""
        energies = self._fine.grid.kinetic_energies(self._problem.kinetic)
        return min(float(energies[axis].max()) for axis in self.rough_axes or range(len(energies)))

    def _flaws(self, fine: Complexes, t: float) -> tuple[float, float, float]:
        """With m what both grids leave out of H: ‖mψ‖, ‖m²ψ‖, and the norm of ψ where H is levelled off."""
        left_out: Reals | float = 0.0
        levelled: object = False
        orders = {field: slot.momenta for slot, field in self._fine.rest.fields.items()}
        for field in self._fine.fields:
            rest, flags = field.flaws(t)
            wavenumbers = (math.sqrt(self._grid.axes[a].squares.max()) for a in orders.get(field, ()))
            left_out = left_out + rest * math.prod(self._problem.hbar * k for k in wavenumbers)
            levelled = np.logical_or(levelled, flags)  # type: ignore[call-overload]
        if not np.any(left_out) and not np.any(levelled):  # type: ignore[call-overload]
            return 0.0, 0.0, 0.0
        density = squares(fine).sum(axis=0)
        first, second, third = (math.sqrt((density * f).sum()) for f in (left_out**2, left_out**4, levelled))
        return first, second, third

    def _shares(self, blamed: Complexes, rough_share: float) -> Reals:
        """Each axis's share in an array of the finer grid's waves, by what lies past the grid's own."""
        density, beyond = squares(blamed), []
        for position, (axis, finer) in enumerate(zip(self._grid.axes, self._fine.grid.axes, strict=True), 1):
            beyond.append(math.sqrt(marginal(density, position)[finer.squares > axis.squares.max()].sum()))
        shares = np.array(beyond) / sum(beyond) if sum(beyond) else np.full(len(beyond), 1 / len(beyond))
        is_rough = np.isin(range(len(beyond)), list(self.rough_axes))
        return (1 - rough_share) * shares + rough_share * is_rough / max(is_rough.sum(), 1)

    def _edges(self, x: Complexes, t: float) -> Iterator[tuple[Part, Cost, float]]:
        """For each end of the box, its cost in a run, and ⟨χ′²⟩ times the kinetic energy's constant."""
        for number, axis in enumerate(self._grid.axes):
            if axis.kind != "line":
                continue
            stiffness, drift = self._coarse.speeds(number, t)
            inward = np.moveaxis(x, number + 1, 0)
            for name, cells, side in zip(("lower", "upper"), layers(self._grid, number), (1, -1), strict=True):
                layer, width = inward[::side][: cells + 1], cells * axis.spacing
                s = (np.arange(cells) + 0.5) / cells
                density, differences = marginal(squares(layer), 0), marginal(squares(np.diff(layer, axis=0)), 0)
                density = (density[1:] + density[:-1]) / 2
                slopes, bends = (2 / width * np.sin(np.pi * s) ** 2) ** 2, 2 * (np.pi / width**2) ** 2
                # A difference shows the fastest wave at 2/π of its slope.
                crossing = np.pi * stiffness * math.sqrt(slopes @ differences) / axis.spacing
                crossing += stiffness * math.sqrt(bends * density.sum())
                rate = crossing / self._problem.hbar + drift * math.sqrt(slopes @ density)
                tail = math.sqrt((1 - s + np.sin(2 * np.pi * s) / (2 * np.pi)) ** 2 @ density)
                yield Part(name, number), Cost(rate, tail), stiffness * float(slopes @ density)


def layers(grid: Grid, number: int) -> list[int]:
    """The cells in the layers at the lower and the upper end of an axis."""
    axis = grid.axes[number]
    cells = (math.ceil(LAYER * abs(end - grid.anchor[number]) / axis.spacing) for end in axis.support)
    return [min(max(count, _LEAST_LAYER), axis.size - 1) for count in cells]


def energy_and_change(hamiltonian: GridHamiltonian, waves: Complexes, rest: Complexes) -> tuple[float, Complexes]:
    """⟨H⟩, not divided by the norm, and (H − E) ψ in waves. `rest` is (H − T) ψ."""
    image = hamiltonian.kinetic * waves + rest
    energy = float(np.vdot(waves, image).real)
    image -= energy / max(norm(waves) ** 2, 1e-300) * waves
    return energy, image
