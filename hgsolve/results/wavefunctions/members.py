"""Sums over a list of multi-indices, taken axis by axis so that members with a common part share work."""

from collections.abc import Sequence

import numpy as np

from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.functions import AxisMap, along
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals

_FUNCTIONS_AT_ONCE = 1 << 17
_VALUES_AT_ONCE = 1 << 20


def numbered(rows: Integers) -> Integers:
    """Equal rows get equal numbers, from 0 without gaps, in lexicographic order."""
    numbers = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        size = int(column.max(initial=0)) + 1
        if (int(numbers.max(initial=0)) + 1) * size >= 1 << 62:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers * size + column
    return np.unique(numbers, return_inverse=True)[1]


def transformed(
    members: Integers, coefficients: Array, maps: Sequence[AxisMap], wanted: Integers | None = None
) -> Complexes:
    """The coefficients with a map applied to each axis: all as (states, n1, …, nN), or the `wanted` ones.

    Before axis l, `partial` is (the members' distinct ends k_l … k_N, states, the images' beginnings).
    """
    partial, shape = coefficients.T[:, :, None], [len(coefficients)]
    beginnings = np.zeros(0 if wanted is None else len(wanted), dtype=int)
    for axis, axis_map in enumerate(maps):
        ends, size = numbered(members[:, 1:]), int(members[:, 0].max()) + 1
        block = np.zeros((size, ends.max() + 1, *partial.shape[1:]), dtype=complex)
        block[members[:, 0], ends] = partial
        members = members[np.unique(ends, return_index=True)[1], 1:]
        image = np.moveaxis(along(block, 0, axis_map), 0, -1)
        shape.append(image.shape[-1])
        partial = image.reshape(*image.shape[:2], -1)
        if wanted is not None:
            needed, beginnings = np.unique(beginnings * shape[-1] + wanted[:, axis], return_inverse=True)
            partial = partial[..., needed]
    return partial[0].reshape(shape) if wanted is None else partial[0][:, beginnings]


def evaluate_state(frame: Frame, multi_index: Integers, coefficients: Complexes, points: Reals) -> Complexes:
    """ψ as (states, points), from coefficients (states, basis), in memory that depends on neither number."""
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
