"""The operator of one site, between the environments on its two sides.

    y[a′, s′, b′] = Σ L[v, a, a′] W[v, w][s′, s] x[a, s, b] R[w, b, b′]

An environment is (channel, ket's bond, bra's bond). Its channels are those that cross the bond, and last the
sum of all terms that lie wholly on its side. The identity is never stored or multiplied.

W is a sparse table: the entries starts[w, s′] … starts[w, s′ + 1] take `values` times the function
`sources` = v · functions + s. Its inputs v are the environment's channels and then the identity.

These matrices are too small and thin for BLAS, which measured less than half as fast.
"""

import numpy as np

from hgsolve.runtime import simd
from hgsolve.runtime.arrays import Complexes, Integers
from hgsolve.runtime.jit import inlined, kernel
from hgsolve.runtime.simd import LANES

BLOCK = 16  # rows a′ that go through all three stages together, and so stay in the cache
_TILE = 4 if simd.IS_WIDE else 1  # rows whose sums are held in registers

Strides = tuple[int, int, int]  # the first element, and the steps of the first and the second index


@inlined
def _put(out: Complexes, place: int, count: int, pack: object, adding: bool) -> None:
    if adding:
        pack = simd.add(pack, simd.load_at_least(out, place, count))
    simd.store_first(out, place, count, pack)


@kernel
def multiply(
    out: Complexes, out_at: tuple[int, int], a: Complexes, a_at: Strides, b: Complexes, b_at: tuple[int, int],
    shape: tuple[int, int, int], adding: bool,
) -> None:  # fmt: skip
    """out = a b, for a `shape` of (rows, inner, columns). The rows of b and out are contiguous."""
    rows, inner, columns = shape
    for column in range(0, columns, LANES):
        count = columns - column
        for row in range(0, rows, _TILE):
            more = rows - 1 - row if _TILE > 1 else 0
            first = a_at[0] + row * a_at[1]
            second, third, fourth = min(1, more) * a_at[1], min(2, more) * a_at[1], min(3, more) * a_at[1]
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = simd.zeros()
            for k in range(inner):
                pack, at = simd.load_at_least(b, b_at[0] + k * b_at[1] + column, count), first + k * a_at[2]
                z0, z1 = a[np.uint64(at)], a[np.uint64(at + second)]
                z2, z3 = a[np.uint64(at + third)], a[np.uint64(at + fourth)]
                p0, q0 = simd.add_scaled(p0, z0.real, pack), simd.add_scaled(q0, z0.imag, pack)
                p1, q1 = simd.add_scaled(p1, z1.real, pack), simd.add_scaled(q1, z1.imag, pack)
                p2, q2 = simd.add_scaled(p2, z2.real, pack), simd.add_scaled(q2, z2.imag, pack)
                p3, q3 = simd.add_scaled(p3, z3.real, pack), simd.add_scaled(q3, z3.imag, pack)
            place, step = out_at[0] + row * out_at[1] + column, out_at[1]
            _put(out, place, count, simd.add(p0, simd.times_i(q0)), adding)
            if more >= 1:
                _put(out, place + step, count, simd.add(p1, simd.times_i(q1)), adding)
            if more >= 2:
                _put(out, place + 2 * step, count, simd.add(p2, simd.times_i(q2)), adding)
            if more >= 3:
                _put(out, place + 3 * step, count, simd.add(p3, simd.times_i(q3)), adding)


@kernel
def _mix(
    out: Complexes, out_at: Strides, source: Complexes, source_step: int, starts: Integers, channel: int,
    sources: Integers, values: Complexes, shape: tuple[int, int, int],
) -> None:  # fmt: skip
    """One channel of W on `source`, whose rows are `source_step` apart. `shape` is out's (a′, s′, b)."""
    rows, functions, columns = shape
    for row in range(0, rows, _TILE):
        more = rows - 1 - row if _TILE > 1 else 0
        second, third, fourth = min(1, more), min(2, more), min(3, more)
        for function in range(functions):
            for column in range(0, columns, LANES):
                count = columns - column
                p0 = p1 = p2 = p3 = simd.zeros()
                for entry in range(starts[channel, function], starts[channel, function + 1]):
                    at, z = (
                        row * source_step + sources[np.uint64(entry)] * columns + column,
                        values[np.uint64(entry)],
                    )
                    x0, x1 = (
                        simd.load_at_least(source, at, count),
                        simd.load_at_least(source, at + second * source_step, count),
                    )
                    x2 = simd.load_at_least(source, at + third * source_step, count)
                    x3 = simd.load_at_least(source, at + fourth * source_step, count)
                    p0, p1 = simd.add_scaled(p0, z.real, x0), simd.add_scaled(p1, z.real, x1)
                    p2, p3 = simd.add_scaled(p2, z.real, x2), simd.add_scaled(p3, z.real, x3)
                    if z.imag != 0:
                        p0 = simd.add_scaled(p0, z.imag, simd.times_i(x0))
                        p1 = simd.add_scaled(p1, z.imag, simd.times_i(x1))
                        p2 = simd.add_scaled(p2, z.imag, simd.times_i(x2))
                        p3 = simd.add_scaled(p3, z.imag, simd.times_i(x3))
                place = out_at[0] + row * out_at[1] + function * out_at[2] + column
                simd.store_first(out, place, count, p0)
                if more:
                    simd.store_first(out, place + second * out_at[1], count, p1)
                    simd.store_first(out, place + third * out_at[1], count, p2)
                    simd.store_first(out, place + fourth * out_at[1], count, p3)


@kernel
def mixed(source: Complexes, starts: Integers, sources: Integers, values: Complexes) -> Complexes:
    """W alone, with all its rows: from (a, v · functions + s, b) to (a, s′, w, b)."""
    rows, inputs, columns = source.shape
    channels, functions = starts.shape[0], starts.shape[1] - 1
    out = np.empty((rows, functions, channels, columns), np.complex128)
    for w in range(channels):
        at = w * columns, functions * channels * columns, channels * columns
        shape = rows, functions, columns
        _mix(out.ravel(), at, source.ravel(), inputs * columns, starts, w, sources, values, shape)
    return out


@inlined
def _from_left(
    out: Complexes, left: Complexes, x: Complexes, first: int, rows: int, rank: int, width: int
) -> int:
    """Some rows a′ of L x, as (a′, v, s, b) with the identity's channel. Returns the length of one row."""
    channels = len(left) // (rank * rank)
    step = (channels + 1) * width
    for v in range(channels):
        at = v * rank * rank + first, 1, rank
        multiply(out, (v * width, step), left, at, x, (0, width), (rows, rank, width), rank < 0)
    for row in range(rows):
        for column in range(0, width, LANES):
            pack = simd.load_at_least(x, (first + row) * width + column, width - column)
            simd.store_first(out, row * step + channels * width + column, width - column, pack)
    return step


@kernel
def product(
    y: Complexes, x: Complexes, shape: tuple[int, int, int], left: Complexes, right: Complexes,
    starts: Integers, sources: Integers, values: Complexes, scratch: Complexes, begin: int, end: int,
) -> None:  # fmt: skip
    """The rows a′ from `begin` to `end` of the product. All arrays are flat, and `shape` is that of x."""
    rank, functions, columns = shape
    width, crossing = functions * columns, len(starts) - 1
    inner = crossing * columns
    middle, spread = scratch[: BLOCK * crossing * width], scratch[BLOCK * crossing * width :]
    for first in range(begin, end, BLOCK):
        rows = min(BLOCK, end - first)
        step, block = _from_left(spread, left, x, first, rows, rank, width), (rows, functions, columns)
        for w in range(crossing):
            at = w * columns, functions * inner, inner
            _mix(middle, at, spread, step, starts, w, sources, values, block)
        _mix(y, (first * width, width, columns), spread, step, starts, crossing, sources, values, block)
        y_at, tall = (first * width, columns), rows * functions
        multiply(y, y_at, middle, (0, inner, 1), right, (0, columns), (tall, inner, columns), rank > 0)
        x_at, right_at = (first * width, columns, 1), (inner * columns, columns)
        multiply(y, y_at, x, x_at, right, right_at, (tall, columns, columns), rank > 0)


@kernel
def extend(
    out: Complexes, whole: Complexes, left: Complexes, starts: Integers, sources: Integers, values: Complexes,
    scratch: Complexes,
) -> None:  # fmt: skip
    """The left environment, taken through a `whole` core. The other arrays are flat."""
    (rank, functions, columns), core = whole.shape, whole.ravel()
    conjugate = np.empty(len(core), np.complex128)
    for k in range(len(core)):
        conjugate[k] = core[k].conjugate()
    width, channels = functions * columns, len(starts)
    inner = channels * columns
    middle, spread = scratch[: BLOCK * channels * width], scratch[BLOCK * channels * width :]
    for first in range(0, rank, BLOCK):
        rows = min(BLOCK, rank - first)
        step, block = _from_left(spread, left, core, first, rows, rank, width), (rows, functions, columns)
        for w in range(channels):
            at = w * columns, functions * inner, inner
            _mix(middle, at, spread, step, starts, w, sources, values, block)
        sizes = inner, rows * functions, columns
        multiply(
            out, (0, columns), middle, (0, 1, inner), conjugate, (first * width, columns), sizes, first > 0
        )
