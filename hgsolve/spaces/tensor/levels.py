"""The lowest levels as one train, whose centre has an index for the level (block DMRG).

Each sweep solves for all levels on one site after another. Between sweeps, the residual widens the bonds and
adds functions, and it gives the errors by second-order perturbation theory.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.numerics.eigenpairs import all_eigenpairs, lowest_eigenpairs
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.tensor import growth, train
from hgsolve.spaces.tensor.hamiltonian import Terms
from hgsolve.spaces.tensor.local import EDGE, Local, Workspace
from hgsolve.spaces.tensor.operator import SiteOperator, TrainOperator
from hgsolve.spaces.tensor.residual import Residual, residual
from hgsolve.spaces.tensor.widening import widened

_GUARDS = 2  # levels above those asked for, which show the gap
_DENSE = 48  # numbers in a core up to which the whole matrix is quickest
_FIRST_SIZE = 4  # functions on each axis
_SAFETY, _REMAINDER = 3.0, 0.3  # on the second order; and the share of a level's last fall that may be left
_SHARE = 0.05  # of the residual that is aimed at, for the local eigensolver and for each sweep's cuts
_MOST_ROUNDS, _PATIENCE = 200, 6  # in all, and in a row without a gain
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class TrainLevels:
    """Those asked for, and the guards. Level j is the right-orthogonal train [firsts[j], *rest]."""

    energies: Reals
    firsts: Complexes
    rest: list[Complexes]
    residuals: Reals  # within the tangent space
    errors: Reals
    angles: Reals  # to the span of the exact ones

    def cores(self, level: int) -> list[Complexes]:
        return [self.firsts[level], *self.rest]


class TrainSolver:
    """`pause` is called after each site."""

    def __init__(self, model: Model, order: Sequence[int], count: int, pause: Callable[[str], None]) -> None:
        self._model, self._order, self._count, self.pause = model, order, count, pause
        self._limits = growth.Limits.of(model.problem, model.numerics, order)
        self._workspace, self._gap = Workspace(), float(model.quanta.min())
        self.obstacle: str | None = None

    @property
    def products(self) -> int:
        return self._workspace.products // len(self._order)

    def first_guess(self) -> tuple[Complexes, list[Complexes]]:
        """Random, and mostly in the lowest functions, so that no symmetry class is missing."""
        block, generator = self._count + _GUARDS, np.random.default_rng(0)
        problem = self._model.problem
        least = max(_FIRST_SIZE, math.ceil((2 * block / problem.states) ** (1 / problem.dimension)))
        sizes = [
            most if axis == ELECTRONIC else min(least, most)
            for axis, most in zip(self._order, self._limits.sizes, strict=True)
        ]
        # The first site carries the levels too, so its bond may be wider than its functions.
        heights = [block * sizes[0], *sizes[1:]]
        ranks = [1, *train.feasible([int(min(block, self._limits.rank))] * (len(sizes) - 1), heights), 1]
        if (room := sizes[0] * ranks[1]) < self._count:
            cause = f"{self._count:,} levels are asked for, and this train has room for {room:,}"
            raise InputError(cause, "Raise max_rank and K, or ask for less.", key="max_rank")
        cores = [
            generator.standard_normal((left, size, right)) * 0.3 ** np.minimum(np.arange(size), 8)[:, None]
            for left, size, right in zip(ranks, heights, ranks[1:], strict=False)
        ]
        scaled = [core / np.linalg.norm(core) * math.sqrt(len(core)) + 0j for core in cores]
        first, *rest = train.compressed(scaled, 0.0)[0]
        return generator.standard_normal((min(block, room), 1, sizes[0], first.shape[2])) + 0j, rest

    def rounds(
        self, firsts: Complexes, rest: list[Complexes], excess: Callable[[TrainLevels], float]
    ) -> Iterator[TrainLevels]:
        """The levels after each pair of sweeps, until `excess`, the factor that their errors have yet to
        fall, is 1.
        """
        problem, sizes = self._model.problem, train.sizes([firsts[0], *rest])
        terms = Terms.of_hamiltonian(self._model, self._order, sizes)
        operator, weights = TrainOperator.of(terms.sites, sizes), terms.at(problem.t_start)
        earlier, aim, best, waited = None, 0.1 * self._gap, np.full(2, np.inf), 0
        for _ in range(_MOST_ROUNDS):
            energies, firsts, rest = self._swept(firsts, rest, operator, weights, aim)
            found = [residual([first, *rest], operator, weights) for first in firsts]
            levels = earlier = self._with_errors(energies, firsts, rest, found, terms, earlier)
            yield levels
            if (factor := excess(levels)) <= 1:
                return
            # While two close levels approach each other, the factor rises although the vectors improve.
            now = np.array([factor, levels.angles[: self._count].max()])
            best, waited = (np.minimum(best, now), 0) if (now < 0.8 * best).any() else (best, waited + 1)
            worst = max(found[: self._count], key=lambda each: each.spread)
            if waited >= _PATIENCE:
                self.obstacle = self.obstacle or self._why_stuck(levels)
                return
            aim = min(aim, max(worst.spread / min(math.sqrt(factor), 10), _ROUNDING * self._gap))
            ranks, sizes = growth.grown(
                levels.cores(0), Residual.largest(found[: self._count]), aim, self._limits
            )
            # Levels that share a bond need more of it than one train could use.
            ranks = np.maximum(ranks, train.ranks(levels.cores(0))).tolist()
            if reason := growth.why_too_large(ranks, sizes, operator.channels, self._model.numerics.max_size):
                self.obstacle = reason
                continue
            if not terms.holds(sizes):
                terms = Terms.of_hamiltonian(self._model, self._order, sizes)
            operator, weights = TrainOperator.of(terms.sites, sizes), terms.at(problem.t_start)
            mixture = np.tensordot(
                np.random.default_rng(0).choice([-1, 1], len(firsts))[: self._count], firsts[: self._count], 1
            )
            cores = widened(train.with_sizes([mixture, *rest], sizes), operator, weights, ranks)
            firsts, rest = np.array([train.padded(first, cores[0].shape) for first in firsts]), cores[1:]
        self.obstacle = self.obstacle or self._why_stuck(levels)

    def _why_stuck(self, levels: TrainLevels) -> str:
        cores = levels.cores(0)
        if max(train.ranks(cores), default=0) >= self._limits.rank:
            return f"max_rank is {self._limits.rank}"
        return (
            "the sweeps gain no more: raise K if it is given, or look whether the potential is bounded below"
        )

    def _swept(
        self, firsts: Complexes, rest: list[Complexes], operator: TrainOperator, weights: Reals, aim: float
    ) -> tuple[Reals, Complexes, list[Complexes]]:
        rights = self._workspace.environments([firsts[0], *rest], operator.backward, weights)
        for sites in (operator.forward, operator.backward):
            lefts, done, centres = [EDGE], [], firsts
            for number, (site, right) in enumerate(zip(sites, reversed(rights), strict=True)):
                self.pause(f"rank {max(train.ranks([firsts[0], *rest]), default=1)}, site {number + 1}")
                energies, centres = self._solved(centres, site, lefts[-1], right, weights, _SHARE * aim)
                if number < len(rest):
                    core, centres = self._moved(
                        centres, rest[number], _SHARE * aim / self._gap / math.sqrt(len(sites))
                    )
                    lefts.append(self._workspace.extended(lefts[-1], core, site.table.at(weights)))
                    done.append(np.ascontiguousarray(core.T))
            firsts, rest, rights = np.ascontiguousarray(centres.transpose(0, 3, 2, 1)), done[::-1], lefts
        return energies, firsts, rest

    def _solved(
        self,
        centres: Complexes,
        site: SiteOperator,
        left: Complexes,
        right: Complexes,
        weights: Reals,
        accuracy: float,
    ) -> tuple[Reals, Complexes]:
        shape = centres.shape[1:]
        local = Local.of_site(shape, left, right, site.table.at(weights))
        operator = Hermitian(
            lambda x, y: self._workspace.apply(local, x, y),
            site.diagonal(left, right, weights).ravel(),
            real=False,
        )
        block = min(self._count + _GUARDS, operator.size)
        if operator.size <= max(_DENSE, 3 * block):
            pairs = all_eigenpairs(operator, block)
        else:
            pairs = lowest_eigenpairs(
                operator,
                block,
                [centres.reshape(len(centres), -1)],
                lambda values: np.full(len(values), accuracy),
            )
        return pairs.values, pairs.vectors.reshape(-1, *shape)

    def _moved(self, centres: Complexes, following: Complexes, loss: float) -> tuple[Complexes, Complexes]:
        """The core with orthonormal columns that all levels share, and the centres on the next site."""
        count, rank, size, columns = centres.shape
        vectors, values, rows = np.linalg.svd(
            centres.transpose(1, 2, 0, 3).reshape(rank * size, -1), full_matrices=False
        )
        kept = int(min(train.kept_count(values**2, loss), self._limits.rank))
        bonds: Array = (values[:kept, None] * rows[:kept]).reshape(kept, count, columns).transpose(1, 0, 2)
        return vectors[:, :kept].reshape(rank, size, kept), np.tensordot(bonds, following, 1)

    def _with_errors(
        self,
        energies: Reals,
        firsts: Complexes,
        rest: list[Complexes],
        found: list[Residual],
        terms: Terms,
        earlier: TrainLevels | None,
    ) -> TrainLevels:
        """What a train lacks is a local excitation.

        What the sweeps have yet to do may be as soft as the guards.
        """
        weights = terms.at(self._model.problem.t_start)
        left_out, approximation = np.array([terms.defects(each.centres, weights) for each in found]).T
        outside = np.array([each.norm for each in found]) + left_out
        inside = np.sqrt([each.tangent.sum() for each in found])
        headroom = np.maximum(energies[-1] - energies, inside) + 1e-300
        falls = (
            abs(earlier.energies - energies) if earlier and len(earlier.energies) == len(energies) else np.inf
        )
        errors = _SAFETY * (outside**2 / self._gap + inside**2 / headroom) + _REMAINDER * falls
        errors += approximation + _ROUNDING * (abs(energies) + len(self._order) * self._gap)
        return TrainLevels(
            energies, firsts, rest, inside, errors, np.hypot(2 * outside / self._gap, inside / headroom)
        )
