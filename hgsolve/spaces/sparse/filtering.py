"""Dropping a trace of very high energy, at the price of its norm, where that brings the residual down.

Where V is steep, such a trace leaves a larger residual with every function that is added for it.
"""

from hgsolve.numerics.lanczos import norm
from hgsolve.runtime.arrays import Complexes
from hgsolve.spaces.space import Shortage
from hgsolve.spaces.sparse.dynamics import Dynamics

_STEEP = 5.0  # the noise gain from which it is tried
_SHARE = 0.15  # the most it may cost of what is left of the tolerance
_LADDER = 8  # between the losses that are tried
_WORTHWHILE = 0.7  # of the residual may remain


def filtered(dynamics: Dynamics, shortage: Shortage, last_time: float | None) -> Complexes | None:
    """The resumed state without that trace, if the worst one gains by it. It was last done at `last_time`."""
    (x, sample), resumed, allowed = shortage.worst, shortage.resumed, shortage.allowed_rate
    t, most = resumed.sample.t, _SHARE * shortage.left
    if last_time is not None:
        most = min(most, max(allowed * abs(t - last_time) / 2, most / _LADDER))
    if most <= 0 or dynamics.noise_gain(sample) < _STEEP or (shortage.repeated and last_time == t):
        return None
    lasting, losses = abs(dynamics.model.problem.t_end - t), [most / _LADDER**2, most / _LADDER, most]
    trials = (
        (dynamics.sample(calmer, sample.t).basis_rate, loss, calmer)
        for loss, calmer in zip(losses, dynamics.low_passed(x, sample.t, losses), strict=True)
    )
    rate, loss, calmer = min(trials, key=lambda trial: trial[0] * lasting + trial[1])
    profit = (sample.basis_rate - rate) * lasting - norm(x - calmer)
    if profit <= 0 or rate > (allowed if shortage.repeated else _WORTHWHILE * sample.basis_rate):
        return None
    return next(dynamics.low_passed(resumed.x, t, [loss])) if shortage.repeated else calmer
