"""The operator that one site or one bond feels, its exponential, and the environments that make it."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.trains import Train
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.runtime.threads import run_on_threads, thread_count
from hgsolve.spaces.tensor.kernels import krylov
from hgsolve.spaces.tensor.kernels.product import BLOCK, extend, product
from hgsolve.spaces.tensor.operator import Arrays, SiteOperator

KRYLOV_STEPS = 30  # at most; an exponential that needs more is taken in parts
EDGE = np.zeros((1, 1, 1), complex)  # the environment beyond the last site
_THREADED_WORK = 6e5  # multiplications in a product, from which a second thread pays for the handover
_ROWS_TOGETHER = 4  # the kernel's tile, which a thread's share should not cut
_LEAST_ERROR = 1e-16  # of an exponential, which is about its rounding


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

    @classmethod
    def of_bond(cls, left: Complexes, right: Complexes) -> "Local":
        """A bond is a site with one function, which every channel passes unchanged."""
        return cls((left.shape[1], 1, right.shape[1]), left.ravel(), right.ravel(), *_passage(len(left)))


@cache
def _passage(channels: int) -> Arrays:
    numbers = np.arange(channels)
    return np.column_stack([numbers, numbers + 1]), numbers, np.ones(channels, complex)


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
        out, flat = np.empty((channels, core.shape[2], core.shape[2]), complex), core.ravel()
        scratch = self._scratch(0, core.shape, left, channels)
        extend(out.ravel(), flat, flat.conj(), core.shape, left.ravel(), *table, scratch)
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
        rank, workers = local.shape[0], _workers(local)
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

    def exponential(
        self, local: Local, x: Complexes, tau: float, tolerance: float, steps: int | None
    ) -> tuple[Complexes, float]:
        """exp(−i tau H) x, and its error relative to ‖x‖.

        It takes `steps` Lanczos steps, if they are given.
        """
        most, size, total = steps or KRYLOV_STEPS, x.size, 0.0
        basis = self._buffer("basis", (most + 1) * size)
        rate = 0.0 if steps else max(tolerance, _LEAST_ERROR) / (abs(tau) or 1.0)
        while True:
            projected, out = np.zeros((most + 1, most), complex), np.empty(local.shape, complex)
            allowed = max(rate * abs(tau), _LEAST_ERROR)
            basis[:size] = x.ravel()
            if _workers(local) == 1:
                scratch = self._scratch(0, local.shape, local.left, len(local.starts))
                norm, taken, error = krylov.iterate(basis, projected, tau, allowed, *local, scratch)
                self.products += taken
            else:
                norm, taken, error = self._iterate(local, basis, projected, tau, allowed)
            if not error < math.inf:
                raise RunError("the state is no longer finite: the Hamiltonian is too large where it lives")
            part = 1.0 if steps or error <= allowed else (allowed / error) ** (1 / (taken - 1))
            krylov.combine(out.ravel(), norm, basis, projected, taken, part * tau)
            x, tau, total = out, tau * (1 - part), total + error * part**taken
            if part == 1:
                return x, total

    def _iterate(
        self,
        local: Local,
        basis: Complexes,
        projected: Complexes,
        tau: float,
        allowed: float,
    ) -> tuple[float, int, float]:
        """As the kernel `iterate`, with each product on several threads."""
        size, steps, error = math.prod(local.shape), 0, 1.0
        norm = krylov.normalise(basis, 0, size)
        while steps < len(projected) - 1 and error > allowed:
            self.apply(local, *basis[steps * size : (steps + 2) * size].reshape(2, size))
            error *= krylov.append(basis, size, projected, steps) * abs(tau) / (steps + 1)
            steps += 1
        return norm, steps, error


def _workers(local: Local) -> int:
    rank, functions, columns = local.shape
    work = functions * (len(local.left) * columns + len(local.right) * rank)
    return 1 if work < _THREADED_WORK else min(thread_count(), max(rank // (2 * _ROWS_TOGETHER), 1))
