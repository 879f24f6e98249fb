"""Lanczos' passes over long vectors, each fused into one loop and shared among threads."""

import math
from collections.abc import Callable

import numpy as np

from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.jit import kernel
from hgsolve.runtime.threads import run_on_threads, thread_count

_CHUNK = 1024  # complex numbers; sums are taken chunk by chunk, so that they do not depend on the threads
_CHUNKS_PER_THREAD = 40


class Passes:
    """Holds the vectors u[0], u[1], … of the recurrence."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._u: Complexes = np.empty((0, size), complex)
        self._parts: Reals = self._u.view(float)
        self._rows: list[Complexes] = []
        self._squares = np.zeros(-(-size // _CHUNK))
        self._workers = max(1, min(thread_count(), len(self._squares) // _CHUNKS_PER_THREAD))
        self._bounds = [len(self._squares) * worker // self._workers for worker in range(self._workers + 1)]

    def vectors(self, count: int) -> list[Complexes]:
        """Memory that is never written costs nothing."""
        if len(self._u) < count:
            self._u = np.empty((count, self._size), complex)
            self._parts, self._rows = self._u.view(float), list(self._u)
        return self._rows

    def _share(self, work: Callable[..., None], *arguments: object) -> None:
        if self._workers == 1:
            work(0, len(self._squares), *arguments)
        else:
            run_on_threads(lambda n: work(self._bounds[n], self._bounds[n + 1], *arguments), self._workers)

    def start(self, x: Complexes) -> float:
        """u[0] = x. Returns its norm."""
        self._share(_copy, np.require(x, complex, ["C", "W"]).view(float), self._parts[0], self._squares)
        return math.sqrt(math.fsum(self._squares.tolist()))

    def orthogonalise(self, j: int, own: float, last: float, earlier: float) -> float:
        """u[j + 1] = own · u[j + 1] − last · u[j] − earlier · u[j − 1]. Returns its norm."""
        self._share(_orthogonalise, self._parts, j, own, last, earlier, self._squares)
        return math.sqrt(sum(self._squares.tolist()))

    def combine(self, coefficients: Complexes) -> Complexes:
        out = np.empty(self._size, complex)
        self._share(_combine, self._u, coefficients, out)
        return out


@kernel
def _copy(first: int, end: int, x: Reals, out: Reals, squares: Reals) -> None:
    for chunk in range(first, end):
        source, target = x[2 * _CHUNK * chunk : 2 * _CHUNK * (chunk + 1)], out[2 * _CHUNK * chunk :]
        total = 0.0
        for n in range(len(source)):
            target[n] = source[n]
            total += source[n] * source[n]
        squares[chunk] = total


@kernel
def _orthogonalise(
    first: int, end: int, u: Reals, j: int, own: float, last: float, earlier: float, squares: Reals
) -> None:
    for chunk in range(first, end):
        start, stop = 2 * _CHUNK * chunk, 2 * _CHUNK * (chunk + 1)
        new, current, previous = u[j + 1, start:stop], u[j, start:stop], u[max(j - 1, 0), start:stop]
        total = 0.0
        for n in range(len(new)):
            value = own * new[n] - last * current[n] - earlier * previous[n]
            new[n] = value
            total += value * value
        squares[chunk] = total


@kernel
def _combine(first: int, end: int, u: Complexes, coefficients: Complexes, out: Complexes) -> None:
    for chunk in range(first, end):
        target = out[_CHUNK * chunk : _CHUNK * (chunk + 1)]
        for n in range(len(target)):
            target[n] = 0
        for j in range(len(coefficients)):
            source, coefficient = u[j, _CHUNK * chunk :], coefficients[j]
            for n in range(len(target)):
                target[n] += coefficient * source[n]
