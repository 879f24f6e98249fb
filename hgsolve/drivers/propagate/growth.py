"""Whether a space that lacks too much is enlarged, or the run gives up on a part of it.

The space proposes a larger one. It is refused if it is past a limit, if it chases a packet that escapes, or
if the attempts so far show that the tolerance is out of reach. Other parts may then still grow.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hgsolve.model.placement.wells import falls_away
from hgsolve.runtime.errors import FunctionError, InputError
from hgsolve.runtime.machine import format_bytes, memory_limit, program_memory
from hgsolve.spaces.space import (
    CannotGrow,
    Obstacle,
    Part,
    Proposal,
    Refined,
    Resolution,
    Sample,
    Shortage,
    Space,
)

_PATIENCE = 3  # enlargements, before a packet is suspected of escaping
_SPAN = 1.9  # between two resolutions that show how fast the error falls
_STEEP, _HEAD_START = 2.5, 4.0  # a power above the least by this much begins an exponential, which is sooner
_SPAN_IN_TIME = 8.0  # between two resolutions that show how fast the need rises; also the margin of that law


class Attempt(NamedTuple):
    """A resolution of one axis that was found too coarse."""

    t: float
    axis: int
    resolution: float
    excess: float
    repeated: bool  # whether an interval was taken again


@dataclass(frozen=True)
class Growth:
    """What a run has learnt about enlarging its space."""

    barred: Mapping[Part, Obstacle] = field(default_factory=dict)  # the parts that it gave up on
    charged: Mapping[Part, float] = field(default_factory=dict)  # the most that each held part has cost
    attempts: tuple[Attempt, ...] = ()
    count: int = 0  # of proposals

    def held(self, space: Space) -> dict[Part, Obstacle]:
        """The parts that cannot grow, and why."""
        return {**space.limits, **self.barred}

    def may_grow(self, space: Space) -> bool:
        return len(self.held(space)) < len(space.parts)

    @property
    def lost(self) -> float:
        """About what the parts that cannot grow will cost the run."""
        return sum(self.charged.values())

    def after(self, space: Space, samples: Iterable[Sample]) -> "Growth":
        """The same, with what these samples show of the cost of the parts that cannot grow."""
        held, charged = self.held(space), dict(self.charged)
        for part, (rate, tail) in (pair for sample in samples for pair in sample.costs.items()):
            if part in held:
                charged[part] = max(charged.get(part, 0.0), rate * space.problem.duration + tail)
        return replace(self, charged=charged)


def enlarged(space: Space, growth: Growth, shortage: Shortage) -> tuple[Refined | None, Growth]:
    """A larger space for the shortage, or None if nothing within reach would help; and what was learnt."""
    while growth.may_grow(space) and (proposal := space.proposal(shortage, growth.held(space))):
        growth = _with_attempt(growth, proposal, shortage)
        try:
            if obstacle := _too_large(space, proposal) or _out_of_reach(space, proposal, growth, shortage):
                raise CannotGrow(obstacle)
            return proposal.build(), growth
        except CannotGrow as refusal:
            obstacle = refusal.obstacle
        except FunctionError:
            raise
        except InputError as error:
            obstacle = Obstacle("refused", f"{error.key or 'the problem'}: {error.cause}")
        growth = replace(growth, barred={**growth.barred, **dict.fromkeys(proposal.parts, obstacle)})
    return None, growth


def _with_attempt(growth: Growth, proposal: Proposal, shortage: Shortage) -> Growth:
    attempts = growth.attempts
    if (tried := proposal.resolution) is not None:
        t = shortage.resumed.sample.t
        attempts += (Attempt(t, tried.axis, tried.present, tried.excess, shortage.repeated),)
    return replace(growth, attempts=attempts, count=growth.count + 1)


def _too_large(space: Space, proposal: Proposal) -> Obstacle | None:
    if (most := space.numerics.max_size) is not None and proposal.size > most:
        return Obstacle("max_size", f"{most:,}")
    if proposal.memory + program_memory() > memory_limit():
        return Obstacle("memory", format_bytes(memory_limit()))
    return None


def _out_of_reach(space: Space, proposal: Proposal, growth: Growth, shortage: Shortage) -> Obstacle | None:
    """The obstacle, if the packet escapes or the error falls too slowly with the size.

    A `max_size` says how far the user wants the solver to go, and so overrules the trends.
    """
    problem, sample = space.problem, shortage.worst.sample
    if (
        proposal.reach
        and growth.count > _PATIENCE
        and falls_away(problem, *proposal.reach, sample.energy, sample.t)
    ):
        return Obstacle("escape")
    if (tried := proposal.resolution) is None or space.numerics.max_size is not None:
        return None
    attempts = [attempt for attempt in growth.attempts if attempt.axis == tried.axis]
    needed = tried.proposed
    if tried.present >= tried.least:
        by_time = _needed_at_end(attempts, problem.t_start, problem.t_end) / _SPAN_IN_TIME
        needed = max(
            needed, _needed_now(attempts, tried), by_time if 12 * tried.present > tried.most else 0.0
        )
    return Obstacle("slow", str(tried.axis)) if needed > tried.most else None


def _needed_now(attempts: list[Attempt], tried: Resolution) -> float:
    """The resolution that would do, by the power law that attempts at one time show. 0 if they show none."""
    last = attempts[-1]
    coarser = [
        a
        for a in attempts
        if (a.t, a.repeated) == (last.t, last.repeated) and _SPAN * a.resolution <= last.resolution
    ]
    if tried.power is None or not coarser or last.excess <= 1:
        return 0.0
    power = math.log(coarser[-1].excess / last.excess) / math.log(last.resolution / coarser[-1].resolution)
    factor = math.exp(min(math.log(last.excess) / max(power, tried.power), 100))
    return last.resolution * factor / (_HEAD_START if power > tried.power + _STEEP else 1)


def _needed_at_end(attempts: list[Attempt], start: float, end: float) -> float:
    """The resolution at the end of the run, if it keeps rising with the same power of time."""
    last = attempts[-1]
    earlier = [
        a for a in attempts if _SPAN_IN_TIME * a.resolution <= last.resolution and a.t not in (start, last.t)
    ]
    if not earlier:
        return 0.0
    first, now = abs(earlier[-1].t - start), abs(last.t - start)
    power = math.log(last.resolution / earlier[-1].resolution) / math.log(now / first)
    return last.resolution * (abs(end - start) / now) ** min(power, 4)
