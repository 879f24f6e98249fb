"""The state at t_start as a train, with few functions and low ranks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.expression.complex_parts import from_parts, real_and_imaginary
from hgsolve.model.initial import initial_state, kinds
from hgsolve.model.initial.factored import FactoredState
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions import cores as algebra
from hgsolve.results.wavefunctions.base import frame_bases
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Complexes, leading_position
from hgsolve.runtime.errors import InputError, blaming
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.tensor import train
from hgsolve.spaces.tensor.growth import Limits
from hgsolve.spaces.tensor.hamiltonian import Terms, by_axis, site_order
from hgsolve.spaces.tensor.levels import TrainLevels, TrainSolver
from hgsolve.spaces.tensor.operator import SiteOperator

_WITHOUT_TOLERANCE = 1e-9
_REFUSED_LOSS = 0.5
_MAGNIFIED = 30.0  # by about this much `apply` may magnify an error, so its source is made that much better
_BEST_SOURCE, _TINY = 1e-12, 1e-100
_VANISHING = 1e14  # the operator's norm over the image's, from which the image is only rounding
_MOST_ORDERS = 4096


class Start(NamedTuple):
    cores: list[Complexes]
    error: float
    applied_norm: float | None = None
    source_energy: float | None = None
    obstacle: str | None = None  # why the search for an eigenstate stopped early


def start_of(model: Model, order: Sequence[int], monitor: Monitor) -> Start:
    """Right-orthogonal, and within the spec's limits."""
    problem, numerics = model.problem, model.numerics
    accuracy = INITIAL_SHARE * numerics.tolerance if numerics.tolerance else _WITHOUT_TOLERANCE
    start = _source(model, order, accuracy / (3 if problem.initial.apply is None else _MAGNIFIED), monitor)
    if problem.initial.apply is not None and start.applied_norm is None:
        start = _converged_image(start, model, order, accuracy / 3, monitor)
    limits = Limits.of(problem, numerics, order)
    cores, lost = _trimmed(start.cores, order, accuracy / 3, limits.sizes)
    cores, cut = train.compressed(cores, accuracy / 3, numerics.max_rank)
    if not lost + cut <= _REFUSED_LOSS:
        cause = f"the train holds too little of the initial state (error_initial is {lost + cut:.2g})"
        raise InputError(cause, "Raise K or max_rank, or give a better S and center.", key="initial")
    return start._replace(cores=cores, error=start.error + lost + cut)


def _source(model: Model, order: Sequence[int], accuracy: float, monitor: Monitor) -> Start:
    """Without `apply`, unless that is part of a formula."""
    problem, frame, initial = model.problem, model.path.start, model.problem.initial
    if initial.type == "eigenstate":
        return _eigenstate(model, order, accuracy, monitor)
    if initial.type == "file" and isinstance(wave := kinds.stored_wave(problem)[0], TrainWave):
        moved, loss = _in_frame(wave, frame)
        return Start(_arranged(moved.cores, moved.order, order, initial.amplitudes), loss)
    # A function of x that is a sum over many axes would make a formula long, and an operator keeps it short.
    function = kinds.multiplier(problem)
    if not (initial.type in ("gaussian", "expression") and function is not None and len(function.axes) == 1):
        problem = replace(problem, initial=replace(initial, apply=None))
    state = initial_state(problem, model.numerics.tolerance, frame)
    if isinstance(state, ListedState):
        return Start(_of_entries(state, order), state.error)
    assert isinstance(state, FactoredState)
    sizes, cores, beyond = state.reach(accuracy, _MOST_ORDERS)
    held = [core[:, : sizes[axis]] for axis, core in cores.items()]
    return Start(
        _arranged(held, list(cores), order, state.amplitudes),
        state.error + math.sqrt(beyond),
        state.applied_norm,
    )


def _arranged(
    cores: Sequence[Array], own: Sequence[int], order: Sequence[int], amplitudes: Array
) -> list[Complexes]:
    """In the train's order, and with the amplitudes on its electronic site if they have none."""
    if ELECTRONIC in own or ELECTRONIC not in order:
        return algebra.reordered(cores, own, order)
    arranged, place = (
        algebra.reordered(cores, own, [axis for axis in order if axis != ELECTRONIC]),
        order.index(ELECTRONIC),
    )
    identity = np.eye(len(arranged[place]) if place < len(arranged) else 1)
    return [*arranged[:place], identity[:, None, :] * amplitudes[:, None], *arranged[place:]]


def _in_frame(wave: TrainWave, frame: Frame) -> tuple[TrainWave, float]:
    sizes = [basis.size for basis in wave.bases]
    while True:
        targets = frame_bases(frame, sizes)
        moved = TrainWave(frame, wave.order, wave.mapped_cores(wave.projections(targets)))
        if (loss := moved.distance(wave)) < 1e-7 or max(sizes) > _MOST_ORDERS / 4:
            return moved, loss
        sizes = [2 * size + 8 for size in sizes]


def _of_entries(state: ListedState, order: Sequence[int]) -> list[Complexes]:
    """Site by site. What is carried has a column for each distinct end of the multi-indices."""
    electronic, member = np.nonzero(state.coefficients)
    rows = np.column_stack([state.rows[member], electronic])[:, list(order)]
    carried, cores = state.coefficients[electronic, member][None].astype(complex), []
    for axis in order:
        size, ends = (
            len(state.coefficients) if axis == ELECTRONIC else rows[:, 0].max() + 1,
            numbered(rows[:, 1:]),
        )
        block = np.zeros((len(carried), size, ends.max() + 1), complex)
        block[:, rows[:, 0], ends] = carried
        vectors, values, others = np.linalg.svd(block.reshape(-1, block.shape[2]), full_matrices=False)
        rank = train.kept_count(values**2, 1e-15)
        cores.append(vectors[:, :rank].reshape(len(carried), size, rank))
        carried, rows = values[:rank, None] * others[:rank], rows[np.unique(ends, return_index=True)[1], 1:]
    return [*cores[:-1], cores[-1] @ carried]


def _eigenstate(model: Model, order: Sequence[int], accuracy: float, monitor: Monitor) -> Start:
    initial, level = model.problem.initial, model.problem.initial.level or 0
    own = Model(initial.surface or model.problem, model.numerics, model.path.start, at=model.problem.t_start)
    own.accuracy, own_order = (
        1e-2 * accuracy * own.quanta.min(),
        site_order(own) if initial.surface else order,
    )

    def distance(levels: TrainLevels) -> float:
        """A close level mixes in by at most the geometric mean of the two errors, over their gap."""
        gaps = np.delete(abs(levels.energies - levels.energies[level]), level)
        mixing = np.sqrt(
            np.delete(levels.angles, level) * levels.angles[level] * own.quanta.min() / gaps.clip(1e-300)
        )
        return float(
            levels.angles[level] + np.linalg.norm(mixing[gaps > _WITHOUT_TOLERANCE * own.quanta.min()] ** 2)
        )

    solver = TrainSolver(own, own_order, level + 1, lambda detail: monitor.progress(None, detail))
    *_, found = solver.rounds(*solver.first_guess(), lambda levels: (distance(levels) / accuracy) ** 2)
    if solver.obstacle and model.numerics.tolerance:
        monitor.warn(f"the search for the initial eigenstate stopped early: {solver.obstacle}")
    if (
        np.count_nonzero(abs(found.energies - found.energies[level]) <= _WITHOUT_TOLERANCE * own.quanta.min())
        > 1
    ):
        monitor.warn(
            f"level {level} is degenerate, so the initial state is one of many. To choose, add a "
            "small term that splits them"
        )
    cores, lost = train.compressed(found.cores(level), accuracy / 10)
    leading = _leading_coefficient(cores)
    cores[0] = cores[0] * abs(leading) / leading
    return Start(
        _arranged(cores, own_order, order, initial.amplitudes),
        distance(found) + lost,
        None,
        float(found.energies[level]),
        solver.obstacle,
    )


def _leading_coefficient(cores: Sequence[Complexes]) -> complex:
    """That of the likeliest function, site by site, of a right-orthogonal train."""
    carried = np.ones(1, complex)
    for core in cores:
        rows = np.tensordot(carried, core, 1)
        sizes = np.linalg.norm(rows, axis=1)
        carried = rows[leading_position(sizes)] / sizes.max()
    return complex(carried[0])


def _converged_image(
    source: Start, model: Model, order: Sequence[int], accuracy: float, monitor: Monitor
) -> Start:
    """`apply` magnifies the source's error. Where a bound for that is too high, a better source shows it."""
    with blaming("initial.apply"):
        image, gain = _applied(source, model, order)
        if (image.applied_norm or 0.0) <= 10 * _TINY or not gain < _VANISHING:
            cause = "`apply` leaves a state that is zero, or that cannot be normalised"
            raise InputError(cause, "It must be finite, and not zero, where the state lives.")
    best = image._replace(error=image.error + gain * source.error)
    while best.error > accuracy and source.error > _BEST_SOURCE:
        rough, source = source, _source(model, order, source.error / _MAGNIFIED, Monitor())
        if source.error > rough.error / 3:
            break
        monitor.progress(None, "refining the initial state")
        earlier, (image, gain) = image, _applied(source, model, order)
        change = min(gain * source.error, _distance_up_to_phase(earlier.cores, image.cores))
        best = min(best, image._replace(error=image.error + change), key=lambda start: start.error)
    return best


def _distance_up_to_phase(first: Sequence[Complexes], second: Sequence[Complexes]) -> float:
    sizes = np.maximum(train.sizes(first), train.sizes(second)).tolist()
    first, second = train.with_sizes(first, sizes), train.with_sizes(second, sizes)
    phase = np.exp(1j * np.angle(algebra.inner(first, second)))
    return algebra.norm(algebra.difference([phase * first[0], *first[1:]], second))


def _applied(start: Start, model: Model, order: Sequence[int]) -> tuple[Start, float]:
    """The image with its own error, and the most by which the operator magnifies one of the state.

    It has more functions than the state. The rows past even those count as lost.
    """
    cores = train.compressed(_trimmed(start.cores, order, 1e-13, [_MOST_ORDERS] * len(order))[0], 0.0)[0]
    sizes = [
        size if axis == ELECTRONIC else size + size // 2 + 8
        for axis, size in zip(order, train.sizes(cores), strict=True)
    ]
    cores = train.with_sizes(cores, sizes)
    functions = (model.problem.initial.apply or {}).items()
    operator = {slot: from_parts(*real_and_imaginary(f)) for slot, f in functions}  # factors are real
    terms = Terms(model.operator_terms(operator, by_axis(sizes, order)), model, order, sizes)
    weights, sites = terms.at(model.problem.t_start), list(map(SiteOperator, terms.sites, sizes))
    image = [
        np.einsum("vwrs,asb->varwb", site.dense(weights), core)
        for site, core in zip(sites, cores, strict=True)
    ]
    image[0], image[-1] = (image[0][-1:], image[-1]) if len(image) > 1 else (image[0][-1:],) * 2
    image[-1] = image[-1][:, :, :, -2:-1]
    whole = [part.reshape(-1, part.shape[2], part.shape[3] * part.shape[4]) for part in image]
    norm, largest = max(algebra.norm(whole), _TINY), float(terms.norms @ abs(weights))
    held, lost = _trimmed([whole[0] / norm, *whole[1:]], order, 0.0, sizes)
    error = lost + sum(terms.defects(train.centres(cores), weights)) / norm
    return start._replace(cores=held, error=error, applied_norm=norm / algebra.norm(cores)), largest / norm


def _trimmed(
    cores: Sequence[Array], order: Sequence[int], loss: float, most: Sequence[int]
) -> tuple[list[Complexes], float]:
    """Without the highest functions of each axis, and what that loses."""
    cores = train.compressed(cores, 0.0)[0]
    sizes, lost = [], 0.0
    for axis, centre, limit in zip(order, train.centres(cores), most, strict=True):
        weights = train.occupations(np.ascontiguousarray(centre))
        sizes.append(
            len(weights)
            if axis == ELECTRONIC
            else min(train.kept_count(weights, loss / math.sqrt(len(order))), limit)
        )
        lost += float(weights[sizes[-1] :].sum())
    return train.with_sizes(cores, sizes), math.sqrt(lost)
