"""The fast algorithm of Brumm (2015), Section 3: coordinate matrices inserted into a Chebyshev series.

    W(X) v = Σ_r α_r T_{r_N}(X_N/width_N) … T_{r_1}(X_1/width_1) v

X_l is the matrix of y_l cut to the index set. On a reduced set the X_l do not commute, so the order matters
(the first axis acts first, as in the paper's Algorithm 1), and a term on several axes is not symmetric.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from hgsolve.basis.axes import HERMITE
from hgsolve.basis.index_set import IndexSet
from hgsolve.operators.neighbours import neighbours
from hgsolve.operators.series import Degrees
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.jit import kernel

_NONE = -1


class Insertion:
    """Applies series with the given `degrees`, for any coefficients. Terms that begin alike share steps."""

    def __init__(self, index_set: IndexSet, degrees: Sequence[Degrees], widths: Reals) -> None:
        axes = sorted({axis for term in degrees for axis, _ in term})
        self._constant = degrees.index(()) if () in degrees else None
        self._steps = np.array(list(_recurrence_steps(degrees)), dtype=np.int64).reshape(-1, 6)
        self._steps[:, 0] = np.searchsorted(axes, self._steps[:, 0])
        self._ladders = np.empty((len(axes), 3, index_set.size), dtype=np.uint32)
        members = index_set.multi_index
        for ladder, axis in zip(self._ladders, axes, strict=True):
            ladder[0] = members[:, axis]
            ladder[1:] = neighbours(index_set, members, axis)
        couplings = np.append(0.0, HERMITE.couplings(max(index_set.sizes)))
        self._couplings = np.outer(1 / np.asarray(widths, dtype=float)[axes], couplings)
        # The last entry of every work vector stays zero: it stands for the neighbours outside the set.
        depth = max(map(len, degrees), default=0)
        self._work = np.zeros((1 + 2 * depth, index_set.size + 1), dtype=complex)

    @property
    def table_bytes(self) -> int:
        return self._ladders.nbytes + self._couplings.nbytes + self._steps.nbytes

    def add_product(self, coefficients: Reals, x: Complexes, out: Complexes) -> None:
        """out += W(X) x."""
        constant = 0.0 if self._constant is None else float(coefficients[self._constant])
        _run_steps(self._steps, coefficients, constant, self._ladders, self._couplings, self._work, x, out)


def _recurrence_steps(degrees: Sequence[Degrees]) -> Iterator[tuple[int, ...]]:
    """Rows (axis, factor, source, previous, target, term) for: target = factor · X source − previous.

    Work vector 0 holds the input, and each further axis of a term takes two, for T_{r−1} and T_r.
    """
    position = {term: number for number, term in enumerate(degrees)}
    highest: dict[Degrees, dict[int, int]] = defaultdict(dict)
    for term in degrees:
        for depth, (axis, degree) in enumerate(term):
            highest[term[:depth]][axis] = max(degree, highest[term[:depth]].get(axis, 0))

    def continue_from(head: Degrees, start: int) -> Iterator[tuple[int, ...]]:
        for axis, last in highest.get(head, {}).items():
            previous, source = _NONE, start
            for degree in range(1, last + 1):
                term, target = (*head, (axis, degree)), 2 * len(head) + 1 + degree % 2
                yield axis, min(degree, 2), source, previous, target, position.get(term, _NONE)
                yield from continue_from(term, target)
                previous, source = source, target

    return continue_from((), 0)


@kernel
def _run_steps(
    steps: Integers,
    coefficients: Reals,
    constant: float,
    ladders: Integers,
    couplings: Reals,
    work: Complexes,
    x: Complexes,
    out: Complexes,
) -> None:
    for j in range(x.size):
        work[0, j] = x[j]
        out[j] += constant * x[j]
    for row in range(len(steps)):
        axis, factor, term = steps[row, 0], float(steps[row, 1]), steps[row, 5]
        source, previous, target = work[steps[row, 2]], work[steps[row, 3]], work[steps[row, 4]]
        quanta, lower, upper, b = ladders[axis, 0], ladders[axis, 1], ladders[axis, 2], couplings[axis]
        subtracts, weight = steps[row, 3] != _NONE, coefficients[term] if term != _NONE else 0.0
        for j in range(x.size):
            below, above = source[lower[j]], source[upper[j]]
            down, up = factor * b[quanta[j]], factor * b[quanta[j] + 1]
            value = complex(down * below.real + up * above.real, down * below.imag + up * above.imag)
            if subtracts:
                value -= previous[j]
            target[j] = value
            if weight != 0.0:
                out[j] += complex(weight * value.real, weight * value.imag)
