"""Dropping a trace of very high energy, at the price of its norm, where that brings the residual down.

Where V is steep, such a trace leaves a larger residual with every function that is added for it.
"""

from dataclasses import replace

from hgsolve.propagation.budget import Budget
from hgsolve.propagation.sampling import Point, Seen
from hgsolve.solvers.lanczos import norm
from hgsolve.sparse.space import Stage

_STEEP = 5.0  # the noise gain from which it is tried
_SHARE = 0.15  # the most it may cost of what is left of the tolerance


def filtered(stage: Stage, budget: Budget, seen: Seen, resumed: Point) -> Point | None:
    """`resumed` without that trace, if the state in `seen`, which is the same or a later one, gains by it."""
    x, sample = seen
    is_later, allowed = x is not resumed.x, budget.for_basis(resumed.t, resumed.errors)
    most = _SHARE * budget.left(resumed.errors)
    if resumed.filtered is not None:
        most = min(most, max(allowed * abs(resumed.t - resumed.filtered) / 2, most / 8))
    if most <= 0 or stage.noise_gain(sample) < _STEEP or (is_later and resumed.filtered == resumed.t):
        return None
    lasting = abs(stage.model.problem.t_end - resumed.t)
    losses = [most / 64, most / 8, most]
    trials = (
        (stage.sample(calmer, sample.t).basis_rate, loss, calmer)
        for loss, calmer in zip(losses, stage.low_passed(x, sample.t, losses), strict=True)
    )
    rate, loss, calmer = min(trials, key=lambda trial: trial[0] * lasting + trial[1])
    profit = (sample.basis_rate - rate) * lasting - norm(x - calmer)
    if profit <= 0 or rate > (allowed if is_later else 0.7 * sample.basis_rate):
        return None
    if is_later:
        (calmer,) = stage.low_passed(resumed.x, resumed.sample.t, [loss])
    errors = resumed.errors | {"error_basis": resumed.errors["error_basis"] + norm(resumed.x - calmer)}
    sample = stage.sample(calmer, resumed.sample.t)
    return replace(resumed, x=calmer, errors=errors, sample=sample, filtered=resumed.t)
