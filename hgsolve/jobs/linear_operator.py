"""The Hamiltonian at one time, for users who bring their own integrator or eigensolver."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hgsolve.drivers.start import computed_start
from hgsolve.model.operators.model import Model
from hgsolve.model.placement.frames import choose_frame
from hgsolve.model.spec import Spec
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.choice import in_basis
from hgsolve.spaces.sparse.discretisation import Discretisation
from hgsolve.spaces.sparse.insertion import insertion_family
from hgsolve.spaces.sparse.sets import given_set
from hgsolve.spaces.sparse.start import start_in, starting_set


class Hamiltonian(LinearOperator):
    """H at one time, as a SciPy operator.

    It is real. With several electronic states, a vector holds one block of `multi_index` for each.
    """

    def __init__(self, spec: Spec, t: float, adjoint: bool = False) -> None:
        if spec.problem.is_mixed:
            key = next((key for key in ("lindblad", "baths") if getattr(spec.problem, key)), "initial")
            raise spec.error(key, "a mixed state has no basis of wavefunctions", "Leave it out for H alone.")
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
        self._hermitian = spec.numerics.product == "galerkin"
        family = (
            Discretisation(Model(spec.problem, spec.numerics, frame, at=t), index_set).family
            if self._hermitian
            else insertion_family(spec.problem, spec.numerics, index_set, frame, adjoint)
        )
        weights = family.weights(np.array([t]))[0]
        if not np.isfinite(weights).all():
            raise spec.error(
                "potential", f"it is not a finite real number at t = {t:.6g}", "Choose another t."
            )
        self.apply, self.table_bytes = family.bind(weights), family.table_bytes
        self.S, self.center = frame.scale, frame.center
        super().__init__(np.complex128, (family.size, family.size))

    @cached_property
    def multi_index(self) -> Array:
        return self._index_set.multi_index

    def _matvec(self, x: Array) -> Array:
        out = np.empty(self.shape[0], complex)
        self.apply(np.require(np.ravel(x), complex, ["C", "W"]), out)
        return out

    def _adjoint(self) -> LinearOperator:
        return self if self._hermitian else self._mirrored

    @cached_property
    def _mirrored(self) -> "Hamiltonian":
        return Hamiltonian(self._spec, self._t, not self._is_adjoint)
