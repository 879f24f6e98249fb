"""The Fourier transform of a grid's states, which takes most of a run's time.

SciPy's works on two lines of an array at once. This one takes eight, one in each lane of the processor's
vectors, by Gentleman and Sande's decimation in frequency. A single long line is folded into a table, whose
columns and then rows are transformed (Bailey, J. Supercomput. 4, 23, 1990).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from hgsolve.results.wavefunctions.fourier import transform
from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Array, Complexes, Integers
from hgsolve.runtime.jit import inlined, kernel
from hgsolve.runtime.simd import LANES
from hgsolve.runtime.threads import run_on_threads, thread_count

LARGEST_RADIX = 127  # an odd one costs as its square, so beyond this SciPy's algorithm for primes is faster
_PER_THREAD = 60_000  # numbers; fewer are transformed sooner than a thread wakes
_LONGEST = 2048  # of a line that is not folded, so that eight stay in the cache

# A sweep transforms `blocks` × `lines` lines of `length` numbers. These are the columns of its row in a plan.
_BLOCKS, _LINES, _LENGTH, _ACROSS, _ALONG, _OUT_ACROSS, _OUT_ALONG, _ROOTS, _TURNS, _PLACES = range(10)


def radices_of(length: int) -> list[int]:
    """Its prime factors, with the twos in pairs."""
    radices = []
    for radix in (4, 2, *range(3, math.isqrt(length) + 1, 2)):
        while length % radix == 0:
            radices.append(radix)
            length //= radix
    return radices + [length] * (length > 1)


class Fourier:
    """The unitary transform on these `axes` of arrays with this `shape`. The threads change no result."""

    def __init__(self, shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        self._size = math.prod(shape)
        self._rows: list[list[int]] = []
        self._numbers, self._indices = np.zeros(0, complex), np.zeros(0, np.int64)
        for axis in axes:
            before, length, after = math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])
            if after > 1:
                self._add_sweep(before, after, length, (1, after), (1, after))
            elif (before >= LANES / 2 and length <= _LONGEST) or (height := _height_of(length)) == 1:
                self._add_sweep(1, before, length, (length, 1), (length, 1))
            else:
                width = length // height
                turns = np.exp(-2j * np.pi / length * np.outer(np.arange(height), np.arange(width)))
                self._add_sweep(before, width, height, (1, width), (1, width), turns)
                self._add_sweep(before, height, width, (width, 1), (1, height))
        self.plan = np.array(self._rows), self._numbers, self._indices

    def _add_sweep(
        self,
        blocks: int,
        lines: int,
        length: int,
        strides: tuple[int, int],
        out_strides: tuple[int, int],
        turns: Complexes | None = None,
    ) -> None:
        """The strides are from line to line, and along one. `turns` multiply the lines of each block."""
        radices, first = radices_of(length), len(self._numbers)
        # The waves end up with the digits of their numbers reversed.
        places = np.arange(length).reshape(radices).T.ravel()
        turns_at = -1 if turns is None else first + length
        self._rows.append(
            [blocks, lines, length, *strides, *out_strides, first, turns_at, len(self._indices)]
        )
        roots = np.exp(-2j * np.pi * np.fft.fftfreq(length))
        self._numbers = np.concatenate([self._numbers, roots, () if turns is None else turns.ravel()])
        self._indices = np.concatenate([self._indices, places, np.array(radices, int)])

    def __call__(self, x: Array, is_inverse: bool, overwrite: bool) -> Complexes:
        given = np.ascontiguousarray(x, complex)
        out = given if overwrite or given is not x else np.empty_like(given)
        given, flat = given.reshape(-1), out.reshape(-1)
        if (workers := min(thread_count(), self._size // _PER_THREAD)) <= 1:
            _all_sweeps(given, flat, is_inverse, *self.plan)
            return out
        for row in self.plan[0]:
            given = given.copy() if row[_ALONG] != row[_OUT_ALONG] else given
            arguments = given, flat, is_inverse, row, *self.plan[1:]
            run_on_threads(lambda worker: _sweep(*arguments, worker, workers), workers)  # noqa: B023
            given = flat
        return out


@lru_cache(maxsize=16)
def fourier(shape: tuple[int, ...], axes: tuple[int, ...]) -> Callable[[Array, bool, bool], Complexes]:
    """A `Fourier` that is built only once, or SciPy's transform where a length has a large prime factor."""
    if all(radix <= LARGEST_RADIX for axis in axes for radix in radices_of(shape[axis])):
        return Fourier(shape, axes)
    return lambda x, is_inverse, _: transform("ifftn" if is_inverse else "fftn", x, axes=axes)


def _height_of(length: int) -> int:
    """That of the table for a line which leaves the fewest lanes empty."""
    heights = [n for n in range(1, math.isqrt(length) + 1) if length % n == 0]
    return min(heights[::-1], key=lambda n: -(-n // LANES) * (length // n) + -(-(length // n) // LANES) * n)


@kernel
def _all_sweeps(
    x: Complexes, out: Complexes, is_inverse: bool, rows: Integers, numbers: Complexes, indices: Integers
) -> None:
    """All the sweeps of a `Fourier.plan`. `out` may be x."""
    for row in rows:
        _sweep(
            x.copy() if row[_ALONG] != row[_OUT_ALONG] else x, out, is_inverse, row, numbers, indices, 0, 1
        )
        x = out


@kernel
def _sweep(
    x: Complexes, out: Complexes, is_inverse: bool, row: Integers, numbers: Complexes, indices: Integers,
    worker: int, workers: int,
) -> None:  # fmt: skip
    """One worker's share of the lines, in panels of eight."""
    lines, length, panels = row[_LINES], row[_LENGTH], (row[_LINES] + LANES - 1) // LANES
    roots, places = numbers[row[_ROOTS] :], indices[row[_PLACES] :]
    panel = np.empty(LANES * (length + LARGEST_RADIX + 1), np.complex128)
    panel = panel[-np.int64(panel.ctypes.data) % 64 // 16 :]  # on a line of the cache
    scale, total = 1 / math.sqrt(length), row[_BLOCKS] * panels
    for number in range(worker * total // workers, (worker + 1) * total // workers):
        block, line = number // panels * lines * length, number % panels * LANES
        count = min(lines - line, LANES)
        _gather(x, block + line * row[_ACROSS], count, row[_ACROSS], row[_ALONG], length, panel)
        _decimate(panel, length, places[length:], roots)
        first, across, along = block + line * row[_OUT_ACROSS], row[_OUT_ACROSS], row[_OUT_ALONG]
        turns_at = row[_TURNS]
        for k in range(length):
            wave = simd.scaled(scale, simd.load(panel, LANES * places[length - k if is_inverse and k else k]))
            if turns_at >= 0:
                turns = simd.load_first(numbers, turns_at + k * lines + line, count)
                wave = simd.multiply(wave, simd.conjugate(turns) if is_inverse else turns)
            if across == 1:
                simd.store_first(out, first + k * along, count, wave)
                continue
            filled = k % LANES
            simd.store(panel, LANES * (length + filled), wave)
            for lane in range(count if filled == LANES - 1 or k == length - 1 else 0):
                piece = simd.load_strided(panel, LANES * length + lane)
                simd.store_first(out, first + lane * across + k - filled, filled + 1, piece)


@inlined
def _gather(
    x: Complexes, first: int, count: int, across: int, along: int, length: int, panel: Complexes
) -> None:
    """Either the lines or their entries are neighbours."""
    if across == 1:
        for n in range(length):
            simd.store(panel, LANES * n, simd.load_first(x, first + n * along, count))
        return
    for n in range(0, length, LANES):
        for lane in range(LANES):
            piece = simd.load_first(x, first + min(lane, count - 1) * across + n, length - n)
            simd.store_strided(panel, LANES * n + lane, piece)


@inlined
def _decimate(panel: Complexes, length: int, radices: Integers, roots: Complexes) -> None:
    """Each pass splits every transform that is left into `radix` shorter ones."""
    span, number = length, 0
    while span > 1:
        radix = radices[number]
        part, stride = span // radix, length // span
        for start in range(0, length, span):
            for j in range(part):
                first, apart, turn = LANES * (start + j), LANES * part, j * stride
                if radix == 4:
                    _of_four(panel, first, apart, roots, turn)
                elif radix == 2:
                    a, b = simd.load(panel, first), simd.load(panel, first + apart)
                    simd.store(panel, first, simd.add(a, b))
                    simd.store(panel, first + apart, _turned(simd.subtract(a, b), roots[turn]))
                elif radix == 3:  # a known radix has its loops unrolled
                    _of_odd(3, panel, first, apart, roots, turn, part * stride, LANES * length)
                elif radix == 5:
                    _of_odd(5, panel, first, apart, roots, turn, part * stride, LANES * length)
                else:
                    _of_odd(radix, panel, first, apart, roots, turn, part * stride, LANES * length)
        span, number = part, number + 1


@inlined
def _turned(pack: Any, root: complex) -> Any:
    return simd.add_scaled(simd.scaled(root.real, pack), root.imag, simd.times_i(pack))


@inlined
def _of_four(panel: Complexes, first: int, apart: int, roots: Complexes, turn: int) -> None:
    a, b = simd.load(panel, first), simd.load(panel, first + apart)
    c, d = simd.load(panel, first + 2 * apart), simd.load(panel, first + 3 * apart)
    a, b, c, d = simd.add(a, c), simd.add(b, d), simd.subtract(a, c), simd.times_i(simd.subtract(b, d))
    simd.store(panel, first, simd.add(a, b))
    simd.store(panel, first + apart, _turned(simd.subtract(c, d), roots[turn]))
    simd.store(panel, first + 2 * apart, _turned(simd.subtract(a, b), roots[2 * turn]))
    simd.store(panel, first + 3 * apart, _turned(simd.add(c, d), roots[3 * turn]))


@inlined
def _of_odd(
    radix: int, panel: Complexes, first: int, apart: int, roots: Complexes, turn: int, unit: int, spare: int
) -> None:
    """roots[unit] is that of this radix. The sums and differences of opposite entries go to `spare`."""
    total = zeroth = simd.load(panel, first)
    for r in range(1, radix // 2 + 1):
        a, b = simd.load(panel, first + r * apart), simd.load(panel, first + (radix - r) * apart)
        simd.store(panel, spare + LANES * r, simd.add(a, b))
        simd.store(panel, spare + LANES * (radix - r), simd.times_i(simd.subtract(a, b)))
        total = simd.add(total, simd.add(a, b))
    simd.store(panel, first, total)
    for q in range(1, radix // 2 + 1):
        even, odd, power = zeroth, simd.zeros(), 0
        for r in range(1, radix // 2 + 1):
            power += q - radix * (power + q >= radix)
            even = simd.add_scaled(even, roots[power * unit].real, simd.load(panel, spare + LANES * r))
            odd = simd.add_scaled(
                odd, roots[power * unit].imag, simd.load(panel, spare + LANES * (radix - r))
            )
        simd.store(panel, first + q * apart, _turned(simd.add(even, odd), roots[q * turn]))
        simd.store(
            panel, first + (radix - q) * apart, _turned(simd.subtract(even, odd), roots[(radix - q) * turn])
        )
