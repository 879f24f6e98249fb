"""H(t_start) on one index set, as the level search uses it: its product by sectors, and its margin."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hgsolve.model.operators.model import Model
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.runtime.arrays import Array, Integers, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.sparse.discretisation import Discretisation
from hgsolve.spaces.sparse.kernels.margin import Survey
from hgsolve.spaces.sparse.levels.solution import gap_of
from hgsolve.spaces.sparse.levels.symmetry import parity_masks, sectors_of


class SetHamiltonian:
    """H(t_start) on one index set.

    Without `masks` it is split by the parities that its own terms conserve.
    """

    def __init__(self, model: Model, index_set: IndexSet, masks: Integers | None = None) -> None:
        problem, self.model, self.index_set = model.problem, model, index_set
        self.discretisation, self.gap = Discretisation(model, index_set), gap_of(model)
        product = self.discretisation.family
        self.weights = product.weights(np.array([problem.t_start]))[0]
        if not np.isfinite(self.weights).all():
            cause = f"it is not a finite real number at t = {problem.t_start:.6g}"
            raise InputError(cause, "Change t_start.", key="potential")
        if masks is None:
            masks = parity_masks(product.terms, problem.dimension, problem.states)
        self.masks = 0 * masks if self.discretisation.assembly.quadrature or problem.identical else masks
        sectors = sectors_of(index_set, problem.states, self.masks)
        self.operator = Hermitian(
            product.bind(self.weights), product.diagonal(self.weights), product.real, sectors
        )

    def surveys(
        self, blocks: Sequence[Array], energies: Sequence[Reals], most: int, pause: Callable[[], None]
    ) -> Iterator[tuple[slice, Survey]]:
        """The margin's shifts for each sector's vectors and their energies, some rows of all at a time."""
        margin = self.discretisation.margin
        for rows, x in self.operator.packed(blocks):
            pause()
            both = np.array([own[rows][[0, -1]] if len(own[rows]) else np.zeros(2) for own in energies])
            yield rows, margin.survey(x, self.weights, most, both, self.gap, self.masks)
