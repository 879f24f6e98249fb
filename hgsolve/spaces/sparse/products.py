"""The values of the key `product`: which operator the steps apply on an index set."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.lanczos import norm
from hgsolve.numerics.magnus import Absorbers, Operators
from hgsolve.numerics.small_matrix import MOST_ENTRIES, SmallOperators
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.spaces.sparse.discretisation import Discretisation


class Product(NamedTuple):
    operators: Operators
    norms: Reals  # about those of its groups
    hermitian: bool
    # For x, t and P H x: how far this operator's image of x is from that.
    deviation: Callable[[Complexes, float, Complexes], float] = lambda x, t, image: 0.0
    absorbers: Absorbers | None = None


def galerkin(model: Model, discretisation: Discretisation) -> Product:
    """P H P itself."""
    family, norms = discretisation.family, discretisation.group_norms
    if model.problem.absorbers:
        return Product(family, norms, False, absorbers=discretisation.absorption)
    if len(norms) > 1 and len(norms) * family.size**2 <= MOST_ENTRIES:  # a constant H takes few, long steps
        return Product(SmallOperators(family.bind, family.weights, family.size, len(norms)), norms, True)
    return Product(family, norms, True)


def insertion(model: Model, discretisation: Discretisation) -> Product:
    """The paper's fast algorithm: the coordinate matrices, inserted into V's Chebyshev series."""
    from hgsolve.spaces.sparse.insertion import insertion_family  # only the paper's own runs need it

    operators = insertion_family(model.problem, model.numerics, discretisation.index_set, model.path.start)

    def deviation(x: Complexes, t: float, image: Complexes) -> float:
        inserted = np.empty_like(x)
        operators.bind(operators.weights(np.array([t]))[0])(x, inserted)
        return norm(inserted - image)

    return Product(operators, np.ones(operators.weights(model.times[:1]).size), False, deviation)


PRODUCTS = {"galerkin": galerkin, "insertion": insertion}
