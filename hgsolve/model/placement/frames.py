"""Where to put the basis, and how wide: S and center for each axis.

The first n Hermite functions cover the ellipse S²(x − center)² + (k/S)² ≤ 2n of phase space, k = p/ħ. So
each axis gets the box that its motion stays in, from a cut of the potential, and the ellipse that suits it.
"""

import math
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.initial.kinds import spreads
from hgsolve.model.initial.profile import Spread
from hgsolve.model.initial.stored import listed, stored_wave
from hgsolve.model.initial.walls import fitted_frame
from hgsolve.model.placement.cuts import Box, Cuts
from hgsolve.model.placement.wells import Well, landscape
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.exchange import twins

_SIMPLE_FRAME_MARGIN = 1.15  # a frame that holds the state, or the well, exactly may cost this much more
_AFFORDABLE, _BEYOND_REACH = 400.0, 50_000  # functions on one axis
_LEAST_DEPTH = 1.5
_POLYNOMIAL_DEPTH = 2.0  # further out, a steep V asks for a narrower basis, in which H is also less stiff
_KEPT_FRAME_MARGIN = 2.0  # and so may that of normal modes or of an earlier result


def choose_frame(problem: Problem, numerics: Numerics) -> Frame:
    """The basis at t_start of a run."""
    if problem.bare:
        own = {
            key: given[: problem.bare.dimension]
            for key in ("S", "center")
            if (given := getattr(numerics, key)) is not None
        }
        return choose_frame(problem.bare, replace(numerics, **own)).with_ancillas(len(problem.ancillas))
    kind = problem.initial.type
    moving = numerics.basis == "moving"
    if kind in ("hermite", "decay") or not (moving or _is_free(problem, numerics)):
        return with_given(problem, numerics, _standard(problem))
    if kind in ("eigenstate", "thermal"):
        return _for_eigenstate(problem, numerics)
    kept = (
        listed(stored_wave(problem)).frame
        if kind == "file"
        else _standard(problem)
        if problem.normal_modes
        else None
    )
    if moving and kind == "file" and kept is not None and (kept.wavenumber.any() or kept.chirp.any()):
        return with_given(problem, numerics, replace(kept, phase=0.0))
    moments = spreads(problem, numerics.tolerance)
    if moving:
        return with_given(problem, numerics, fitted_frame(moments, problem.axes, problem.intervals))
    return _for_motion(problem, numerics, moments, kept)


def functions_needed(problem: Problem, numerics: Numerics) -> float:
    """About the most that a run needs on one axis that is a line, if nothing drives the state."""
    if problem.initial.type in ("eigenstate", "thermal") and problem.initial.surface is None:
        return 2.0 * (problem.initial.level or 0)
    moments = (
        _of_surface(problem, numerics)[1] if problem.initial.surface else spreads(problem, numerics.tolerance)
    )
    boxes = [box for box in _boxes_of_motion(problem, numerics, tuple(moments)).values() if box]
    return max((box.wavenumber * box.reach(box.middle) / 2 for box in boxes), default=0.0)


def _for_motion(problem: Problem, numerics: Numerics, moments: list[Spread], kept: Frame | None) -> Frame:
    return _covering(problem, numerics, _boxes_of_motion(problem, numerics, tuple(moments)), kept, moments)


@lru_cache(maxsize=1)  # choosing the space and placing the basis ask for the same ones
def _boxes_of_motion(
    problem: Problem, numerics: Numerics, moments: tuple[Spread, ...]
) -> dict[int, Box | None]:
    cuts = Cuts(problem, np.array([spread.position for spread in moments]))
    depth = _depth(problem, numerics.tolerance or 1e-6)
    if all(map(is_polynomial, problem.potential.values())):
        depth *= _POLYNOMIAL_DEPTH
    return {
        axis: _box_of_motion(cuts, axis, moments[axis], depth, numerics.K is None)
        for axis in _open_axes(problem)
    }


def _box_of_motion(cuts: Cuts, axis: int, spread: Spread, depth: float, grows: bool) -> Box | None:
    """Tails that fly off must not spoil the basis for the bulk; if all flies off, it stays at the start."""

    def cost(box: Box | None) -> float:
        return box.wavenumber * box.reach(box.middle) / 2 if box else math.inf

    box, most = cuts.of_motion(axis, spread, depth, grows), _AFFORDABLE
    if cost(box) > most:
        most += 4 * cost(cuts.of_motion(axis, spread, _LEAST_DEPTH, grows))
    while depth > _LEAST_DEPTH and box and cost(box) > most:
        depth = max(0.8 * depth, _LEAST_DEPTH)
        box = cuts.of_motion(axis, spread, depth, grows)
    if cost(box) > _BEYOND_REACH:
        reach = 2 * math.sqrt(depth)
        width, wavenumber = reach * spread.position_deviation, reach * spread.wavenumber_deviation
        return Box(
            spread.position - width, spread.position + width, abs(spread.wavenumber) + wavenumber, None
        )
    return box


def frame_for_levels(problem: Problem, numerics: Numerics, levels: int, well: Well | None = None) -> Frame:
    """The basis for the lowest levels of H(t_start), which know nothing of the initial state."""
    return (
        _for_levels(problem, numerics, levels, well)
        if _is_free(problem, numerics)
        else with_given(problem, numerics, _standard(problem))
    )


def _for_levels(problem: Problem, numerics: Numerics, levels: int, well: Well | None = None) -> Frame:
    boxes = boxes_of_levels(problem, levels, _depth(problem, numerics.tolerance or 1e-5), well)
    return _covering(problem, numerics, boxes, _standard(problem) if problem.normal_modes else None, None)


def _for_eigenstate(problem: Problem, numerics: Numerics) -> Frame:
    """The eigenstate of a single surface is left to move on those of H."""
    frame, moments = _of_surface(problem, numerics)
    if problem.initial.surface is None or numerics.basis == "moving":
        return frame
    return _for_motion(problem, numerics, moments, frame)


def _of_surface(problem: Problem, numerics: Numerics) -> tuple[Frame, list[Spread]]:
    """The basis for the initial eigenstate, and the moments of its first function."""
    frame = _for_levels(problem.initial.surface or problem, numerics, (problem.initial.level or 0) + 1)
    return frame, list(map(Spread.of_gaussian, frame.center, 0 * frame.center, 1 / frame.scale))


def boxes_of_levels(
    problem: Problem, levels: int, depth: float, only: Well | None = None
) -> dict[int, Box | None]:
    """For each line, where the lowest levels live, or those of one well, out to `depth` e-folds."""
    terrain = landscape(problem)
    wells, alone = ([only], True) if only else (terrain.holding(levels), terrain.periodic)
    quanta = levels ** (1 / problem.dimension) - 0.5
    boxes: dict[int, Box | None] = {}
    for axis in _open_axes(problem):
        found = [
            replace(box, wavenumber=box.wavenumber + abs(well.wavenumbers[axis]))
            for well in wells
            if (box := well.cuts.of_levels(axis, quanta, depth, alone))
        ]
        boxes[axis] = reduce(Box.joined, found) if found else None
    return boxes


def _covering(
    problem: Problem,
    numerics: Numerics,
    boxes: dict[int, Box | None],
    kept: Frame | None,
    moments: list[Spread] | None,
) -> Frame:
    frame, given = _standard(problem), numerics
    for axis, box in boxes.items():
        if box is None:
            continue
        center = box.middle if given.center is None else given.center[axis]
        best = center, math.sqrt(box.wavenumber / box.reach(center))
        simple = [box.well] if box.well else []
        if moments:
            simple.insert(0, (moments[axis].position, moments[axis].scale(chirped=False)))
        if given.center is not None:
            simple = [(center, scale) for _, scale in simple]
        least = box.cost(*best)
        # Of two that are as good, the earlier wins.
        choice = min(simple, key=lambda place: box.cost(*place) * 1.02 ** simple.index(place), default=best)
        if box.cost(*choice) > _SIMPLE_FRAME_MARGIN * least:
            choice = best
        if (
            kept
            and kept.axes[axis].endless
            and box.cost(kept.center[axis], kept.scale[axis]) <= _KEPT_FRAME_MARGIN * least
        ):
            choice = kept.center[axis], kept.scale[axis]
        frame.center[axis], frame.scale[axis] = choice
    return with_given(problem, numerics, frame)


def _depth(problem: Problem, accuracy: float) -> float:
    """How many e-folds of a state's tail shape the basis. With many axes the bulk counts for more."""
    return max(0.8 * math.log(1 / accuracy) / math.sqrt(problem.dimension), _LEAST_DEPTH)


def _is_free(problem: Problem, numerics: Numerics) -> bool:
    asked = numerics.tolerance is not None or numerics.energy_tolerance is not None
    return asked and problem.dimension > 0 and (numerics.S is None or numerics.center is None)


def _open_axes(problem: Problem) -> list[int]:
    return [axis for axis in range(problem.dimension) if axis not in problem.intervals]


def _standard(problem: Problem) -> Frame:
    dimension = problem.dimension
    return Frame.at_rest(problem.axes, np.zeros(dimension), np.ones(dimension))


def with_given(problem: Problem, numerics: Numerics, frame: Frame) -> Frame:
    """What the spec fixes overrules `frame`: S and center where given, and walls above all."""
    walls = problem.intervals
    center = np.array(frame.center if numerics.center is None else numerics.center, dtype=float)
    scale = np.array(frame.scale if numerics.S is None else numerics.S, dtype=float)
    wavenumber, chirp = frame.wavenumber.copy(), frame.chirp.copy()
    for group in twins(problem.identical):
        center[group], scale[group] = center[group].mean(), scale[group].mean()
    for axis, (low, high) in walls.items():
        center[axis], scale[axis], wavenumber[axis], chirp[axis] = (low + high) / 2, 2 / (high - low), 0, 0
    return Frame(problem.axes, center, scale, wavenumber, chirp)
