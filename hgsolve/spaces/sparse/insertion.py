"""`product: insertion`: the Hamiltonian as the paper splits it, D + W_pol(X, t)."""

from collections.abc import Callable, Sequence

import numpy as np

from hgsolve.model.expression.tree import ZERO, Constant, Coordinate, add, multiply, power, shift
from hgsolve.model.operators.series import ChebyshevSeries
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError, blaming
from hgsolve.spaces.sparse.kernels.insertion import Insertion
from hgsolve.spaces.sparse.kernels.product import Apply

_MOST_DIGITS = 60  # of a term's growth; a commutator squares it, and a norm squares that


class SplitHamiltonian:
    """D is the oscillator whose eigenfunctions are the basis, and W the rest of the potential.

    With the kinetic energy −Σ κ_l ∂²/∂x_l², and x counted from the centre, D = Σ κ_l S_l² (2 k_l + 1) and
    W = V − Σ κ_l S_l⁴ x_l². In the paper's units that is W = V − ½ Σ x_l².
    """

    def __init__(self, problem: Problem, numerics: Numerics, frame: Frame) -> None:
        self._numerics = numerics
        refuse_what_insertion_cannot_do(problem, numerics)
        if numerics.R is None or numerics.L is None:
            raise InputError(
                "insertion needs both R and L", "Give them, as in R: 8 and L: 16.", key="product"
            )
        self.spacings: Reals = 2 * problem.kinetic * frame.scale**2
        wells = (
            multiply(Constant(-stiffness), power(Coordinate(axis), Constant(2.0)))
            for axis, stiffness in enumerate(problem.kinetic * frame.scale**4)
        )
        with blaming("potential"):
            self.rest = add(shift(problem.potential.get((0, 0), ZERO), frame.center), *wells)
            self.series = ChebyshevSeries(self.rest, numerics.R, numerics.L, numerics.R_set == "hyperbolic")
        self.widths: Reals = frame.scale * numerics.L

    def require_finite(self, sizes: Sequence[float]) -> None:
        """Outside its box, T_r(y) grows like exp(r arcosh y)."""
        reach = np.sqrt(2 * np.array(sizes, dtype=float)) / self.widths
        digits = np.arccosh(np.maximum(reach, 1)) / np.log(10)
        growth = max((sum(r * digits[axis] for axis, r in term) for term in self.series.degrees), default=0)
        if growth > _MOST_DIGITS:
            cause = f"the basis reaches past the box, to where the Chebyshev series grows by 1e{growth:.0f}"
            least = np.ceil((reach * self._numerics.L).max()) + 1
            raise InputError(cause, f"Raise L to {least:g}, or lower R or K.", key="L")

    def oscillator(self, index_set: IndexSet) -> Reals:
        """The diagonal of D."""
        return index_set.multi_index @ self.spacings + self.spacings.sum() / 2

    def weights(self, times: Reals) -> Reals:
        """For each time the weight 1 of D, and then the α_r(t)."""
        return np.column_stack([np.ones(len(times)), self.series.coefficients(times)])


class InsertionFamily:
    """The operators w_0 D + Σ_r w_r T_r(X), with the interface of the exact product's `SumOfProducts`.

    In their adjoints the last axis acts first.
    """

    def __init__(self, hamiltonian: SplitHamiltonian, index_set: IndexSet, adjoint: bool = False) -> None:
        hamiltonian.require_finite(index_set.sizes)
        self.size = index_set.size
        self.weights: Callable[[Reals], Reals] = hamiltonian.weights
        self._oscillator = hamiltonian.oscillator(index_set)
        degrees = [term[::-1] if adjoint else term for term in hamiltonian.series.degrees]
        self._insertion = Insertion(index_set, degrees, hamiltonian.widths)
        self.table_bytes = self._insertion.table_bytes + self._oscillator.nbytes

    def bind(self, weights: Reals) -> Apply:
        return self._insertion.bind(weights[1:], weights[0] * self._oscillator)


def insertion_family(
    problem: Problem, numerics: Numerics, index_set: IndexSet, frame: Frame, adjoint: bool = False
) -> InsertionFamily:
    """The paper's product on this index set, for any time."""
    return InsertionFamily(SplitHamiltonian(problem, numerics, frame), index_set, adjoint)


def refuse_what_insertion_cannot_do(problem: Problem, numerics: Numerics) -> None:
    """Refuse several electronic states, walls, and any basis but a fixed one."""
    for key, present, what in (
        ("states", problem.states > 1, "one electronic state"),
        ("walls", bool(problem.intervals), "axes without walls"),
        ("basis", numerics.basis != "fixed", "a fixed basis"),
    ):
        if present:
            remedy = f"Leave out `{key}`. Only the exact product, `product: galerkin`, takes it."
            raise InputError(f"the paper's fast algorithm is for {what}", remedy, key=key)
