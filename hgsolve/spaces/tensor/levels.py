"""The levels of H(t_start) as one train.

Between sweeps, the residual widens the bonds and adds functions, and it gives the errors by second-order
perturbation theory.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgsolve.model.accuracy import POTENTIAL_SHARE
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.model.placement.packets import packet_of
from hgsolve.model.placement.wells import Well
from hgsolve.model.spec.problem import Operator
from hgsolve.numerics import trains
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals, leading_position
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import (
    TOO_SLOW,
    Demand,
    Elements,
    Exhausted,
    LevelSpace,
    SavedSearch,
    Solution,
    Wanted,
    mixtures,
)
from hgsolve.spaces.tensor import gauges, growth
from hgsolve.spaces.tensor.dmrg import Sweeper
from hgsolve.spaces.tensor.hamiltonian import Observable, Terms
from hgsolve.spaces.tensor.operator import TrainOperator
from hgsolve.spaces.tensor.residual import Residual, residual
from hgsolve.spaces.tensor.widening import widened

_GUARDS = 2  # levels above those asked for, which show the gap
_FIRST_SIZE = 4  # functions on each axis
_FIRST_AIM = 0.1  # of the gap, for the residual
_SAFETY, _REMAINDER = 3.0, 0.3  # on the second order; and the share of a level's last fall that may be left
_PATIENCE = 6  # rounds in a row without a gain
_RELAXING = 3  # rounds in which a well's packet settles by itself
_CROWDED = 0.01  # of a level's weight, in the last two functions of an axis
_RESOLVED = 0.1  # of the levels' errors, in the search for a missed one
_ROUNDING = 1e-14
_LONG_AXIS = 200
_LEVEL = ELECTRONIC - 1  # among the axes, a site that numbers the levels

Block = tuple[Complexes, list[Complexes]]  # the first core of each level, and the cores that they share


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainSolution(Solution):
    """The levels as one right-orthogonal train. A vector is a first core, and all share the `rest`."""

    frame: Frame
    order: Sequence[int]
    rest: list[Complexes]
    found: list[Residual]

    @property
    def firsts(self) -> Complexes:
        """The vectors as cores."""
        return self.vectors.reshape(len(self.vectors), 1, -1, len(self.rest[0]) if self.rest else 1)

    def cores(self, level: int) -> list[Complexes]:
        """The whole train of one level."""
        return [self.firsts[level], *self.rest]

    @property
    def size(self) -> int:
        return sum(core.size for core in self.cores(0))

    @property
    def is_long(self) -> bool:
        return max(trains.sizes(self.cores(0))) > _LONG_AXIS

    def describe(self) -> str:
        return f"rank {max(trains.ranks(self.cores(0)), default=1)}"

    def wave(self, level: int) -> TrainWave:
        return TrainWave(self.frame, self.order, self.cores(level))

    def together(self, count: int, axes: Sequence[int]) -> TrainWave:
        """The levels get a site. It joins that of the electronic states, or stands before the first axis."""
        order, cores = list(self.order), [np.eye(count)[None], self.firsts[:count, 0], *self.rest]
        has_states = ELECTRONIC in order
        place = order.index(ELECTRONIC) if has_states else min(map(order.index, axes))
        cores = trains.reordered(cores, [_LEVEL, *order], [*order[:place], _LEVEL, *order[place:]])
        if has_states:
            pair = np.tensordot(cores[place], cores[place + 1], 1)
            cores[place : place + 2] = [pair.reshape(len(pair), -1, pair.shape[3])]
        else:
            order.insert(place, ELECTRONIC)
        return TrainWave(self.frame, order, cores)

    def labels(self, levels: Integers) -> Array:
        """A sum of the quantum numbers."""
        labels: Array = np.zeros((1, 1))
        cores = [self.firsts[levels, 0], *self.rest]
        for axis, core in zip(self.order[::-1], cores[::-1], strict=True):
            quanta = np.log(axis + 2 + np.pi) * np.arange(core.shape[1])[:, None]
            labels = np.tensordot(core.conj(), core @ labels.T + quanta * core, ((1, 2), (1, 2)))
        return labels

    def leading(self, level: int) -> complex:
        """The coefficient of the likeliest function, which is chosen site by site."""
        carried = np.ones(1, complex)
        for core in self.cores(level):
            rows = np.tensordot(carried, core, 1)
            sizes = np.linalg.norm(rows, axis=1)
            carried = rows[leading_position(sizes)] / sizes.max()
        return complex(carried[0])


class TrainLevels(LevelSpace[TrainSolution]):
    """The `LevelSpace` of `basis: tensor`. It always iterates, if only within `max_rank` and `K`."""

    may_grow = True

    def __init__(self, model: Model, order: Sequence[int], wanted: Wanted, saved: SavedSearch | None) -> None:
        self._model, self._order, self.problem, self.wanted = model, order, model.problem, wanted
        self._frame, self._block = model.path.start, wanted.levels + _GUARDS
        self.center, self.widths, self.gap = (
            self._frame.center,
            1 / self._frame.scale,
            float(model.quanta.min()),
        )
        self._limits = growth.Limits.of(model.problem, model.numerics, order)
        self._sweeper = Sweeper(self.gap, self._limits.rank, lambda detail: self.pause(detail))
        self._start = (
            (saved.state["firsts"], list(saved.waves[0].cores[1:])) if saved else self._first_guess()
        )
        self._terms: Terms | None = None
        self._aim, self._refusal = _FIRST_AIM * self.gap, ""
        self._best, self._waited = np.full(2, np.inf), 0

    def first(self) -> TrainSolution:
        return self._solved(self._start, None, self._block, self._aim)

    def enlarged(self, solution: TrainSolution, demand: Demand) -> TrainSolution:
        count = self.wanted.levels
        if demand.wells:
            self._best, self._waited = np.full(2, np.inf), 0
            blocks = [(solution.firsts, solution.rest), *map(self._relaxed, demand.wells)]
            return self._solved(self._joined(blocks), solution, self._block, self._aim)
        # While two close levels approach each other, the excess rises although the vectors improve.
        now = np.array([factor := demand.excess[:count].max(), solution.angles[:count].max()])
        has_gained = (now < 0.8 * self._best).any()
        self._best, self._waited = (
            (np.minimum(self._best, now), 0) if has_gained else (self._best, self._waited + 1)
        )
        if self._waited >= _PATIENCE:
            raise Exhausted(self._refusal or self._why_stuck(solution))
        urgent = np.flatnonzero((demand.urgency(count) > 0) | (np.arange(len(solution.energies)) < count))
        spread = max(solution.found[level].spread for level in urgent if demand.excess[level])
        # What a sweep cuts off may have a high energy, and then only a lower aim brings a gain.
        aim = min(self._aim / (1 if has_gained else 10), spread / min(math.sqrt(factor), 10))
        self._aim = max(aim, _ROUNDING * self.gap)
        return self._solved(self._widened(solution, urgent, self._aim), solution, self._block, self._aim)

    def challenged(self, solution: TrainSolution) -> TrainSolution:
        """With more functions, and with the levels' lowest excitation for as long as that lies among them.

        An axis is widened if a level has its last functions, or if it is a ring: there a symmetry may keep
        each level to every n-th function.
        """
        self._best, self._waited = np.full(2, np.inf), 0
        tops = [
            [gauges.occupations(np.ascontiguousarray(centre))[-2:].sum() for centre in found.centres]
            for found in solution.found[: self.wanted.levels]
        ]
        sizes = np.array(trains.sizes(solution.cores(0)))
        rings = [axis != ELECTRONIC and self.problem.axes[axis].periodic for axis in self._order]
        is_widened = (np.max(tops, axis=0) > _CROWDED) | rings
        wider = np.minimum(sizes + (2 + sizes // 4) * is_widened, self._limits.sizes)
        block = _resized((solution.firsts, solution.rest), np.maximum(wider, sizes).tolist())
        count = self.wanted.levels
        resolution = _RESOLVED * solution.errors[:count].max()
        while True:
            before = solution
            energy, newcomer = self._lowest_excitation(block, before.energies, resolution)
            start = self._joined([block, newcomer]) if energy < before.energies[-1] - resolution else block
            solution = self._solved(start, before, self._block, self._aim)
            falls = (before.energies[:count] - solution.energies[:count]).sum()
            if min(before.energies[count - 1] - energy, falls) <= resolution or solution.spurious.any():
                return solution
            block = solution.firsts, solution.rest

    def loss(self, solution: TrainSolution, well: Well) -> float:
        packet, sizes = self._packet(well), trains.sizes(solution.cores(0))
        return math.sqrt(max(1 - trains.norm(trains.with_sizes(packet, sizes)) ** 2, 0.0))

    def elements(self, solution: TrainSolution, operator: Operator) -> Elements:
        t, firsts, rest = self.problem.t_start, solution.firsts[: self.wanted.levels], solution.rest
        observable = Observable(self._model, operator, self._order, trains.sizes(solution.cores(0)))
        weights = observable.terms.at(t)
        spreads = np.array(
            [residual([first, *rest], observable.operator, weights).spread for first in firsts]
        )
        doubt = observable.terms.defects(gauges.centres([mixtures(firsts)[0], *rest]), weights)[1]
        return Elements(observable.matrix(firsts, rest, t), spreads, doubt * len(firsts) ** 0.5)

    def encode(self, solution: TrainSolution) -> dict[str, Any]:
        return {"firsts": solution.firsts}

    def _first_guess(self) -> Block:
        """Random, and mostly in the lowest functions, so that no symmetry class is missing."""
        block, generator = self._block, np.random.default_rng(0)
        problem = self.problem
        least = max(_FIRST_SIZE, math.ceil((2 * block / problem.states) ** (1 / problem.dimension)))
        # Without a tolerance, K is the basis and not only its limit.
        is_given = self._model.numerics.K is not None and not self.wanted.as_energy(self.gap)
        sizes = [
            most if axis == ELECTRONIC or is_given else min(least, most)
            for axis, most in zip(self._order, self._limits.sizes, strict=True)
        ]
        # The first site carries the levels too, so its bond may be wider than its functions.
        heights = [block * sizes[0], *sizes[1:]]
        ranks = [1, *trains.feasible([int(min(block, self._limits.rank))] * (len(sizes) - 1), heights), 1]
        if (room := sizes[0] * ranks[1]) < self.wanted.levels:
            cause = f"{self.wanted.in_words()} asked for, and this train has room for {room:,}"
            raise InputError(cause, "Raise max_rank and K, or ask for less.", key="max_rank")
        cores = [
            generator.standard_normal((left, size, right)) * 0.3 ** np.minimum(np.arange(size), 8)[:, None]
            for left, size, right in zip(ranks, heights, ranks[1:], strict=False)
        ]
        scaled = [core / np.linalg.norm(core) * math.sqrt(len(core)) + 0j for core in cores]
        first, *rest = trains.compressed(scaled, 0.0)[0]
        return generator.standard_normal((min(block, room), 1, sizes[0], first.shape[2])) + 0j, rest

    def _lowest_excitation(self, block: Block, energies: Reals, resolution: float) -> tuple[float, Block]:
        operator, weights = self._operator(trains.sizes([block[0][0], *block[1]]))
        energy, cores = self._sweeper.excitations(*block, operator, weights, self._aim).lowest(
            energies,
            self.wanted.levels,
            self.gap,
            resolution,
            lambda: self.pause("looking for a missed level"),
        )
        first, *rest = trains.compressed(cores, _RESOLVED * self._aim / self.gap)[0]
        return energy, (first[None], rest)

    def _packet(self, well: Well) -> list[Complexes]:
        packet = packet_of(well, self._frame)
        return trains.reordered(packet.cores, packet.order, self._order)

    def _relaxed(self, well: Well) -> Block:
        """A well's own lowest level, roughly. Its packet alone may lie above levels that this is below."""
        packet, aim = self._packet(well), _FIRST_AIM * self.gap
        sizes = np.minimum(np.add(trains.sizes(packet), 1), self._limits.sizes).tolist()
        first, *rest = trains.compressed([core + 1e-100 for core in trains.with_sizes(packet, sizes)], 0.0)[0]
        block = first[None], rest
        for _ in range(_RELAXING):
            solution = self._solved(block, None, 1, aim)
            block = self._widened(solution, np.zeros(1, int), aim)
        return solution.firsts, solution.rest

    def _joined(self, blocks: Sequence[Block]) -> Block:
        """All their levels in one train."""
        sizes = np.max([trains.sizes([firsts[0], *rest]) for firsts, rest in blocks], axis=0).tolist()
        resized = [_resized(block, sizes) for block in blocks]
        first, *rest = trains.stacked([[firsts[:, 0], *rest] for firsts, rest in resized])
        folded = [first.reshape(1, -1, first.shape[2]), *rest]
        first, *rest = trains.compressed(folded, _ROUNDING, self._model.numerics.max_rank)[0]
        return first.reshape(-1, 1, sizes[0], first.shape[2]), rest

    def _widened(self, solution: TrainSolution, urgent: Integers, aim: float) -> Block:
        """With the ranks and the functions that the urgent levels lack, as far as the limits allow."""
        cores, largest = solution.cores(0), Residual.largest([solution.found[level] for level in urgent])
        ranks, sizes = growth.grown(cores, largest, aim, self._limits)
        # Levels that share a bond need more of it than one train could use.
        ranks = np.maximum(ranks, trains.ranks(cores)).tolist()
        channels = self._operator(trains.sizes(cores))[0].channels
        if reason := growth.why_too_large(ranks, sizes, channels, self._model.numerics.max_size):
            self._refusal = reason
            return solution.firsts, solution.rest
        signs = np.random.default_rng(0).choice([-1, 1], len(urgent))
        mixture = np.tensordot(signs, solution.firsts[urgent], 1)
        first, *rest = widened(
            trains.with_sizes([mixture, *solution.rest], sizes), *self._operator(sizes), ranks
        )
        return np.array([trains.padded(each, first.shape) for each in solution.firsts]), rest

    def _why_stuck(self, solution: TrainSolution) -> str:
        if max(trains.ranks(solution.cores(0)), default=0) >= self._limits.rank:
            return f"max_rank is {self._limits.rank}"
        if self._model.numerics.K is not None:
            return "the sweeps gain no more; a larger K may help"
        return TOO_SLOW

    def _operator(self, sizes: Sequence[int]) -> tuple[TrainOperator, Reals]:
        """H on so many functions of each site, and its weights."""
        accuracy = POTENTIAL_SHARE * self.wanted.as_energy(self.gap)
        if self._terms is None or not self._terms.holds(sizes) or accuracy != self._model.accuracy:
            self._model.accuracy = accuracy
            self._terms = Terms.of_hamiltonian(self._model, self._order, sizes)
        return TrainOperator.of(self._terms.sites, sizes), self._terms.at(self.problem.t_start)

    def _solved(self, start: Block, earlier: TrainSolution | None, block: int, aim: float) -> TrainSolution:
        """After a pair of sweeps.

        What a train lacks is a local excitation. What the sweeps have yet to do may be as soft as the guards.
        """
        operator, weights = self._operator(trains.sizes([start[0][0], *start[1]]))
        energies, firsts, rest = self._sweeper.swept(*start, operator, weights, aim, block)
        self.products = self._sweeper.workspace.products // len(self._order)
        found = [residual([first, *rest], operator, weights) for first in firsts]
        assert self._terms is not None
        left_out, approximation = np.array([self._terms.defects(each.centres, weights) for each in found]).T
        outside = np.array([each.norm for each in found]) + left_out
        inside = np.sqrt([each.tangent.sum() for each in found])
        rounding = _ROUNDING * (abs(energies) + len(self._order) * self.gap)
        headroom = np.maximum(energies[-1] - energies, np.maximum(inside, _FIRST_AIM * self.gap))
        is_followed = earlier is not None and len(earlier.energies) == len(energies)
        falls = abs(earlier.energies - energies) if earlier and is_followed else np.ptp(energies) + self.gap
        second_order = _SAFETY * (outside**2 / self.gap + inside**2 / headroom)
        return TrainSolution(
            frame=self._frame,
            order=self._order,
            rest=rest,
            found=found,
            energies=energies,
            vectors=firsts.reshape(len(firsts), -1),
            residuals=inside,
            truncation=second_order + _REMAINDER * np.maximum(falls - rounding, 0),
            floors=approximation + rounding,
            angles=np.hypot(2 * outside / self.gap, inside / headroom),
            spurious=outside > _FIRST_AIM * self.gap,
        )


def _resized(block: Block, sizes: Sequence[int]) -> Block:
    firsts, rest = block
    shape = len(firsts), 1, sizes[0], firsts.shape[3]
    return trains.padded(firsts, shape), trains.with_sizes(rest, sizes[1:])
