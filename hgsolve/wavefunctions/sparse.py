"""ψ at points in space, from its coefficients, in memory that depends on neither's number."""

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.runtime.arrays import Complexes, Integers, Reals

_FUNCTIONS_AT_ONCE = 1 << 17
_VALUES_AT_ONCE = 1 << 20


def evaluate_state(frame: Frame, multi_index: Integers, coefficients: Complexes, points: Reals) -> Complexes:
    """(states, points), from coefficients (states, basis) and points (points, axes)."""
    values = np.zeros((len(coefficients), len(points)), dtype=complex)
    for start in range(0, len(multi_index), _FUNCTIONS_AT_ONCE):
        block = slice(start, start + _FUNCTIONS_AT_ONCE)
        _add_functions(frame, multi_index[block], coefficients[:, block], points, values)
    return values * np.exp(1j * frame.phase)


def _add_functions(
    frame: Frame, members: Integers, coefficients: Complexes, points: Reals, out: Complexes
) -> None:
    """Sum over the last axis first. What remains has an entry for each prefix k_1 … k_l, which are few."""
    from scipy.sparse import csr_array

    order = np.lexsort(members.T[::-1])
    members = members[order]
    last, sizes = members.shape[1] - 1, members.max(axis=0).astype(int) + 1
    # starts[l]: the members at which the quantum numbers before axis l change
    changed = np.logical_or.accumulate(members[1:] != members[:-1], axis=1)
    starts = [
        np.zeros(1, dtype=int),
        *(np.flatnonzero(np.append(True, column)) for column in changed.T[:last]),
    ]
    pattern, shape = (
        (members[:, last], np.append(starts[last], len(members))),
        (len(starts[last]), sizes[last]),
    )
    matrices = [csr_array((line[order], *pattern), shape=shape) for line in coefficients]

    step = max(1, _VALUES_AT_ONCE // max(len(starts[last]), sizes.sum()))
    for first in range(0, len(points), step):
        block = slice(first, first + step)
        tables = [frame.values(axis, points[block, axis], size) for axis, size in enumerate(sizes)]
        for state, matrix in enumerate(matrices):
            partial = matrix @ tables[last]
            for axis in reversed(range(last)):
                partial *= tables[axis][members[starts[axis + 1], axis]]
                partial = np.add.reduceat(partial, np.searchsorted(starts[axis + 1], starts[axis]))
            out[state, block] += partial[0]
