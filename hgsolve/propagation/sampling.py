"""The errors of the basis and the potential, integrated from samples of their rates between the steps."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from hgsolve.propagation.step_control import Control
from hgsolve.propagation.timeline import between
from hgsolve.runtime.arrays import Complexes
from hgsolve.sparse.space import Sample, Stage

_STEPS_PER_SAMPLE = {True: 6, False: 32}  # at most, by whether h is adaptive or the basis may grow
_MOST_EXTRA_SAMPLES = 64  # within one fixed step

Seen = tuple[Complexes, Sample]


@dataclass(frozen=True, eq=False)
class Point:
    """A state with all that is needed to go on from it."""

    t: float
    x: Complexes
    errors: dict[str, float]  # basis and potential are counted up to the sample
    sample: Sample  # the last one
    control: Control = field(default_factory=Control)
    steps: int = 0
    unsampled_steps: int = 0
    filtered: float | None = None  # when the highest energies were last taken out


def sample_is_due(stage: Stage, before: Point, moved: Point, interval: float, growing: bool) -> bool:
    """Intervals are kept short around a pulse, or its height would be charged for all their length."""
    h, last = stage.model.numerics.h, moved.t - before.t
    elapsed, coming = abs(moved.t - moved.sample.t), h or min(moved.control.h, abs(last))
    return (
        elapsed + coming > 1.3 * interval
        or moved.unsampled_steps >= _STEPS_PER_SAMPLE[h is None or growing]
        or (h is None and elapsed > 8 * coming)
        or len(between(stage.model.timeline.points, before.t, moved.t + 1.01 * last)) > 0
    )


def sampled(stage: Stage, before: Point, moved: Point, interval: float) -> tuple[Point, Seen]:
    """`moved` with each rate integrated by the largest of its samples, and the sample that lacks most."""
    model, t = stage.model, moved.t
    sample = arriving = stage.sample(moved.x, t)
    if stage.model.timeline.breaks_at(t):
        nudge = math.copysign(max(1e-9 * abs(t - before.t), 16 * math.ulp(t)), t - before.t)
        arriving = stage.sample(moved.x, t - nudge)
        if t != model.problem.t_end:
            sample = stage.sample(moved.x, t + nudge)._replace(energy=sample.energy)
    seen = [(moved.x, arriving)]
    if (crest := stage.crest(moved.sample.t, t)) is not None:
        seen.append((moved.x, stage.sample(moved.x, crest)))
    if model.numerics.h is not None and (count := int(abs(t - before.t) / (1.5 * interval))):
        seen.append(_worst_within_step(stage, before, t, min(2 * count, _MOST_EXTRA_SAMPLES)))
    samples = [moved.sample, *(sample for _, sample in seen)]
    errors, elapsed = dict(moved.errors), abs(t - moved.sample.t)
    errors["error_potential"] += elapsed * max(s.potential_rate for s in samples)
    errors["error_basis"] += elapsed * max(s.basis_rate for s in samples)
    errors["error_basis"] = max(errors["error_basis"], *(2 * s.unresolved for s in samples))
    worst = max(seen, key=lambda pair: pair[1].basis_rate)
    return replace(moved, errors=errors, sample=sample, unsampled_steps=0), worst


def _worst_within_step(stage: Stage, before: Point, end: float, count: int) -> Seen:
    """A long fixed step may leave the basis and come back, unseen by its ends."""
    x, worst = before.x, (before.x, before.sample)
    for t, later in pairwise(np.linspace(before.t, end, count + 2)[:-1].tolist()):
        x = stage.stepper.plain(x, t, later, 1e-10 / abs(end - before.t)).state
        sample = stage.sample(x, later)
        worst = max(worst, (x, sample), key=lambda pair: pair[1].basis_rate + pair[1].potential_rate)
    return worst
