"""The choice of the basis, where the spec leaves it to the solver."""

from dataclasses import replace
from typing import NamedTuple

from hgsolve.model.spec.bases import beyond_the_paper, only_on_a_grid
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.model.spec.reserved import is_taken_by
from hgsolve.spaces.grid import suits as grid
from hgsolve.spaces.tensor import suits as tensor

_SPECIALISTS = {"grid": grid, "tensor": tensor}  # the sparse basis takes whatever they leave


class Choice(NamedTuple):
    """The basis that is used, and why."""

    numerics: Numerics  # with the `basis` that is used
    reason: str | None  # why the solver took it; None if the spec names it


def choose(problem: Problem, numerics: Numerics, levels: bool = False) -> Choice:
    """The basis in which a run steps, or a search looks for `levels`."""
    if not numerics.chooses_basis:
        return Choice(numerics, None)
    likely = numerics if levels else replace(numerics, tolerance=numerics.likely_tolerance)
    if feature := only_on_a_grid(problem):
        return Choice(in_basis(numerics, "grid"), f"only a grid takes {feature}")
    if problem.is_open:
        return Choice(in_basis(numerics, "fixed"), "it alone holds the density matrix of an open system")
    problem = (
        replace(problem, initial=replace(problem.initial, type="eigenstate"))
        if levels and problem.is_mixed
        else problem
    )
    for basis, space in _SPECIALISTS.items():
        if takes(basis, problem) and (reason := space.advantage(problem, likely, levels)):
            return Choice(in_basis(numerics, basis), reason)
    return Choice(in_basis(numerics, "fixed"), "neither a grid nor a train would be faster here")


def in_basis(numerics: Numerics, basis: str) -> Numerics:
    """These numerics, with the choice made."""
    return replace(numerics, basis=basis, chooses_basis=False)


def at_rest(basis: str) -> str:
    """The basis in which a run's levels or energies are found: its own, or `fixed` for a moving one."""
    return "fixed" if basis == "moving" else basis


def takes(basis: str, problem: Problem) -> bool:
    """Whether this basis would accept the problem."""
    if only_on_a_grid(problem):
        return basis == "grid"
    if (problem.is_mixed or problem.absorbing_operators) and basis in ("moving", "grid"):
        return False
    if basis == "moving":
        return not (problem.intervals or beyond_the_paper(problem))
    names_are_free = not any(is_taken_by(basis, name) for name in problem.observables)
    return basis == "fixed" or (names_are_free and _SPECIALISTS[basis].takes(problem))
