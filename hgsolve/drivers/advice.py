"""What an error estimate means for the user: its largest part, what held it back, and what would shrink it.

Another basis is named only if it would accept the problem, and with the keys that must go for it.
"""

from collections.abc import Mapping
from dataclasses import replace

from hgsolve.drivers.propagate.budget import Errors
from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.model.expression.features import has_edges
from hgsolve.model.expression.wording import listed
from hgsolve.model.placement.wells import ESCAPES
from hgsolve.model.spec.models import BASIS_KEYS
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.runtime.machine import memory_limit
from hgsolve.spaces.choice import choose, takes
from hgsolve.spaces.space import Obstacle, Part, RecordedSpace, Space

_FEEDS_RESIDUAL = 1 / 30  # an error_lanczos of this share of error_basis may be its cause
_CULPRIT = 0.1  # of the estimate, or of the costliest part of the space, from which another is named
_NEGLIGIBLE = 0.02  # of the tolerance: a part of the space that costs less holds nothing back
_GRID_AXES = 3
_LARGE = 400_000  # functions of a sparse basis, from which a train is suggested where it suits the problem
_BYTES_FOR_A_THOUGHT = 4000  # of the job's memory for each of them, where that is reached sooner
_LOST = 0.1  # an error_basis that shows a moving basis to be outgrown
_INSIST = "a max_size makes the solver go further"
_ASK_LESS = (
    "the observables may be far better than ψ, and an `observable_tolerance` in place of `tolerance` "
    "gives their errors"
)
_KEYS = {
    "K": "a larger K shrinks it, and so may a better S and center",
    "index_set": "a larger index_set shrinks it, and so may a better S and center",
    "index_set.caps": "larger index_set.caps shrink it",
    "max_rank": "a larger max_rank shrinks it",
    "points": "more `points` on x{axis} shrink it",
    "box": "the state reaches the {end} end of the `box` on x{axis}, and a larger one shrinks it",
}
_STOPS = {
    "max_size": "max_size is {}",
    "memory": "the job's memory, {}, holds no larger one",
    "escape": ESCAPES,
    "refused": "in a larger one, {}",
    "rounding": "its residual is no more than the rounding of double precision",
    "rough": "the potential is too rough for this basis",
    "stiff": "a larger one would reach where V is enormous, and no step could be taken there; `walls` keep "
    f"the basis out of a steep wall; {_INSIST}",
    "start": "{}",
    "levels": "ρ would need more levels between the walls than were computed; move the walls closer",
    "long": f"an axis of ρ would need over {{}} functions; {_INSIST}",
}


def remedies(space: Space, state: RunState) -> dict[str, str]:
    """What would shrink each part of the error, by the part's name."""
    numerics = space.numerics
    tighter = "a lower tolerance shrinks it" if numerics.tolerance else "a tolerance below 1e-8 shrinks it"
    clauses = dict.fromkeys(state.errors, tighter) | {"error_potential": _for_the_potential(space) or tighter}
    clauses["error_lanczos"] = tighter + ", down to the rounding of double precision"
    if numerics.h is not None:
        clauses["error_time"] = "a smaller h shrinks it, or an integrator of higher order"
    if numerics.m is not None:
        clauses["error_lanczos"] = "a larger m shrinks it, or a smaller h"
    if causes := held_back(space, state):
        clauses |= dict.fromkeys(("error_initial", "error_basis"), causes)
    return clauses


def held_back(space: Space, state: RunState) -> str:
    """The keys and the obstacles that kept the space from growing, the costliest first. Empty if none did."""
    held, charged = state.growth.held(space), state.growth.charged
    most, least = max(charged.values(), default=0.0), _NEGLIGIBLE * (space.numerics.tolerance or 0.0)
    costly = [part for part in held if charged.get(part, 0.0) > max(_CULPRIT * most, least)]
    culprits = sorted(costly, key=charged.__getitem__, reverse=True) or list(state.growth.barred)
    if not culprits and state.errors["error_initial"] > least:
        culprits = list(held)
    causes = "; and ".join(dict.fromkeys(_in_words(space, part, held[part]) for part in culprits))
    if any(part.name == "rank" for part in culprits) and not space.numerics.observable_tolerance:
        return f"{causes}; {_ASK_LESS}"
    if any(held[part].kind in ("max_size", "memory") for part in culprits) and (train := _for_a_train(space)):
        return f"{causes}; {train} would need far less room"
    return causes


def _in_words(space: Space, part: Part, obstacle: Obstacle) -> str:
    if obstacle.kind == "key":
        return _KEYS[obstacle.detail].format(axis=part.axis + 1, end=part.name)
    numerics = space.numerics
    placed = " and ".join(key for key in ("S", "center") if getattr(numerics, key) is not None)
    is_slow = obstacle.kind == "slow"
    reason = (
        _why_slow(space, int(obstacle.detail)) if is_slow else _STOPS[obstacle.kind].format(obstacle.detail)
    )
    return f"the basis stopped growing, because {reason}" + (f" ({placed} given)" if placed else "")


def _why_slow(space: Space, axis: int) -> str:
    problem, grid = space.problem, _for_a_grid(space)
    other = f"; {grid} suits that better" if grid else ""
    if any(axis in entry.axes and has_edges(entry) for entry in problem.potential.values()):
        where = f"V has a kink or a jump; smooth it, or use `walls` for a hard wall{other}"
    elif problem.axes[axis].hard_ends:  # where a grid does no better
        where = "ψ is not smooth at a wall; an `observable_tolerance` asks less of it"
    else:
        where = f"a packet escapes or splits, or V has a feature far narrower than the state{other}"
    return f"the error falls too slowly with its size on x{axis + 1}, as it does where {where}; {_INSIST}"


def _for_the_potential(space: Space) -> str | None:
    numerics, grid = space.numerics, _for_a_grid(space)
    if space.problem.baths:
        return "no sum of exponentials fits the baths more closely; a smoother J or a shorter run would"
    if numerics.product == "insertion":
        return "a larger K and R shrink it, and `product: galerkin` takes the insertion's own error away"
    if numerics.R is not None or numerics.L is not None:
        return "a larger R shrinks it, or a larger L if the packet leaves the box"
    if any(map(has_edges, space.problem.potential.values())):
        cause = "the potential has a kink or a jump; smooth it"
    else:
        cause = "the potential has a feature that is too narrow for this basis; widen it"
    return f"{cause}, or use {grid}" if grid else cause


def _for_a_grid(space: Space) -> str | None:
    return _switch("grid", space.problem, space.numerics) if space.problem.dimension <= _GRID_AXES else None


def _for_a_train(space: Space) -> str | None:
    """How to ask for one, if the solver would have chosen it."""
    problem, numerics = space.problem, space.numerics
    switch = _switch("tensor", problem, numerics)
    is_best = switch and choose(problem, replace(numerics, chooses_basis=True)).numerics.basis == "tensor"
    return switch if is_best else None


def _switch(basis: str, problem: Problem, numerics: Numerics) -> str | None:
    """How to ask for another basis. None if that is the present one, or would refuse the problem."""
    if basis == numerics.basis or not takes(basis, problem):
        return None
    values = {
        key: getattr(numerics, key) for key in BASIS_KEYS[numerics.basis] if key not in BASIS_KEYS[basis]
    }
    given = [
        key for key, value in values.items() if value is not None and str(value) not in ("{}", "galerkin")
    ]
    tolerance = "" if numerics.tolerance or not given else ", with a tolerance"
    return f"`basis: {basis}`" + (f" (without {listed(given, 'and')}{tolerance})" if given else "")


def advice(numerics: Numerics, errors: Errors, remedies: Mapping[str, str]) -> str:
    """The largest part of the error, and its remedy."""
    part = max(errors, key=errors.__getitem__)
    if not errors[part]:
        return ""
    text = f"the largest part is {part}; {remedies[part]}"
    if (
        part == "error_basis"
        and numerics.m is not None
        and errors["error_lanczos"] > _FEEDS_RESIDUAL * errors[part]
    ):
        text += "; but try a larger m first, since Lanczos' error feeds the residual"
    return text


def shortfall(tolerance: float | None, errors: Errors, remedies: Mapping[str, str]) -> str | None:
    """Why the tolerance was not met, if it was not."""
    total = sum(errors.values())
    if tolerance is None or total <= tolerance:
        return None
    ranked = sorted(errors, key=errors.__getitem__, reverse=True)
    culprits = [
        part for part in ranked if part == ranked[0] or errors[part] > max(tolerance, _CULPRIT * total)
    ]
    causes = " ".join(f"{part} is {errors[part]:.2g}: {remedies[part]}." for part in culprits)
    return f"the estimate is {total:.2g}, and the tolerance {tolerance:g}. {causes}"


def is_large(space: Space) -> bool:
    """Whether a space has grown to where another basis is worth a thought."""
    return space.size > min(_LARGE, memory_limit() / _BYTES_FOR_A_THOUGHT) and not space.limits


def outgrowing(space: Space) -> list[str]:
    """The warning for a large space, if the solver would have chosen another, while there is time to stop."""
    axes, train = space.problem.dimension, _for_a_train(space)
    return (
        [f"the basis is growing large on these {axes} axes; {train} would take far less time"]
        if train
        else []
    )


def notes(space: RecordedSpace, state: RunState) -> list[str]:
    """Warnings for the end of a run: that another basis would suit its state better."""
    problem, numerics, better = space.problem, space.numerics, space.better_basis(state.x, state.t)
    is_lost = state.errors["error_basis"] > max(_LOST, numerics.tolerance or 0) or state.growth.barred
    if numerics.basis == "moving" and (better or is_lost):
        return [
            "the packet has split or lost its shape, and outgrows a moving basis, which follows one "
            "compact packet; `basis: fixed` may do better"
        ]
    if better and numerics.product == "galerkin" and (switch := _switch(better, problem, numerics)):
        return [
            f"the basis is large because the packet travels; {switch} would follow it with fewer functions"
        ]
    return []
