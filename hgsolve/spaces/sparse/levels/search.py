"""The level search in the sparse space, from its start to its levels and warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hgsolve.model.placement.frames import frame_for_levels
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.level_search import Levels, Pause, SavedSearch
from hgsolve.spaces.sparse.discretisation import observable_on
from hgsolve.spaces.sparse.levels.canonical import make_canonical
from hgsolve.spaces.sparse.levels.coverage import with_wells_in_mind
from hgsolve.spaces.sparse.levels.given import solve_in_given_set
from hgsolve.spaces.sparse.levels.goals import Energies
from hgsolve.spaces.sparse.levels.growth import Growth
from hgsolve.spaces.sparse.levels.progress import Progress
from hgsolve.spaces.sparse.levels.solution import Solution
from hgsolve.spaces.sparse.levels.solver import LevelSolver
from hgsolve.spaces.sparse.sets import given_set


def solve(solver: LevelSolver) -> tuple[Solution, str | None, list[str]]:
    """The last solution, why its set stopped growing short of the goal, and doubts about missing levels."""
    if (index_set := given_set(solver.problem, solver.numerics)) is None:
        solution, obstacle = Growth(solver).run()
        solution = solver.polished(solution)
    else:
        solution, obstacle = solve_in_given_set(solver, index_set), None
    make_canonical(solution)
    solution, doubts = with_wells_in_mind(solver.problem, solver.frame, solution, solver.goal.levels)
    return solution, obstacle, doubts


class SparseSearch:
    """The `LevelSearch` of `basis: fixed` and `basis: moving`."""

    def __init__(
        self, problem: Problem, numerics: Numerics, count: int, saved: SavedSearch | None, monitor: Monitor
    ) -> None:
        if saved:
            frame = Frame.at_rest(problem.axes, saved.state["center"], saved.state["scale"])
            progress = Progress.decode(saved.state, [wave.coefficients.ravel() for wave in saved.waves])
        else:
            frame, progress = frame_for_levels(problem, numerics, count), Progress()
        self._solver = LevelSolver(
            problem, numerics, frame, Energies(count, numerics.energy_tolerance), progress
        )
        self._count, self._monitor = count, monitor
        self._final: Solution | None = None
        self._obstacle: str | None = None

    @property
    def products(self) -> int:
        return self._solver.products

    def run(self, pause: Pause) -> None:
        self._solver.pause = pause
        self._final, self._obstacle, doubts = solve(self._solver)
        for warning in (*self._support_warnings(self._final), *doubts, *self._level_warnings(self._final)):
            self._monitor.warn(warning)

    def levels(self) -> Levels | None:
        if (solution := self._final or self._solver.progress.latest()) is None:
            return None
        asked, members = slice(self._count), solution.index_set.multi_index
        waves = [
            SparseWave(self._solver.frame, members, vector.reshape(-1, len(members)))
            for vector in solution.vectors[asked]
        ]
        energies, residuals, errors = (
            solution.energies[asked],
            solution.residuals[asked],
            solution.errors[asked],
        )
        return Levels(energies, residuals, errors, solution.spurious[asked], waves, self._obstacle)

    def encode(self) -> dict[str, Any]:
        frame, progress = self._solver.frame, self._solver.progress
        return {"center": frame.center, "scale": frame.scale} | progress.encode(self._count)

    def matrix(self, observable: str) -> Array:
        assert self._final is not None
        product, _ = observable_on(
            self._solver.model, self._solver.problem.observables[observable], self._final.index_set
        )
        apply = product.bind(product.weights(np.array([self._solver.problem.t_start]))[0])
        vectors = self._final.vectors[: self._count]
        operator = Hermitian(apply, np.zeros(product.size), product.real and np.isrealobj(vectors))
        images: Array = np.empty(vectors.shape, operator.dtype)
        operator.multiply([vectors], [images])
        return vectors.conj() @ images.T

    def _support_warnings(self, solution: Solution) -> list[str]:
        model, sizes = self._solver.model, solution.index_set.sizes
        return [] if self._solver.numerics.L is None else model.support_warnings(model.assemble(sizes), sizes)

    def _level_warnings(self, solution: Solution) -> Iterator[str]:
        spurious = solution.spurious[: self._count]
        if count := np.count_nonzero(spurious):
            which = f"level {np.argmax(spurious)} is" if count == 1 else f"{count} of these levels are"
            yield (
                f"{which} spurious: the potential is unbounded below, and the basis reaches past its "
                "barrier. Lower K, set index_set.caps, or confine the potential"
            )
        genuine = solution.energies[~solution.spurious]
        errors = np.where(spurious, 0.0, solution.errors[: self._count])
        if (
            self._solver.goal.tolerance is None
            and len(genuine)
            and errors.max() > np.ptp(genuine) / len(genuine)
        ):
            yield (
                f"level {np.argmax(errors)} has an estimated error of {errors.max():.2g}, more than the "
                "levels' spacing. Raise K, change S and center, or give energy_tolerance in place of K"
            )
