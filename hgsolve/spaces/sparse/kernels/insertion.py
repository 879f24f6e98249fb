"""The fast algorithm of Brumm (2015), Section 3: coordinate matrices inserted into a Chebyshev series.

    W(X) v = Σ_r α_r T_{r_N}(X_N/width_N) … T_{r_1}(X_1/width_1) v

X_l is the matrix of y_l cut to the index set. On a reduced set the X_l do not commute, so the order matters
(the first axis acts first, as in the paper's Algorithm 1), and a term on several axes is not symmetric.

With the members in lines along axis l, X_l is tridiagonal. So the recurrence runs on a few lines at a time,
which stay in the cache for all of its steps.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.model.operators.series import Degrees
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.neighbours import fibre_order
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.jit import inlined, kernel
from hgsolve.spaces.sparse.kernels.product import Apply

_INPUT = -1
_CHUNK = 256  # members, before it is rounded up to whole lines


class _Run(NamedTuple):
    """The degrees first … last of one axis, applied to the product of the factors before it."""

    axis: int
    first: int
    last: int
    source: int  # the work vector with that product, or _INPUT
    state: int  # work vectors `state` and the next hold T_r and T_{r−1} from one run to another
    saves: bool  # later runs start from T_last


class Insertion:
    """Applies series with the given `degrees`, for any coefficients. Terms that begin alike share steps.

    A term's factors act in the order in which it lists them.
    """

    def __init__(self, index_set: IndexSet, degrees: Sequence[Degrees], widths: Reals) -> None:
        position = {term: number for number, term in enumerate(degrees)}
        runs = list(_runs(degrees))
        # The coefficient of each step. Where no term ends, −1 picks the zero that `bind` appends.
        steps = [(*head, (run.axis, r)) for head, run in runs for r in range(run.first, run.last + 1)]
        self._terms = np.array([position.get(term, -1) for term in [(), *steps]])
        axes = sorted({run.axis for _, run in runs})
        self._runs = np.array([run for _, run in runs], dtype=np.int64).reshape(-1, len(_Run._fields))
        self._runs[:, 0] = np.searchsorted(axes, self._runs[:, 0])
        self._orders, self._quanta = np.empty((2, len(axes), index_set.size), dtype=np.uint32)
        members, longest = index_set.multi_index, max(index_set.sizes)
        for order, quanta, axis in zip(self._orders, self._quanta, axes, strict=True):
            order[:] = fibre_order(index_set, members, axis)
            quanta[:] = members[order, axis]
        couplings = np.append(0.0, HERMITE.couplings(longest))
        self._couplings = np.outer(2 / np.asarray(widths, dtype=float)[axes], couplings)
        vectors = max((run.state + 2 for _, run in runs if run.saves), default=0)
        self._work = np.empty((vectors, index_set.size), dtype=complex)
        self._buffers = np.zeros((4, 2 * (_CHUNK + longest + 2)))

    @property
    def table_bytes(self) -> int:
        return sum(table.nbytes for table in (self._orders, self._quanta, self._couplings, self._runs))

    def bind(self, coefficients: Reals, diagonal: Reals) -> Apply:
        """The product with diag(`diagonal`) + W(X)."""
        weights = np.append(coefficients, 0.0)[self._terms]
        tables = self._runs, self._orders, self._quanta, self._couplings, self._work, self._buffers
        return lambda x, out: _multiply(x, out, diagonal, weights, *tables)


def _runs(degrees: Sequence[Degrees]) -> Iterator[tuple[Degrees, _Run]]:
    """Depth first, each with the factors before it. A run ends where a term goes on to a further axis."""
    highest: dict[Degrees, dict[int, int]] = defaultdict(dict)
    for term in degrees:
        for depth, (axis, degree) in enumerate(term):
            highest[term[:depth]][axis] = max(degree, highest[term[:depth]].get(axis, 0))

    def continue_from(head: Degrees, source: int) -> Iterator[tuple[Degrees, _Run]]:
        for axis, top in highest.get(head, {}).items():
            first, state = 1, 2 * len(head)
            for last in range(1, top + 1):
                term = (*head, (axis, last))
                if last == top or term in highest:
                    yield head, _Run(axis, first, last, source, state, term in highest)
                    yield from continue_from(term, state)
                    first = last + 1

    return continue_from((), _INPUT)


@kernel
def _multiply(
    x: Complexes, out: Complexes, diagonal: Reals, weights: Reals, runs: Integers, orders: Integers,
    quanta: Integers, couplings: Reals, work: Complexes, buffers: Reals,
) -> float:  # fmt: skip
    """`weights` has the constant term, and then one for each step.

    The buffers hold real and imaginary parts in turn, from entry 2 on. A coupling of zero parts the lines.
    """
    for j in range(x.size):
        out[j] = complex((diagonal[j] + weights[0]) * x[j].real, (diagonal[j] + weights[0]) * x[j].imag)
    step, links, total = 1, buffers[2], buffers[3]
    for run in range(len(runs)):
        axis, first, last, source, state, saves = runs[run]
        k, b, end = quanta[axis], couplings[axis], 0
        while end < x.size:
            start, end = end, min(end + _CHUNK, x.size)
            while end < x.size and k[end]:
                end += 1
            where, count = orders[axis, start:end], 2 * (end - start)
            for j, quantum in enumerate(k[start:end]):
                links[2 * j] = links[2 * j + 1] = b[quantum]
            current, previous = buffers[0], buffers[1]
            if first == 1:
                _gather(x if source == _INPUT else work[source], where, current)
                previous[2 : count + 2] = 0
            else:
                _gather(work[state], where, current)
                _gather(work[state + 1], where, previous)
            total[2 : count + 2] = 0
            links[count : count + 2] = current[count + 2 : count + 4] = previous[count + 2 : count + 4] = 0
            for degree in range(first, last + 1):
                factor = 0.5 if degree == 1 else 1.0
                _recur(factor, links, current, previous, weights[step + degree - first], total, count)
                current, previous = previous, current
            for j, position in enumerate(where):
                out[position] += complex(total[2 * j + 2], total[2 * j + 3])
            if saves:
                _scatter(current, where, work[state])
                _scatter(previous, where, work[state + 1])
        step += last + 1 - first
    overlap = 0.0
    for j in range(x.size):
        overlap += x[j].real * out[j].real + x[j].imag * out[j].imag
    return overlap


@inlined
def _recur(
    factor: float, links: Reals, current: Reals, previous: Reals, weight: float, total: Reals, count: int
) -> None:
    """previous ← factor · 2X current − previous, and total += weight · that."""
    for i in range(count):
        value = factor * (links[i] * current[i] + links[i + 2] * current[i + 4]) - previous[i + 2]
        previous[i + 2] = value
        total[i + 2] += weight * value


@inlined
def _gather(vector: Complexes, where: Integers, buffer: Reals) -> None:
    for j in range(len(where)):
        buffer[2 * j + 2], buffer[2 * j + 3] = vector[where[j]].real, vector[where[j]].imag


@inlined
def _scatter(buffer: Reals, where: Integers, vector: Complexes) -> None:
    for j in range(len(where)):
        vector[where[j]] = complex(buffer[2 * j + 2], buffer[2 * j + 3])
