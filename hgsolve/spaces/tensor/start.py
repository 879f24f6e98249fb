"""The state at t_start as a train, with few functions and low ranks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hgsolve.model.accuracy import INITIAL_SHARE
from hgsolve.model.initial import initial_state, kinds
from hgsolve.model.initial.factored import FactoredState
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.initial.stored import listed
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics import trains
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import Wavefunction, frame_bases
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Complexes
from hgsolve.runtime.errors import InputError
from hgsolve.spaces.level_search import LevelSpace, Wanted
from hgsolve.spaces.starter import Computed, Image, Starter
from hgsolve.spaces.tensor import gauges
from hgsolve.spaces.tensor.growth import Limits
from hgsolve.spaces.tensor.hamiltonian import Terms, by_axis, site_order
from hgsolve.spaces.tensor.operator import SiteOperator

_WITHOUT_TOLERANCE = 1e-9
_REFUSED_LOSS = 0.5
_TINY = 1e-100
_NOISE = 1e-13  # of a state: functions that hold less would only reach where a steep `apply` is huge
_WIDENINGS = 4  # of the functions that hold the image under `apply`
_VANISHING = 1e14  # the operator's norm over the image's, from which the image is only rounding
_MOST_ORDERS = 4096


class Start(NamedTuple):
    """The state at t_start as a train, with its error.

    It has more functions than a first space needs, as a cut would leave a trace of high energy.
    """

    cores: list[Complexes]
    error: float
    applied_norm: float | None = None
    source_energy: float | None = None
    needed: Sequence[int] = ()  # functions by site, which hold it within its share of the tolerance

    def within(self, order: Sequence[int], sizes: Sequence[int]) -> tuple[list[Complexes], float]:
        """Right-orthogonal, on no more functions than these, and with its error."""
        cores, lost = _cut(self.cores, order, 0.0, sizes)
        return trains.compressed(cores, 0.0)[0], self.error + lost


class TrainStarter(Starter):
    """The `Starter` of `basis: tensor`. Its wavefunctions have the run's frame and order of sites."""

    def __init__(self, model: Model, order: Sequence[int]) -> None:
        self._model, self._order, self._problem, self._frame = model, order, model.problem, model.path.start

    @property
    def takes_apply(self) -> bool:
        """A sum over many axes would make a formula long, and an operator keeps it short."""
        function = kinds.multiplier(self._problem)
        return kinds.is_formula(self._problem) and function is not None and len(function.axes) == 1

    def levels(self, wanted: Wanted) -> LevelSpace[Any]:
        from hgsolve.spaces.tensor.levels import TrainLevels  # few runs need the level search

        surface = self._problem.initial.surface
        own = Model(self._problem.of_start(), self._model.numerics, self._frame, at=self._problem.t_start)
        return TrainLevels(own, site_order(own) if surface else self._order, wanted, None)

    def closed_form(self, accuracy: float) -> Computed:
        start = _closed_form(kinds.without_apply(self._problem), self._model, self._order, accuracy / 10)
        return Computed(TrainWave(self._frame, self._order, start.cores), start.error)

    def held(self, wave: Wavefunction, accuracy: float) -> Computed:
        amplitudes = self._problem.initial.amplitudes
        if isinstance(wave, TrainWave):
            cores, cut = trains.compressed(wave.cores, accuracy)  # a level needs less rank than its block
            moved, loss = _in_frame(replace(wave, cores=cores), self._frame)
            cores, loss = _arranged(moved.cores, moved.order, self._order, amplitudes), loss + cut
        else:
            state = listed(wave).carried_to(self._frame, accuracy)
            own = [axis for axis in self._order if axis != ELECTRONIC or wave.states > 1]
            cores, loss = _arranged(_of_entries(state, own), own, self._order, amplitudes), state.error
        cores, noise = _trimmed(cores, self._order, _NOISE, [_MOST_ORDERS] * len(cores))
        return Computed(TrainWave(self._frame, self._order, cores), loss + noise)

    def applied(self, state: Computed, accuracy: float) -> Image:
        """The image has more functions than the state: so many that little lies past them."""
        order = self._order
        cores = trains.compressed(state.wave.cores, 0.0)[0]
        best: Image | None = None
        for _ in range(_WIDENINGS):
            pairs = zip(order, trains.sizes(cores), strict=True)
            cores = trains.with_sizes(
                cores, [n if axis == ELECTRONIC else n + n // 2 + 8 for axis, n in pairs]
            )
            image = self._image(cores)
            if best and image.error > best.error / 2:
                break
            if (best := image).error <= accuracy or not best.norm:
                break
        assert best is not None
        return best

    def _image(self, cores: list[Complexes]) -> Image:
        """On as many functions as the cores have. The rows past those count as lost."""
        model, order, sizes = self._model, self._order, trains.sizes(cores)
        operator = model.problem.initial.apply or {}
        terms = Terms(model.operator_terms(operator, by_axis(sizes, order)), model, order, sizes)
        weights, sites = terms.at(model.problem.t_start), list(map(SiteOperator, terms.sites, sizes))
        image = [
            np.einsum("vwrs,asb->varwb", site.dense(weights), core)
            for site, core in zip(sites, cores, strict=True)
        ]
        image[0], image[-1] = (image[0][-1:], image[-1]) if len(image) > 1 else (image[0][-1:],) * 2
        image[-1] = image[-1][:, :, :, -2:-1]
        whole = [part.reshape(-1, part.shape[2], part.shape[3] * part.shape[4]) for part in image]
        norm, largest = max(trains.norm(whole), _TINY), float(terms.norms @ abs(weights))
        held, lost = _trimmed([whole[0] / norm, *whole[1:]], order, 0.0, sizes)
        error = lost + sum(terms.defects(gauges.centres(cores), weights)) / norm
        is_left = norm > 10 * _TINY and largest / norm < _VANISHING
        wave, bound = TrainWave(self._frame, order, held), largest / norm
        return Image(wave, error, is_left * norm / trains.norm(cores), bound, bound)


def start_of(model: Model, order: Sequence[int], computed: Computed | None) -> Start:
    """The start as a right-orthogonal train within the spec's limits."""
    problem, numerics = model.problem, model.numerics
    accuracy = INITIAL_SHARE * numerics.tolerance if numerics.tolerance else _WITHOUT_TOLERANCE
    if computed:
        start = Start(
            computed.wave.cores,
            computed.error,
            computed.applied_norm,
            computed.source_energy,
        )
    else:
        start = _closed_form(problem, model, order, accuracy / 3)
    limits = Limits.of(problem, numerics, order)
    cores, lost = _trimmed(start.cores, order, _NOISE, limits.sizes)
    cores, cut = trains.compressed(cores, accuracy / 3, numerics.max_rank)
    if not lost + cut <= _REFUSED_LOSS:
        cause = f"the train holds too little of the initial state (error_initial is {lost + cut:.2g})"
        raise InputError(cause, "Raise K or max_rank, or give a better S and center.", key="initial")
    needed = trains.sizes(_cut(cores, order, accuracy / 3, limits.sizes)[0])
    return start._replace(cores=cores, error=start.error + lost + cut, needed=needed)


def _closed_form(problem: Problem, model: Model, order: Sequence[int], accuracy: float) -> Start:
    state = initial_state(problem, model.numerics.tolerance, model.path.start)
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
        return trains.reordered(cores, own, order)
    arranged, place = (
        trains.reordered(cores, own, [axis for axis in order if axis != ELECTRONIC]),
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
        rank = trains.kept_count(values**2, 1e-15)
        cores.append(vectors[:, :rank].reshape(len(carried), size, rank))
        carried, rows = values[:rank, None] * others[:rank], rows[np.unique(ends, return_index=True)[1], 1:]
    return [*cores[:-1], cores[-1] @ carried]


def _trimmed(
    cores: Sequence[Array], order: Sequence[int], loss: float, most: Sequence[int]
) -> tuple[list[Complexes], float]:
    """Without the highest functions of each axis, and what that loses."""
    return _cut(trains.compressed(cores, 0.0)[0], order, loss, most)


def _cut(
    cores: trains.Train, order: Sequence[int], loss: float, most: Sequence[int]
) -> tuple[list[Complexes], float]:
    """As `_trimmed`, for cores that are right-orthogonal."""
    sizes, lost = [], 0.0
    for axis, centre, limit in zip(order, gauges.centres(cores), most, strict=True):
        weights = gauges.occupations(np.ascontiguousarray(centre))
        sizes.append(
            len(weights)
            if axis == ELECTRONIC
            else min(trains.kept_count(weights, loss / math.sqrt(len(order))), limit)
        )
        lost += float(weights[sizes[-1] :].sum())
    return trains.with_sizes(cores, sizes), math.sqrt(lost)
