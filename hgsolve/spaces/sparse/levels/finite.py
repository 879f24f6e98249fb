"""The levels of a system of electronic states alone, whose H is a small matrix."""

from typing import Any

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.operators.entries import symmetric_operator
from hgsolve.model.placement.wells import Well
from hgsolve.model.spec.problem import Operator, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.integrator import ROUNDING
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import Demand, Elements, Exhausted, LevelSpace, Wanted
from hgsolve.spaces.sparse.levels.solution import SetSolution


class FiniteLevels(LevelSpace[SetSolution]):
    """The `LevelSpace` of `dimension: 0`. It is complete from the start."""

    may_grow, gap = False, 1.0

    def __init__(self, problem: Problem, wanted: Wanted) -> None:
        if wanted.levels > problem.states:
            cause = f"{wanted.in_words()} asked for, and {problem.states} states have only as many"
            raise InputError(cause, "Ask for fewer levels.", key="states")
        self.problem, self.wanted = problem, wanted
        self.center = self.widths = np.zeros(0)

    def _dense(self, operator: Operator) -> Array:
        matrix = np.zeros((self.problem.states,) * 2, complex)
        for slot, function in operator.items():
            matrix[slot.row, slot.column] = evaluate(function, {}, self.problem.t_start)
        return matrix if matrix.imag.any() else matrix.real

    def first(self) -> SetSolution:
        matrix = self._dense(symmetric_operator(self.problem.potential)) + self._dense(self.problem.momenta)
        energies, vectors = np.linalg.eigh(matrix)
        zeros = np.zeros(len(energies))
        return SetSolution(
            frame=Frame.at_rest((), self.center, self.widths),
            index_set=IndexSet.of_type("full", 0, 0),
            energies=energies,
            vectors=vectors.T.copy(),
            residuals=np.linalg.norm(matrix @ vectors - vectors * energies, axis=0),
            floors=zeros + ROUNDING * max(abs(energies).max(), 1e-200),
            spurious=zeros > 0,
            shifts=zeros,
            gains=zeros,
            truncation=zeros,
            angles=zeros,
        )

    def enlarged(self, solution: SetSolution, demand: Demand) -> SetSolution:
        raise Exhausted("there are no more states")

    def challenged(self, solution: SetSolution) -> None:
        return None

    def loss(self, solution: SetSolution, well: Well) -> float:
        return 0.0

    def elements(self, solution: SetSolution, operator: Operator) -> Elements:
        vectors = solution.vectors[: self.wanted.levels]
        images = self._dense(operator) @ vectors.T
        return Elements.of(vectors.conj() @ images, np.linalg.norm(images, axis=0), 0.0)

    def encode(self, solution: SetSolution) -> dict[str, Any]:
        return {}
