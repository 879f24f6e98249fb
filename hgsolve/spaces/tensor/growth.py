"""Wider bonds and more functions, where the residual is largest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hgsolve.model.operators.terms import ELECTRONIC
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.numerics import trains
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.machine import format_bytes, memory_limit, program_memory
from hgsolve.spaces.tensor.kernels.krylov import MOST_STEPS
from hgsolve.spaces.tensor.residual import Residual

_AIM = 0.55  # of the allowed residual, so that the next growth is some time away
_BESIDE_STUCK = 0.15  # of the residual that cannot be helped: less than this is not worth a growth
_CHEAP = 0.7  # on a function's squared residual; a larger one chases what small ranks stir up
_RANK_GROWTH, _SIZE_GROWTH, _LEAST_GROWTH = 0.2, 0.15, 2
_BEYOND = 0.03  # of a site's residual may lie past the functions that it gains
_FAR_OFF = 30.0  # times the aim: from there, the steps are twice as large
_MOST = 2048  # functions on an axis
_RISE, _FUNCTIONS_RISE = 1.4, 1.3  # of a ceiling, over what the coarser run had
_RANK_STEP = 4  # the kernels work on so many columns at once
_LOWEST_FUNCTIONS, _RANK_WITHOUT_SLACK = 32, 12  # of a ceiling
_MOST_BETWEEN_WALLS = 96  # their highest energy rises as the fourth power, and the residual hardly falls
_STATES_HELD = 16  # the rows that wait, a step's halves, and the gauges of a sample


@dataclass(frozen=True)
class Limits:
    """The most that the spec and the axes allow: for every bond, and by site."""

    rank: float
    sizes: list[int]

    @classmethod
    def of(cls, problem: Problem, numerics: Numerics, order: Sequence[int]) -> "Limits":
        caps = numerics.index_set.caps if numerics.index_set else None

        def most(axis: int) -> int:
            given = [*([int(numerics.K)] if numerics.K is not None else []), *([caps[axis]] if caps else [])]
            kind = problem.axes[axis]
            if given:
                return min(given) + 1
            return _MOST_BETWEEN_WALLS if kind.hard_ends else min(kind.highest_order, _MOST)

        return cls(
            numerics.max_rank or math.inf,
            [problem.states if axis == ELECTRONIC else most(axis) for axis in order],
        )


class Ceiling(NamedTuple):
    """Where a train stops although its residual asks for more.

    The residual of a large molecule hardly falls with the rank, long after its observables have settled. So
    each rung of a ladder has a ceiling on its ranks, which is well above those of the rung before. And once
    the estimate tells nothing, the `functions` have one, as a packet that escapes would ask for ever more.
    """

    rank: float = math.inf
    functions: int = 100

    @classmethod
    def above(cls, ranks: Sequence[int], sizes: Sequence[int]) -> "Ceiling":
        """For the rung after one that ended with these."""
        rank = _RANK_STEP * math.ceil(_RISE * max(ranks, default=1) / _RANK_STEP)
        return cls(rank, max(math.ceil(_FUNCTIONS_RISE * max(sizes)), _LOWEST_FUNCTIONS))

    @property
    def slack(self) -> float:
        """A factor on what may be lost beside the ranks, so that this too falls from rung to rung."""
        return _RANK_WITHOUT_SLACK / self.rank if self.rank < math.inf else 1.0


def memory_needed(ranks: Sequence[int], sizes: Sequence[int], channels: Sequence[int]) -> float:
    """The states, each bond's environments and Gram matrix, and the work on the largest site."""
    bonds, crossing = np.array([1, *ranks, 1], float), np.array([0, *channels, 0]) + 1.0
    cores = bonds[:-1] * sizes * bonds[1:]
    by_bond = 2 * (crossing * bonds) ** 2 + 3 * crossing * bonds**2
    work = (cores * (MOST_STEPS + 8 * np.maximum(crossing[:-1], crossing[1:]))).max()
    return 16 * float(_STATES_HELD * cores.sum() + by_bond.sum() + work)


def why_too_large(
    ranks: Sequence[int], sizes: Sequence[int], channels: Sequence[int], max_size: int | None
) -> str | None:
    """The limit that a train of these ranks and sizes is past, if any."""
    if max_size is not None and np.array([1, *ranks]) * sizes @ [*ranks, 1] > max_size:
        return f"max_size is {max_size:,}"
    if memory_needed(ranks, sizes, channels) + program_memory() > memory_limit():
        return f"the job's memory, {format_bytes(memory_limit())}, holds no larger one"
    return None


def grown(
    cores: trains.Train, found: Residual, allowed: float, limits: Limits, slack: float = 1.0
) -> tuple[list[int], list[int]]:
    """The ranks and the sizes at which the residual should be well within what is allowed."""
    ranks, sizes = np.array(trains.ranks(cores), int), np.array(trains.sizes(cores))
    by_bond, by_site = found.ranks[:-1], np.array([part.sum() for part in found.functions])
    squares = np.concatenate([by_bond, by_site])
    # A bond that is as wide as its sites allow lacks only functions, which do not show where they are
    # lacking.
    full = ranks >= trains.feasible((2 * ranks + 1).tolist(), sizes.tolist())
    for side in (slice(-1), slice(1, None)):
        squares[len(ranks) :][side] += by_bond * full
    squares[: len(ranks)] *= ~full
    free = np.concatenate([ranks < limits.rank, sizes < limits.sizes])
    aim = max(_AIM * allowed, slack * _BESIDE_STUCK * math.sqrt(squares[~free].sum()))
    scores = squares * free * np.repeat([1.0, _CHEAP], [len(ranks), len(sizes)])
    chosen = _above(scores, aim**2)
    if found.crossing is not None and chosen.any():
        chosen[: len(ranks)] |= found.crossing >= scores[chosen].min()
    strides = chosen * (1 + (scores > _FAR_OFF**2 * aim**2 / max(chosen.sum(), 1)))
    steps = (
        np.maximum(np.ceil(np.concatenate([_RANK_GROWTH * ranks, _SIZE_GROWTH * sizes])), _LEAST_GROWTH)
        * strides
    )
    wanted = np.minimum(
        np.concatenate([ranks, sizes]) + steps, [limits.rank] * len(ranks) + limits.sizes
    ).astype(int)
    larger = np.maximum(wanted[len(ranks) :], sizes).tolist()
    return trains.feasible(np.maximum(wanted[: len(ranks)], ranks).tolist(), larger), larger


def reaching(present: Sequence[int], wanted: Sequence[int], found: Residual, limits: Limits) -> list[int]:
    """The `wanted` sizes of a run, where each site that grows gains the functions that its residual reaches.

    A shorter stride leaves a trace of high energy at the new edge, which then asks for the next one.
    """
    sizes = list(wanted)
    for site in np.flatnonzero(np.greater(wanted, present)).tolist():
        size, lacking = present[site], found.functions[site]
        reach = min(trains.kept_count(lacking, _BEYOND * math.sqrt(lacking.sum())), size // 2)
        sizes[site] = max(sizes[site], min(size + reach, limits.sizes[site]))
    return sizes


def _above(scores: Reals, allowed: float) -> np.ndarray:
    """All but the smallest, which together are within what is allowed."""
    ascending = np.sort(scores)
    spared = int(np.searchsorted(np.cumsum(ascending), allowed, "right"))
    return scores >= ascending[spared] if spared < len(scores) else np.zeros(len(scores), bool)
