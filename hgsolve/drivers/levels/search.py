"""The loop of the level search.

A small residual proves that a level is near some exact level, and never that none lies below it. So the
space grows by its residuals until the goal is met, takes in a packet in each low well that holds no level
yet, and is then challenged: solved again in a wider space, with fresh random vectors. The search ends when
the goal is met again, and no level has fallen by more than its error.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hgsolve.drivers.levels.canonical import make_canonical
from hgsolve.drivers.levels.coverage import Coverage
from hgsolve.drivers.levels.elements import Matrix, matrix_of
from hgsolve.drivers.levels.goals import Eigenfunctions, Energies, Goal, distance, partners
from hgsolve.drivers.levels.spurious import marked
from hgsolve.model.placement.wells import escape_energy
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import FunctionError, InputError, blaming
from hgsolve.spaces.level_search import (
    AT_FLOOR,
    TOO_SLOW,
    Demand,
    Exhausted,
    LevelSpace,
    Pause,
    Solution,
)

_SETTLED = 1e-9  # of the gap: the tolerance of a space that iterates although the spec gives none
_LEAST_GROWTH, _USUAL_GROWTH, _MOST_GROWTH = 1.15, 1.5, 2.5
_FAR_SMALLER, _OUT_OF_REACH = 6.0, 100.0  # times the size: to look back, and to give up on
_SAFETY = 1.5  # on an error that was measured in a larger space
_SLOW_SAFETY = 5.0  # on the fall since a far smaller space, where the errors hardly shrink
_FAR_FROM_MET = 100.0  # an excess at which every space takes a full step
_UNBOUNDED = "the potential is unbounded below"


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels that were asked for, lowest first. A degenerate one is there once for each copy."""

    energies: Reals
    residuals: Reals  # ‖(PHP − E) ψ‖, within the space
    errors: Reals  # the estimated distance to the exact energy; NaN until there is an estimate
    distances: Reals  # and in L² to the nearest exact eigenfunction
    spurious: Array  # which levels exist only because the potential is unbounded below
    waves: Sequence[Wavefunction]  # normalised
    obstacle: str | None = None  # why the space stopped growing short of the tolerance
    is_unbound: bool = False  # whether that is because V does not bind them all


class _Step(NamedTuple):
    size: int
    excess: float  # the worst of the levels asked for
    energies: Reals = np.zeros(0)  # a checkpoint does not keep them


class Search:
    """One search in one space. `saved` is what `encode` gave.

    Where a distance is wanted, it is that of the level `only`, or else of all.
    """

    def __init__(
        self, space: LevelSpace[Any], saved: Mapping[str, Any] | None = None, only: int | None = None
    ) -> None:
        saved = saved or {}
        self.space, self._only, self._count = space, only, space.wanted.levels
        self.warnings: list[str] = []
        self.solution: Solution | None = None  # the last that was accepted
        self._coverage = Coverage(space, saved.get("visited", ()))
        self._history = [_Step(int(size), float(excess)) for size, excess in saved.get("history", ())]
        self._claim = np.array(saved.get("claim", ()))  # the least energies that the last challenge tested
        self._obstacle: str | None = None
        self._escape = math.inf  # the energy above which levels have been found to be unbound

    def run(self, pause: Pause) -> Levels:
        """Search until the goal is met or out of reach. After `tighten` it goes on from where it was."""
        space = self.space
        space.pause = pause
        if self.solution is None:
            first = marked(space, space.first())
            if self._history and self._history[-1].size == first.size:  # the search is resumed
                self._history.pop()
            self._accept(first)
        self._obstacle = self._grow() if space.may_grow else None
        assert self.solution is not None
        solution = self._polished(self.solution) if space.may_grow else self._measured(self.solution)
        alike = partners(solution, self._only) if self._only is not None and space.may_grow else None
        make_canonical(solution, None if alike is None else np.flatnonzero(alike))
        truncation = np.maximum(solution.truncation, self._least_errors(solution))
        self.solution, doubts = self._coverage.judged(replace(solution, truncation=truncation))
        self.warnings = [*space.warnings(solution), *doubts, *self._level_warnings(self.solution)]
        return self._levels(self.solution)

    def tighten(self, distance: float) -> None:
        """Ask the next `run` for a smaller distance, and go to a larger space whatever that needs."""
        space, solution = self.space, self.solution
        assert solution is not None
        space.wanted, self._history = space.wanted._replace(distance=distance), []
        excess = self._excess(solution)
        excess *= max(_FAR_FROM_MET / max(excess[: self._count].max(), 1e-200), 1.0)
        with suppress(Exhausted, InputError):
            grown = marked(space, space.enlarged(solution, Demand(excess, _USUAL_GROWTH, [])))
            self._accept(solution if grown.spurious[: self._count].any() else grown)

    def levels(self) -> Levels | None:
        """The best so far, or None while there is nothing to resume from. Also called within `pause`."""
        return self._levels(shown) if (shown := self._shown()) else None

    def encode(self) -> dict[str, Any]:
        """What a resumed search needs beside the waves of `levels`."""
        shown = self._shown()
        assert shown is not None
        return self.space.encode(shown) | {
            "history": np.array([step[:2] for step in self._history], dtype=float).reshape(-1, 2),
            "visited": sorted(self._coverage.visited),
            "well": self._coverage.sole_well,
            "claim": self._claim.tolist(),
        }

    def matrix(self, observable: str) -> Matrix:
        """⟨i|A|j⟩ between the levels, at t_start. Called after `run`."""
        space, solution = self.space, self.solution
        assert solution is not None
        distances = np.array([distance(solution, level) for level in range(self._count)])
        with blaming(f"observables.{observable}"):
            return matrix_of(space.problem.observables[observable], space, solution, distances)

    def _shown(self) -> Solution | None:
        if self.solution or not self.space.draft:
            return self.solution
        draft = self.space.draft()
        return replace(draft, spurious=np.zeros_like(draft.spurious))

    def _levels(self, solution: Solution) -> Levels:
        asked = range(min(self._count, len(solution.energies)))
        distances = np.array([distance(solution, level) for level in asked])
        columns = solution.energies, solution.residuals, solution.errors, distances, solution.spurious
        energies, residuals, errors, distances, spurious = (column[: self._count] for column in columns)
        waves = [solution.wave(level) for level in asked]
        is_unbound = bool(self._obstacle and (solution.sinking or self._unbound(solution)))
        return Levels(energies, residuals, errors, distances, spurious, waves, self._obstacle, is_unbound)

    @property
    def _goal(self) -> Goal:
        wanted = self.space.wanted
        if wanted.distance is None:
            return Energies(self._count, wanted.energy or _SETTLED * self.space.gap)
        chosen = range(self._count) if self._only is None else [self._only]
        return Eigenfunctions(self._count, wanted.distance, chosen)

    def _excess(self, solution: Solution) -> Reals:
        """The factor by which each level's error has yet to fall; 0 for a level that is unbound."""
        bound = solution.energies <= self._escape
        return self._goal.excess(replace(solution, truncation=solution.truncation * bound)) * bound

    def _accept(self, solution: Solution) -> None:
        self.solution = solution
        excess = float(self._excess(solution)[: self._count].max())
        self._history.append(_Step(solution.size, excess, solution.energies[: self._count]))
        self.space.pause(f"{solution.describe()}, largest error {solution.errors[: self._count].max():.1e}")

    def _grow(self) -> str | None:
        """Enlarge and challenge the space until the goal is met. Returns the obstacle, if it is not met."""
        space, count, caution = self.space, self._count, 1.0
        shuns_spurious = bool(space.wanted.as_energy(space.gap))
        while (solution := self.solution) and not (shuns_spurious and solution.spurious[:count].any()):
            obstacle = self._hopeless(solution)
            excess = self._excess(solution)
            met = excess[:count].max() <= 1
            # While the levels still fall, only a well that lies below where they will end is worth a packet.
            highest = solution.energies[:count][-1] - (
                0 if met or obstacle else solution.truncation[:count][-1]
            )
            wells = self._coverage.neglected(solution, highest)
            has_stood = len(self._claim) and (solution.energies[:count] >= self._claim).all()
            if not wells and (obstacle or (met and has_stood)):
                return obstacle
            is_challenge = met and not wells
            try:
                demand = Demand(excess, self._factor() ** caution, wells)
                grown = space.challenged(solution) if is_challenge else space.enlarged(solution, demand)
            except Exhausted as cause:
                return self._unbound(solution) or str(cause) if shuns_spurious else None
            except FunctionError:
                raise
            except InputError as error:
                return f"a larger basis is refused: {error.cause}"
            if grown is None:
                return None
            grown = marked(space, grown)
            if not (shuns_spurious and grown.spurious[:count].any()):
                if is_challenge:
                    self._claim = (solution.energies - solution.errors - _SETTLED * space.gap)[:count]
                caution = 1.0
                self._coverage.visit(wells)
                self._accept(grown)
            elif is_challenge or (caution := caution / 3) < 0.1:
                self.solution = replace(solution, sinking=True)
                is_tested = is_challenge and len(self._history) > 1
                return None if is_tested else f"{_UNBOUNDED}, and a larger basis has spurious levels"
        return _UNBOUNDED

    def _factor(self) -> float:
        """The factor by which the size should grow to meet the goal, if the error falls as a power of it."""
        if len(self._history) < 2:
            return _USUAL_GROWTH
        (small, before, _), (large, now, _) = self._history[-2:]
        if now <= 1 or large <= small:
            return _LEAST_GROWTH
        power = max(math.log(max(before, now) / now) / math.log(large / small), 0.5)
        needed = math.log(now / 0.8) / power
        most = _MOST_GROWTH if self.space.problem.dimension > 1 else _USUAL_GROWTH
        return max(math.exp(needed / math.ceil(needed / math.log(most))), _LEAST_GROWTH)

    def _hopeless(self, solution: Solution) -> str | None:
        """Why no larger space is worth a try. Beside unbound levels, the bound ones are still refined."""
        space, count, history = self.space, self._count, self._history
        if solution.is_long and self._goal.excess(solution)[:count].max() > 1:
            escape = escape_energy(space.problem, space.center, space.widths)
            self._escape = escape if solution.energies[:count][-1] > escape else math.inf
        if (excess := self._excess(solution)[:count].max()) <= 1:
            return self._unbound(solution)
        if len(history) < 2:
            return None
        is_noise = (solution.errors < 2 * solution.floors)[:count].all()
        if self._goal.at_floor(solution) or (
            is_noise and len(history) > 3 and excess > history[-4].excess / 2
        ):
            return AT_FLOOR
        return self._unbound(solution) or TOO_SLOW if self._is_too_slow(solution, excess) else None

    def _is_too_slow(self, solution: Solution, excess: float) -> bool:
        """Whether the step from a far smaller space to this long one puts the goal out of reach."""
        far_smaller = [step for step in self._history if step.size * _FAR_SMALLER <= solution.size]
        if not (solution.is_long and far_smaller):
            return False
        size, before, _ = far_smaller[-1]
        power = math.log(max(before, 1e-300) / excess) / math.log(solution.size / size)
        is_worthless = solution.truncation[: self._count].max() > 10 * np.ptp(
            solution.energies[: self._count + 2]
        )
        return is_worthless or (power < 1 and power * math.log(_OUT_OF_REACH) < math.log(excess))

    def _least_errors(self, solution: Solution) -> Reals:
        """Lower bounds on the errors. Where the search gives up, levels may fall far more than estimated."""
        least = solution.energies - self._escape
        far_smaller = [step for step in self._history if step.size * _FAR_SMALLER <= solution.size]
        if self._obstacle == TOO_SLOW and far_smaller and len(energies := far_smaller[-1].energies):
            falls = energies - solution.energies[: self._count]
            is_slow = falls < _FAR_SMALLER * solution.truncation[: self._count]
            least[: self._count] = np.maximum(least[: self._count], _SLOW_SAFETY * falls * is_slow)
        return least

    def _unbound(self, solution: Solution) -> str | None:
        above = np.flatnonzero(solution.energies[: self._count] > self._escape)
        return (
            f"level {above[0]} seems unbound, as the potential ends below it; add walls"
            if len(above)
            else None
        )

    def _polished(self, solution: Solution) -> Solution:
        polished = self.space.polished(solution)
        polished = solution if polished is solution else marked(self.space, polished)
        return solution if polished.spurious[: self._count].any() else polished

    def _measured(self, solution: Solution) -> Solution:
        """The solution in a given space, with most of each error measured in a larger one."""
        try:
            larger = None if solution.spurious.any() else self.space.challenged(solution)
        except (Exhausted, InputError):
            return solution
        if larger is None or marked(self.space, larger).spurious.any():
            return solution
        assert larger.turns is not None
        truncation = _SAFETY * (np.maximum(solution.energies - larger.energies, 0) + larger.truncation)
        resolved = truncation > 10 * larger.floors  # below rounding, the energies' difference says nothing
        truncation = np.where(resolved, truncation, np.minimum(truncation, solution.truncation))
        return replace(
            solution, truncation=truncation, angles=_SAFETY * np.hypot(larger.turns, larger.angles)
        )

    def _level_warnings(self, solution: Solution) -> Iterator[str]:
        spurious, wanted = solution.spurious[: self._count], self.space.wanted
        if count := np.count_nonzero(spurious):
            which = f"level {np.argmax(spurious)} is" if count == 1 else f"{count} of these levels are"
            yield (
                f"{which} spurious: {_UNBOUNDED}, and the basis reaches past its barrier. "
                "Lower K or the box, set index_set.caps, or confine the potential"
            )
        genuine = solution.energies[~solution.spurious]
        errors = np.where(spurious, 0.0, solution.errors[: self._count])
        if not wanted.as_energy(1.0) and len(genuine) and errors.max() > np.ptp(genuine) / len(genuine):
            yield (
                f"level {np.argmax(errors)} has an estimated error of {errors.max():.2g}, more than the "
                "levels' spacing. Enlarge the basis or move it, or give energy_tolerance in place of its size"
            )
        if self._only is not None and len(same := np.flatnonzero(partners(solution, self._only))) > 1:
            yield (
                f"level {self._only} is degenerate: levels {same[0]} to {same[-1]} agree within their "
                "errors, so the initial state is one of many. To choose, add a small term that splits them"
            )
