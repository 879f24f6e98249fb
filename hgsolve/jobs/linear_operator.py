"""The Hamiltonian at one time, for users who bring their own integrator or eigensolver."""

from functools import cached_property, partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hgsolve.drivers.start import computed_start
from hgsolve.model.operators.model import Model
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import Spec
from hgsolve.numerics.lanczos import Apply
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.choice import in_basis
from hgsolve.spaces.sparse.discretisation import Discretisation
from hgsolve.spaces.sparse.insertion import insertion_family
from hgsolve.spaces.sparse.sets import given_set
from hgsolve.spaces.sparse.start import start_in, starting_set


class Hamiltonian(LinearOperator):
    """H at one time, as a SciPy operator.

    With several electronic states, a vector holds one block of `multi_index` for each.
    """

    def __init__(self, spec: Spec, t: float, adjoint: bool = False) -> None:
        if spec.problem.is_mixed:
            key = next((key for key in ("lindblad", "baths") if getattr(spec.problem, key)), "initial")
            raise spec.error(key, "a mixed state has no basis of wavefunctions", "Leave it out for H alone.")
        if spec.problem.identical:
            cause = "the operator acts on states of every exchange symmetry"
            raise spec.error("identical", cause, "Leave it out, or use hgsolve.eigen for the levels.")
        if spec.numerics.basis == "moving":
            raise spec.error(
                "basis", "a moving basis has no Hamiltonian of its own at one time", "Use basis: fixed."
            )
        self._spec, self._t, self._is_adjoint, frame = (
            spec,
            t,
            adjoint,
            choose_frame(spec.problem, spec.numerics),
        )
        self._index_set = index_set = given_set(spec.problem, spec.numerics) or starting_set(
            spec.problem,
            spec.numerics,
            start_in(
                spec.problem,
                spec.numerics,
                frame,
                computed_start(spec.problem, in_basis(spec.numerics, "fixed"), Monitor()),
            ),
        )
        is_galerkin = spec.numerics.product == "galerkin"
        self._hermitian = is_galerkin and not spec.problem.absorbers
        family = (
            Discretisation(Model(spec.problem, spec.numerics, frame, at=t), index_set).family
            if is_galerkin
            else insertion_family(spec.problem, spec.numerics, index_set, frame, adjoint)
        )
        weights = family.weights(np.array([t]))[0]
        if not np.isfinite(weights).all():
            raise spec.error(
                "potential", f"it is not a finite real number at t = {t:.6g}", "Choose another t."
            )
        self.apply, self.table_bytes = family.bind(weights), family.table_bytes
        self._frame, self.S, self.center = frame, frame.scale, frame.center
        super().__init__(np.complex128, (family.size, family.size))

    @cached_property
    def multi_index(self) -> Array:
        return self._index_set.multi_index

    def _matvec(self, x: Array) -> Array:
        return _product(self.apply, x)

    def _adjoint(self) -> LinearOperator:
        return self if self._hermitian else self._mirrored

    @cached_property
    def _mirrored(self) -> LinearOperator:
        if not self._spec.problem.absorbers:
            return Hamiltonian(self._spec, self._t, not self._is_adjoint)
        # H = H₀ − iW has the adjoint 2H₀ − H.
        model = Model(self._spec.problem.isolated(), self._spec.numerics, self._frame, at=self._t)
        family = Discretisation(model, self._index_set).family
        isolated = partial(_product, family.bind(family.weights(np.array([self._t]))[0]))
        return LinearOperator(
            self.shape, lambda x: 2 * isolated(x) - self._matvec(x), self._matvec, dtype=complex
        )


def _product(apply: Apply, x: Array) -> Array:
    out = np.empty(x.size, complex)
    apply(np.require(np.ravel(x), complex, ["C", "W"]), out)
    return out
