"""When more basis functions would not bring the tolerance within reach."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.model.expression.features import has_edges
from hgsolve.model.placement.wells import ESCAPES, falls_away
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.lanczos import EPSILON
from hgsolve.runtime.arrays import Integers
from hgsolve.spaces.space import Shortage
from hgsolve.spaces.sparse.dynamics import Dynamics

# On one axis, without `max_size`. Where V is no polynomial, or there are walls, the axis's matrices are full.
HIGHEST_ORDER = {"polynomial": 16384, "other": 2048, "walled": 384, "moving": 320}
_MOST_PRODUCTS = 1e6  # that a stiff H may force on a run
_GRID_AXES = 3
_ROUNDING = 30 * EPSILON
_INSIST = "; a max_size makes the solver go further"


class Attempt(NamedTuple):
    """A basis that was found too small."""

    t: float
    order: int  # the most functions on one axis
    rate: float  # of the basis's error
    excess: float  # the residual over what was allowed
    energy: float
    repeated: bool  # whether an interval is taken again

    @classmethod
    def of(cls, shortage: Shortage, index_set: IndexSet) -> "Attempt":
        sample, t = shortage.worst.sample, shortage.resumed.sample.t
        excess = max(sample.basis_rate / shortage.allowed_rate, sample.tail / shortage.allowed_tail)
        return cls(t, max(index_set.sizes), sample.basis_rate, excess, sample.energy, shortage.repeated)


def why_out_of_reach(dynamics: Dynamics, wanted: Integers, attempts: Sequence[Attempt]) -> str | None:
    """`wanted` are the functions that the residual asks for most."""
    numerics, sizes = dynamics.model.numerics, dynamics.index_set.sizes
    axis = int(np.argmax(wanted[0] + (wanted[0] >= sizes) * max(sizes)))
    name, kind = f"x{axis + 1}", _kind(dynamics, axis)
    highest = HIGHEST_ORDER[kind]
    if kind == "moving":  # each Chebyshev degree has a full matrix of its own there
        highest = min(highest, max(48_000 // len(dynamics.family.terms), 24))
    if kind != "walled":
        highest = max(highest, 3 * attempts[0].order)
    if len(attempts) > 3 and _falls_away(dynamics, wanted, attempts[-1]):
        return ESCAPES
    if attempts[-1].rate < _ROUNDING * dynamics.noise_rate:
        return "its residual is no more than the rounding of double precision"
    needed = _order_by_residual(attempts, 32 if kind == "walled" else 100)
    if kind == "walled" and sizes[axis] >= highest and numerics.max_size is None:
        needed = math.inf
    if kind in ("other", "walled") and needed > highest:
        if any(map(has_edges, dynamics.model.problem.potential.values())):
            where = f"V has a kink or a jump{_other_basis(dynamics)}"
        elif kind == "walled":  # where a grid does no better
            where = "ψ is not smooth at a wall; give two values of K, and `hgsolve compare` the runs"
        else:
            where = "V or the state has a feature far narrower than the region that the state covers"
            where += _other_basis(dynamics)
        return f"the error falls too slowly with the functions on {name}, as it does where {where}"
    too_long = max(sizes[axis], _order_by_time(dynamics, attempts, highest) / 8) > highest
    if too_long and numerics.max_size is None:
        where = "a packet escapes or splits"
        return (
            f"{name} has {sizes[axis]:,} functions and needs far more, as where "
            f"{where}{_other_basis(dynamics)}{_INSIST}"
        )
    return None


def why_too_stiff(old: Dynamics, new: Dynamics) -> str | None:
    if new.model.numerics.max_size is not None or new.stiffness < 2 * old.stiffness:
        return None
    most = (new.model.numerics.tolerance or 1) / EPSILON if new.is_diagonalised else _MOST_PRODUCTS
    if new.stiffness < most:
        return None
    return (
        "a larger one would reach where V is enormous, and no step could be taken there; `walls` keep "
        f"the basis out of a steep wall{_INSIST}"
    )


def _other_basis(dynamics: Dynamics) -> str:
    return (
        "; `basis: grid` suits that better"
        if dynamics.index_set.dimension <= _GRID_AXES and not dynamics.model.path.moving
        else ""
    )


def _kind(dynamics: Dynamics, axis: int) -> str:
    if dynamics.model.path.start.walled[axis]:
        return "walled"
    if dynamics.model.path.moving:
        return "moving"
    rough = any(
        factor.axis == axis and factor.tail.any() for term in dynamics.family.terms for factor in term.factors
    )
    return (
        "other"
        if rough or any(axis in term.axes for term in dynamics.discretisation.assembly.quadrature)
        else "polynomial"
    )


def _order_by_residual(attempts: Sequence[Attempt], least: int) -> float:
    """The order needed, by the power law that attempts at one time show. Zero while they show none."""
    last = attempts[-1]
    earlier = [
        a for a in attempts if (a.repeated, a.t) == (last.repeated, last.t) and 2.4 * a.order <= last.order
    ]
    if last.order < least or not earlier or last.excess <= 1:
        return 0.0
    slope = math.log(earlier[-1].excess / last.excess) / math.log(last.order / earlier[-1].order)
    # A steep law is the beginning of an exponential, which gets there sooner.
    factor = math.exp(min(math.log(last.excess) / max(slope, 1e-3), 100))
    return last.order * factor / (4 if slope > 2.5 else 1)


def _order_by_time(dynamics: Dynamics, attempts: Sequence[Attempt], highest: int) -> float:
    """The order at t_end, if it keeps rising with the same power of time."""
    problem, last = dynamics.model.problem, attempts[-1]
    earlier = [a for a in attempts if 8 * a.order <= last.order and a.t not in (problem.t_start, last.t)]
    if last.order < max(highest / 12, 128) or not earlier:
        return 0.0
    first, now, end = (abs(t - problem.t_start) for t in (earlier[-1].t, last.t, problem.t_end))
    power = math.log(last.order / earlier[-1].order) / math.log(now / first)
    return last.order * (end / now) ** min(power, 4)


def _falls_away(dynamics: Dynamics, wanted: Integers, attempt: Attempt) -> bool:
    """From where these functions reach."""
    problem, frame = dynamics.model.problem, dynamics.model.path.frame(attempt.t)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (32, 1, problem.dimension))
    reach = signs * np.sqrt(2.0 * wanted) * frame.endless / frame.scale
    reach = reach.reshape(-1, problem.dimension)
    return falls_away(problem, frame.center, reach, attempt.energy, attempt.t)
