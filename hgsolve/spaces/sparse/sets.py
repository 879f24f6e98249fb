"""The index set that a spec gives, and the memory that a set needs."""

from functools import partial

from hgsolve.model.spec.problem import IndexSetChoice, Numerics, Problem
from hgsolve.numerics.basis.index_set import IndexSet, count_members
from hgsolve.numerics.lanczos import most_vectors
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import largest_within, memory_limit, program_memory, require_memory
from hgsolve.spaces.space import WAITING_ROWS
from hgsolve.spaces.sparse.exchange import closed

_OTHER_VECTORS = 8  # the state, its checkpoint, the start, a step's stages, a snapshot on its way to disk
_TABLE_BYTES = 64  # for each function; sets with many short rows need that much
_GROWTH = 1.3  # from one named set to the next
_LARGEST_K = 1e15  # caps may keep a set from ever reaching the size that is wanted
_BISECTIONS = 16  # enough to part the values of K at which a small set changes


def memory_needed(problem: Problem, numerics: Numerics, size: float) -> float:
    """The bytes that a run on `size` functions needs."""
    length = size * problem.states
    vectors = (numerics.m or most_vectors(length)) + _OTHER_VECTORS
    vectors += WAITING_ROWS - 1 if numerics.tolerance and numerics.h is None else 0
    tables = _TABLE_BYTES + 8 * problem.dimension
    if numerics.product == "insertion":
        tables += 8 * problem.dimension + 88
    return 16 * length * min(vectors, length + _OTHER_VECTORS) + size * tables


def size_limit(problem: Problem, numerics: Numerics) -> int:
    """The most that the solver may choose. While a basis grows, the old one is still in memory."""
    room = (memory_limit() - program_memory()) * 0.6
    return min(numerics.max_size or 2**62, largest_within(room, partial(memory_needed, problem, numerics)))


def named_set(choice: IndexSetChoice, dimension: int, size: float, limit: int) -> IndexSet:
    """The smallest set of the spec's shape with `size` members, or the one before if that is past `limit`."""
    shape = dimension, choice.weights, choice.caps
    low, high = 0.0, min(choice.weights or [1.0])
    while count_members(choice.type, high, *shape) < size and high < _LARGEST_K:
        low, high = high, 2 * high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if count_members(choice.type, middle, *shape) < size else (low, middle)
    return IndexSet.of_type(
        choice.type, high if count_members(choice.type, high, *shape) <= limit else low, *shape
    )


def named_set_above(choice: IndexSetChoice, dimension: int, size: int, limit: int) -> IndexSet | None:
    """A set of the spec's shape that is a good step larger, or else the largest within the limit."""
    larger = named_set(choice, dimension, min(_GROWTH * size + 16, limit) + 1, limit)
    return larger if larger.size > size else None


def given_size(problem: Problem, numerics: Numerics) -> float | None:
    """The size of the given set, without building it. None if the solver chooses."""
    choice = numerics.index_set or IndexSetChoice("hyperbolic")
    if choice.members is not None:
        return len(choice.members)
    if numerics.K is None:
        return None
    return count_members(choice.type, numerics.K, problem.dimension, choice.weights, choice.caps)


def given_set(problem: Problem, numerics: Numerics) -> IndexSet | None:
    """The index set that the spec fixes, or None. One that is too large is refused before it is built."""
    if (size := given_size(problem, numerics)) is None:
        return None
    choice = numerics.index_set or IndexSetChoice("hyperbolic")
    key = "K" if choice.members is None else "index_set"
    basis = f"a basis of {size:,.0f} functions" if size < 1e15 else f"a basis of {size:.3g} functions"
    if numerics.max_size is not None and size > numerics.max_size:
        cause = f"{key} gives {basis}, and max_size is {numerics.max_size:,}"
        raise InputError(cause, f"Lower {key}, or raise max_size.", key="max_size")
    remedy = "Lower K, choose a sparser index_set, or give a tolerance in place of K."
    require_memory(memory_needed(problem, numerics, size) + program_memory(), basis, remedy, key)
    if choice.members is not None:
        index_set = IndexSet.from_members(choice.members)
        if problem.identical and closed(choice.members, problem.identical).size > index_set.size:
            cause = "it lacks the permutations of some members, which `identical` needs"
            raise InputError(cause, "Add them, or use a named set.", key="index_set")
        return index_set
    assert numerics.K is not None
    return IndexSet.of_type(choice.type, numerics.K, problem.dimension, choice.weights, choice.caps)
