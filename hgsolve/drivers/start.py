"""The starts that have to be computed, in any space: an eigenstate, a file's state, and `initial.apply`."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.ancillas import with_ancillas
from hgsolve.model.initial.stored import inherited_error, stored_wave
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.errors import InputError, blaming
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.level_search import AT_FLOOR, Wanted
from hgsolve.spaces.registry import space_module
from hgsolve.spaces.starter import Computed, Image, Starter

_WITHOUT_TOLERANCE = 1e-8  # the accuracy of the start
_SOURCE_SHARE, _HOLDING_SHARE = 0.5, 0.01  # of that accuracy
_REFINEMENT, _FINEST, _MOST_SOURCES = 30.0, 1e-13, 8  # of the sources for `apply`, one after another
_DIVERGING = 2.0  # times the error of the try before
_LOST = 0.2  # an error of an image, from which its noise has to fall for a further try
_THERMAL_SLACK = 5.0  # times its accuracy, from which a Gibbs state is worth building again
_DARK = 1e6  # by which the weights reach further, after `apply` has left nothing of those so far


def computed_start(problem: Problem, numerics: Numerics, monitor: Monitor) -> Computed | None:
    """The state at t_start in the space `numerics.basis`; None for a closed form, which a space projects."""
    initial = problem.initial
    accuracy = INITIAL_SHARE * numerics.tolerance if numerics.tolerance else _WITHOUT_TOLERANCE
    if initial.type == "thermal":
        return _thermal(problem, numerics, accuracy, monitor)
    if initial.type not in ("eigenstate", "file") and initial.apply is None:
        return None
    starter = space_module(numerics.basis).starter(problem, numerics)
    warnings: list[str] = []
    if initial.type == "eigenstate":
        sources = _eigenstates(starter, problem, numerics, _SOURCE_SHARE * accuracy, monitor, warnings)
    elif initial.type == "file":
        sources = iter([_from_file(starter, problem, accuracy, warnings)])
    elif starter.takes_apply:
        return None
    else:
        sources = map(starter.closed_form, _accuracies(_SOURCE_SHARE * accuracy))
    start = next(sources) if initial.apply is None else _converged_image(starter, sources, accuracy)
    for warning in warnings:
        monitor.warn(warning)
    return start


def _thermal(problem: Problem, numerics: Numerics, accuracy: float, monitor: Monitor) -> Computed:
    """The thermal start. Its `source_energy` is 0, as its autocorrelation has transition energies.

    After `apply`, a level counts with w_n ‖A|n⟩‖² over the sum of these. That sum shows only in the image, so
    the Gibbs state is built again until it is as exact as its image needs.
    """
    from hgsolve.drivers.gibbs import Gains, gibbs_state  # few runs need the level search

    has_apply = problem.initial.apply is not None
    assumed = Gains(_REFINEMENT, _REFINEMENT) if has_apply else Gains()
    for tries_left in reversed(range(_MOST_SOURCES)):
        wave, ancillas, errors, size = gibbs_state(problem, numerics, accuracy, assumed, monitor)
        starter = space_module(numerics.basis).starter(*with_ancillas(problem, numerics, ancillas))
        held = starter.held(wave, _HOLDING_SHARE * accuracy / assumed.distance)
        start = Computed(held.wave, held.error + errors.total(Gains()), source_energy=0.0, ancillas=ancillas)
        if not has_apply:
            return start
        with blaming("initial.apply"):
            image = starter.applied(start, max(accuracy * _REFINEMENT / assumed.distance / 3, _FINEST))
            if not image.norm > 0:  # it may yet act on a level that was left out
                if not (errors.lost and assumed.weight < _DARK**3):
                    _refuse_empty_image()
                assumed = Gains(assumed.weight * _DARK, assumed.distance * _DARK**0.5)
                continue
        most = max(size / image.norm, 1.0)
        gains = Gains(most**2, min(image.gain, image.most_gain) if problem.dimension else most)
        error = image.error + gains.distance * held.error + errors.total(gains)
        if error <= _THERMAL_SLACK * accuracy or (np.array(gains) <= assumed).all() or not tries_left:
            return start._replace(wave=image.wave, error=error, applied_norm=image.norm)
        assumed = Gains(*np.maximum(2 * np.array(gains), assumed).tolist())
    with blaming("initial.apply"):
        _refuse_empty_image()


def _accuracies(first: float) -> list[float]:
    return [max(first / _REFINEMENT**rung, _FINEST) for rung in range(_MOST_SOURCES)]


def _eigenstates(
    starter: Starter,
    problem: Problem,
    numerics: Numerics,
    distance: float,
    monitor: Monitor,
    warnings: list[str],
) -> Iterator[Computed]:
    """The level that the spec asks for, ever more exactly. `warnings` gets those of the first."""
    from hgsolve.drivers.levels import Search  # few runs need the level search

    level = problem.initial.level or 0
    search = Search(starter.levels(Wanted(level + 1, distance=distance)), only=level)
    for rung, wanted in enumerate(_accuracies(distance)):
        if rung:
            search.tighten(wanted)
        found = search.run(lambda detail: monitor.progress(None, detail))
        if found.spurious.any():
            cause = (
                f"level {np.argmax(found.spurious)} is spurious: the potential is unbounded below, "
                "and the basis reaches past its barrier"
            )
            raise InputError(cause, "Lower K or the box, or confine the potential.", key="initial")
        if not rung:
            warnings += search.warnings
            if found.obstacle not in (None, AT_FLOOR) and numerics.tolerance:
                warnings.append(f"the search for the initial eigenstate stopped early: {found.obstacle}")
        wave, loss, *_ = starter.held(found.waves[level], _HOLDING_SHARE * wanted)
        energy, error = float(found.energies[level]), float(found.distances[level])
        yield Computed(wave, error + loss, source_energy=energy)
        if found.obstacle not in (None, AT_FLOOR) or not search.space.may_grow:
            return


def _from_file(starter: Starter, problem: Problem, accuracy: float, warnings: list[str]) -> Computed:
    wave = stored_wave(problem)
    if wave.states > 1 and problem.initial.amplitudes[0] != 1:
        warnings.append("initial.state has no effect: the start from the file has all its electronic states")
    with blaming("initial.path"):
        return starter.held(wave, _HOLDING_SHARE * accuracy)._replace(inherited=inherited_error(problem))


def _converged_image(starter: Starter, sources: Iterator[Computed], accuracy: float) -> Computed:
    """The start after `apply`, from sources that are ever more exact.

    `apply` may magnify the error of its source without bound, so each image is compared with the next.
    """

    def result(source: Computed, image: Image, magnified: float) -> Computed:
        error = image.error + min(magnified, image.most_gain * source.error if source.error else 0.0)
        inherited = min(max(image.gain, 1.0) * source.inherited, 2.0)
        return source._replace(wave=image.wave, error=error, applied_norm=image.norm, inherited=inherited)

    source = next(sources)
    image = _image(starter, source, accuracy)
    best = first = result(source, image, image.gain * source.error)
    if not source.error or image.error + image.most_gain * source.error <= accuracy:
        return best
    for better in sources:
        if better.wave.size == source.wave.size:  # two that hardly differ say nothing about what both lack
            continue
        try:
            finer = _image(starter, better, accuracy)
        except InputError:  # its basis reaches where `apply` is out of range
            break
        # Where convergence is slow, the finer image may err by as much as the two differ, and more.
        last = result(better, finer, max(2 * _distance_up_to_phase(image.wave, finer.wave), better.error))
        # A larger basis reaches further out, where a steep `apply` makes more of its noise.
        is_noise = last.error > _LOST and finer.gain * better.error > image.gain * source.error
        is_diverging = is_noise or (best is not first and last.error > _DIVERGING * best.error)
        best = last if best is first or last.error < best.error else best
        if best.error <= accuracy or is_diverging:
            break
        source, image = better, finer
    return best


def _image(starter: Starter, source: Computed, accuracy: float) -> Image:
    with blaming("initial.apply"):
        image = starter.applied(source, accuracy / 3)
        if not image.norm > 0:
            _refuse_empty_image()
    return image


def _refuse_empty_image() -> NoReturn:
    cause = "`apply` leaves a state that is zero, or that cannot be normalised"
    raise InputError(cause, "It must be finite, and not zero, where the state lives.")


def _distance_up_to_phase(first: Wavefunction, second: Wavefunction) -> float:
    return first.times(np.exp(1j * np.angle(first.overlap(second)))).distance(second)
