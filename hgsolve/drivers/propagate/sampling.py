"""The errors of the space and of the potential, integrated from samples of their rates between the steps."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.model.timeline import between
from hgsolve.spaces.space import SampledState, Space

_STEPS_PER_SAMPLE = 6  # at most, where the solver acts on the samples
_FIXED_STEPS_PER_SAMPLE = 32  # at most, where it can change neither the step nor the space
_OVERSHOOT = 1.3  # times the space's interval that may pass between two samples
_SHRINKING = 8  # a step this much shorter than the time since the last sample means that something happens
_LONG_STEP = 1.5  # times the interval: a fixed step beyond this is sampled inside too
_MOST_EXTRA_SAMPLES = 64  # within one fixed step
_EXTRA_ERROR = 1e-10  # of the states at which those are taken
_NUDGE = 1e-9  # of a step: how far to each side of a jump in time H is taken


def sample_is_due(
    space: Space, before: RunState, moved: RunState, interval: float, h: float | None, growing: bool
) -> bool:
    """Intervals are kept short around a pulse, or its height would be charged for all their length."""
    last = moved.t - before.t
    elapsed, coming = abs(moved.t - moved.sample.t), h or min(moved.control.h, abs(last))
    if space.timeline.has_many_breaks:  # the steps are short for no reason that the residual has
        return elapsed + coming > _OVERSHOOT * interval or moved.unsampled_steps >= _FIXED_STEPS_PER_SAMPLE
    return (
        elapsed + coming > _OVERSHOOT * interval
        or moved.unsampled_steps >= (_STEPS_PER_SAMPLE if h is None or growing else _FIXED_STEPS_PER_SAMPLE)
        or (h is None and elapsed > _SHRINKING * coming)
        or len(between(space.timeline.points, before.t, moved.t + 1.01 * last)) > 0
    )


def sampled(
    space: Space, before: RunState, moved: RunState, interval: float, end: float
) -> tuple[RunState, list[SampledState]]:
    """`moved` with each rate integrated by the largest of its samples, and the new samples.

    `interval` is the space's, and `end` that of the run.
    """
    x, t = moved.x, moved.t
    sample = arriving = space.sample(x, t)
    if space.timeline.has_own_break_at(t):
        nudge = math.copysign(max(_NUDGE * abs(t - before.t), 16 * math.ulp(t)), t - before.t)
        arriving = space.sample(x, t - nudge)
        if t != end:
            sample = space.sample(x, t + nudge)._replace(energy=sample.energy)
    seen = [SampledState(x, arriving)]
    if (peak_time := space.peak_time(moved.sample.t, t)) is not None:
        seen.append(SampledState(x, space.sample(x, peak_time)))
    if count := int(abs(t - before.t) / (_LONG_STEP * interval)):
        seen.append(_worst_within_step(space, before, t, min(2 * count, _MOST_EXTRA_SAMPLES)))
    samples, elapsed = [moved.sample, *(one.sample for one in seen)], abs(t - moved.sample.t)
    moved = moved.charged(
        basis=elapsed * max(one.basis_rate for one in samples),
        potential=elapsed * max(one.potential_rate for one in samples),
    )
    if sample.tail > max(one.tail for one in samples):  # after a jump, it is charged at once
        seen.append(SampledState(x, sample))
    moved = moved.covering(max(moved.sample.tail, *(one.sample.tail for one in seen)))
    growth = moved.growth.after(space, samples)
    return replace(moved, sample=sample, unsampled_steps=0, growth=growth), seen


def _worst_within_step(space: Space, before: RunState, end: float, count: int) -> SampledState:
    """A long fixed step may leave the space and come back, unseen by its ends."""
    x, worst = before.x, before.sampled
    for t, later in pairwise(np.linspace(before.t, end, count + 2)[:-1].tolist()):
        x = space.integrator.step(x, t, later, _EXTRA_ERROR / abs(end - before.t)).state
        seen = SampledState(x, space.sample(x, later))
        worst = max(worst, seen, key=lambda one: one.sample.basis_rate + one.sample.potential_rate)
    return worst
