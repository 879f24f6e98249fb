"""The matrix of an observable between the levels, as accurately as they allow, with its errors."""

from typing import Any, NamedTuple

import numpy as np

from hgsolve.drivers.measure.integrals import Integrals
from hgsolve.drivers.measure.observables import Observable
from hgsolve.model.spec.problem import Operator
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import Elements, LevelSpace, Solution
from hgsolve.spaces.space import Expectation

_SHARE = 1e-3  # of the best level's distance, whose estimate is far on the safe side
_ACCURACIES = 1e-9, 1e-6  # the finest and the coarsest, relative to the largest element
_ROUNDING = 1e-13


class Matrix(NamedTuple):
    """⟨i|A|j⟩, and the estimated error of each."""

    values: Array
    errors: Reals


def matrix_of(operator: Operator, space: LevelSpace[Any], solution: Solution, distances: Reals) -> Matrix:
    """The operator between the levels at t_start. `distances` are their errors in L².

    An error δ of ⟨i| changes an element by at most δ times the spread of A in |j⟩. What it mixes in of j
    itself, that level mixes in of i with the other sign.
    """
    values, spreads, doubt = _elements(operator, space, solution, distances)
    means, largest = values.diagonal().real, abs(values).max()
    first = np.outer(distances, spreads)
    mixing = np.minimum.outer(distances, distances) * abs(np.subtract.outer(means, means))
    second = np.outer(distances, distances) * (np.ptp(means) + spreads.max())
    errors = first + first.T + mixing + second + doubt + _ROUNDING * largest
    is_real = abs(values.imag).max() <= 10 * _ROUNDING * largest
    return Matrix(values.real if is_real else values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf))


def _elements(operator: Operator, space: LevelSpace[Any], solution: Solution, distances: Reals) -> Elements:
    """The elements from the space where it can be trusted, and by quadrature where not, as in a run."""
    problem, own = space.problem, dict[object, Elements]()

    def largest(piece: Operator) -> Expectation:
        if (key := tuple(piece.items())) not in own:
            own[key] = space.elements(solution, piece)
        return Expectation(float(abs(own[key].values).max()), own[key].doubt)

    accuracy = float(np.clip(_SHARE * distances.min(), *_ACCURACIES))
    observable = Observable(operator, problem.states, accuracy)
    observable.parted(problem, largest)
    whole = own.get(tuple(operator.items()))
    whole = whole if whole and whole.doubt < np.inf else None
    parts = [own[tuple(piece.items())] for piece in observable.pieces]
    try:
        parts += [
            _integrated(each, solution, len(distances), problem.t_start) for each in observable.integrals
        ]
    except InputError:  # no quadrature reaches over so many axes
        if whole is None:
            raise
        return whole
    summed = Elements._make(map(sum, zip(*parts, strict=True)))
    if observable.integrals:  # whose cells hold the densities only to the accuracy
        summed = summed._replace(doubt=max(summed.doubt, accuracy * abs(summed.values).max()))
    return whole if whole and whole.doubt < summed.doubt else summed


def _integrated(integrals: Integrals, solution: Solution, count: int, t: float) -> Elements:
    levels = solution.together(count, integrals.axes)
    (values,), doubt = integrals.between(levels, count, t)
    (squares,), _ = integrals.squared().between(levels, count, t)
    variances = squares.diagonal().real - abs(values.diagonal()) ** 2
    return Elements(values, np.sqrt(abs(variances)), doubt)
