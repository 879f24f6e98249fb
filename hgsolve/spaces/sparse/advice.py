"""What to change where a sparse run's error is large: a key, or the basis."""

from collections.abc import Mapping

from hgsolve.model.expression.features import has_edges
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.runtime.arrays import Reals

_MANY_AXES, _LARGE = 6, 400_000  # axes and functions, from which a train has won on every chain tried
_FAR = 25.0  # quanta of displacement on one axis
_COMPACT = 0.25  # the quanta in a packet's shape, over those in its displacement
_SPLIT = 4.0  # quanta that a packet gains about a moving basis
_LOST = 0.1  # an error_basis that shows a moving basis to be outgrown


def remedies(problem: Problem, numerics: Numerics) -> dict[str, str]:
    """By error part, the keys that would shrink it."""
    if numerics.product == "insertion":
        potential = "a larger K and R shrink it, and `product: galerkin` takes the insertion's own error away"
    elif numerics.R is not None or numerics.L is not None:
        potential = "a larger R shrinks it, or a larger L if the packet leaves the box"
    elif any(map(has_edges, problem.potential.values())):
        potential = "the potential has a kink or a jump; smooth it, or use `basis: grid`"
    else:
        potential = (
            "the potential has a feature that is too narrow for this basis; widen it, or use `basis: grid`"
        )
    if numerics.may_grow:
        return {"error_potential": potential}
    key = "K" if numerics.K is not None else "index_set"
    basis = f"a larger {key} shrinks it, and so may a better S and center"
    return {"error_potential": potential, "error_initial": basis, "error_basis": basis}


def outgrowing(problem: Problem, numerics: Numerics, size: int, limit: int) -> list[str]:
    """The warning for a growing set on many axes, while there is still time to stop the run."""
    suits_a_train = problem.dimension >= _MANY_AXES and numerics.basis == "fixed" and not problem.absorbers
    if not (suits_a_train and numerics.may_grow and size > min(_LARGE, limit / 3)):
        return []
    return [
        f"the sparse basis is growing large on these {problem.dimension} axes; "
        "`basis: tensor` would probably take far less time and memory"
    ]


def basis_notes(
    numerics: Numerics, errors: Mapping[str, float], quanta: Reals, stop_reason: str | None
) -> list[str]:
    """From the quanta of each axis, as `measure` gives them, in the first row and at their highest."""
    first, highest = quanta
    displaced, shaped = highest
    if numerics.basis == "moving":
        gained = (highest.sum(axis=0) - first.sum(axis=0)).max()
        if gained > _SPLIT or errors["error_basis"] > max(_LOST, numerics.tolerance or 0) or stop_reason:
            return [
                "the packet has split or lost its shape, and outgrows a moving basis, which follows one "
                "compact packet; `basis: fixed` may do better"
            ]
    elif ((displaced > _FAR) & (shaped < _COMPACT * displaced)).any() and numerics.product == "galerkin":
        return [
            "the basis is large because the packet travels; "
            "`basis: moving` would follow it with fewer functions"
        ]
    return []
