"""Operators as few products, each with one complex matrix on the electronic states, and their algebra."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.model.operators.assembly import Assembly
from hgsolve.model.operators.terms import ELECTRONIC, Factor, Monomial
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.runtime.arrays import Complexes, Integers, Reals

_NOISE = 1e-14  # of a matrix's largest entry

Weights = Callable[[Reals], Reals]
Timing = tuple[tuple[Weights, int], ...]  # a product of weights, each a group of its assembly; () is 1


class Piece(NamedTuple):
    """One product of an operator: (the weight of `timing`) · matrix ⊗ factors."""

    timing: Timing
    matrix: Complexes  # (states, states)
    factors: Monomial  # on the axes


def pieces_of(assembly: Assembly, states: int) -> list[Piece]:
    """The operator of an assembly that has no terms by quadrature."""
    assert not assembly.quadrature
    weights = assembly.weights()
    matrices: dict[tuple[int, Monomial], Complexes] = defaultdict(lambda: np.zeros((states, states), complex))
    for coefficient, group, factors in assembly.terms:
        if factors and (first := factors[0]).axis == ELECTRONIC:
            matrices[group, factors[1:]][first.rows, first.columns] += coefficient * first.values
        else:
            matrices[group, factors][np.diag_indices(states)] += coefficient
    return merged(
        Piece(((weights, group),) if group else (), matrix, factors)
        for (group, factors), matrix in matrices.items()
    )


def merged(pieces: Iterable[Piece]) -> list[Piece]:
    """The same sum, with one piece for all that differ only in their matrix, or only on their one axis."""
    matrices: dict[tuple[Timing, Monomial], Complexes] = {}
    for timing, matrix, factors in pieces:
        matrices[timing, factors] = matrices.get((timing, factors), 0) + matrix
    alike: dict[object, list[tuple[float, Piece]]] = defaultdict(list)
    for (timing, factors), matrix in matrices.items():
        if matrix.any():
            scale = float(matrix.view(float).flat[np.argmax(abs(matrix.view(float)))])
            shape = (factors[0].axis, (matrix / scale + 0.0).tobytes()) if len(factors) == 1 else factors
            alike[timing, shape].append((scale, Piece(timing, matrix, factors)))
    return [each[0][1] if len(each) == 1 else _summed(each) for each in alike.values()]


def _summed(scaled: Sequence[tuple[float, Piece]]) -> Piece:
    (scale, first), factors = scaled[0], [piece.factors[0] for _, piece in scaled]
    rows = max(map(rows_of, factors))
    total = sum(own / scale * dense(factor, rows) for (own, _), factor in zip(scaled, factors, strict=True))
    return first._replace(factors=(factor_of(factors[0].axis, np.asarray(total)),))


def square(pieces: Sequence[Piece]) -> list[Piece]:
    """L†L. Each axis's product runs through all the rows that the factors have beyond the basis."""
    known: dict[tuple[Factor | None, Factor | None], Factor] = {}

    def product(left: Factor | None, right: Factor | None) -> Factor:
        if left is None:
            assert right is not None
            return right
        if (left, right) not in known:
            rows = max(rows_of(left), rows_of(right or left))
            matrix = dense(left, rows).T @ dense(right, rows) if right else left.matrix.T
            known[left, right] = factor_of(left.axis, matrix)
        return known[left, right]

    def times(left: Piece, right: Piece) -> Piece:
        lefts, rights = ({factor.axis: factor for factor in piece.factors} for piece in (left, right))
        factors = tuple(product(lefts.get(axis), rights.get(axis)) for axis in sorted({*lefts, *rights}))
        return Piece(left.timing + right.timing, left.matrix.conj().T @ right.matrix, factors)

    return merged(times(left, right) for left in pieces for right in pieces)


def weights_of(timings: Sequence[Timing]) -> Weights:
    """A function from times to the weight of each timing, as (times, timings)."""
    sources = {weights for timing in timings for weights, _ in timing}

    def weights(times: Reals) -> Reals:
        values, result = {each: each(times) for each in sources}, np.ones((len(times), len(timings)))
        for column, timing in enumerate(timings):
            for source, group in timing:
                result[:, column] *= values[source][:, group]
        return result

    return weights


class Matrices(NamedTuple):
    """An operator on few functions, as Σ_g weights(t)[g] · parts[g]. The first part is the constant one."""

    weights: Weights
    parts: Complexes

    def __call__(self, t: float) -> Complexes:
        """Its matrix at this time."""
        if len(self.parts) == 1:
            return self.parts[0]
        return np.tensordot(self.weights(np.array([t]))[0], self.parts, 1)


def matrices_of(pieces: Sequence[Piece], functions: Integers, states: int) -> Matrices:
    """The operator on these few functions, state after state."""
    sums: dict[Timing, Complexes] = {(): np.zeros((states * len(functions),) * 2, complex)}
    for timing, matrix, factors in pieces:
        others = numbered(np.delete(functions, [factor.axis for factor in factors], axis=1))
        spatial = 1.0 * (others[:, None] == others)
        for factor in factors:
            spatial *= factor.matrix[np.ix_(functions[:, factor.axis], functions[:, factor.axis])]
        sums[timing] = sums.get(timing, 0) + np.kron(matrix, spatial)
    return Matrices(weights_of(list(sums)), np.array(list(sums.values())))


def dense(factor: Factor, rows: int) -> Reals:
    """A factor's matrix as an array with so many rows, which must hold all its entries."""
    matrix = np.zeros((rows, factor.size))
    matrix[factor.rows, factor.columns] = factor.values
    return matrix


def factor_of(axis: int, matrix: Reals) -> Factor:
    """The factor of a matrix, without the entries that are only rounding."""
    return Factor.from_dense(axis, np.where(abs(matrix) > _NOISE * abs(matrix).max(axis=0), matrix, 0.0))


def rows_of(factor: Factor) -> int:
    """The number of rows that hold all of a factor's entries."""
    return max(int(factor.rows.max(initial=0)) + 1, factor.size)
