"""The lowest eigenpairs as one train, whose centre has an index for the level (block DMRG).

Level j is the right-orthogonal train [firsts[j], *rest]. A sweep solves for all levels on one site after
another (Dolgov and others, Comput. Phys. Commun. 185, 1207, 2014).
"""

import math
from collections.abc import Callable

import numpy as np

from hgsolve.numerics import trains
from hgsolve.numerics.eigenpairs import all_eigenpairs, lowest_eigenpairs
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.spaces.tensor.excitations import Excitations
from hgsolve.spaces.tensor.local import EDGE, Local, Workspace
from hgsolve.spaces.tensor.operator import SiteOperator, TrainOperator

_DENSE = 48  # numbers in a core up to which the whole matrix is quickest
_SHARE = 0.05  # of the residual that is aimed at, for the local eigensolver and for each sweep's cuts


class Sweeper:
    """The sweeps of a search. `gap` is a small excitation energy. `pause` is called after each site."""

    def __init__(self, gap: float, max_rank: float, pause: Callable[[str], None]) -> None:
        self._gap, self._max_rank, self._pause = gap, max_rank, pause
        self.workspace, self._generator = Workspace(), np.random.default_rng(0)

    def swept(
        self,
        firsts: Complexes,
        rest: list[Complexes],
        operator: TrainOperator,
        weights: Reals,
        aim: float,
        block: int,
    ) -> tuple[Reals, Complexes, list[Complexes]]:
        """The lowest `block` levels after a sweep there and back, with residuals of about `aim`."""
        rights = self.workspace.environments([firsts[0], *rest], operator.backward, weights)
        for sites in (operator.forward, operator.backward):
            lefts, done, centres = [EDGE], [], firsts
            for number, (site, right) in enumerate(zip(sites, reversed(rights), strict=True)):
                self._pause(f"rank {max(trains.ranks([firsts[0], *rest]), default=1)}, site {number + 1}")
                energies, centres = self._solved(
                    centres, site, lefts[-1], right, weights, _SHARE * aim, block
                )
                if number < len(rest):
                    core, centres = self._moved(centres, rest[number], aim, len(sites))
                    lefts.append(self.workspace.extended(lefts[-1], core, site.table.at(weights)))
                    done.append(np.ascontiguousarray(core.T))
            firsts, rest, rights = np.ascontiguousarray(centres.transpose(0, 3, 2, 1)), done[::-1], lefts
        return energies, firsts, rest

    def excitations(
        self, firsts: Complexes, rest: list[Complexes], operator: TrainOperator, weights: Reals, aim: float
    ) -> Excitations:
        """The excitations of these levels, whose left cores are cut as in a sweep."""
        lefts, lowest, centres = [], [firsts[0]], firsts
        for following in rest:
            core, centres = self._moved(centres, following, aim, len(rest) + 1)
            lefts.append(core)
            lowest.append(centres[0].copy())
        levels = np.linalg.qr(centres.reshape(len(centres), -1).T)[0].reshape(*centres.shape[1:3], -1)
        return Excitations([*lefts, levels], rest, lowest, operator, weights, self.workspace, self._generator)

    def _solved(
        self,
        centres: Complexes,
        site: SiteOperator,
        left: Complexes,
        right: Complexes,
        weights: Reals,
        accuracy: float,
        block: int,
    ) -> tuple[Reals, Complexes]:
        shape = centres.shape[1:]
        local = Local.of_site(shape, left, right, site.table.at(weights))
        operator = Hermitian(
            lambda x, y: self.workspace.apply(local, x, y),
            site.diagonal(left, right, weights).ravel(),
            real=False,
        )
        count, starts = min(block, operator.size), centres.reshape(len(centres), -1)
        if operator.size <= max(_DENSE, 3 * count):
            pairs = all_eigenpairs(operator, count)
        else:
            pairs = lowest_eigenpairs(operator, count, [starts], lambda values: np.full(count, accuracy))
        return pairs.values, pairs.vectors.reshape(-1, *shape)

    def _moved(
        self, centres: Complexes, following: Complexes, aim: float, sites: int
    ) -> tuple[Complexes, Complexes]:
        """The core with orthonormal columns that all levels share, and the centres on the next site."""
        count, rank, size, columns = centres.shape
        vectors, values, rows = np.linalg.svd(
            centres.transpose(1, 2, 0, 3).reshape(rank * size, -1), full_matrices=False
        )
        loss = _SHARE * aim / self._gap / math.sqrt(sites)
        kept = int(min(trains.kept_count(values**2, loss), self._max_rank))
        bonds: Array = (values[:kept, None] * rows[:kept]).reshape(kept, count, columns).transpose(1, 0, 2)
        return vectors[:, :kept].reshape(rank, size, kept), np.tensordot(bonds, following, 1)
