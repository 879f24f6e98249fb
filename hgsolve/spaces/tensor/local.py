"""The operator that one site feels, its exponential, and the environments that make it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.trains import Train
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.threads import run_on_threads, thread_count
from hgsolve.spaces.tensor.kernels import krylov
from hgsolve.spaces.tensor.kernels.product import BLOCK, extend, product
from hgsolve.spaces.tensor.operator import Arrays, SiteOperator

EDGE = np.zeros((1, 1, 1), complex)  # the environment beyond the last site
_THREADED_WORK = 6e5  # multiplications in a product, from which a second thread pays for the handover
_ROWS_TOGETHER = 4  # the kernel's tile, which a thread's share should not cut


class Local(NamedTuple):
    """The operator on a core of this shape. The environments are flat."""

    shape: tuple[int, ...]
    left: Complexes
    right: Complexes
    starts: np.ndarray
    sources: np.ndarray
    values: Complexes

    @classmethod
    def of_site(cls, shape: tuple[int, ...], left: Complexes, right: Complexes, table: Arrays) -> "Local":
        return cls(shape, left.ravel(), right.ravel(), *table)


class Workspace:
    """The buffers of the kernels, which are kept since fresh memory is slow, and a count of their work."""

    def __init__(self) -> None:
        self.products = 0
        self._buffers: dict[int | str, Complexes] = {}

    def _buffer(self, name: int | str, size: int) -> Complexes:
        if len(buffer := self._buffers.get(name, EDGE[0, 0, :0])) < size:
            buffer = self._buffers[name] = np.empty(size, complex)
        return buffer

    def _scratch(self, worker: int, shape: Sequence[int], left: Complexes, outputs: int) -> Complexes:
        return self._buffer(worker, BLOCK * shape[1] * shape[2] * (left.size // shape[0] ** 2 + 1 + outputs))

    def extended(self, left: Complexes, core: Complexes, table: Arrays) -> Complexes:
        """The left environment, taken through a core with orthonormal columns."""
        core, channels = np.ascontiguousarray(core), len(table[0])
        out = np.empty((channels, core.shape[2], core.shape[2]), complex)
        extend(out.ravel(), core, left.ravel(), *table, self._scratch(0, core.shape, left, channels))
        return out

    def environments(
        self,
        cores: Train,
        backward: Sequence[SiteOperator],
        weights: Reals,
        known: Sequence[Complexes] = (EDGE,),
    ) -> list[Complexes]:
        """The right environment of each site, from the last site to the first. The first ones are `known`."""
        found = list(known)
        for site in range(len(found) - 1, len(cores) - 1):
            found.append(self.extended(found[-1], cores[-1 - site].T, backward[site].table.at(weights)))
        return found

    def apply(self, local: Local, x: Complexes, y: Complexes) -> None:
        """y = the operator times x. Both are flat."""
        rank, workers = local.shape[0], workers_for(local.shape, len(local.left), len(local.right))
        share = _ROWS_TOGETHER * math.ceil(rank / (_ROWS_TOGETHER * workers))
        scratches = [self._scratch(n, local.shape, local.left, len(local.starts)) for n in range(workers)]
        run_on_threads(
            lambda n: product(y, x, *local, scratches[n], n * share, min(rank, (n + 1) * share)), workers
        )
        self.products += 1

    def first_images(self, firsts: Complexes, right: Complexes, table: Arrays) -> Complexes:
        """The operator times each of these first cores, flat."""
        local, images = (
            Local.of_site(firsts.shape[1:], EDGE, right, table),
            np.empty((len(firsts), firsts[0].size), complex),
        )
        for first, image in zip(firsts, images, strict=True):
            self.apply(local, np.ascontiguousarray(first).ravel(), image)
        return images

    def for_sweeps(self, cores: Train, channels: Sequence[int], fixed: int) -> tuple[Complexes, Complexes]:
        """The Krylov basis and the scratch that serve every site and bond, in both directions."""
        crossing, most = [0, *channels, 0], 0
        for core, before, after in zip(cores, crossing, crossing[1:], strict=False):
            rank, functions, columns = core.shape
            most = max(most, functions * max(rank, columns) * (2 * max(before, after) + 3))
        size = max(core.size for core in cores) * (1 + (fixed or krylov.MOST_STEPS))
        return self._buffer("basis", size), self._buffer(0, BLOCK * most)

    def evolve(
        self, local: Local, x: Complexes, tau: float, tolerance: float, fixed: int, basis: Complexes
    ) -> float:
        """As the kernel `evolve`, with each product on several threads."""
        size, most, rest, total = len(x), fixed or krylov.MOST_STEPS, 1.0, 0.0
        projected = np.empty((most + 1, most), complex)
        while rest:
            basis[:size] = x
            steps, error, allowed = 0, 1.0, krylov.allowance(tolerance, rest, fixed)
            norm = krylov.normalise(basis, 0, size)
            while steps < most and (error > allowed or not steps):
                self.apply(local, *basis[steps * size : (steps + 2) * size].reshape(2, size))
                error *= krylov.append(basis, size, projected, steps) * abs(tau) * rest / (steps + 1)
                steps += 1
            part = krylov.conclude(x, norm, basis, projected, steps, tau * rest, error, allowed, fixed)
            rest, total = rest * (1 - part), total + error * part**steps
        return total


def workers_for(shape: Sequence[int], left: int, right: int) -> int:
    """The threads that pay for a product on a core, between environments with so many entries."""
    rank, functions, columns = shape
    work = functions * (left * columns + right * rank)
    return 1 if work < _THREADED_WORK else min(thread_count(), max(rank // (2 * _ROWS_TOGETHER), 1))
